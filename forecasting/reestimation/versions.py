"""Makes a model's next version: the diagnosis chooses the remedies, and recent forecasts judge them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from forecasting import engine
from forecasting.evaluation import rolling
from forecasting.model import CannotFit, Fitted, Floats, History, Plain, Spec
from forecasting.preprocessing.adjustments import adjusted
from forecasting.reestimation import remedies
from forecasting.reestimation.remedies import Change, Remedy, Trial

__all__ = ["Change", "Reestimation", "Trouble", "helped", "periods_until_review", "reestimate"]

# What is tried for each cause, beside new parameters.
_REMEDIES = {
    "level_shift": (remedies.moved_level, remedies.shorter_window),
    "drift": (remedies.shorter_window,),
    "season": (remedies.shorter_window,),
    "spread": (remedies.shorter_window,),
    "one_off": (remedies.cleaned_outlier,),
    "repeated_value": (remedies.cleaned_outlier,),
    "zero": (remedies.cleaned_outlier,),
    "wrong_scale": (remedies.cleaned_outlier, remedies.moved_level),
    "unclear": (remedies.moved_level,),
}
# A remedy must cut the error of new parameters by the factor exp(evidence ÷ √periods compared). A new level
# needs most, since the very run of errors that raised the signal flatters it.
_EVIDENCE = {Change.OUTLIER: 0.0, Change.WINDOW: 0.75, Change.LEVEL: 1.5}
_PERIODS_TO_TRUST = 3  # on fewer, twice the evidence is needed
_LONGEST_WAIT = {1: 1, 4: 4, 12: 12, 52: 26}  # by season; for days and hours it is 13 seasons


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
    current: Fitted, history: History, spec: Spec, trouble: Trouble | None, *, previous: Change | None = None
) -> Reestimation:
    """The version to adopt. With no `trouble`, which is by age or on request, it has new parameters.

    `previous` is what the last version changed, if that was recent.
    """
    if trouble and spec.name == current.model == "combination":
        return _recombined(current, history, spec, previous)
    if trouble is None or not _has_a_before(current, history, trouble.since):
        return _adopted(current, history, Change.PARAMETERS, spec, [])
    trial = Trial(current, history, spec, trouble.cause, trouble.since)
    if current.model == "auto" and trial.is_in_turmoil:  # wild periods would teach it wild parameters
        calm = _adopted(current, history.until(trouble.since), Change.PARAMETERS, spec, [])
        return replace(calm, fitted=engine.forward(calm.fitted, history))
    remedy = _best_remedy(trial)
    if remedy is None:
        return replace(_adopted(current, history, Change.PARAMETERS, spec, []), fits=trial.fits + 1)
    result = _adopted(current, history, remedy.change, remedy.spec, remedy.adjustments)
    if trial.count:
        before = _mean_error(trial.actuals, trial.forecasts_of(current))
        result = replace(
            result, error_before=before, error_after=_mean_error(trial.actuals, remedy.forecasts)
        )
    return replace(result, compared=trial.count, fits=trial.fits + 1)


def helped(old: Fitted, new: Fitted, history: History) -> tuple[float, float] | None:
    """The mean absolute one-step errors of both versions since `new`, given as it was adopted, took over."""
    actuals = history.values[new.seen :]
    if not np.isfinite(actuals).any():
        return None
    before, after = (rolling.one_step(fitted, history, new.seen) for fitted in (old, new))
    return _mean_error(actuals, before), _mean_error(actuals, after)


def periods_until_review(count: int, season: int) -> int:
    """How long a model fitted on `count` values is kept: until the history is a sixth longer.

    It is also reviewed when two whole seasons are first known, and never waits longer than a year.
    """
    wait = min(max(count // 6, 1), _LONGEST_WAIT.get(season, 13 * season))
    return min(wait, 2 * season - count) if count < 2 * season else wait


def _has_a_before(current: Fitted, history: History, since: int) -> bool:
    """Whether the model knew anything before the trouble, to measure it against."""
    return since < len(history) and np.isfinite(history.values[current.skipped : max(since, 0)]).sum() >= 2


def _best_remedy(trial: Trial) -> Remedy | None:
    """The most accurate of those with enough evidence. With nothing to compare on, only a slip is mended."""
    proposals = _REMEDIES.get(trial.cause, _REMEDIES["unclear"])
    if not trial.count:
        return remedies.cleaned_outlier(trial) if remedies.cleaned_outlier in proposals else None
    plain = remedies.new_parameters(trial)
    bar = _mean_error(trial.actuals, plain.forecasts if plain else trial.forecasts_of(trial.current))
    caution = (1 if trial.count >= _PERIODS_TO_TRUST else 2) / np.sqrt(trial.count)
    tried = [remedy for propose in proposals if (remedy := propose(trial))]
    errors = {remedy.change: _mean_error(trial.actuals, remedy.forecasts) for remedy in tried}
    proven = [each for each in tried if errors[each.change] * np.exp(_EVIDENCE[each.change] * caution) < bar]
    return min(proven, key=lambda remedy: errors[remedy.change], default=plain)


def _adopted(
    current: Fitted, history: History, change: Change, spec: Spec, added: list[Plain]
) -> Reestimation:
    adjustments = [*current.adjustments, *added]
    fitted = replace(engine.fit(adjusted(history, adjustments), spec), adjustments=adjustments)
    if change is Change.PARAMETERS and fitted.method != current.method:
        change = Change.MODEL
    return Reestimation(fitted, change)


def _recombined(current: Fitted, history: History, spec: Spec, previous: Change | None) -> Reestimation:
    """New weights first, and new members if those were just tried or there are none to learn."""
    from forecasting.models.combination.model import reweigh

    if previous is not Change.WEIGHTS and current.parameters["method"] != "mean":
        with suppress(CannotFit):
            return Reestimation(reweigh(current, history), Change.WEIGHTS)
    return _adopted(current, history, Change.MEMBERS, spec, [])


def _mean_error(actuals: Floats, forecasts: Floats) -> float:
    return float(np.nanmean(np.abs(actuals - forecasts)))
