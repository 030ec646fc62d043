"""How large each error is expected to be, from the errors before it.

The scale is kept as a share of the level, so it moves at once with a forecast that grows, shrinks or has a
season. Grids have a row for each period and a column for each series.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitoring.charts.constants import Constants
from monitoring.charts.prior import FEWEST_VALUES
from monitoring.charts.recursion import Ops, Rows, Steps, lag, scan
from monitoring.charts.spec import DEFAULT_BASELINE, ChartSpec, Floats, Ints
from monitoring.charts.standardised import Stack

_TINY = 1e-150  # added to variances that are zero while every error so far is
_HUGE = 1e60  # keeps squares within range
_ROUNDING = 1e-9  # errors that differ by less than this share of themselves are the same
_WITHIN_SIGMA = 0.68  # the share of normal errors that lie within one σ


@dataclass(frozen=True)
class Scale:
    """All but `levels` are in shares of the level."""

    levels: Floats
    errors: Floats
    mean: Floats  # of the recent errors
    variance: Floats  # about that mean, in an average period of the season
    slow_variance: Floats  # the same, unless a lull has lowered it
    seasonal: Floats  # this period's variance ÷ that of an average one
    experience: Floats  # how many errors the variance rests on


def scale_of(stack: Stack, spec: ChartSpec, constants: Constants) -> Scale:
    sigma, level, worth = _start(stack, spec, constants)
    floor = constants.level_floor * np.where(sigma > 0, sigma, _first_miss(stack.errors))
    with np.errstate(over="ignore"):
        heights = (_believable_forecasts(stack, level) / floor).clip(max=_HUGE)
        levels = floor * np.sqrt(1 + heights * heights)
        errors = (stack.errors / levels).clip(-_HUGE, _HUGE)
    moved = np.abs(stack.errors - lag(stack.errors, fill=np.inf)) > _ROUNDING * np.abs(stack.errors)
    starts = (
        np.broadcast_to(row, errors.shape)
        for row in (np.square(sigma / np.hypot(np.minimum(level, _HUGE * floor), floor)), worth)
    )
    slow, fast, mean, squares, experience = scan(
        _track, errors, moved, *starts, rate=constants.mean_rate / spec.horizon, constants=constants
    )
    variance = slow + constants.fast_share * (fast - slow) + _TINY
    seasonal = _seasonal_variance(squares / variance, stack.periods, spec.season, constants)
    return Scale(levels, errors, mean, variance, np.maximum(slow, variance), seasonal, experience)


def overlap_of(scale: Scale, horizon: int, constants: Constants) -> Floats:
    """How many errors carry the information of one: from 1 to the horizon, which is where it starts.

    Errors that share n − 1 of their n shocks with the last change by 2/n of their variance. More overlap than
    the horizon explains is a fault, and is not allowed for.
    """
    ones = np.ones((len(scale.errors), 1))
    if horizon == 1:
        return ones
    changes = np.square(scale.errors - lag(scale.errors)) / (2 * scale.variance)
    changes[0] = 1 / horizon
    keep = 1 - 1 / constants.slow_memory
    count, total = (
        scan(_fading_sum, grid, keep=keep)[0] for grid in (ones, changes.clip(max=constants.outlier))
    )
    return ((count + constants.prior_worth) / (total + constants.prior_worth / horizon)).clip(1, horizon)


def _start(stack: Stack, spec: ChartSpec, constants: Constants) -> tuple[Floats, Floats, Floats]:
    """Each series' first σ, the level at which it holds, and how many errors it counts for."""
    prior, sizes = stack.priors, np.abs(stack.forecasts[: stack.baseline or 1])
    if spec.sigma:
        return np.full_like(prior.sigma, spec.sigma), sizes[0], np.full_like(prior.sigma, DEFAULT_BASELINE)
    # Like series alone say less than the series' own history with them.
    worth = np.where(prior.periods >= FEWEST_VALUES, constants.prior_worth, constants.prior_worth / 2)
    # Nothing is judged during a baseline, so all of it may guard against an outlier at its start.
    early = np.sort(np.abs(stack.errors[: len(sizes)]), axis=0)[int(_WITHIN_SIGMA * len(sizes))]
    known = prior.sigma > 0
    level = np.where(known, prior.level, np.median(sizes, axis=0))
    return np.where(known, prior.sigma, early), level, np.where(known, worth, 1.0)


def _first_miss(errors: Floats) -> Floats:
    """Gives a unit to a series that starts with perfect forecasts. No error before it depends on the unit."""
    first = np.abs(errors[(errors != 0).argmax(axis=0), np.arange(errors.shape[1])])
    return np.where(first > 0, first, 1.0)


def _believable_forecasts(stack: Stack, level: Floats) -> Floats:
    """At most twice the largest earlier actual, so that a mistyped forecast cannot widen its own limits."""
    peaks = np.maximum.accumulate(lag(np.abs(stack.forecasts + stack.errors)), axis=0)
    return np.minimum(np.abs(stack.forecasts), 2 * np.maximum(peaks, np.maximum(stack.priors.peak, level)))


def _track(rows: Rows, ops: Ops, rate: float, constants: Constants) -> Steps:
    """Two kinds of error teach nothing about the scale.

    An outlier that follows another on the same side is a bias. An error that repeats the last exactly is a
    period with no orders, or a figure that has stuck, and a row of those would shrink the scale to nothing.
    """
    mean = excess_before = ops.zero
    slow = fast = experience = None
    for error, moved, first_variance, worth in rows:
        if slow is None or fast is None or experience is None:
            slow, fast, experience = first_variance, first_variance, worth
        wider = ops.larger(slow, fast)
        reach = constants.outlier * ops.sqrt(wider) + (wider == 0) / _TINY
        deviation = error - mean
        kept = ops.larger(ops.smaller(deviation, reach), -reach)
        excess = deviation - kept
        learns = 1.0 * ((excess * excess_before <= 0) & moved)
        square = kept * kept * (1 - rate / 2) * learns  # less what the mean's own noise adds
        yield slow, fast, mean, square, experience

        excess_before = excess
        mean = mean + rate * kept * learns
        experience = experience + (1 - experience / constants.slow_memory) * learns
        fast = fast + (square - fast) * learns / ops.smaller(experience, constants.fast_memory)
        slow = ops.smaller(slow + (square - slow) * learns / experience, constants.forgetting * fast)


def _fading_sum(rows: Rows, ops: Ops, keep: float) -> Steps:
    total = ops.zero
    for (value,) in rows:
        yield (total,)
        total = keep * total + value


def _seasonal_variance(squares: Floats, periods: Ints, season: int, constants: Constants) -> Floats:
    """The mean of the earlier squares, in variances, that fell in the same period of the season."""
    if season == 1:
        return np.ones((len(squares), 1))
    elapsed = periods - periods[0]
    alike = (elapsed == elapsed[:, :1]).all()  # as they are without gaps, and then one sorting serves all
    phases = (elapsed[:, :1] if alike else elapsed) % season
    order = np.argsort(phases, axis=0, kind="stable")
    grouped = np.take_along_axis(phases, order, axis=0)
    places = order[:, 0] if alike else (order, np.arange(squares.shape[1]))
    keep = (1 - 1 / constants.slow_memory) * (grouped == lag(grouped, fill=-1))
    means = np.empty_like(squares)
    values = squares.clip(max=constants.outlier**2)[places]
    means[places] = scan(_means_by_phase, values, keep, worth=constants.season_worth)[0]
    return means


def _means_by_phase(rows: Rows, ops: Ops, worth: float) -> Steps:
    total = count = ops.zero
    for value, keep in rows:
        total, count = total * keep, count * keep
        yield ((total + worth) / (count + worth),)
        total, count = total + value, count + 1
