"""What commands print. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON and nothing else.")]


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
