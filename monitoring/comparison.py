"""Whether a source has lately done worse than the naive forecast."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from monitoring.charts.spec import Floats

_WINDOW = 24
_FEWEST = 12
_STRICTNESS = 3.0  # a normal score; stricter than one test needs, because this one is repeated every period
_WORTH_SAYING = 1.1


@dataclass(frozen=True)
class Shortfall:
    ratio: float  # the source's MAE ÷ the naive forecast's; infinite if the naive forecast was perfect
    periods: int


def worse_than_naive(errors: Floats, naive_errors: Floats, horizon: int) -> Shortfall | None:
    """A one-sided Diebold-Mariano test on the absolute errors of the last 24 periods that have both.

    The window is longer for far horizons, whose errors overlap and so say less.
    """
    recent = np.isfinite(errors + naive_errors).nonzero()[0][-max(_WINDOW, 6 * horizon) :]
    own, naive = np.abs(errors[recent]), np.abs(naive_errors[recent])
    n, own_total, naive_total = len(own), float(own.sum()), float(naive.sum())
    if n < _FEWEST or own_total <= _WORTH_SAYING * naive_total:
        return None
    losses = (own - naive) / own_total
    mean = (own_total - naive_total) / own_total / n
    variance, freedom = _variance_of_mean(losses - mean, horizon)
    if variance > 0 and (freedom - 0.5) * math.log1p(mean**2 / variance / freedom) < _STRICTNESS**2:
        return None  # the left side is Wallace's normal score for Student's t, squared
    return Shortfall(own_total / naive_total if naive_total else math.inf, n)


def _variance_of_mean(deviations: Floats, horizon: int) -> tuple[float, float]:
    """With its degrees of freedom. Never less than independent periods would give."""
    n = len(deviations)
    lags = min(horizon, n // 3)
    plain = float(deviations @ deviations)
    sums = np.convolve(deviations, np.ones(lags + 1))  # their squares give Bartlett's weights
    inflation = max(float(sums @ sums) / (lags + 1) / plain, 1.0) if plain else 1.0
    return plain * inflation / n / (n - lags), max(n / max(inflation, lags / 2) - 1, 2.0)
