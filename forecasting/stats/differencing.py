"""Differences, and the tests that say which ones a series needs."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from forecasting.model import Floats
from forecasting.stats.residual_tests import TestResult

_KPSS_LIMIT = 0.463  # at 5%: Kwiatkowski, Phillips, Schmidt and Shin's value for a constant level


def differenced(values: Floats, lags: Sequence[int]) -> Floats:
    """One difference at each of `lags`, down the first axis. The result is shorter by their sum."""
    for lag in lags:
        values = values[lag:] - values[: max(len(values) - lag, 0)]
    return values


def is_flat(values: Floats, size: float) -> bool:
    """Whether the values differ by no more than the rounding of numbers as large as `size`."""
    return bool(np.ptp(values) <= 1e-10 * size)


def kpss(values: Floats) -> float:
    """The statistic against a constant level, with ⌊3√n/13⌋ lags. It grows as the level wanders."""
    errors, count = values - values.mean(), len(values)
    lags = int(3 * np.sqrt(count) / 13)
    covariances = sum((1 - k / (lags + 1)) * (errors[k:] @ errors[:-k]) for k in range(1, lags + 1))
    return float(np.sum(np.cumsum(errors) ** 2) / count / (errors @ errors + 2 * covariances))


def differences_needed(values: Floats, most: int) -> int:
    """How many differences it takes for KPSS to accept a constant level."""
    known = values[np.isfinite(values)]
    for count in range(most):
        changes = np.diff(known, count)
        if len(changes) < 4 or is_flat(changes, np.abs(known).max()) or kpss(changes) < _KPSS_LIMIT:
            return count
    return most


def adf(values: Floats, **options: object) -> TestResult:
    """Augmented Dickey-Fuller, by default with a constant and lags by AIC. A small p denies a unit root."""
    from statsmodels.tsa.stattools import adfuller

    if is_flat(np.diff(values), np.abs(values).max()):
        return TestResult("ADF")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a pattern with no noise makes its lags collinear
        return TestResult(
            "ADF", *map(float, adfuller((values - values.mean()) / values.std(), **options)[:2])
        )


def is_trend_stationary(values: Floats) -> bool:
    """Whether the Dickey-Fuller test, with a trend and one lagged difference, denies a unit root at 5%."""
    return adf(values, maxlag=1, regression="ct", autolag=None).failed
