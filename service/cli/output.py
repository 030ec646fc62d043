"""What commands print. Results go to standard output; progress and errors go to standard error."""

from __future__ import annotations

import json
import logging
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Annotated, Any, TypeVar

import typer

from service.pulse import PULSE

T = TypeVar("T")
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON and nothing else.")]

_SECONDS_BETWEEN_LINES = 5


def print_json(result: Any) -> None:
    """A figure that cannot be computed must be None: NaN is not JSON."""
    print(json.dumps(result, allow_nan=False))


def say_done(text: str, as_json: bool, **result: Any) -> None:
    if as_json:
        print_json(result)
    else:
        print(text)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1) -> None:
    """The first `text_columns` are set to the left and the rest, numbers, to the right."""
    lines = [list(columns), *(list(row) for row in rows)]
    widths = [max(len(line[i]) for line in lines) for i in range(len(columns))]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = (
            cell.ljust(width) if i < text_columns else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        print("  ".join(cells).rstrip())


def progress(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    """A bar on a terminal; in a log, a line every few seconds."""
    items, log = PULSE.beating(items), logging.getLogger(__name__)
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
