"""Turns SIGTERM and Ctrl-C into a clean stop.

Work is stored in transactions, so it can be dropped at almost any point and is simply done again. The
exception is the moment between a mail server's acceptance and our record of it.
"""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class Stopped(BaseException):
    """Not an Exception, so that no handler for faults swallows it."""


@dataclass
class _Stop:
    asked: bool = False
    deferred: bool = False


_stop = _Stop()


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """Leaves the block quietly at SIGTERM or SIGINT."""

    def on_signal(*_: object) -> None:
        first, _stop.asked = not _stop.asked, True
        if first and not _stop.deferred:
            raise Stopped

    earlier = {number: signal.signal(number, on_signal) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield
    except Stopped:
        pass
    finally:
        _stop.asked = False
        for number, handler in earlier.items():
            signal.signal(number, handler)


@contextmanager
def undisturbed() -> Iterator[None]:
    """A stop that is asked for inside the block happens at its end."""
    _stop.deferred = True
    try:
        yield
    finally:
        _stop.deferred = False
    stop_if_asked()


def stop_if_asked() -> None:
    """Also catches a stop that a library swallowed."""
    if _stop.asked:
        raise Stopped
