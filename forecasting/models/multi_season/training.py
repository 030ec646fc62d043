"""Chooses the scale and the gains of `multi_season`, and learns its correction for each horizon."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forecasting.model import CannotFit, Floats, Plain
from forecasting.models.multi_season import recursion
from forecasting.models.multi_season.calendar_effects import learn_calendar
from forecasting.models.multi_season.recursion import Gains
from forecasting.stats.box_cox import LOG, PLAIN, ROOT, box_cox, inverse_box_cox, knee_of
from forecasting.stats.clock import Ints, WallClock

_STEPS = {  # the horizons that are learnt, by periods a week; others are interpolated
    168: (1, 2, 3, 4, 6, 9, 12, 18, 24, 25, 36, 48, 96, 168, 336, 720),
    7: (1, 2, 3, 5, 7, 14, 28, 56, 91, 182),
    5: (1, 2, 3, 5, 10, 20, 40, 65, 130),
    1: (1, 2, 3, 4, 8, 13, 26, 52),
}
_CHOICES = {
    "level": (0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0),
    "daily": (0.0, 0.03, 0.07, 0.15, 0.3, 0.5, 0.8),
    "weekly": (0.02, 0.05, 0.1, 0.2, 0.35, 0.6),
    "slope": (0.0, 0.003, 0.01, 0.03, 0.1),
}
_ORIGINS, _ORIGINS_TO_TUNE = 3000, 600
_WEEKS_TO_HALVE_A_SLOPE = 26
_LEANING_TO_LOGS = 0.03  # the plain scale must be this much more accurate: most seasons are multiplicative
_COST_OF_A_SLOPE = 0.01
_RIDGE = 4.0
_TINY = 1e-12


@dataclass(frozen=True)
class Training:
    """A history on one scale, and the forecasts over it that can be scored."""

    power: float
    knee: float
    calendar: Plain
    effect: Floats
    values: Floats  # without the calendar's effect
    clock: WallClock
    origins: Ints
    steps: Ints

    @cached_property
    def start(self) -> list[float]:
        """The tracker's first level, and the size of error that it first takes for usual."""
        known = self.values[np.isfinite(self.values)]
        lag = min(self.clock.per_day, len(known) - 1)
        return [
            float(np.median(known[: max(lag, 3)])),
            float(np.abs(known[lag:] - known[:-lag])[:200].mean()),
        ]

    @cached_property
    def targets(self) -> Ints:
        return np.minimum(self.origins[:, None] + self.steps, len(self.values) - 1)

    @cached_property
    def outcomes(self) -> Floats:
        return np.where(self.origins[:, None] + self.steps == self.targets, self.values[self.targets], np.nan)

    def run(self, gains: Gains) -> tuple[Floats, Floats]:
        """The states at the origins, and the errors [origin, step]."""
        clock = self.clock
        states = recursion.track(
            recursion.first_state(self.start, clock), self.values, clock, gains, self.origins
        )
        forecasts = recursion.extrapolated(states, self.steps, clock.slot[self.targets], clock.per_day, gains)
        return states, self.outcomes - forecasts


def train(values: Floats, clock: WallClock, signed: bool) -> tuple[Training, Gains]:
    """The scale and gains with the smallest errors from one period to four weeks ahead."""
    origins, steps = _forecasts_to_score(values, clock)
    knee, tried = knee_of(values), []
    for power in (PLAIN,) if signed else (LOG, ROOT, PLAIN):
        scaled = box_cox(values, power, knee)
        calendar, effect = learn_calendar(scaled, clock)
        training = Training(power, knee, calendar, effect, scaled - effect, clock, origins, steps)
        near = steps[steps <= max(4 * clock.per_week, 13)]
        brief = replace(training, origins=_sample(origins, _ORIGINS_TO_TUNE), steps=near)
        gains = _best_gains(brief)
        tried.append((_loss_in_units(brief, gains) + _LEANING_TO_LOGS * power, training, gains))
    return min(tried, key=lambda trial: trial[0])[1:]


def corrections(training: Training, states: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The weights [step, predictor] with which past errors foretell the next, and the errors that remain."""
    predictors = recursion.predictors(states, training.clock.slot[training.targets], training.clock.per_day)
    weights = np.zeros(predictors.shape[1:])
    for column, step in enumerate(training.steps):
        known = np.isfinite(errors[:, column])
        # The errors of far forecasts overlap, so they are fewer than they seem.
        ridge = _RIDGE * step / len(training.values)
        weights[column] = _robust_ridge(predictors[known, column], errors[known, column], ridge)
    return weights, errors - (predictors * weights).sum(axis=2)


def _steps(clock: WallClock) -> list[int]:
    """Periods shorter than an hour take the hours' horizons, and their own first few."""
    if clock.per_day <= 24:
        return list(_STEPS[clock.per_week])
    return sorted({1, 2, 3, clock.per_day + 1, *(step * clock.per_day // 24 for step in _STEPS[168])})


def _forecasts_to_score(values: Floats, clock: WallClock) -> tuple[Ints, Ints]:
    known = np.flatnonzero(np.isfinite(values))
    origins = _sample(known[min(max(clock.per_week, 7), len(known) // 4) : -1], _ORIGINS)
    steps = [
        step
        for step in _steps(clock)
        if step <= len(values) // 3 and np.isin(origins + step, known).sum() >= 5
    ]
    if not steps or steps[0] > 4 * clock.per_week:
        raise CannotFit("its values are too scattered")
    return origins, np.array(steps)


def _sample(origins: Ints, count: int) -> Ints:
    """Irregularly spaced, since a regular stride could fall in step with a season."""
    if len(origins) <= count:
        return origins
    return np.sort(np.random.default_rng(0).choice(origins, count, replace=False))


def _best_gains(training: Training) -> Gains:
    """Two rounds of trying each gain's choices in turn."""
    per_day, per_week = training.clock.per_day, training.clock.per_week
    damping = 0.5 ** (1 / (_WEEKS_TO_HALVE_A_SLOPE * per_week))
    gains = Gains(0.1, 0.0, 0.07 * (per_day > 1), 0.05 * (per_week > 1), damping)
    losses: dict[Gains, float] = {}
    for name in 2 * [name for name in _CHOICES if name == "slope" or getattr(gains, name)]:
        for choice in (replace(gains, **{name: value}) for value in _CHOICES[name]):
            if choice not in losses:
                losses[choice] = _loss(training.run(choice)[1]) + _COST_OF_A_SLOPE * (choice.slope > 0)
        gains = min(losses, key=losses.__getitem__)
    return gains


def _loss(errors: Floats) -> float:
    """Each horizon counts alike, however large its errors."""
    count = np.isfinite(errors).sum(axis=0)
    return float(np.log(np.nansum(np.abs(errors), axis=0) / np.maximum(count, 1) + _TINY).mean())


def _loss_in_units(training: Training, gains: Gains) -> float:
    """Bias counts as well, since on a curved scale skewed errors make the forecast too low."""
    actual = training.outcomes + training.effect[training.targets]
    happened, forecast = (
        inverse_box_cox(scaled.ravel(), training.power, training.knee).reshape(scaled.shape)
        for scaled in (actual, actual - training.run(gains)[1])
    )
    errors = (happened - forecast) / training.knee
    return _loss(np.abs(errors) + abs(np.nanmean(errors)) / 2)


def _robust_ridge(inputs: Floats, target: Floats, ridge: float) -> Floats:
    """Ridge regression, solved again with Huber's weights on the first residuals."""
    trust, weights = np.ones(len(target)), np.zeros(inputs.shape[1])
    for _ in range(2):
        weighted = inputs.T * trust
        squares = weighted @ inputs
        floor = 1e-4 * (trust @ target**2) + _TINY  # or minute past errors could be given vast weights
        weights[:] = np.linalg.solve(squares + np.diag(ridge * np.diag(squares) + floor), weighted @ target)
        misses = np.abs(target - inputs @ weights) + _TINY
        trust = np.minimum(1, misses.mean() / misses)
    return weights
