"""Runs a pure function over many jobs, on every core when that is worth the start-up."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from service.runtime.progress import progress

Job = TypeVar("Job")
Result = TypeVar("Result")

_SECONDS_TO_MEASURE = 0.5
_SECONDS_TO_REPAY_A_WORKER = 2.0  # each one imports the libraries afresh
_SECONDS_PER_CHUNK = 0.5


def map_jobs(function: Callable[[Job], Result], jobs: Sequence[Job], label: str) -> list[Result]:
    """The results in the order of the jobs. `function` is defined at module level, and the jobs pickle."""
    return list(progress(_results(function, jobs), label, len(jobs)))


def _results(function: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[Result]:
    """Works here until the pace shows that the rest is worth sharing out."""
    started = 0.0
    for done, job in enumerate(jobs):
        yield function(job)
        if done == 0:  # the first job pays for imports and compiling, and leaves the kernels cached
            started = time.monotonic()
        elif (spent := time.monotonic() - started) > _SECONDS_TO_MEASURE:
            pace, left = spent / done, len(jobs) - done - 1
            workers = min(_cores(), left, int(pace * left / _SECONDS_TO_REPAY_A_WORKER))
            if workers > 1:
                yield from _shared_out(
                    function, jobs[done + 1 :], workers, int(_SECONDS_PER_CHUNK / pace) + 1
                )
                return


def _shared_out(
    function: Callable[[Job], Result], jobs: Sequence[Job], workers: int, chunk: int
) -> Iterator[Result]:
    # Forking would copy the locks that the scheduler's other threads hold.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), start_worker)
    done = 0
    try:
        for result in pool.map(function, jobs, chunksize=chunk):
            yield result
            done += 1
    except BrokenProcessPool:  # a worker was killed, most likely for want of memory
        yield from map(function, jobs[done:])
    finally:
        pool.shutdown(cancel_futures=True)


def start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what an interrupt means
    threading.Thread(target=_end_with_the_parent, daemon=True).start()


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
