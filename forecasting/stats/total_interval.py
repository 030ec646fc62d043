"""Limits for the total of several periods' forecasts, and the chance that it reaches a figure."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from forecasting import engine
from forecasting.model import Floats, Forecast, History
from forecasting.stats.intervals import quantile

# Both were chosen on half of M3's monthly series; benchmarks/year_coverage.py measures them.
_CORRELATION = 0.45  # between the errors of any two periods that are forecast from one origin
_DEGREES_OF_FREEDOM = 3  # of the total's error: mostly well inside its limits, but now and then far outside


def total_margin(margins: Floats) -> float:
    """How far a total's limit lies from it, given how far each period's does on the same side."""
    return math.sqrt(_CORRELATION * margins.sum() ** 2 + (1 - _CORRELATION) * (margins**2).sum())


def chance_of_reaching(target: float, central: float, low: float, high: float, level: float) -> float:
    """From 0 to 1, by a Student distribution with a scale of its own on each side of `central`."""
    from scipy.special import stdtr

    margin = high - central if target > central else central - low
    if margin <= 0:
        return float(central >= target)
    return float(
        stdtr(_DEGREES_OF_FREEDOM, (central - target) / margin * quantile(level, _DEGREES_OF_FREEDOM))
    )


def with_limits_of_sum(history: History, mean: Floats, level: float) -> Forecast:
    """Limits about `mean`, a sum of many series' forecasts, from a model of their summed `history`.

    That history shows how far the series move together, which their own limits cannot.
    """
    own = engine.predict(engine.fit(history), history, len(mean), level)
    floor = np.where((own.lower >= 0) & (mean >= 0), 0, -np.inf)
    return replace(
        own,
        mean=mean,
        lower=np.maximum(own.lower + mean - own.mean, floor),
        upper=own.upper + mean - own.mean,
    )
