"""The width of the limits of `multi_season`, from its errors over the training data.

It varies with the horizon, the place in the week and year, holidays, and the size of the latest errors.
"""

from __future__ import annotations

import numpy as np

from forecasting.model import Floats, Plain
from forecasting.models.multi_season.training import Training
from forecasting.stats.clock import Ints, WallClock, half_month
from forecasting.stats.intervals import quantile

_NORMAL_50, _NORMAL_95 = 0.6745, 1.96
_USUAL_TAIL = 2.6  # the 95% point of absolute errors ÷ their mean: 2.46 if normal, 3 if Laplace
# ÷ periods: how much training errors understate later ones. Within a day it is two days of periods.
_FLATTERY = {7: 14, 5: 12, 1: 6}
_MARGIN = 1.05  # for changes of a kind that the history does not hold
_DAYS_OF_PRIOR = 12
_USUAL_HOLIDAY = 2.0  # times the error of an ordinary day
_TINY = 1e-12


def learn_widths(training: Training, errors: Floats, recent_sizes: Floats) -> Plain:
    """`errors` are [origin, step], and `recent_sizes` the tracker's mean absolute error at each origin."""
    clock, targets, steps = training.clock, training.targets, training.steps
    sizes = np.abs(errors) + _TINY
    relative = sizes / np.nanmean(sizes, axis=0)
    slots = _slot_factors(np.where(clock.holiday[targets], np.nan, relative), targets, clock)
    holiday = _holiday_factor(relative / slots[clock.slot[targets]], targets, clock)
    months = _month_factors(relative, clock.day[targets])
    usual = float(recent_sizes.mean()) + _TINY
    sizes /= slots[clock.slot[targets]] * np.where(clock.holiday[targets], holiday, 1)
    sizes /= months[half_month(clock.day[targets]) // 2]
    sizes /= _volatility_factor(recent_sizes[:, None] / usual, steps, clock)
    middle, far = np.nanquantile(sizes, [0.5, 0.95], axis=0)
    count = np.isfinite(training.values).sum()
    widths = (far + _USUAL_TAIL * np.nanmean(sizes, axis=0)) / 2
    widths = np.maximum.accumulate(
        widths * (1 + (_FLATTERY.get(clock.per_week, 2 * clock.per_day) + steps) / count)
    )
    widths *= _MARGIN
    half = len(steps) // 2
    growth = np.log(widths[-1] / widths[half]) / max(np.log(steps[-1] / steps[half]), 1)
    tails = np.log(far / middle).mean() / np.log(_NORMAL_95 / _NORMAL_50)
    return {
        "widths": widths.tolist(),
        "growth": float(np.clip(growth, 0.15, 0.5)),
        "tails": float(np.clip(tails, 1, 1.6)),
        "slots": slots.tolist(),
        "months": months.tolist(),
        "holiday": holiday,
        "usual": usual,
    }


def half_widths(
    learnt: Plain, steps: list[int], recent_size: float, clock: WallClock, level: float
) -> Floats:
    """For the periods of `clock`, which follow the origin. `steps` are the horizons that were learnt."""
    ahead = np.arange(1, len(clock.slot) + 1)
    widths = np.interp(ahead, steps, learnt["widths"]) * np.maximum(ahead / steps[-1], 1) ** learnt["growth"]
    widths *= np.array(learnt["slots"])[clock.slot] * np.where(clock.holiday, learnt["holiday"], 1)
    widths *= np.array(learnt["months"])[half_month(clock.day) // 2]
    widths *= _volatility_factor(np.array(recent_size / learnt["usual"]), ahead, clock)
    return widths * (quantile(level) / _NORMAL_95) ** learnt["tails"]


def _volatility_factor(ratio: Floats, steps: Ints, clock: WallClock) -> Floats:
    """Large or small errors of late go on for a while, and then return to their usual size."""
    return np.maximum(ratio, 0.5) ** (0.5 / (1 + steps / (14 * clock.per_day)))


def _slot_factors(relative: Floats, targets: Ints, clock: WallClock) -> Floats:
    factors, slots = np.ones(clock.per_week), np.arange(clock.per_week)
    known = np.isfinite(relative)
    relative, times = np.minimum(relative[known], 8), targets[known]
    for groups in (slots % clock.per_day, slots):
        keys, size = groups[clock.slot[times]], groups.max() + 1
        left = relative / factors[clock.slot[times]]
        means = np.bincount(keys, left, size) / np.maximum(np.bincount(keys, minlength=size), 1)
        days = np.bincount(groups[clock.slot[np.unique(times)]], minlength=size)
        factors *= ((days * means + _DAYS_OF_PRIOR) / (days + _DAYS_OF_PRIOR))[groups]
    return factors


def _month_factors(relative: Floats, days: Ints) -> Floats:
    """Each month borrows from its neighbours, and counts for more the more years have repeated it."""
    known = np.isfinite(relative)
    months, repeats = half_month(days[known]) // 2, max(np.ptp(days) / 365 - 1, 0)
    sums = (np.bincount(months, part, 12) for part in (np.minimum(relative[known], 8), None))
    total, count = (2 * each + np.roll(each, 1) + np.roll(each, -1) + _TINY for each in sums)
    return (repeats * total / count + 0.5) / (repeats + 0.5)


def _holiday_factor(relative: Floats, targets: Ints, clock: WallClock) -> float:
    found = clock.holiday[targets] & np.isfinite(relative)
    days = len(np.unique(clock.day[targets[found]]))
    prior = _USUAL_HOLIDAY if clock.per_week > 1 else 1.0
    return max(float(days * relative[found].mean() + 3 * prior) / (days + 3), 1) if days else prior
