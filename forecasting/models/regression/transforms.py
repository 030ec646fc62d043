"""What a regression does to a series first: divide, take logarithms, difference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecasting.model import BadSpec, CannotFit, Floats
from forecasting.models.options import listed
from forecasting.stats.differencing import differenced
from forecasting.stats.seasonality import classical_factors, place_means

STEPS = ("index", "seasonal_index", "seasonal_ratio", "log", "difference", "seasonal_difference")
Steps = tuple[str, ...]


@dataclass(frozen=True)
class Transform:
    """Works down the first axis of an array that begins at the history's first period."""

    divisors: list[float]  # repeated from the first period on
    log: bool
    differences: list[int]

    def scaled(self, values: Floats) -> Floats:
        divided = (values.T / np.resize(self.divisors, len(values))).T
        return np.log(np.where(divided > 0, divided, np.nan)) if self.log else divided

    def unscaled(self, values: Floats) -> Floats:
        return (np.exp(values) if self.log else values) * np.resize(self.divisors, len(values))

    def applied(self, values: Floats) -> Floats:
        """As long as `values`, with NaN where a difference reaches before the start."""
        changes = differenced(self.scaled(values), self.differences)
        return np.concatenate([np.full_like(values[len(changes) :], np.nan), changes])


def steps_of(value: object) -> Steps:
    """The steps that an option names, in the order in which they are taken."""
    names = [name for name in listed(value) if name != "none"]
    if not all(name in STEPS for name in names):
        raise BadSpec(f"A transform is none, or a list of {', '.join(STEPS)}; not {value!r}.")
    return tuple(sorted(names, key=STEPS.index))


def learn_transform(name: str, values: Floats, steps: Sequence[str], season: int) -> Transform:
    """`index` sets the first value to 100. `seasonal_index` divides by each month's mean, in the latest whole
    years, over the mean of those means; `seasonal_ratio` by its mean ratio to the moving average.
    """
    if {"seasonal_index", "seasonal_ratio", "log"} & set(steps) and np.nanmin(values) <= 0:
        raise CannotFit(f"the transform of {name} needs every value to be above 0")
    divisors = np.ones(1)
    if "seasonal_index" in steps:
        means = place_means(np.where(np.arange(len(values)) < len(values) % season, np.nan, values), season)
        divisors = means / means.mean()
    if "seasonal_ratio" in steps:
        if len(values) < 2 * season:
            raise CannotFit(f"the seasonal ratios of {name} need two full seasons")
        divisors = classical_factors(values, season, multiplicative=True)
    if "index" in steps:
        bases = values[np.isfinite(values) & (values != 0)]
        divisors = divisors * (abs(bases[0]) / 100 if len(bases) else 1)
    lags = [1] * steps.count("difference") + [season] * steps.count("seasonal_difference")
    return Transform(divisors.tolist(), "log" in steps, lags)


def in_words(steps: Steps) -> str:
    return " + ".join(steps).replace("_", " ") or "levels"
