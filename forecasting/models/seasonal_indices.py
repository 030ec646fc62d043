"""Seasonal indices by classical decomposition."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from forecasting.model import CannotFit, Floats
from forecasting.models.differencing import is_flat, season_p_value
from forecasting.seasonality import centred_average

_CLEAR_SEASON = 0.001


@dataclass(frozen=True)
class Indices:
    """One index for each place in the season, counted from the history's first period."""

    values: list[float]
    multiplicative: bool = False

    def at(self, times: np.ndarray) -> Floats:
        return np.array(self.values)[times % len(self.values)]

    def removed(self, values: Floats, times: np.ndarray) -> Floats:
        return values / self.at(times) if self.multiplicative else values - self.at(times)

    def restored(self, values: Floats, times: np.ndarray) -> Floats:
        return values * self.at(times) if self.multiplicative else values + self.at(times)


def place_means(values: Floats, season: int) -> Floats:
    times = np.flatnonzero(np.isfinite(values))
    counts = np.bincount(times % season, minlength=season)
    if not counts.all():
        raise CannotFit(f"it needs values for each of the {season} periods of the season")
    return np.bincount(times % season, values[times]) / counts


def indices_about(values: Floats, average: Floats, season: int, multiplicative: bool) -> Indices:
    """The mean ratio to `average`, or difference from it, at each place in the season."""
    means = place_means(values / average if multiplicative else values - average, season)
    return Indices(means.tolist(), multiplicative)


def normalised(indices: Indices) -> Indices:
    """Factors that average 1, or amounts that average 0."""
    values = np.array(indices.values)
    centred = values / values.mean() if indices.multiplicative else values - values.mean()
    return Indices(centred.tolist(), indices.multiplicative)


def has_season(values: Floats, season: int) -> bool:
    """Whether the deviations from the centred average differ clearly by place in the season."""
    if season < 2 or len(values) < 2 * season + 4:
        return False
    deviations = values - centred_average(values, season)
    known = deviations[np.isfinite(deviations)]
    if len(known) <= season or is_flat(known, np.nanmax(np.abs(values))):
        return False
    return season_p_value(deviations, season) < _CLEAR_SEASON
