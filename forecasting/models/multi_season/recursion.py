"""Follows what the calendar leaves unexplained: level, slope, and drift in the daily and weekly shapes.

The state is one vector: the scalars below, then the daily and weekly shapes, then the latest error at each
hour of the day and at each place in the week.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from forecasting.model import Floats
from forecasting.stats.clock import Ints, WallClock
from forecasting.stats.compiling import compiled

# SCALE is the recent mean absolute error. RECENT and LASTING are sums of errors that fade fast and slowly.
# DAY_AGO and WEEK_AGO are the errors that long before the LAST.
LEVEL, SLOPE, SCALE, LAST, SECOND_LAST, RECENT, LASTING, DAY_AGO, WEEK_AGO, SCALARS = range(10)
_CLIP = 4.0  # mean absolute errors: a larger error counts as no more than this


@dataclass(frozen=True)
class Gains:
    level: float
    slope: float
    daily: float
    weekly: float
    damping: float


def first_state(start: list[float], clock: WallClock) -> Floats:
    state = np.zeros(SCALARS + 2 * (clock.per_day + clock.per_week))
    state[LEVEL], state[SCALE] = start
    return state


def track(state: Floats, values: Floats, clock: WallClock, gains: Gains, origins: Ints) -> Floats:
    """The state after each period in `origins`, one a row."""
    constants = np.array([gains.level, gains.slope, gains.daily, gains.weekly, gains.damping])
    states = np.empty((len(origins), len(state)))
    _track(state.copy(), values, clock.slot, clock.holiday, clock.per_day, constants, origins, states)
    return states


def extrapolated(states: Floats, steps: Ints, slots: Ints, per_day: int, gains: Gains) -> Floats:
    """Forecasts [origin, step] of the periods at `slots`."""
    rows = np.arange(len(states))[:, None]
    reach = gains.damping * (1 - gains.damping**steps) / (1 - gains.damping)
    shapes = states[rows, SCALARS + slots % per_day] + states[rows, SCALARS + per_day + slots]
    return states[:, LEVEL, None] + states[:, SLOPE, None] * reach + shapes


def predictors(states: Floats, slots: Ints, per_day: int) -> Floats:
    """Past errors [origin, step, predictor] that may foretell the error of `extrapolated`."""
    rows, errors = np.arange(len(states))[:, None], (states.shape[1] + SCALARS) // 2
    found = np.empty((*slots.shape, SCALARS - LAST + 2))
    found[..., :-2] = states[:, None, LAST:SCALARS]
    found[..., -2] = states[rows, errors + slots % per_day]
    found[..., -1] = states[rows, errors + per_day + slots]
    return found


@compiled
def _track(
    state: Floats,
    values: Floats,
    slots: Ints,
    holidays: np.ndarray,
    per_day: int,
    gains: Floats,
    origins: Ints,
    states: Floats,
) -> None:
    to_errors, kept = (len(state) - SCALARS) // 2, 0
    level_gain, slope_gain, daily_gain, weekly_gain, damping = gains
    span = per_day / 3 if per_day > 1 else 1.0  # hours are alike, so their averages need more of them
    for time in range(len(values)):
        hour, slot = SCALARS + slots[time] % per_day, SCALARS + per_day + slots[time]
        state[SLOPE] *= damping
        state[LEVEL] += state[SLOPE]
        error = values[time] - state[LEVEL] - state[hour] - state[slot]
        if np.isnan(error):
            error = 0.0
        else:
            bound = _CLIP * state[SCALE] + 1e-6
            mild = min(max(error, -bound), bound)
            repeated = error * state[LAST] > 0 and abs(state[LAST]) > 2 * state[SCALE]
            state[SCALE] += (min(abs(error), 2 * bound) - state[SCALE]) / (16 * span)
            if not repeated:  # one large error may be an outlier, but two in a row are a new level
                error = mild
            if holidays[time]:
                mild = 0.0
            state[LEVEL] += level_gain * error
            state[SLOPE] += level_gain * slope_gain * mild
            state[hour] += (1 - level_gain) * daily_gain * mild
            state[slot] += (1 - level_gain) * (1 - daily_gain) * weekly_gain * mild
        state[SECOND_LAST], state[LAST] = state[LAST], error
        state[RECENT] += error - state[RECENT] / (3 * span)
        state[LASTING] += error - state[LASTING] / (14 * span)
        state[DAY_AGO], state[WEEK_AGO] = state[hour + to_errors], state[slot + to_errors]
        state[hour + to_errors] = state[slot + to_errors] = error
        if kept < len(origins) and origins[kept] == time:
            for index in range(len(state)):
                states[kept, index] = state[index]
            kept += 1
