"""Differences, and the tests that say which ones a series needs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from forecasting.model import Floats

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


def season_p_value(deviations: Floats, season: int) -> float:
    """Of the F test that `deviations` have the same mean at each place in the season."""
    times = np.flatnonzero(np.isfinite(deviations))
    places, known = times % season, deviations[times]
    counts = np.bincount(places)
    groups = np.count_nonzero(counts)
    if groups < 2 or len(known) <= groups:
        return 1.0
    means = (np.bincount(places, known) / counts.clip(1))[places]
    between, within = np.sum((means - known.mean()) ** 2), np.sum((known - means) ** 2)
    freedom = len(known) - groups
    return float(special.fdtrc(groups - 1, freedom, between / (groups - 1) / (within / freedom + 1e-300)))
