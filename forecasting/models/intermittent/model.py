"""Demand that is often zero: Croston's method with the SBA correction, TSB, and a blend of memories."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from forecasting.model import CannotFit, Fitted, Floats, Forecast, History, Plain
from forecasting.models.intermittent import demand_rate
from forecasting.models.intermittent.intervals import demand_limits, size_spread
from forecasting.models.options import allow_only, number
from forecasting.stats.clock import clock_of

_USUAL_CONSTANT = 0.1
_ZERO_SHARE = 1 - 1 / 1.32  # Syntetos, Boylan and Croston's cut-off: over 1.32 periods between demands
_PAIRS_TO_TELL = 12


def suits(history: History) -> bool:
    """Whether zeros have been frequent since the first demand, and not merely at closing times."""
    values = history.values
    if (values < 0).any() or not (values > 0).any():
        return False
    week = history.scale.per_week
    cycle = week if history.scale.minutes and len(values) >= 2 * week else history.season
    first = max(int(np.argmax(values > 0)), len(values) - max(8 * cycle, 60))
    if np.isfinite(values[first:]).sum() < 6:  # too few to tell a launch from a rare demand
        first = 0
    known = first + np.flatnonzero(np.isfinite(values[first:]))
    zero = values[known] == 0
    return bool(zero.mean() > _ZERO_SHARE) and not _at_closing_times(zero, known % cycle)


def _at_closing_times(zero: np.ndarray, places: np.ndarray) -> bool:
    """Whether a demand at some place in the cycle makes a zero at the same place rare."""
    zeros, demands = np.bincount(places, zero), np.bincount(places, ~zero)
    pairs = demands @ (zeros + demands - 1)
    return bool(pairs >= _PAIRS_TO_TELL and demands @ zeros / pairs < 0.75 * _ZERO_SHARE)


class CrostonSba:
    """Smoothed size ÷ smoothed interval, times 1 − α/2 (Syntetos and Boylan). It moves only at a demand."""

    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only("croston_sba", options, ["alpha"])
        parameters = {"alpha": _constant(options, "alpha"), **_checked_spread(history)}
        return self.forward(Fitted("croston_sba", "croston_sba", parameters), history)

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        alpha = fitted.parameters["alpha"]
        size, interval, waited = (fitted.state.get(key, 0.0) for key in ("size", "interval", "waited"))
        for demand in _new_demands(fitted, history):
            waited += 1
            if demand > 0:
                gain = alpha if size else 1.0
                size, interval = size + gain * (demand - size), interval + gain * (waited - interval)
                waited = 0.0
        return replace(
            fitted, state={"size": size, "interval": interval, "waited": waited}, seen=len(history)
        )

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        size, interval = fitted.state["size"], max(fitted.state["interval"], 1)
        rate = (1 - fitted.parameters["alpha"] / 2) * size / interval
        return _with_limits(fitted, np.full(horizon, rate), np.full(horizon, size), level)


class Tsb:
    """Smoothed size (α) × smoothed chance of a demand (β), after Teunter, Syntetos and Babai.

    The chance is a plain mean of the first 1/β periods, so that the very first does not linger in it.
    """

    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only("tsb", options, ["alpha", "beta"])
        constants = {key: _constant(options, key) for key in ("alpha", "beta")}
        return self.forward(Fitted("tsb", "tsb", constants | _checked_spread(history)), history)

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        alpha, beta = fitted.parameters["alpha"], fitted.parameters["beta"]
        size, probability, count = (fitted.state.get(key, 0.0) for key in ("size", "chance", "count"))
        for demand in _new_demands(fitted, history):
            count += 1
            probability += max(beta, 1 / count) * ((demand > 0) - probability)
            if demand > 0:
                size += (alpha if size else 1.0) * (demand - size)
        return replace(fitted, state={"size": size, "chance": probability, "count": count}, seen=len(history))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        size = np.full(horizon, fitted.state["size"])
        return _with_limits(fitted, fitted.state["chance"] * size, size, level)


class Blend:
    """A blend of long and short memories of demand, times the chance that the item is still in demand."""

    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only("intermittent", options)
        parameters = _checked_spread(history) | {"indices": _seasonal_indices(history).tolist()}
        return self.forward(Fitted("intermittent", "intermittent", parameters), history)

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        exposures = np.array(fitted.parameters["indices"])[_places(history, fitted.seen, len(history))]
        state = demand_rate.update(
            fitted.state, _demands(history)[fitted.seen :], exposures, history.frequency
        )
        return replace(fitted, state=state, seen=len(history))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        rate, size = demand_rate.rate_and_size(fitted.state, fitted.parameters["variation"])
        alive = demand_rate.survival(fitted.state, horizon, history.frequency)
        indices = np.array(fitted.parameters["indices"])[
            _places(history, len(history), len(history) + horizon)
        ]
        return _with_limits(fitted, rate * alive * indices, np.full(horizon, size), level)


def _seasonal_indices(history: History) -> Floats:
    """Each place's share of demand, shrunk to 1 unless places differ far more than chance explains."""
    known = np.flatnonzero(np.isfinite(history.values))
    places, values, season = (
        _places(history, 0, len(history))[known],
        _demands(history)[known],
        history.season,
    )
    counts = np.bincount(places, minlength=season)
    if season == 1 or counts.min() < 2 or not values.any():
        return np.ones(season)
    means = np.bincount(places, values) / counts
    between = counts @ (means - values.mean()) ** 2 / (season - 1)
    within = ((values - means[places]) ** 2).sum() / (len(values) - season)
    trust = np.clip(1 - 3 * within / between, 0, 0.99) if between else 0.0
    return 1 + trust * (means / values.mean() - 1)


def _places(history: History, first: int, end: int) -> np.ndarray:
    if history.scale.minutes:
        return clock_of(history, first, end).hour
    return (history.start + np.arange(first, end)) % history.season


def _new_demands(fitted: Fitted, history: History) -> list[float]:
    new = history.values[fitted.seen :]
    return new[np.isfinite(new)].tolist()


def _constant(options: Plain, key: str) -> float:
    return number(options, key, 0.001, 1) or _USUAL_CONSTANT


def _checked_spread(history: History) -> Plain:
    if history.is_signed and (history.values < 0).any():
        raise CannotFit("it is for demand, which cannot be negative")
    return dict(size_spread(_demands(history)))


def _demands(history: History) -> Floats:
    """A period in which more came back than was sold counts as one without demand."""
    return np.maximum(history.values, 0)


def _with_limits(fitted: Fitted, mean: Floats, size: Floats, level: float) -> Forecast:
    return demand_limits(mean, size, fitted.parameters["variation"], fitted.parameters["whole"], level)


CROSTON_SBA = CrostonSba()
TSB = Tsb()
INTERMITTENT = Blend()
