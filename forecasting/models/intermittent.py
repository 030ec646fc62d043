"""Demand that is often zero: Croston's method with the SBA correction, TSB, and a blend of memories."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numba import njit

from forecasting.model import CannotFit, Fitted, Floats, Forecast, History, Plain
from forecasting.models.demand_limits import demand_limits, size_spread
from forecasting.options import allow_only, number

_USUAL_CONSTANT = 0.1
_ZERO_SHARE = 1 - 1 / 1.32  # Syntetos, Boylan and Croston's cut-off: over 1.32 periods between demands
_FORGETTING = np.array([0.005, 0.02, 0.05, 0.1, 0.2, 0.35])
_PRIOR = np.log([0.5, 1, 2, 4, 3, 1])
_SCORE_MEMORY = 0.99
_TEMPER = 0.25


def suits(history: History) -> bool:
    """Whether zeros have been frequent since the first demand, and not merely at closing times."""
    values = history.values
    if (values < 0).any() or not (values > 0).any():
        return False
    first = max(int(np.argmax(values > 0)), len(values) - max(8 * history.season, 60))
    if np.isfinite(values[first:]).sum() < 6:  # too few to tell a launch from a rare demand
        first = 0
    known = first + np.flatnonzero(np.isfinite(values[first:]))
    if not len(known):
        return False
    places, zero = _places(history, known), values[known] == 0
    seen, demands = np.bincount(places)[places], np.bincount(places, ~zero)[places]
    closed = (demands == 0) & (seen >= 2)
    if closed.any() and (~closed).any() and zero[~closed].mean() < _ZERO_SHARE / 2 and len(known) >= 14:
        return False
    return bool(zero.mean() > _ZERO_SHARE)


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
        size, chance, count = (fitted.state.get(key, 0.0) for key in ("size", "chance", "count"))
        for demand in _new_demands(fitted, history):
            count += 1
            chance += max(beta, 1 / count) * ((demand > 0) - chance)
            if demand > 0:
                size += (alpha if size else 1.0) * (demand - size)
        return replace(fitted, state={"size": size, "chance": chance, "count": count}, seen=len(history))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        size = np.full(horizon, fitted.state["size"])
        return _with_limits(fitted, fitted.state["chance"] * size, size, level)


class Blend:
    """Means of demand with memories from a few periods to hundreds, weighted by how well each has forecast.

    A run of zeros favours the short memories, so the forecast of a discontinued item falls to zero.
    """

    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only("intermittent", options)
        parameters = _checked_spread(history) | {"indices": _seasonal_indices(history).tolist()}
        return self.forward(Fitted("intermittent", "intermittent", parameters), history)

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        sums = np.array(fitted.state.get("sums", np.zeros((4, len(_FORGETTING)))))
        exposure = _indices_at(fitted, history, np.arange(fitted.seen, len(history)))
        _take_in(np.maximum(history.values[fitted.seen :], 0.0), exposure, _FORGETTING, sums)
        return replace(fitted, state={"sums": sums.tolist()}, seen=len(history))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        demand, exposure, occasions, loss = np.array(fitted.state["sums"])
        if not occasions[0]:
            return Forecast(*np.zeros((3, horizon)))
        size = demand[:3].sum() / occasions[:3].sum()
        score = _PRIOR - _TEMPER * loss / (size * (1 + fitted.parameters["variation"]))
        rate = np.average(demand / exposure, weights=np.exp(score - score.max()))
        indices = _indices_at(fitted, history, len(history) + np.arange(horizon))
        return _with_limits(fitted, rate * indices, np.full(horizon, size), level)


@njit(cache=True)
def _take_in(values: Floats, exposures: Floats, forgetting: Floats, sums: Floats) -> None:
    """Updates discounted sums of demand, exposure, occasions of demand and Poisson loss, for each memory."""
    for time in range(len(values)):
        value, exposure = values[time], exposures[time]
        if np.isnan(value):
            continue
        usual = sums[0, 0] / sums[1, 0] if sums[0, 0] > 0 else 0.0
        for memory in range(len(forgetting)):
            if usual > 0:
                expected = (0.95 * sums[0, memory] / sums[1, memory] + 0.05 * usual) * exposure
                sums[3, memory] = _SCORE_MEMORY * sums[3, memory] + expected - value * np.log(expected)
            kept = 1 - forgetting[memory]
            sums[0, memory] = kept * sums[0, memory] + value
            sums[1, memory] = kept * sums[1, memory] + exposure
            sums[2, memory] = kept * sums[2, memory] + (value > 0)


def _seasonal_indices(history: History) -> Floats:
    """Each place's share of demand, shrunk to 1 as far as chance explains it (James and Stein)."""
    known = np.flatnonzero(np.isfinite(history.values))
    places, values, season = _places(history, known), history.values[known], history.season
    counts = np.bincount(places, minlength=season)
    if season == 1 or counts.min() < 2 or not values.any():
        return np.ones(season)
    means = np.bincount(places, values) / counts
    between = counts @ (means - values.mean()) ** 2 / (season - 1)
    within = ((values - means[places]) ** 2).sum() / (len(values) - season)
    trust = np.clip(1 - 2 * within / between, 0, 0.99) if between else 0.0
    return 1 + trust * (means / values.mean() - 1)


def _indices_at(fitted: Fitted, history: History, times: np.ndarray) -> Floats:
    return np.array(fitted.parameters["indices"])[_places(history, times)]


def _places(history: History, times: np.ndarray) -> np.ndarray:
    return (history.start + times) % history.season


def _new_demands(fitted: Fitted, history: History) -> list[float]:
    new = history.values[fitted.seen :]
    return new[np.isfinite(new)].tolist()


def _constant(options: Plain, key: str) -> float:
    return number(options, key, 0.001, 1) or _USUAL_CONSTANT


def _checked_spread(history: History) -> Plain:
    if (history.values < 0).any():
        raise CannotFit("it is for demand, which cannot be negative")
    return dict(size_spread(history.values))


def _with_limits(fitted: Fitted, mean: Floats, size: Floats, level: float) -> Forecast:
    return demand_limits(mean, size, fitted.parameters["variation"], fitted.parameters["whole"], level)


CROSTON_SBA = CrostonSba()
TSB = Tsb()
INTERMITTENT = Blend()
