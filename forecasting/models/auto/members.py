"""The members of the default combination. Each holds a different belief about what will last."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from forecasting.model import Floats, Plain
from forecasting.models.smoothing import kernels
from forecasting.stats.box_cox import LOG, PLAIN, ROOT
from forecasting.stats.compiling import compiled
from forecasting.stats.seasonality import interpolated, shrunk_effects

_ANY = (-np.inf, np.inf)
_LONGEST_REACH = 6
_MOST_LAGS = 25
_TOLERANCE = 1e-5  # of the loss: a finer search makes the forecasts no more accurate on M3
_EARLY = 0.6  # a pattern that is going to move must start from the first seasons, not from the average


@dataclass(frozen=True)
class Smoother:
    """Exponential smoothing of a level with drift and additive seasonal effects, on the scale `power`."""

    power: float
    drift_share: float | None  # of the history's slope; None keeps as much of it as the evidence supports
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    moving_season: bool = False
    looks_ahead: bool = True  # scored up to half a season ahead, so that it does not chase passing swings

    def fit(self, scaled: Floats, season: int, start: int) -> Plain:
        effects, _ = shrunk_effects(scaled, season, _EARLY if self.moving_season else 1.0)
        adjusted = interpolated(scaled - np.resize(effects, len(scaled)))
        bounds = {"alpha": (0.0, 1.0), "gamma": (0.0, 0.8), "level": _ANY} | self.bounds
        if len(effects) == 1:
            del bounds["gamma"]
        guess = {"alpha": 0.3, "beta": 0.05, "gamma": 0.1, "phi": 0.96, "rho": 0.3}
        guess |= {"level": float(adjusted[:3].mean()), "trend": _slope(adjusted[:10]) / 2}
        guess = {key: float(np.clip(guess[key], *limits)) for key, limits in bounds.items()}
        share = _evidence_of_trend(adjusted, season) if self.drift_share is None else self.drift_share
        guess["drift"] = share * _slope(adjusted)
        factors = np.roll(effects, start)
        reach = min(max(season // 2, 1), _LONGEST_REACH) if self.looks_ahead else 1
        problem = kernels.Problem(scaled, factors, start % len(factors), reach=reach, tolerance=_TOLERANCE)
        free = {key: (low, high) for key, (low, high) in bounds.items() if low < high}
        _, numbers = kernels.minimise(problem, guess, free, float(np.abs(np.diff(adjusted)).mean()))
        return numbers | {"factors": factors.tolist()}

    def run(self, member: Plain, scaled: Floats, start: int) -> tuple[Plain, Floats]:
        """The state after `scaled`, and its one-step forecasts."""
        numbers, factors, fits = (
            kernels.parameter_vector(member),
            np.array(member["factors"]),
            np.empty(len(scaled)),
        )
        kernels.smooth(kernels.Problem(scaled, factors, start % len(factors)), numbers, factors, fits)
        level, trend, transient = numbers[kernels.LEVEL :].tolist()
        return {"level": level, "trend": trend, "transient": transient, "factors": factors.tolist()}, fits


@dataclass(frozen=True)
class Autoregression:
    """Each change as a weighted sum of a season of earlier ones, with no seasonal effects of its own.

    A ridge penalty grows with the lag, except at the seasonal one, as in Litterman's Minnesota prior.
    """

    power: float

    def fit(self, scaled: Floats, season: int, start: int) -> Plain:
        values = interpolated(scaled)
        drift, count = _slope(values) / 2, min(max(season + 1, 3), len(values) // 3, _MOST_LAGS)
        changes = np.diff(values) - drift
        padded = np.concatenate([np.zeros(count), changes[:-1]])
        lagged = np.lib.stride_tricks.sliding_window_view(padded, count)[:, ::-1]
        lags = np.arange(1, count + 1)
        penalty = np.where(lags == season, np.minimum(lags, 2), lags) * (
            changes @ changes / len(changes) + 1e-12
        )
        weights = np.linalg.solve(lagged.T @ lagged + np.diag(penalty), lagged.T @ changes)
        return {"weights": weights.tolist(), "drift": drift, "level": float(values[0] - drift)}

    def run(self, member: Plain, scaled: Floats, start: int) -> tuple[Plain, Floats]:
        weights, fits = np.array(member["weights"]), np.empty(len(scaled))
        changes = np.array(member["changes"]) if "changes" in member else np.zeros(len(weights))
        level = _autoregress(scaled, weights, member["drift"], member["level"], changes, fits)
        return {"level": level, "changes": changes.tolist()}, fits


@compiled
def _autoregress(
    values: Floats, weights: Floats, drift: float, level: float, changes: Floats, fits: Floats
) -> float:
    """Moves `changes`, the latest first, to the end in place, and returns the last level."""
    for time in range(len(values)):
        fit = level + drift
        for lag in range(len(weights) - 1, -1, -1):
            fit += weights[lag] * changes[lag]
            changes[lag] = changes[lag - 1]
        fits[time] = fit
        value = fit if math.isnan(values[time]) else values[time]
        changes[0], level = value - level - drift, value
    return level


def _slope(values: Floats) -> float:
    times = np.arange(len(values)) - (len(values) - 1) / 2
    return float(times @ values / (times @ times))


def _evidence_of_trend(values: Floats, season: int) -> float:
    """t² ÷ (t² + 4), where t compares the slope with the scatter of the changes over a season."""
    lag = min(season, len(values) // 3)
    noise = (values[lag:] - values[:-lag]).var() / (len(values) / lag - 1)
    signal = (_slope(values) * lag) ** 2
    return float(signal / (signal + 4 * noise)) if signal else 0.0


MEMBERS: dict[str, Smoother | Autoregression] = {
    "theta": Smoother(LOG, 0.5),
    "drift": Smoother(ROOT, None),
    "local_trend": Smoother(
        LOG,
        None,
        {"alpha": (0.1, 1.0), "beta": (0.0, 0.3), "gamma": (0.1, 0.8), "phi": (0.9, 0.9)},
        moving_season=True,
    ),
    "damped": Smoother(
        PLAIN, 0.0, {"alpha": (0.1, 1.0), "beta": (0.0, 0.2), "phi": (0.8, 0.98), "trend": _ANY}
    ),
    "reverting": Smoother(
        ROOT, 1.0, {"gamma": (0.2, 0.8), "rho": (-0.5, 0.95)}, moving_season=True, looks_ahead=False
    ),
    "autoregression": Autoregression(ROOT),
}
