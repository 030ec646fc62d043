"""Finds where in a fleet a bias lies, when groups overlap and several of them lean at once.

A family that is over-forecast makes its items, the regions and the whole fleet lean too. As in a scan
statistic (Kulldorff, 1997), the group that accounts best for the errors is taken first, and each of the
others is judged by what is left of it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitoring.charts.spec import Floats, Ints

FAR_BEYOND = 2  # times its group's bias, from which a member's is a fault of its own
_FEW, _AT_MOST = 0.1, 5  # the share and number of items that are "a few": as many as a mail can name
_STILL_LEANS = 0.5  # of the group's bias, which the rest must show
_STANDARD_ERRORS = 2  # by which the rest must differ from zero: about the usual 5% level


@dataclass(frozen=True, eq=False)
class Lean:
    """A group's bias, in a table of items by period."""

    rows: Ints
    columns: slice
    side: int  # 1 if the forecast was too low, -1 if too high
    percent: float  # its size, without the sign
    at_least: float  # the end of that size's interval nearest to zero
    known: bool = False  # it is already held to be a fault


def faults_among(leans: Sequence[Lean], errors: Floats, volumes: Floats) -> dict[Lean, float]:
    """The leans that neither another group nor a few items explain, each with the miss that is its own.

    `errors` are actual − forecast and `volumes` the forecasts' sizes, both zero where an item has no pair.
    """
    explained = {side: np.zeros(len(errors)) for side in (-1, 1)}  # by row: the percent of its fault
    until = {side: np.zeros(len(errors), dtype=int) for side in (-1, 1)}  # and the column where that ends
    faults = {}
    for lean in sorted(leans, key=lambda lean: (not lean.known, -_accounted_for(lean, errors, volumes))):
        apart = until[lean.side][lean.rows] <= lean.columns.start
        rest = lean.rows[apart | (lean.at_least > FAR_BEYOND * explained[lean.side][lean.rows])]
        if lean.known or _is_broad(lean, rest, errors, volumes):
            faults[lean] = max(lean.side * float(errors[rest, lean.columns].sum()), 0)
            explained[lean.side][rest], until[lean.side][rest] = lean.percent, lean.columns.stop
    return faults


def _accounted_for(lean: Lean, errors: Floats, volumes: Floats) -> float:
    """The fall in the volume-weighted sum of squared percent errors, if one percent is fitted to the lean."""
    volume = volumes[lean.rows, lean.columns].sum()
    return float(errors[lean.rows, lean.columns].sum() ** 2 / volume) if volume else 0


def _is_broad(lean: Lean, rest: Ints, errors: Floats, volumes: Floats) -> bool:
    """Whether `rest` still leans without the few items that missed most."""
    few = min(math.ceil(_FEW * len(lean.rows)), _AT_MOST)
    others = rest[np.argsort(-lean.side * errors[rest, lean.columns].sum(axis=1), kind="stable")[few:]]
    misses, sizes = lean.side * errors[others, lean.columns].sum(axis=0), volumes[others, lean.columns].sum(0)
    if 100 * misses.sum() <= _STILL_LEANS * lean.percent * sizes.sum() or not sizes.any():
        return False
    shares = misses[sizes > 0] / sizes[sizes > 0]
    if len(shares) < 3:  # too few for a spread of their own
        return bool((shares > 0).all())
    return bool(shares.mean() * math.sqrt(len(shares)) >= _STANDARD_ERRORS * shares.std(ddof=1))
