"""What a method is given, and what it makes of the errors before the sums see them."""

from __future__ import annotations

from dataclasses import dataclass

from monitoring.charts.spec import Floats, Ints


@dataclass(frozen=True)
class Priors:
    """The fields of `Prior`, with one element for each series."""

    sigma: Floats
    level: Floats
    periods: Floats
    peak: Floats
    zeros: Floats
    total: Floats
    squares: Floats


@dataclass(frozen=True)
class Stack:
    """Grids with a row for each period and a column for each series. The target is part of the forecasts."""

    errors: Floats
    forecasts: Floats  # zero where only the errors are known
    periods: Ints
    priors: Priors
    baseline: int


@dataclass(frozen=True)
class Reading:
    """Grids with a row for each period and a column for each series. Errors are measured from the target."""

    scores: Floats  # close to standard normal while the forecast is healthy
    lower: Floats  # an error outside these is a spike
    upper: Floats
    large: Floats  # ±1 if large enough to turn a signal of the period before into a bias, or else 0
    rarity: Floats  # the chance of a single error this far out
    swings: Floats  # what the spread sum adds; it signals above 1
    overlap: Floats  # how many errors carry the information of one
    weights: Floats  # what each period counts for in the sums: less than 1 where errors overlap
