"""Runs a function in another process, whose crash, hang or lack of memory this one survives."""

from __future__ import annotations

import multiprocessing
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from service.runtime.workers import start_worker

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_TRIES = 2  # the first may have been killed for another's want of memory
_PATIENCE_SECONDS = 600
_IDLE_SECONDS = 60  # a burst of calls pays for one start, and then the memory is given back


class Crashed(Exception):
    """The process died, or gave no answer, at each try."""


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()

    def answer(self, call: object) -> tuple[Any, Exception | None]:
        self.pipe.send(call)
        if not self.pipe.poll(_PATIENCE_SECONDS):
            raise TimeoutError
        answer: tuple[Any, Exception | None] = self.pipe.recv()
        return answer

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


_turn = threading.Lock()
_idle: list[_Worker] = []  # at most one


def isolated(
    function: Callable[Arguments, Result], *arguments: Arguments.args, **options: Arguments.kwargs
) -> Result:
    """What the function returns or raises. It is at module level and changes nothing, and all pickles."""
    with _turn:
        for _ in range(_TRIES):
            worker = _idle.pop() if _idle and _idle[0].process.is_alive() else _Worker()
            _idle.clear()
            try:
                result, error = worker.answer((function, arguments, options))
                _idle.append(worker)
            except (EOFError, OSError):
                continue
            finally:
                if not _idle:
                    worker.end()
            if error:
                raise error
            return result
    raise Crashed


def _serve(pipe: Any) -> None:
    start_worker()
    with suppress(OSError):  # when memory runs out, Linux then kills this process and not the service
        Path("/proc/self/oom_score_adj").write_bytes(b"1000")
    with suppress(EOFError, MemoryError):
        while pipe.poll(_IDLE_SECONDS):
            pipe.send(_outcome(*pipe.recv()))


def _outcome(function: Callable[..., Any], arguments: Any, options: Any) -> tuple[Any, Exception | None]:
    try:
        return function(*arguments, **options), None
    except MemoryError:
        raise
    except Exception as error:
        error.add_note(traceback.format_exc())  # a traceback does not pickle
        return None, error
