"""Runs a pure function over many jobs, on every core when that is worth the start-up."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from typing import TypeVar

from service.runtime.progress import progress

Job = TypeVar("Job")
Result = TypeVar("Result")

_SECONDS_TO_MEASURE = 0.5
_SECONDS_TO_REPAY_A_WORKER = 2.0  # each one imports the libraries afresh
_SECONDS_PER_CHUNK = 0.25


class _Workers:
    """The processes that help this one. They start when they are first needed."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._count = 0

    def results(self, function: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[Result]:
        """Works alone until the pace shows that the rest is worth sharing out."""
        started = 0.0
        for done, job in enumerate(jobs):
            yield function(job)
            if done == 0:  # the first job pays for imports and compiling, and leaves the kernels cached
                started = time.monotonic()
            elif (spent := time.monotonic() - started) > _SECONDS_TO_MEASURE:
                pace, left = spent / done, len(jobs) - done - 1
                wanted = min(_cores(), left, int(pace * left / _SECONDS_TO_REPAY_A_WORKER)) - 1
                if self._pool is None and wanted > 0:
                    # Forking would copy the locks that the scheduler's other threads hold.
                    context = multiprocessing.get_context("spawn")
                    self._pool, self._count = ProcessPoolExecutor(wanted, context, start_worker), wanted
                if self._pool:
                    size = int(_SECONDS_PER_CHUNK / pace) + 1
                    chunks = (jobs[start : start + size] for start in range(done + 1, len(jobs), size))
                    yield from self._shared_out(function, chunks)
                    return

    def _shared_out(
        self, function: Callable[[Job], Result], chunks: Iterable[Sequence[Job]]
    ) -> Iterator[Result]:
        """Each worker has a chunk in hand and one waiting. While that is so, this process takes the next."""
        queue: deque[tuple[Sequence[Job], Future[list[Result]]]] = deque()
        for chunk in chunks:
            future: Future[list[Result]] | None = None
            if self._pool and sum(not one.done() for _, one in queue) < 2 * self._count:
                with suppress(BrokenProcessPool):
                    future = self._pool.submit(each, function, chunk)
            if future is None:
                future = Future()
                future.set_result(each(function, chunk))
            queue.append((chunk, future))
            while queue and queue[0][1].done():
                yield from _collected(function, *queue.popleft())
        for waiting in queue:
            yield from _collected(function, *waiting)

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


def _collected(
    function: Callable[[Job], Result], chunk: Sequence[Job], future: Future[list[Result]]
) -> list[Result]:
    try:
        return future.result()
    except BrokenProcessPool:  # a worker was killed, most likely for want of memory
        return each(function, chunk)


_KEPT: ContextVar[_Workers | None] = ContextVar("workers", default=None)


@contextmanager
def keeping_workers() -> Iterator[_Workers]:
    """Every `map_jobs` in the block uses the same workers, and so pays for their start-up once."""
    if kept := _KEPT.get():
        yield kept
        return
    with closing(_Workers()) as workers:
        token = _KEPT.set(workers)
        try:
            yield workers
        finally:
            _KEPT.reset(token)


def map_jobs(function: Callable[[Job], Result], jobs: Sequence[Job], label: str) -> list[Result]:
    """The results in the order of the jobs. `function` is defined at module level, and the jobs pickle."""
    with keeping_workers() as workers:
        return list(progress(workers.results(function, jobs), label, len(jobs)))


def each(function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    return [function(job) for job in jobs]


def start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what an interrupt means
    threading.Thread(target=_end_with_the_parent, daemon=True).start()


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
