"""Where fits run, and for how long: on this machine's cores or on a Dask cluster, with the same results."""

from __future__ import annotations

import ctypes
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, Protocol, Self, TypeVar

from forecasting.model import Spec
from service.domain.errors import BadInput
from service.runtime.progress import progress
from service.runtime.workers import each, map_jobs
from service.settings.schema import Fitting
from service.store.bulk import chunks

_JOBS_IN_A_TASK = 20
_CONNECT_SECONDS = 10
log = logging.getLogger(__name__)


class Fit(Protocol):
    @property
    def spec(self) -> Spec: ...

    def instead(self, spec: Spec, note: str) -> Self:
        """The same work done from scratch with another model."""


Job = TypeVar("Job", bound=Fit)
Result = TypeVar("Result")


def run_fits(
    function: Callable[[Job], Result], jobs: Sequence[Job], label: str, fitting: Fitting
) -> list[Result]:
    guarded = partial(_or_simpler, function, fitting.timeout_seconds)
    done: list[Result] = []
    if fitting.cluster and jobs:
        done = list(progress(_on_cluster(guarded, jobs, fitting), label, len(jobs)))
    return done + map_jobs(guarded, jobs[len(done) :], label)


def _or_simpler(function: Callable[[Job], Result], seconds: float, job: Job) -> Result:
    note = f"{job.spec.name} could not be used: it took more than {seconds:g} seconds."
    for attempt in [job] if job.spec == Spec() else [job, job.instead(Spec(), note)]:
        try:
            return _within(seconds, partial(function, attempt))
        except TimeoutError:
            log.warning("A fit of %s was given up after %g seconds", attempt.spec.name, seconds)
    return function(job.instead(Spec("naive"), note))


def _within(seconds: float, work: Callable[[], Result]) -> Result:
    """A thread cannot be killed. One that overruns is left behind, and ends at its next line of Python."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:  # also the SystemExit that ends it
            future.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        return future.result(seconds)
    finally:
        if not future.done():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
            )


def _on_cluster(function: Callable[[Job], Result], jobs: Sequence[Job], fitting: Fitting) -> Iterator[Result]:
    """A dead worker's tasks go to the others. If the whole cluster fails, this stops short."""
    distributed = _distributed()
    patience = 2 * fitting.timeout_seconds + _CONNECT_SECONDS
    try:
        with distributed.Client(fitting.cluster, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
            client.wait_for_workers(1, _CONNECT_SECONDS)
            for task in client.map(partial(each, function), list(chunks(jobs, _JOBS_IN_A_TASK)), pure=False):
                yield from task.result(patience)
    except Exception as error:  # a fault of the job itself comes up again when it is run here
        log.warning("The cluster failed, so the rest is fitted here: %s: %s", type(error).__name__, error)


def check_cluster(fitting: Fitting) -> None:
    if fitting.cluster:
        _distributed()


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise BadInput(
            "fitting.cluster needs Dask. Install Forewatch with its extra: pip install '.[dask]'"
        ) from None
    return distributed
