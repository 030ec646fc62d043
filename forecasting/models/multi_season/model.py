"""Hourly, daily and weekly series: calendar effects, a tracker of the rest, and a correction by horizon."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np

from forecasting.model import CannotFit, Fitted, Floats, Forecast, History, Plain
from forecasting.models.multi_season import recursion
from forecasting.models.multi_season.calendar_effects import calendar_effect
from forecasting.models.multi_season.intervals import half_widths, learn_widths
from forecasting.models.multi_season.recursion import Gains
from forecasting.models.multi_season.training import corrections, train
from forecasting.models.options import allow_only
from forecasting.stats.box_cox import box_cox, inverse_box_cox
from forecasting.stats.clock import WallClock, clock_of

_MOST_PERIODS = 8 * 8766  # four years of half hours
_WEEKS_THAT_SHOW_CLOSING = 13


def suits(history: History) -> bool:
    return bool(history.scale.per_week and np.isfinite(history.values).sum() >= _window(history)[0])


def _window(history: History) -> tuple[int, int]:
    """The fewest and the most values to learn from: three seasons, or for weeks one and a quarter."""
    scale = history.scale
    if scale.minutes:
        return 3 * scale.season, min(4 * scale.per_year, _MOST_PERIODS)
    return (3 * scale.season, 6 * scale.per_year) if scale.per_week > 1 else (66, 12 * scale.per_year)


class MultiSeason:
    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only("multi_season", options)
        if not history.scale.per_week:
            raise CannotFit("it is for hourly, daily and weekly data")
        if not suits(history):
            raise CannotFit(f"it needs at least {_window(history)[0]} values")
        skipped = int(np.flatnonzero(np.isfinite(history.values))[-_window(history)[1] :][0])
        history = history.since(skipped)
        parameters = _estimate(history)
        fitted = self.forward(Fitted("multi_season", _label(parameters, history), parameters), history)
        return replace(fitted, skipped=skipped)

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        parameters, clock = fitted.parameters, clock_of(history, fitted.seen, len(history))
        state = np.array(fitted.state.get("tracker") or recursion.first_state(parameters["start"], clock))
        values = np.where(_is_closed(parameters["closed"], clock), np.nan, history.values[fitted.seen :])
        values = box_cox(values, *parameters["scale"]) - calendar_effect(parameters["calendar"], clock)
        if len(values):
            last = np.array([len(values) - 1])
            [state] = recursion.track(state, values, clock, Gains(**parameters["gains"]), last)
        return replace(fitted, state={"tracker": state.tolist()}, seen=len(history))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        parameters, clock = fitted.parameters, clock_of(history, len(history), len(history) + horizon)
        state = np.array(fitted.state["tracker"])
        centre = calendar_effect(parameters["calendar"], clock) + _tracked(parameters, state, clock)
        width = half_widths(parameters["limits"], parameters["steps"], state[recursion.SCALE], clock, level)
        lines = (
            inverse_box_cox(line, *parameters["scale"]) for line in (centre, centre - width, centre + width)
        )
        closed = _is_closed(parameters["closed"], clock)
        return Forecast(*(np.where(closed, 0.0, line) for line in lines))


def _estimate(history: History) -> Plain:
    clock = clock_of(history, 0, len(history))
    closed = _closing_times(history.values, clock)
    values = np.where(_is_closed(closed, clock), np.nan, history.values)
    if not np.nan_to_num(values).any():
        raise CannotFit("every value is 0")
    training, gains = train(values, clock, signed=history.may_be_negative or bool((values < 0).any()))
    states, errors = training.run(gains)
    weights, errors = corrections(training, states, errors)
    return {
        "closed": closed,
        "scale": [training.power, training.knee],
        "calendar": training.calendar,
        "start": training.start,
        "range": [float(np.nanmin(training.values)), float(np.nanmax(training.values))],
        "gains": asdict(gains),
        "steps": training.steps.tolist(),
        "weights": weights.T.tolist(),
        "limits": learn_widths(training, errors, states[:, recursion.SCALE]),
    }


def _tracked(parameters: Plain, state: Floats, clock: WallClock) -> Floats:
    """The tracker's forecast with its correction, which fades beyond the last horizon that was learnt."""
    states, slots, ahead = state[None], clock.slot[None], np.arange(1, len(clock.slot) + 1)
    steps = parameters["steps"]
    weights = np.array([np.interp(ahead, steps, by_step) for by_step in parameters["weights"]])
    correction = (recursion.predictors(states, slots, clock.per_day)[0] * weights.T).sum(axis=1)
    forecast = recursion.extrapolated(states, ahead, slots, clock.per_day, Gains(**parameters["gains"]))[0]
    # After a break the predictors may be unlike any that were learnt from, so their reach is bounded.
    (least, most), room = parameters["range"], parameters["limits"]["widths"][-1]
    corrected = forecast + correction * np.minimum(steps[-1] / ahead, 1)
    return np.clip(corrected, np.minimum(forecast, least) - room, np.maximum(forecast, most) + room)


def _closing_times(values: Floats, clock: WallClock) -> Plain:
    """The places in the week that have lately always been 0, and whether holidays have.

    There are none if zeros are common at other times too, for then they may be chance.
    """
    known = np.flatnonzero(np.isfinite(values))
    recent = known[~clock.holiday[known]][-_WEEKS_THAT_SHOW_CLOSING * clock.per_week :]
    slots, sold = clock.slot[recent], values[recent] != 0
    closed = (np.bincount(slots, sold, clock.per_week) == 0) & (np.bincount(slots, None, clock.per_week) >= 3)
    if not sold.any() or sold[~closed[slots]].mean() < 0.9:
        return {"slots": [], "holidays": False}
    holidays = known[clock.holiday[known] & ~closed[clock.slot[known]]]
    always = len(np.unique(clock.day[holidays])) >= 2 and not values[holidays].any()
    return {"slots": np.flatnonzero(closed).tolist(), "holidays": bool(always)}


def _is_closed(closed: Plain, clock: WallClock) -> np.ndarray:
    by_slot = np.zeros(clock.per_week, dtype=bool)
    by_slot[closed["slots"]] = True
    return by_slot[clock.slot] | (clock.holiday & closed["holidays"])


def _label(parameters: Plain, history: History) -> str:
    """Names the patterns that are large enough to matter beside the errors."""
    least = parameters["limits"]["widths"][0] / 8
    tables = {name for name, table in parameters["calendar"].items() if np.std(table) > least}
    patterns = {
        "daily and weekly" if history.scale.minutes else "weekly": "week" in tables,
        "monthly": "month" in tables,
        "yearly": "year" in tables,
        "holidays": "holiday" in tables and history.dates is not None and history.dates.holidays.any(),
    }
    found = ", ".join(name for name, present in patterns.items() if present)
    return f"multi_season ({found})" if found else "multi_season"


MULTI_SEASON = MultiSeason()
