"""Makes a model's next version: the diagnosis chooses the remedies, and recent forecasts judge them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from forecasting import engine
from forecasting.adjustments import adjusted
from forecasting.model import Fitted, Floats, History, Spec


class Change(StrEnum):
    PARAMETERS = "parameters"
    LEVEL = "level"
    WINDOW = "window"
    OUTLIER = "outlier"
    MODEL = "model"
    WEIGHTS = "weights"
    MEMBERS = "members"


@dataclass(frozen=True)
class Trouble:
    cause: str  # one of the diagnosis's causes
    since: int  # position in the history of the first period affected


@dataclass(frozen=True)
class Reestimation:
    """The errors are mean absolute one-step errors, out of sample, on the last `compared` known periods."""

    fitted: Fitted
    change: Change
    error_before: float | None = None
    error_after: float | None = None
    compared: int = 0
    fits: int = 1


def reestimate(
    current: Fitted,
    history: History,
    spec: Spec,
    trouble: Trouble | None,
    *,
    previous: Change | None = None,
) -> Reestimation:
    """The version to adopt. With no `trouble`, which is by age or on request, it has new parameters."""
    fitted = engine.fit(adjusted(history, current.adjustments), spec)
    change = Change.PARAMETERS if fitted.model == current.model else Change.MODEL
    return Reestimation(replace(fitted, adjustments=current.adjustments), change)


def helped(old: Fitted, new: Fitted, history: History) -> tuple[float, float] | None:
    """The mean absolute one-step errors of both versions since `new`, given as it was adopted, took over."""
    actuals = history.values[new.seen :]
    if not np.isfinite(actuals).any():
        return None
    before, after = (_one_step(fitted, history, new.seen) for fitted in (old, new))
    return _mean_error(actuals, before), _mean_error(actuals, after)


def periods_until_review(count: int, season: int) -> int:
    """How long a model fitted on `count` values is kept: until the history is a quarter longer.

    It is reviewed at once when two whole seasons are first known, and at least about once a year, or for
    data finer than weeks after 13 seasons.
    """
    longest = {1: 1, 4: 4, 12: 12, 52: 26}.get(season, 13 * season)
    wait = min(max(count // 4, 1), longest)
    return min(wait, 2 * season - count) if count < 2 * season else wait


def _at(fitted: Fitted, history: History, count: int) -> Fitted:
    """The state after `count` periods."""
    known = history.until(count)
    return engine.forward(fitted, known) if fitted.seen <= count else engine.restate(fitted, known)


def _one_step(fitted: Fitted, history: History, first: int) -> Floats:
    """The forecast of each period from `first` on, made just before it."""
    rolled = engine.roll(_at(fitted, history, first), history.until(len(history) - 1), 1)
    return np.array([forecast.mean[0] for _, forecast in rolled])


def _mean_error(actuals: Floats, forecasts: Floats) -> float:
    return float(np.nanmean(np.abs(actuals - forecasts)))
