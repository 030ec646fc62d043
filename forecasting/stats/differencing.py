"""Differences, and the tests that say which ones a series needs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from forecasting.model import Floats
from forecasting.stats.least_squares import ols

_KPSS_LIMIT = 0.463  # at 5%: Kwiatkowski, Phillips, Schmidt and Shin's value for a constant level
_DICKEY_FULLER_LIMIT = -3.41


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


def returns_to_a_line(values: Floats) -> bool:
    """Whether the Dickey-Fuller test, with a trend and one lagged difference, denies a unit root at 5%."""
    changes, times = np.diff(values), np.arange(len(values) - 2.0)
    design = {"level": values[1:-1], "constant": times**0, "trend": times, "change": changes[:-1]}
    pull = ols(changes[1:], design).coefficients[0]
    return pull.estimate < _DICKEY_FULLER_LIMIT * pull.standard_error
