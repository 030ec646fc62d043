"""Turns a standard error into forecast limits."""

from __future__ import annotations

from functools import lru_cache

from forecasting.model import Floats, Forecast

_VALUES_PER_FREEDOM = 4  # real errors have heavy tails, so each says less of the spread than a normal one
_LEAST_FREEDOM, _MOST_FREEDOM = 4, 16


def degrees_of_freedom(count: int) -> int:
    """For the limits of a model whose spread was learnt from `count` real errors."""
    return min(max(count // _VALUES_PER_FREEDOM, _LEAST_FREEDOM), _MOST_FREEDOM)


@lru_cache(maxsize=1024)
def quantile(level: float, degrees_of_freedom: float = float("inf")) -> float:
    """How many standard errors either side hold `level` percent: Student's t, or by default the normal."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, 0.5 + level / 200))


def with_limits(
    mean: Floats, standard_error: Floats, level: float, degrees_of_freedom: float = float("inf")
) -> Forecast:
    half_width = quantile(level, degrees_of_freedom) * standard_error
    return Forecast(mean, mean - half_width, mean + half_width)
