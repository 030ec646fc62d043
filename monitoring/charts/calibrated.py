"""Turns real forecast errors into scores that keep the chart's promise.

Each error is divided by its expected size and cut off. What the errors before it predict is not taken out,
since that would take the bias out too. The scores are not ranks, because an unbiased forecast promises a mean
of zero and not a median of zero.
"""

from __future__ import annotations

import math

import numpy as np

from monitoring.charts.constants import CONSTANTS, Constants
from monitoring.charts.counts import intermittent_floors
from monitoring.charts.p_values import normal_tail
from monitoring.charts.recursion import Ops, Rows, Steps, lag, scan
from monitoring.charts.run_lengths import solve_h
from monitoring.charts.scale import Scale, overlap_of, scale_of
from monitoring.charts.spec import SPREAD_SPAN, ChartSpec, Floats
from monitoring.charts.standardised import Reading, Stack

_USUAL = ChartSpec()
_SHEWHART = 3.0  # the textbook limit, in σ
_RECORD_MEMORY = 2 * _USUAL.arl0  # an outlier that comes as often as a false alarm must be remembered
_TAIL_FREEDOM = 8.0  # Student's t(8) passes the spike limit about as often as real errors do


def decision_limit(spec: ChartSpec, constants: Constants = CONSTANTS) -> float:
    return solve_h(constants.run_margin * spec.arl0, spec.k)


def read(stack: Stack, spec: ChartSpec, constants: Constants = CONSTANTS) -> Reading:
    scale = scale_of(stack, spec, constants)
    overlap = overlap_of(scale, spec.horizon, constants)
    freedom = scale.experience / overlap
    doubt = 1 + 2 / freedom  # about how much wider Student's t is at 3σ than the normal
    least_sigma, least_limit = (
        floor / scale.levels if floor.any() else 0.0 for floor in intermittent_floors(stack)
    )

    def sigma_of(variance: Floats) -> Floats:
        return np.maximum(np.sqrt(variance * scale.seasonal), least_sigma)

    sigma, slow_sigma = sigma_of(scale.variance), sigma_of(scale.slow_variance)
    cut_off = constants.cut_off + max(spec.k - _USUAL.k, 0)
    # The usual range reaches from zero to the recent mean, so that a standing bias is no row of spikes.
    least, most = np.minimum(scale.mean, 0), np.maximum(scale.mean, 0)
    beyond = np.abs(scale.errors - np.minimum(np.maximum(scale.errors, least), most)) / slow_sigma
    limit = np.maximum(_spike_limit(beyond, doubt, constants), least_limit / slow_sigma)
    width = limit * slow_sigma * _spike_widening(spec)
    # The errors just before may have widened σ.
    unwidened = sigma_of(np.minimum(scale.variance, _earlier(scale.variance, 2))) * doubt
    return Reading(
        scores=_as_normal(scale.errors / sigma, freedom).clip(-cut_off, cut_off),
        lower=(least - width) * scale.levels,
        upper=(most + width) * scale.levels,
        large=np.sign(scale.errors) * (np.abs(scale.errors) > np.maximum(_SHEWHART * unwidened, least_limit)),
        rarity=_rarity(beyond * constants.spike / limit),
        swings=_swings(
            scale, sigma_of(_earlier(scale.slow_variance * doubt * doubt, SPREAD_SPAN)), spec, constants
        ),
        overlap=overlap,
        weights=overlap**-constants.overlap_power,
    )


def _as_normal(values: Floats, freedom: Floats | float) -> Floats:
    """The normal score that is as rare as each value of Student's t, after Wallace (1959)."""
    squares = np.square(values.clip(-1e30, 1e30))
    return np.copysign(np.sqrt((freedom + 0.5) * np.log1p(squares / freedom)), values)


def _rarity(sizes: Floats) -> Floats:
    """The chance of each size in σ. An ordinary one gets 1, which saves most of the work."""
    rarity, unusual = np.ones_like(sizes), sizes > _SHEWHART / 2
    rarity[unusual] = normal_tail(_as_normal(sizes[unusual], _TAIL_FREEDOM))
    return rarity


def _earlier(grid: Floats, periods: int) -> Floats:
    return grid[(np.arange(len(grid)) - periods).clip(min=0)]


def _spike_limit(beyond: Floats, doubt: Floats, constants: Constants) -> Floats:
    """In σ. An outlier widens it, but at most to twice, so that it does not hide the next."""
    widest = (constants.over_record * beyond).clip(max=2 * constants.spike)
    record = scan(_fading_record, widest, keep=1 - 1 / _RECORD_MEMORY)[0]
    return np.maximum(constants.spike * doubt, record)


def _fading_record(rows: Rows, ops: Ops, keep: float) -> Steps:
    record = ops.zero
    for (size,) in rows:
        yield (record,)
        record = keep * ops.larger(record, size)


def _spike_widening(spec: ChartSpec) -> float:
    return math.inf if spec.shewhart is None else spec.shewhart / _SHEWHART * max(_rarer(spec), 1)


def _rarer(spec: ChartSpec) -> float:
    """How much wider a limit must be for the run that was asked for, in a tail like that of t(4)."""
    return float(max(spec.arl0 / _USUAL.arl0, 0.5) ** (1 / 4))


def _swings(scale: Scale, old_sigma: Floats, spec: ChartSpec, constants: Constants) -> Floats:
    """Steps of a CUSUM on squared changes, which a bias leaves alone. The allowance is a tripled variance.

    No change adds more than half of the limit, so the way to a lone outlier and back is not enough.
    """
    changes = np.square(((scale.errors - lag(scale.errors)) / old_sigma).clip(-1e30, 1e30)) / 2
    return (changes.clip(max=constants.spread_limit / 2) - 3) / (constants.spread_limit * _rarer(spec))
