"""What can be done about a troubled model, and how each remedy would have forecast the latest periods."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from forecasting import engine
from forecasting.evaluation import rolling
from forecasting.model import CannotFit, Fitted, Floats, History, Plain, Spec
from forecasting.preprocessing.adjustments import adjusted, new_level, new_start, shortest_window, stand_in

_WRONG_SCALE = 4  # times too large or too small


class Change(StrEnum):
    PARAMETERS = "parameters"
    LEVEL = "level"
    WINDOW = "window"
    OUTLIER = "outlier"
    MODEL = "model"
    WEIGHTS = "weights"
    MEMBERS = "members"


@dataclass(frozen=True)
class Remedy:
    change: Change
    spec: Spec
    forecasts: Floats  # of each period of the trial, from the periods before it alone
    adjustments: list[Plain] = field(default_factory=list)


@dataclass
class Trial:
    """A trouble that began at `since`. Remedies are judged on the periods from `first` on."""

    current: Fitted
    history: History
    spec: Spec
    cause: str
    since: int
    fits: int = 0

    @cached_property
    def untroubled(self) -> Fitted:
        return rolling.moved(self.current, self.history.until(self.since))

    @cached_property
    def expected(self) -> Floats:
        """What the model foresaw for all the later periods, just before the trouble."""
        ahead = len(self.history) - self.since
        return engine.predict(self.untroubled, self.history.until(self.since), ahead).mean

    @cached_property
    def suspects(self) -> int:
        """How many periods in a row the diagnosis takes for a one-off or a slip."""
        values, expected = self.history.values[self.since :], np.abs(self.expected)
        if self.cause in ("zero", "repeated_value"):
            suspect = values == values[0]
        elif self.cause == "wrong_scale":
            suspect = (np.abs(values) > _WRONG_SCALE * expected) | (np.abs(values) < expected / _WRONG_SCALE)
        else:
            suspect = np.zeros(len(values), dtype=bool)
        return 1 + int(np.cumprod(suspect[1:]).sum())

    @cached_property
    def first(self) -> int:
        """A remedy learns from the first third of the trouble, or from the whole of a slip that is over."""
        end = len(self.history)
        learning = self.suspects if self.since + self.suspects < end else 1
        latest = end - 2 * max(self.history.season, 12)
        return max(self.since + max(learning, (end - self.since) // 3), latest)

    @cached_property
    def is_in_turmoil(self) -> bool:
        """Whether the latest period is far from the one before it too, so that no new level shows yet."""
        departures = self.history.values[self.since :] - self.expected
        departures = departures[np.isfinite(departures)]
        usual = engine.predict(self.untroubled, self.history.until(self.since), 1, 95)
        width = usual.upper[0] - usual.lower[0]  # about four standard errors
        return len(departures) > 1 and bool(abs(departures[-1] - departures[-2]) > width)

    @property
    def actuals(self) -> Floats:
        return self.history.values[self.first :]

    @property
    def count(self) -> int:
        return int(np.isfinite(self.actuals).sum())

    def forecasts_of(self, fitted: Fitted) -> Floats:
        return rolling.one_step(fitted, self.history, self.first)

    def refitted(self, change: Change, spec: Spec, adjustments: list[Plain]) -> Remedy | None:
        self.fits += 1
        carried = [*self.current.adjustments, *adjustments]
        try:
            fitted = engine.fit_strictly(adjusted(self.history.until(self.first), carried), spec)
        except CannotFit:
            return None
        return Remedy(change, spec, self.forecasts_of(replace(fitted, adjustments=carried)), adjustments)


def new_parameters(trial: Trial) -> Remedy | None:
    return trial.refitted(Change.PARAMETERS, trial.spec, [])


def shorter_window(trial: Trial) -> Remedy | None:
    """From the trouble on, or as much earlier as a model needs. It must drop a third of the history.

    `auto` forgets fast enough by itself: on real series it gained nothing from this.
    """
    if trial.spec.name == "auto":
        return None
    start = min(trial.since, trial.first - shortest_window(trial.history.season))
    if start - trial.current.skipped < (len(trial.history) - trial.current.skipped) / 3:
        return None
    return trial.refitted(Change.WINDOW, trial.spec, [new_start(start)])


def moved_level(trial: Trial) -> Remedy | None:
    """Puts the earlier history on the new level.

    Its trial needs no fit: the present model is given the later values as they would have been on the old
    level, and its forecast is moved to the new one.
    """
    end = len(trial.history)
    if not np.isfinite(trial.history.values[trial.since : trial.first]).any():
        return None
    forecasts = []
    for count in range(trial.first, end):
        factor, shift = _step(trial, count)
        values = trial.history.values[:count].copy()
        values[trial.since :] = (values[trial.since :] - shift) / factor
        known = replace(trial.history.until(count), values=values)
        forecasts.append(engine.predict(trial.untroubled, known, 1).mean[0] * factor + shift)
    return Remedy(Change.LEVEL, trial.spec, np.array(forecasts), [new_level(trial.since, *_step(trial, end))])


def cleaned_outlier(trial: Trial) -> Remedy | None:
    """Puts what was expected in place of the suspect values."""
    suspect = zip(trial.history.values[trial.since :][: trial.suspects], trial.expected, strict=False)
    cleaned = [
        stand_in(at, float(actual), float(expected))
        for at, (actual, expected) in enumerate(suspect, trial.since)
        if np.isfinite(actual)
    ]
    if not cleaned:
        return None
    fitted = replace(trial.untroubled, adjustments=[*trial.untroubled.adjustments, *cleaned])
    return Remedy(Change.OUTLIER, trial.spec, trial.forecasts_of(fitted), cleaned)


def _step(trial: Trial, count: int) -> tuple[float, float]:
    """The factor and shift from what was expected to what happened, in the first `count` periods."""
    values = trial.history.values[trial.since : count]
    known = np.flatnonzero(np.isfinite(values))
    happened, expected = float(values[known].mean()), float(trial.expected[known].mean())
    if happened > 0 and expected > 0 and not (trial.history.values[:count] < 0).any():
        return happened / expected, 0.0
    return 1.0, happened - expected
