"""What commands print. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON and nothing else.")]

_WIDTH = 100


def print_json(result: Any) -> None:
    """A figure that cannot be computed must be None: NaN is not JSON."""
    print(json.dumps(result, allow_nan=False, check_circular=False))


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


def print_sentence(sentence: str, lead: str = "") -> None:
    print(textwrap.fill(sentence, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead)))


def finite(value: Any) -> Any:
    """The same data as JSON can hold it: arrays become lists, and NaN becomes None."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
