"""Runs any model of the catalogue: training windows, fallbacks, and checks on what comes out."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from forecasting.catalogue import model_named
from forecasting.model import BadSpec, CannotFit, Fitted, Forecast, History, Spec, StandIn
from forecasting.preprocessing.adjustments import adjusted
from forecasting.preprocessing.screening import Oddity, screened
from forecasting.preprocessing.spikes import lone_spikes

_AUTO = Spec()
_NAIVE = Spec("naive")
_TRIAL_HORIZON = 12
_ABSURD = 10  # times the largest value ever seen, for each period ahead
_LEVEL_RULES = (
    "naive",
    "mean",
    "ses",
)  # what `auto` gives a short series; they cannot tell a spike themselves


def fit(history: History, spec: Spec = _AUTO, *, horizon: int = _TRIAL_HORIZON) -> Fitted:
    """Fits `spec`, or else `auto`, or else `naive`. The notes of a fallback say what failed and why."""
    window = {key: value for key, value in spec.options.items() if key == "window"}
    fallbacks = [Spec(name, window) for name in ("auto", "naive") if name != spec.name]
    reasons: list[str] = []
    for candidate in (spec, *fallbacks):
        try:
            fitted = fit_strictly(history, candidate, horizon=horizon)
        except CannotFit as problem:
            reasons.append(f"{candidate.name} could not be used: {problem.reason}.")
        else:
            return replace(fitted, notes=[*reasons, *fitted.notes])
    return replace(fit_strictly(history, _NAIVE), notes=reasons[:1])


def fit_strictly(history: History, spec: Spec, *, horizon: int = _TRIAL_HORIZON) -> Fitted:
    """Fits `spec` and tries it `horizon` periods ahead. Any failure but BadSpec comes out as CannotFit."""
    model = model_named(spec.name)
    options = dict(spec.options)
    automatic = spec.name == _AUTO.name  # a model that was asked for by name gets the values as they are
    sound = screened(history)[0] if automatic else history
    skipped = _first_used(sound, options.pop("window", None))
    try:
        with np.errstate(all="ignore"):
            fitted = model.fit(sound.since(skipped), options)
            fitted = replace(fitted, seen=len(history), skipped=skipped + fitted.skipped)
            if automatic:
                fitted = replace(
                    fitted, left_out=sorted(_learnable(replace(fitted, left_out=[]), history)[1])
                )
            _reject_nonsense(fitted, history, horizon)
    except (BadSpec, CannotFit):
        raise
    except Exception as error:  # numerical libraries fail in many ways, and one series must not stop the rest
        raise CannotFit(f"its estimation failed ({type(error).__name__}: {error})") from error
    return fitted


def forward(fitted: Fitted, history: History) -> Fitted:
    """Takes in the periods that `fitted` has not seen, with the same parameters."""
    return fitted if fitted.seen == len(history) else _forward(fitted, history)[0]


def _forward(fitted: Fitted, history: History) -> tuple[Fitted, History]:
    """Also the history as the model sees it."""
    if fitted.seen > len(history):
        raise ValueError(f"The model has seen {fitted.seen} periods, but the history has {len(history)}.")
    sound, oddities = _learnable(fitted, history)
    if fitted.seen == len(history):
        return fitted, sound
    left_out = None if fitted.left_out is None else sorted(oddities)
    if left_out is not None and [time for time in left_out if time < fitted.seen] != fitted.left_out:
        fitted = replace(fitted, state={}, seen=fitted.skipped)  # the new periods put old ones in a new light
    moved = model_named(fitted.model).forward(*_inside_window(fitted, sound))
    moved = replace(
        moved, seen=len(history), skipped=fitted.skipped, adjustments=fitted.adjustments, left_out=left_out
    )
    return moved, sound


def restate(fitted: Fitted, history: History) -> Fitted:
    """Builds the state anew with the same parameters, as is needed after a revised actual."""
    skipped = fitted.skipped if np.isfinite(history.values[fitted.skipped :]).any() else _first_used(history)
    return forward(replace(fitted, state={}, seen=skipped, skipped=skipped), history)


def predict(fitted: Fitted, history: History, horizon: int, level: float = 95) -> Forecast:
    """The `horizon` periods after `history`: finite, ordered, and not below 0 unless the series can be."""
    return advance(fitted, history, horizon, level)[1]


def advance(fitted: Fitted, history: History, horizon: int, level: float = 95) -> tuple[Fitted, Forecast]:
    """What `forward` and `predict` give, from one screening of the history."""
    with np.errstate(over="ignore", invalid="ignore"):
        fitted, sound = _forward(fitted, history)
        mean, lower, upper = _raw_forecast(fitted, sound, horizon, level)
        kind = Forecast if np.isfinite(mean + lower + upper).all() else StandIn
    if kind is StandIn:  # sound when fitted, but it has overflowed since
        mean, lower, upper = _raw_forecast(fit_strictly(history, _NAIVE), history, horizon, level)
    floor = -np.inf if history.is_signed else 0.0
    mean = np.maximum(mean, floor)
    return fitted, kind(mean, np.maximum(np.minimum(lower, mean), floor), np.maximum(upper, mean))


def left_out(fitted: Fitted, history: History) -> dict[int, Oddity]:
    """The positions of the values that have no say in the forecast after `history`, each with the reason."""
    fitted = forward(fitted, history)
    spikes = {fitted.skipped + time: Oddity.SPIKE for time in fitted.state.get("spikes", ())}
    return dict(sorted((spikes | _learnable(fitted, history)[1]).items()))


def roll(fitted: Fitted, history: History, horizon: int, level: float = 95) -> Iterator[tuple[int, Forecast]]:
    """The count of periods known and the forecast then made, at each origin from `fitted.seen` to the end."""
    for count in range(fitted.seen, len(history) + 1):
        fitted, forecast = advance(fitted, history.until(count), horizon, level)
        yield count, forecast


def _first_used(history: History, window: object = None) -> int:
    if window is not None and (type(window) is not int or window < 1):
        raise BadSpec(f"The option 'window' must be a whole number of periods, 1 or more, not {window!r}.")
    known = np.flatnonzero(np.isfinite(history.values))
    if isinstance(window, int):
        known = known[known >= len(history) - window]
    if not len(known):
        raise CannotFit("there is no value to learn from")
    return int(known[0])


def _learnable(fitted: Fitted, history: History) -> tuple[History, dict[int, Oddity]]:
    """The history as the model is to see it, and what was taken out."""
    history = adjusted(history, fitted.adjustments)
    if fitted.left_out is None:
        return history, {}
    history, oddities = screened(history)
    if fitted.model in _LEVEL_RULES:
        spikes = [fitted.skipped + time for time in lone_spikes(history.values[fitted.skipped :], 1)]
        history, oddities = history.without(spikes), oddities | dict.fromkeys(spikes, Oddity.SPIKE)
    return history, oddities


def _inside_window(fitted: Fitted, history: History) -> tuple[Fitted, History]:
    if fitted.adjustments:
        fitted = replace(fitted, adjustments=[])
    if not fitted.skipped:
        return fitted, history
    return replace(fitted, seen=fitted.seen - fitted.skipped, skipped=0), history.since(fitted.skipped)


def _raw_forecast(fitted: Fitted, sound: History, horizon: int, level: float) -> tuple[np.ndarray, ...]:
    forecast = model_named(fitted.model).predict(*_inside_window(fitted, sound), horizon, level)
    return forecast.mean, forecast.lower, forecast.upper


def _reject_nonsense(fitted: Fitted, history: History, horizon: int) -> None:
    try:
        json.dumps([fitted.parameters, fitted.state], allow_nan=False)
    except ValueError:
        raise CannotFit("its estimates are not finite") from None
    reach = len(history.dates.starts) - len(history) if history.dates else horizon
    # Drivers given ahead must have no say in which model is used.
    known = replace(history, planned=frozenset()).until(len(history))
    mean, lower, upper = _raw_forecast(fitted, _learnable(fitted, known)[0], min(max(reach, 1), horizon), 95)
    if not np.isfinite(mean + lower + upper).all():
        raise CannotFit("its forecasts are not finite")
    largest = np.nanmax(np.abs(history.values))
    if (np.abs(mean) / np.arange(1, len(mean) + 1)).max() > _ABSURD * largest + 1e-6:
        raise CannotFit("its forecasts are out of all proportion to the history")
