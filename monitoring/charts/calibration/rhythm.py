"""Errors that are wider in some periods of the season than in others, or just after a wide one."""

from __future__ import annotations

import numpy as np

from monitoring.charts.calibration.tracking import Track
from monitoring.charts.recursion import Ops, Rows, Steps, ew_sum, lag, scan
from monitoring.charts.spec import Floats, Ints

_MEMORY = 200
_KEEP_EACH_SEASON = 0.97
_LARGEST_SQUARE = 12
_EVEN_WORTH = 2.0  # the belief that all periods are alike counts as much as this many seasons
_SCEPTICISM = 1.0
_CLUSTERING = 0.7
_CLUSTER_MEMORY = 1.5
_LARGEST_LATEST = 30


def variance_factors(residuals: Floats, tracked: Track, periods: Ints, season: int) -> Floats:
    """This period's variance ÷ the usual one, from its period of the season and from the last few errors."""
    squares = np.minimum(np.square(tracked.deviations) / tracked.usual, _LARGEST_SQUARE)
    seasonal = np.ones((len(periods), 1))
    mean = (ew_sum(squares, _MEMORY) + 2) / (ew_sum(seasonal, _MEMORY) + 2)
    if season > 1:
        totals, counts = _same_period_sums(squares, periods % season)
        seasonal = _believed((totals / mean + _EVEN_WORTH) / (counts + _EVEN_WORTH), squares / mean)
    expected = mean * seasonal
    latest = np.minimum(np.square(residuals) / tracked.usual / expected, _LARGEST_LATEST)
    lately = ew_sum(latest, _CLUSTER_MEMORY) / _CLUSTER_MEMORY
    return seasonal * np.maximum(_believed(1 + _CLUSTERING * (lately - 1), squares / expected), 1)


def _believed(factors: Floats, squares: Floats) -> Floats:
    """Draws the factors towards 1, except as far as they have predicted the squares so far."""
    gain = 3 * np.log((5 + squares) / (5 + squares / factors)) - np.log(factors) / 2  # under Student's t(5)
    return 1 + (factors - 1) / (1 + np.exp((_SCEPTICISM - ew_sum(gain, _MEMORY)).clip(-30, 30)))


def _same_period_sums(values: Floats, phases: Ints) -> Floats:
    """The fading sum and count of the earlier values that fell in the same period of the season."""
    order = np.argsort(phases, axis=0, kind="stable")
    places = order * values.shape[1] + np.arange(values.shape[1])
    grouped = phases.ravel()[places]
    keep = _KEEP_EACH_SEASON * (grouped == lag(grouped, fill=-1))
    sums = np.empty((2, values.size))
    sums[0, places], sums[1, places] = scan(_restarting_sums, values.ravel()[places], keep)
    return sums.reshape(2, *values.shape)


def _restarting_sums(rows: Rows, ops: Ops) -> Steps:
    total = count = ops.zero
    for value, keep in rows:
        total, count = total * keep, count * keep
        yield total, count
        total, count = total + value, count + 1
