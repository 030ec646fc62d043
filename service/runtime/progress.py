"""Shows that long work is getting on."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from functools import partial
from typing import TypeVar

from service.runtime.heartbeat import HEARTBEAT

T = TypeVar("T")
_SECONDS_BETWEEN_LINES = 5


def progress(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    """A bar on a terminal; in a log, a line every few seconds."""
    items, log = HEARTBEAT.beating(items), logging.getLogger(__name__)
    show = log.info if log.isEnabledFor(logging.INFO) else partial(print, file=sys.stderr, flush=True)
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track

        yield from track(items, label, total=total, console=Console(stderr=True), transient=True)
        return
    shown = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() - shown > _SECONDS_BETWEEN_LINES:
            show(f"{label}: {done:,} of {total:,}")
            shown = time.monotonic()
