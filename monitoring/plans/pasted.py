"""Tells actuals that were pasted over a plan's closed periods from forecasts that happen to be exact."""

from __future__ import annotations

import numpy as np

from monitoring.charts.spec import Flags, Floats

_BY_CHANCE = 1e-3  # a run of exact figures that is rarer than this was no forecast
_TYPICAL_MISS = 0.1  # of the figure: that of a good demand plan
_STEPS = 10.0 ** np.arange(-2, 10)


def chance_of_hitting(values: Floats) -> Floats:
    """That a forecast is exact: its last digit against a typical miss. Round and small ones are easy."""
    multiples = np.abs(values)[:, None] / _STEPS
    whole = np.abs(multiples - multiples.round()) < 1e-9 * multiples
    return np.minimum(
        1 / (_TYPICAL_MISS * np.where(whole, multiples, multiples[:, :1]).min(axis=1) + 1e-300), 1
    )


def pasted(figures: Floats, actuals: Floats) -> Flags:
    """For one round of forecasts in the order of its periods, with NaN where there is no actual.

    A pasted run is too exact to be chance, and open periods follow it. A figure that comes again adds no
    evidence, so a rent that is always right and a slow mover's zeros still count as forecasts.
    """
    exact = np.isclose(figures, actuals, rtol=1e-12, atol=0)
    found = np.zeros(len(figures), bool)
    edges = np.flatnonzero(np.diff(exact, prepend=False, append=False))
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        if stop - start > 1 and stop < len(figures):
            distinct = np.unique(figures[start:stop])
            places = len(figures) if start else 1  # a run in the middle could have begun anywhere
            found[start:stop] = len(distinct) > 1 and _chance(distinct, actuals) * places < _BY_CHANCE
    return found


def _chance(distinct: Floats, actuals: Floats) -> float:
    """In a series that hardly moves, a figure is hit about as often as it comes again."""
    known = np.sort(actuals[np.isfinite(actuals)])
    again = np.searchsorted(known, distinct, "right") - np.searchsorted(known, distinct) - 1
    return float(np.maximum(chance_of_hitting(distinct), again / len(known)).prod())
