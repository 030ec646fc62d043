"""Runs a recursion down grids that have a row for each period and a column for each series.

A recursion is written once, as a generator that uses only arithmetic and the `Ops` that it is
handed. A wide grid feeds it whole rows, and a narrow one plain floats, which are many times faster than
arrays of one element. Both round alike, so a series gets the same result alone as in a fleet, and nothing
has to be compiled before the first run.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from monitoring.charts.spec import Floats

Value: TypeAlias = Any  # one series' float, or a row of them
Rows: TypeAlias = Iterable[tuple[Value, ...]]
Steps: TypeAlias = Iterator[tuple[Value, ...]]

_WIDE = 16


@dataclass(frozen=True)
class Ops:
    zero: Value
    larger: Callable[[Value, Value], Value]
    smaller: Callable[[Value, Value], Value]
    sqrt: Callable[[Value], Value]


_ON_FLOATS = Ops(0.0, lambda a, b: a if a > b else b, lambda a, b: a if a < b else b, math.sqrt)


def scan(recursion: Callable[..., Steps], *grids: NDArray[Any], **settings: Any) -> Floats:
    """Calls `recursion(rows, ops, **settings)` and returns a grid for each value that it yields a row.

    A grid with a single column is shared by all the series.
    """
    width = grids[0].shape[1]
    if width >= _WIDE:
        rows = zip(*(grid if grid.shape[1] > 1 else grid[:, 0].tolist() for grid in grids), strict=True)
        steps = recursion(rows, Ops(np.zeros(width), np.maximum, np.minimum, np.sqrt), **settings)
        return np.array(list(zip(*steps, strict=True)), dtype=float)
    columns = (
        zip(*(grid[:, i % grid.shape[1]].tolist() for grid in grids), strict=True) for i in range(width)
    )
    return np.array([list(recursion(rows, _ON_FLOATS, **settings)) for rows in columns], dtype=float).T.copy()


def lag(grid: NDArray[Any], periods: int = 1, fill: float = 0) -> NDArray[Any]:
    """Each row replaced by the one `periods` earlier."""
    moved = np.empty_like(grid)
    moved[:periods] = fill
    moved[periods:] = grid[: max(len(grid) - periods, 0)]
    return moved
