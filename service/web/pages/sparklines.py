"""Small bar charts, laid out in a box that is 100 wide and 100 high."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite

_THINNEST = 3  # so that a zero can be told from a gap


@dataclass(frozen=True)
class Bar:
    x: float
    y: float
    width: float
    height: float
    below: bool
    title: str


def bars(values: Sequence[float], titles: Sequence[str] = (), reach: float | None = None) -> list[Bar]:
    """With a `reach`, zero is in the middle and larger values are cut off, so that rows can be compared."""
    known = [value for value in values if isfinite(value)]
    low, high = (-reach, reach) if reach else (min([0, *known]), max([0, *known]))
    scale, step = (100 - _THINNEST) / (high - low or 1), 100 / max(len(values), 1)
    found = []
    for place, value in enumerate(values):
        if isfinite(value):
            height = abs(min(max(value, low), high)) * scale
            top = high * scale - (height if value > 0 else 0)
            box = (step * (place + 0.12), top, step * 0.76, height + _THINNEST)
            x, y, width, height = (round(side, 1) for side in box)
            found.append(Bar(x, y, width, height, value < 0, titles[place] if titles else ""))
    return found
