"""The textbook chart: independent normal errors with one σ, given or taken from the baseline."""

from __future__ import annotations

import numpy as np

from monitoring.charts.p_values import normal_tail
from monitoring.charts.recursion import lag
from monitoring.charts.spec import ChartSpec, Floats
from monitoring.charts.standardised import Reading

_MEAN_RANGE = 1.128  # d2: the mean moving range of two normal values, in σ
_RANGE_LIMIT = 3.267 * _MEAN_RANGE  # D4 × d2: the upper limit of the moving-range chart
_SWINGS_WITHIN = 8
_LARGEST_SCORE = 1e9


def read(errors: Floats, spec: ChartSpec) -> Reading:
    sigma = np.full_like(errors, spec.sigma) if spec.sigma else _baseline_sigma(errors, spec.learning)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        scores = np.nan_to_num(errors / sigma).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
    upper = np.full_like(errors, np.inf) if spec.shewhart is None else spec.shewhart * sigma
    large = np.sign(errors) * (np.abs(errors) > upper)
    ones = np.ones((len(errors), 1))
    return Reading(scores, -upper, upper, large, normal_tail(scores), _swings(scores), ones, ones)


def _baseline_sigma(errors: Floats, baseline: int) -> Floats:
    """The mean moving range of the baseline ÷ 1.128.

    A baseline that never moves has no range. Its constant error serves instead, and if that is zero too,
    the mean range of all the errors so far.
    """
    ranges = np.abs(np.diff(errors, axis=0, prepend=errors[:1]))
    so_far = lag(ranges.cumsum(axis=0) / np.arange(len(errors)).clip(min=1)[:, None]) / _MEAN_RANGE
    sigma, constant = so_far[baseline], np.abs(errors[0])
    return np.where(sigma > 1e-9 * constant, sigma, np.where(constant > 0, constant, so_far))


def _swings(scores: Floats) -> Floats:
    """Two moving ranges beyond their limit within eight periods make a spread signal.

    Only a range that crosses the target counts, and not one that follows straight on another. So neither a
    step to a new level nor the way to a lone outlier and back is enough.
    """
    before = lag(scores)
    wide = (np.abs(scores - before) > _RANGE_LIMIT) & (np.minimum(scores, before) < -1)
    wide &= np.maximum(scores, before) > 1
    counted = wide & ~(lag(wide) & ~lag(wide, 2))
    return np.where(counted, 0.6, -0.2 / (_SWINGS_WITHIN - 0.5))
