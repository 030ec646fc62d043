"""Hourly, daily and weekly series: calendar effects, a tracker of the rest, and a correction by horizon."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np

from forecasting.model import CannotFit, Fitted, Floats, Forecast, History, Plain
from forecasting.models.multi_season import recursion
from forecasting.models.multi_season.calendar_effects import calendar_effect
from forecasting.models.multi_season.closing import closing_times, is_closed, open_values
from forecasting.models.multi_season.intervals import half_widths, learn_widths
from forecasting.models.multi_season.recursion import Gains
from forecasting.models.multi_season.training import corrections, train
from forecasting.models.options import allow_only
from forecasting.stats.box_cox import box_cox, inverse_box_cox
from forecasting.stats.clock import WallClock, clock_of

_MOST_PERIODS = 8 * 8766  # four years of half hours
_SPIKE = 6.0  # mean absolute errors, which is about five standard ones; heat waves stay below it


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
        values = open_values(parameters["closed"], history, clock, fitted.seen)
        values = box_cox(values, *parameters["scale"]) - calendar_effect(parameters["calendar"], clock)
        if not len(values):
            return replace(fitted, state={**fitted.state, "tracker": state.tolist()}, seen=len(history))
        gains, last = Gains(**parameters["gains"]), len(values) - 1
        if last:
            [state] = recursion.track(state, values, clock, gains, np.array([last - 1]))
        return replace(fitted, state=_with_latest(state, values[-1], history, gains), seen=len(history))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        parameters, clock = fitted.parameters, clock_of(history, len(history), len(history) + horizon)
        state = np.array(fitted.state.get("without_spike") or fitted.state["tracker"])
        centre = calendar_effect(parameters["calendar"], clock) + _tracked(parameters, state, clock)
        width = half_widths(parameters["limits"], parameters["steps"], state[recursion.SCALE], clock, level)
        lines = (
            inverse_box_cox(line, *parameters["scale"]) for line in (centre, centre - width, centre + width)
        )
        closed = is_closed(parameters["closed"], history, clock, len(history))
        return Forecast(*(np.where(closed, 0.0, line) for line in lines))


def _with_latest(tracker: Floats, value: float, history: History, gains: Gains) -> Plain:
    """The state after the last value. If that is a spike, forecasts pass it by until the next is known."""
    clock, only = clock_of(history, len(history) - 1, len(history)), np.array([0])
    state: Plain = {"tracker": recursion.track(tracker, np.array([value]), clock, gains, only)[0].tolist()}
    error = (
        value - recursion.extrapolated(tracker[None], only + 1, clock.slot[None], clock.per_day, gains)[0, 0]
    )
    usual = tracker[recursion.SCALE]
    if abs(error) > _SPIKE * usual > 0 and abs(tracker[recursion.LAST]) <= 2 * usual:
        passed = recursion.track(tracker, np.array([np.nan]), clock, gains, only)[0]
        state |= {"without_spike": passed.tolist(), "spikes": [len(history) - 1]}
    return state


def _estimate(history: History) -> Plain:
    clock = clock_of(history, 0, len(history))
    closed = closing_times(history, clock)
    values = open_values(closed, history, clock, 0)
    if not np.nan_to_num(values).any():
        raise CannotFit("every value is 0")
    training, gains = train(values, clock, signed=history.is_signed)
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
