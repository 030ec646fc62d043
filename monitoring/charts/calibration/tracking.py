"""Follows the level and the variance of errors, without being carried away by outliers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitoring.charts.recursion import Ops, Rows, Steps, scan
from monitoring.charts.spec import ChartSpec, Floats

LEVEL_RATE = 0.08
TINY = 1e-150  # added to divisors that are zero while every error so far is
_FAST_MEMORY = 10
_SLOW_MEMORY = 70
_SLOW_OVER_FAST = 8.0
SIGMA_WORTH = 24.0  # a given sigma counts as much as this many errors
_OUTLIER = 5.0  # standard deviations, beyond which an error is cut down before it is learnt from
_RUN = 3.0  # two errors beyond this on one side are a bias
_LEVEL_SHARE = 0.4
_PAYBACK = 30.0  # periods of sparse demand that one order may make up for


@dataclass(frozen=True)
class Track:
    fast: Floats  # the variance of the last ten or so errors before this one
    slow: Floats  # that of the last seventy or so
    usual: Floats  # a variance between them, which can be trusted in the baseline too
    deviations: Floats  # from the level, as far as they were learnt from


def track(errors: Floats, spec: ChartSpec) -> Track:
    """The errors are in units of `spec.sigma`, if there is one."""
    floor = np.zeros_like(errors)
    if spec.sigma is None:
        # Nothing is judged during the baseline, so all of it may guard against an outlier at its start.
        sizes = np.sort(np.abs(errors[: spec.learning]), axis=0)
        floor[: spec.learning] = np.square(sizes[-1 - spec.learning // 10] / 1.5)
    known = float(spec.sigma is not None)
    rates = np.maximum(LEVEL_RATE, 1 / (np.arange(len(errors))[:, None] + 2 + known * SIGMA_WORTH))
    fast, slow, deviations = scan(_track, errors, floor, rates, start=known, weight=known * SIGMA_WORTH)
    return Track(fast, slow, np.maximum((fast + slow) / 2, floor) + TINY, deviations)


def _track(rows: Rows, ops: Ops, start: float, weight: float) -> Steps:
    """Variances are taken about the level, so a bias hardly inflates them.

    They include a share of the squared level, which gives a constant error a scale. An outlier is cut down
    before it is learnt from, and one that follows another on the same side is a bias, and teaches nothing.
    """
    level = far_before = ops.zero
    fast = slow = scatter = ops.zero + start
    fast_weight = slow_weight = weight
    for error, floor, rate in rows:
        variance, squared_level = ops.larger(ops.larger(fast, slow), floor), level * level
        deviation = error - level
        square = deviation * deviation
        # Sparse demand: after a run of like errors, a large one the other way only pays them back.
        steady = squared_level / (squared_level + scatter + TINY)
        payback = _PAYBACK * steady * steady * abs(level) * (deviation * level < 0)
        reach = _OUTLIER * ops.sqrt(variance) + payback + (variance == 0) / TINY
        far = deviation * ((square > _RUN**2 * ops.larger(slow, floor)) & (variance > 0))
        learn = far * far_before <= 0
        deviation = ops.larger(ops.smaller(deviation, reach), -reach) * learn
        yield fast, slow, deviation

        far_before = far
        level = level + rate * deviation
        fast_weight = fast_weight * (1 - 1 / _FAST_MEMORY) + 1
        slow_weight = slow_weight * (1 - 1 / _SLOW_MEMORY) + 1
        square = deviation * deviation * (1 - rate / 2)  # less what the level's own noise adds
        scatter = scatter + (square - scatter) / fast_weight
        square = square + _LEVEL_SHARE * squared_level
        fast = fast + (square - fast) * learn / fast_weight
        slow = slow + (square - slow) * learn / slow_weight
        ceiling = _SLOW_OVER_FAST * fast + _PAYBACK * squared_level
        slow = ops.smaller(slow, ceiling)  # forgets a storm that is over
