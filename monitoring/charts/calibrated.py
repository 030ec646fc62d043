"""Turns real forecast errors into scores that keep the chart's promise.

Each error is taken as a share of its series' level, divided by a moving scale, and cut off. Nothing that the
errors before it predict is taken out, since that would take the bias out too. Errors more than one period
ahead overlap, so each of those counts for less instead.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from monitoring.charts.counts import intermittent_floors
from monitoring.charts.p_values import normal_tail
from monitoring.charts.prior import FEWEST_VALUES
from monitoring.charts.recursion import Ops, Rows, Steps, lag, scan
from monitoring.charts.run_lengths import solve_h
from monitoring.charts.spec import DEFAULT_BASELINE, ChartSpec, Floats, Ints
from monitoring.charts.standardised import Reading, Stack

_TINY = 1e-150  # added to divisors that are zero while every error so far is
_USUAL = ChartSpec()


@dataclass(frozen=True)
class Constants:
    """All that `benchmarks/tune_chart.py` chooses."""

    prior_worth: float = 3.5
    slow_memory: float = 36.0
    fast_memory: float = 6.0
    fast_share: float = 0.35
    forgetting: float = 6.0
    mean_rate: float = 0.25
    outlier: float = 5.0
    season_worth: float = 8.0
    cut_off: float = 2.2
    run_share: float = 1.9
    spike: float = 4.1
    over_record: float = 1.3
    overlap_power: float = 0.7
    level_floor: float = 3.0
    spread_limit: float = 13.0


CONSTANTS = Constants()


def decision_limit(spec: ChartSpec, constants: Constants = CONSTANTS) -> float:
    return solve_h(constants.run_share * spec.arl0, spec.k)


def read(stack: Stack, spec: ChartSpec, constants: Constants = CONSTANTS) -> Reading:
    c = constants
    levels, start, worth = _levels(stack, spec, c)
    with np.errstate(over="ignore"):
        errors = (stack.errors / levels).clip(-1e60, 1e60)
    rate = c.mean_rate / spec.horizon
    first = np.zeros_like(errors)
    first[0] = start
    slow, fast, mean, squares, weight = scan(_track, errors, first, first * 0 + worth, rate=rate, c=c)
    variance = slow + c.fast_share * (fast - slow) + _TINY
    seasonal = _seasonal_variance(squares / variance, stack.periods, spec.season, c)
    least_sigma, least_limit = (floor / levels for floor in intermittent_floors(stack))
    now = np.maximum(np.sqrt(variance * seasonal), least_sigma)
    before = np.maximum(np.sqrt(_earlier(variance, 2) * seasonal), least_sigma)
    overlap = _overlap(errors, variance, spec.horizon, c)
    freedom = _earlier(weight, 2) / overlap
    scores = _as_normal(errors / before, freedom).clip(
        -c.cut_off - max(spec.k - _USUAL.k, 0), c.cut_off + max(spec.k - _USUAL.k, 0)
    )

    sigma = np.maximum(now, before)
    beyond = np.maximum(errors - np.maximum(mean, 0), np.minimum(mean, 0) - errors).clip(min=0) / sigma
    record = scan(_record, beyond.clip(max=2 * c.spike), keep=1 - 1 / (4 * c.slow_memory))[0]
    limit = np.maximum(c.spike * (1 + 2 / freedom), c.over_record * record)
    limit = np.maximum(limit, least_limit / sigma)
    width = _width(limit * sigma, spec)
    changes = np.square(errors - lag(errors)) / (
        2 * np.maximum(_earlier(variance, 12) * seasonal, least_sigma**2)
    )
    spread_limit = c.spread_limit * max(spec.arl0 / _USUAL.arl0, 0.5) ** 0.25
    changes = changes / np.square(1 + 2 / _earlier(freedom, 10))
    return Reading(
        scores=scores,
        lower=(np.minimum(mean, 0) - width) * levels,
        upper=(np.maximum(mean, 0) + width) * levels,
        large=np.sign(errors) * (np.abs(errors) > c.outlier * before),
        rarity=normal_tail(_as_normal(beyond * c.spike / limit, 8.0)),
        swings=(np.minimum(changes, c.spread_limit / 2) - 3) / spread_limit,
        weights=overlap**-c.overlap_power,
    )


def _levels(stack: Stack, spec: ChartSpec, c: Constants) -> tuple[Floats, Floats, Floats]:
    errors, sizes, prior = stack.errors, np.abs(stack.forecasts), stack.priors
    sigma, level = prior.sigma, prior.level
    worth = np.where(prior.periods >= FEWEST_VALUES, c.prior_worth, c.prior_worth / 2)
    if spec.sigma:
        sigma, level, worth = np.full_like(sigma, spec.sigma), sizes[0], np.full_like(sigma, DEFAULT_BASELINE)
    elif stack.baseline:
        unknown = np.isnan(sigma)
        early = np.sort(np.abs(errors[: stack.baseline]), axis=0)
        sigma = np.where(unknown, early[int(0.7 * stack.baseline)], sigma)
        level = np.where(unknown, np.median(sizes[: stack.baseline], axis=0), level)
        worth = np.where(unknown, 1.0, worth)
    first_miss = np.abs(errors[(errors != 0).argmax(axis=0), np.arange(errors.shape[1])])
    floor = c.level_floor * np.where(sigma > 0, sigma, np.where(first_miss > 0, first_miss, 1))
    peaks = np.maximum.accumulate(lag(np.abs(stack.forecasts + errors)), axis=0)
    peaks = np.maximum(peaks, np.maximum(prior.peak, level))
    levels = np.hypot(np.minimum(sizes, 2 * peaks), floor)
    return levels, np.square(sigma / np.hypot(level, floor)), worth


def _track(rows: Rows, ops: Ops, rate: float, c: Constants) -> Steps:
    mean = far_before = slow = fast = ops.zero
    weight = None
    for error, start, worth in rows:
        if weight is None:
            slow = fast = start
            weight = worth
        variance = ops.larger(slow, fast)
        reach = c.outlier * ops.sqrt(variance) + (variance == 0) / _TINY
        deviation = error - mean
        kept = ops.larger(ops.smaller(deviation, reach), -reach)
        far = deviation - kept
        learn = far * far_before <= 0
        square = kept * kept * (1 - rate / 2) * learn
        yield slow, fast, mean, square, weight
        far_before = far
        mean = mean + rate * kept * learn
        weight = weight * (1 - 1 / c.slow_memory) + 1
        slow = slow + (square - slow) * learn / weight
        fast = fast + (square - fast) * learn / ops.smaller(weight, c.fast_memory)
        slow = ops.smaller(slow, c.forgetting * fast)


def _earlier(grid: Floats, periods: int) -> Floats:
    return grid[(np.arange(len(grid)) - periods).clip(min=0)]


def _as_normal(values: Floats, freedom: Floats | float) -> Floats:
    """The normal score as rare as each value of Student's t (Wallace, 1959)."""
    values = values.clip(-1e30, 1e30)
    return np.copysign(np.sqrt((freedom + 0.5) * np.log1p(values * values / freedom)), values)


def _overlap(errors: Floats, variance: Floats, horizon: int, c: Constants) -> Floats:
    if horizon == 1:
        return np.ones((len(errors), 1))
    changes = np.minimum(np.square(errors - lag(errors)) / (2 * variance), c.outlier)
    changes[0] = 1 / horizon
    count = scan(_fading_sum, np.ones((len(errors), 1)), keep=1 - 1 / c.slow_memory)[0]
    total = scan(_fading_sum, changes, keep=1 - 1 / c.slow_memory)[0]
    return ((count + c.prior_worth) / (total + c.prior_worth / horizon)).clip(1, horizon)


def _fading_sum(rows: Rows, ops: Ops, keep: float) -> Steps:
    total = ops.zero
    for (value,) in rows:
        yield (total,)
        total = keep * total + value


def _record(rows: Rows, ops: Ops, keep: float) -> Steps:
    record = ops.zero
    for (size,) in rows:
        yield (record,)
        record = keep * ops.larger(record, size)


def _width(at_three_sigma: Floats, spec: ChartSpec) -> Floats:
    """A longer promised run needs rarer spikes, and heavy tails thin out slowly."""
    if spec.shewhart is None:
        return np.full_like(at_three_sigma, math.inf)
    return at_three_sigma * (spec.shewhart / 3 * max(spec.arl0 / _USUAL.arl0, 1) ** 0.25)


def _seasonal_variance(squares: Floats, periods: Ints, season: int, c: Constants) -> Floats:
    if season == 1:
        return np.ones((len(squares), 1))
    phases = (periods % season).astype(np.int16)
    places = np.argsort(phases, axis=0, kind="stable") * squares.shape[1] + np.arange(squares.shape[1])
    grouped = phases.ravel()[places]
    factors = np.empty(squares.size)
    values = squares.clip(max=c.outlier**2).ravel()[places]
    factors[places] = scan(_phase_means, values, grouped == lag(grouped, fill=-1), c=c)[0]
    return factors.reshape(squares.shape)


def _phase_means(rows: Rows, ops: Ops, c: Constants) -> Steps:
    total = count = ops.zero
    keep = 1 - 1 / c.slow_memory
    for value, same in rows:
        total, count = total * same * keep, count * same * keep
        yield ((total + c.season_worth) / (count + c.season_worth),)
        total, count = total + value, count + 1
