"""Runs a recursion down grids that have a row for each period and a column for each series.

A recursion is written once, as a generator that uses only arithmetic and the `larger` and `smaller` it is
handed. A wide grid feeds it whole rows, and a narrow one plain floats, which are many times faster than
arrays of one element. Both round alike, so a series gets the same result alone as in a fleet, and nothing
has to be compiled before the first run.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from monitoring.chart import Floats

Value: TypeAlias = Any  # one series' float, or a row of them
Rows: TypeAlias = Iterable[tuple[Value, ...]]
Steps: TypeAlias = Iterator[tuple[Value, ...]]
Pick: TypeAlias = Callable[[Value, Value], Value]

_WIDE = 16


def scan(recursion: Callable[..., Steps], *grids: NDArray[Any], **settings: float) -> Floats:
    """Calls `recursion(rows, larger, smaller, **settings)` and returns a grid for each value it yields."""
    grids = np.broadcast_arrays(*grids)
    if grids[0].shape[1] >= _WIDE:
        steps = recursion(zip(*grids, strict=True), np.maximum, np.minimum, **settings)
        return np.array(list(zip(*steps, strict=True)), dtype=float)
    columns = (
        zip(*(grid[:, column].tolist() for grid in grids), strict=True) for column in range(grids[0].shape[1])
    )
    return np.array([list(recursion(rows, _larger, _smaller, **settings)) for rows in columns], dtype=float).T


def _larger(a: float, b: float) -> float:
    return a if a > b else b


def _smaller(a: float, b: float) -> float:
    return a if a < b else b


def delayed(grid: NDArray[Any], periods: int = 1, fill: float = 0) -> NDArray[Any]:
    """Each row replaced by the one `periods` earlier."""
    moved = np.full_like(grid, fill)
    moved[periods:] = grid[: max(len(grid) - periods, 0)]
    return moved


def fading_sum(grid: Floats, memory: float) -> Floats:
    """The sum of all earlier rows, each losing 1/memory of its weight a period."""
    return scan(_fading_sum, grid, keep=1 - 1 / memory)[0]


def _fading_sum(rows: Rows, _larger: Pick, _smaller: Pick, keep: float) -> Steps:
    total = 0.0
    for (value,) in rows:
        yield (total + 0 * value,)
        total = keep * total + value
