"""The members of the default combination. Each holds a different belief about what will last."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from forecasting.model import Floats, Plain
from forecasting.models.smoothing import kernels
from forecasting.stats.box_cox import LOG, PLAIN, ROOT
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
        adjusted = interpolated(scaled - effects[np.arange(len(scaled)) % len(effects)])
        bounds = {"alpha": (0.0, 1.0), "gamma": (0.0, 0.8), "level": _ANY} | self.bounds
        if len(effects) == 1:
            del bounds["gamma"]
        guess = {"alpha": 0.3, "beta": 0.05, "gamma": 0.1, "phi": 0.96, "rho": 0.3}
        guess |= {"level": float(adjusted[:3].mean()), "trend": _slope(adjusted[:10]) / 2}
        guess = {key: min(max(guess[key], low), high) for key, (low, high) in bounds.items()}
        share = _evidence_of_trend(adjusted, season) if self.drift_share is None else self.drift_share
        guess["drift"] = share * _slope(adjusted)
        factors = effects[(np.arange(len(effects)) - start) % len(effects)]
        reach = min(max(season // 2, 1), _LONGEST_REACH) if self.looks_ahead else 1
        problem = kernels.Problem(scaled, factors, start % len(factors), reach=reach, tolerance=_TOLERANCE)
        free = {key: (low, high) for key, (low, high) in bounds.items() if low < high}
        _, numbers = kernels.minimise(problem, guess, free, float(np.abs(np.diff(adjusted)).mean()))
        return numbers | {"factors": factors.tolist()}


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


def _slope(values: Floats) -> float:
    times = np.arange(len(values)) - (len(values) - 1) / 2
    return float(times @ values / (times @ times))


def _evidence_of_trend(values: Floats, season: int) -> float:
    """t² ÷ (t² + 4), where t compares the slope with the scatter of the changes over a season."""
    lag = min(season, len(values) // 3)
    noise = (values[lag:] - values[:-lag]).var() / (len(values) / lag - 1)
    signal = (_slope(values) * lag) ** 2
    return float(signal / (signal + 4 * noise)) if signal else 0.0


SMOOTHERS = {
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
}
AUTOREGRESSION = "autoregression"
MEMBERS: dict[str, Smoother | Autoregression] = {**SMOOTHERS, AUTOREGRESSION: Autoregression(ROOT)}
