"""What a method makes of the errors before the sums see them."""

from __future__ import annotations

from dataclasses import dataclass

from monitoring.charts.spec import Floats


@dataclass(frozen=True)
class Reading:
    """Grids with a row for each period and a column for each series. Errors are measured from the target."""

    scores: Floats  # close to standard normal while the forecast is healthy
    lower: Floats  # an error outside these is a spike
    upper: Floats
    large: Floats  # ±1 if large enough to turn a signal of the period before into a bias, or else 0
    rarity: Floats  # the chance of a single error this far out
    swings: Floats  # what the spread sum adds; it signals above 1
