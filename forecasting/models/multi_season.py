"""Hourly, daily and weekly series: calendar effects, a tracker of the rest, and a correction by horizon."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace

import numpy as np

from forecasting.limits import quantile
from forecasting.model import CannotFit, Fitted, Floats, Forecast, History, Plain
from forecasting.models import tracker
from forecasting.models.calendar_effects import calendar_effect, learn_calendar
from forecasting.models.clock import PERIODS_A_WEEK, Clock, Ints, clock_of
from forecasting.models.tracker import Gains
from forecasting.options import allow_only

_LEAST = {"hourly": 72, "daily": 21, "business_daily": 15, "weekly": 70}
_STEPS = {
    "hourly": (1, 2, 3, 4, 6, 9, 12, 18, 24, 25, 36, 48, 96, 168, 336, 720),
    "daily": (1, 2, 3, 5, 7, 14, 28, 56, 91, 182),
    "business_daily": (1, 2, 3, 5, 10, 20, 40, 65, 130),
    "weekly": (1, 2, 3, 4, 8, 13, 26, 52),
}
_CHOICES = {
    "level": (0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0),
    "daily": (0.0, 0.03, 0.07, 0.15, 0.3, 0.5, 0.8),
    "weekly": (0.02, 0.05, 0.1, 0.2, 0.35, 0.6),
    "slope": (0.0, 0.003, 0.01, 0.03, 0.1),
}
_ORIGINS = 3000
_RIDGE = 8.0


def suits(history: History) -> bool:
    return bool(np.isfinite(history.values).sum() >= _LEAST.get(history.frequency, np.inf))


@dataclass(frozen=True)
class Scale:
    """Box and Cox's transform of value ÷ unit + shift."""

    power: float
    unit: float
    shift: float

    def apply(self, values: Floats) -> Floats:
        if self.power == 1:
            return values / self.unit
        relative = np.maximum(values / self.unit + self.shift, 0.02 if self.power == 0 else 0)
        return np.log(relative) if self.power == 0 else 2 * np.sqrt(relative)

    def undo(self, values: Floats) -> Floats:
        if self.power == 1:
            return values * self.unit
        relative = np.exp(np.minimum(values, 50)) if self.power == 0 else np.maximum(values / 2, 0) ** 2
        return (relative - self.shift) * self.unit


@dataclass(frozen=True)
class Training:
    """The history on one scale, without the calendar, and the forecasts over it that can be scored."""

    scale: Scale
    tables: Plain
    effect: Floats
    values: Floats
    clock: Clock
    origins: Ints
    steps: Ints

    @property
    def start(self) -> list[float]:
        known = self.values[np.isfinite(self.values)]
        first = known[: max(self.clock.per_day, 3)]
        return [float(first.mean()), float(np.abs(known[:200] - np.median(known[:200])).mean())]

    @property
    def targets(self) -> Ints:
        return np.minimum(self.origins[:, None] + self.steps, len(self.values) - 1)

    def run(self, gains: Gains) -> tuple[Floats, Floats]:
        """The states at the origins, and the errors [origin, step]."""
        level, scale = self.start
        first = tracker.first_state(level, scale, self.clock)
        states = tracker.track(first, self.values, self.clock, gains, self.origins)
        targets = self.targets
        forecasts = tracker.extrapolated(
            states, self.steps, self.clock.slot[targets], self.clock.per_day, gains
        )
        inside = self.origins[:, None] + self.steps < len(self.values)
        return states, np.where(inside, self.values[targets] - forecasts, np.nan)


class MultiSeason:
    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only("multi_season", options)
        if history.frequency not in _LEAST:
            raise CannotFit("it is for hourly, daily and weekly data")
        if not suits(history):
            raise CannotFit(f"it needs at least {_LEAST[history.frequency]} values")
        clock = clock_of(history, 0, len(history))
        tried = [_tuned(_training(history, clock, scale)) for scale in _scales(history)]
        _, training, gains = min(tried, key=lambda trial: trial[0])
        parameters = {
            "scale": asdict(training.scale),
            "calendar": training.tables,
            "gains": asdict(gains),
            "start": training.start,
            **_by_horizon(training, gains),
        }
        return self.forward(Fitted("multi_season", "multi_season", parameters), history)

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        parameters, clock = fitted.parameters, clock_of(history, fitted.seen, len(history))
        level, scale = parameters["start"]
        state = np.array(fitted.state["vector"]) if fitted.state else tracker.first_state(level, scale, clock)
        values = Scale(**parameters["scale"]).apply(history.values[fitted.seen :])
        values = values - calendar_effect(parameters["calendar"], clock)
        if len(values):
            [state] = tracker.track(
                state, values, clock, Gains(**parameters["gains"]), np.array([len(values) - 1])
            )
        return replace(fitted, state={"vector": state.tolist()}, seen=len(history))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        parameters, clock = fitted.parameters, clock_of(history, len(history), len(history) + horizon)
        states, steps, slots = np.array([fitted.state["vector"]]), np.arange(1, horizon + 1), clock.slot[None]
        known = np.array(parameters["steps"])
        weights = np.stack(
            [np.interp(steps, known, column) for column in np.array(parameters["weights"]).T], 1
        )
        centre = (
            calendar_effect(parameters["calendar"], clock)
            + tracker.extrapolated(states, steps, slots, clock.per_day, Gains(**parameters["gains"]))[0]
            + (tracker.clues(states, slots, clock.per_day)[0] * weights).sum(axis=1)
        )
        width = np.interp(steps, known, parameters["spread"]) * np.maximum(steps / known[-1], 1) ** 0.25
        width = width * quantile(level)
        undo = Scale(**parameters["scale"]).undo
        return Forecast(undo(centre), undo(centre - width), undo(centre + width))


def _scales(history: History) -> list[Scale]:
    known = history.values[np.isfinite(history.values)]
    unit = float(np.abs(known).mean()) or 1.0
    if known.min() < 0 or history.may_be_negative:
        return [Scale(1, unit, 0)]
    return [Scale(0, unit, 0.0 if known.min() > 0.1 * unit else 0.1), Scale(0.5, unit, 0), Scale(1, unit, 0)]


def _training(history: History, clock: Clock, scale: Scale) -> Training:
    values = scale.apply(history.values)
    tables, effect = learn_calendar(values, clock)
    first = min(max(PERIODS_A_WEEK[history.frequency], 7), len(values) // 4)
    origins = np.arange(first, len(values) - 1)
    origins = origins[np.isfinite(values[origins])][::-1][:: 5 if len(origins) > _ORIGINS else 1][:_ORIGINS]
    steps = np.array([step for step in _STEPS[history.frequency] if step <= len(values) // 3])
    return Training(scale, tables, effect, values - effect, clock, origins[::-1].copy(), steps)


def _tuned(training: Training) -> tuple[float, Training, Gains]:
    clock = training.clock
    few = replace(training, origins=training.origins[:: 1 + len(training.origins) // 700].copy())
    few = replace(
        few, steps=few.steps[(few.steps >= clock.per_day // 2) & (few.steps <= 4 * max(clock.per_week, 4))]
    )

    def loss(gains: Gains) -> float:
        return float(np.log(np.nanmean(np.abs(few.run(gains)[1]), axis=0) + 1e-9).mean())

    weeks = clock.per_week
    gains = Gains(0.1, 0, 0.07 * (clock.per_day > 1), 0.05 * (weeks > 1), 0.5 ** (1 / (8 * weeks)))
    names = [name for name in _CHOICES if name == "slope" or getattr(gains, name)]
    for name in names * 2:
        gains = min((replace(gains, **{name: value}) for value in _CHOICES[name]), key=loss)
    actual = (training.values + training.effect)[few.targets]
    misses = training.scale.undo(actual) - training.scale.undo(actual - few.run(gains)[1])
    return float(np.log(np.nanmean(np.abs(misses), axis=0) + 1e-9).mean()), training, gains


def _by_horizon(training: Training, gains: Gains) -> Plain:
    states, errors = training.run(gains)
    clues = tracker.clues(states, training.clock.slot[training.targets], training.clock.per_day)
    weights, spread = [], []
    for column, step in enumerate(training.steps):
        known = np.isfinite(errors[:, column])
        inputs, target = clues[known, column], errors[known, column]
        squares = inputs.T @ inputs
        ridge = _RIDGE * step / len(training.values) * np.diag(squares) + 1e-12
        weights.append(np.linalg.solve(squares + np.diag(ridge), inputs.T @ target))
        spread.append(np.quantile(np.abs(target - inputs @ weights[-1]), 0.95) / 1.96)
    return {
        "steps": training.steps.tolist(),
        "weights": np.array(weights).tolist(),
        "spread": np.maximum.accumulate(spread).tolist(),
    }


MULTI_SEASON = MultiSeason()
