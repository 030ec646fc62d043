"""Seasonal indices by classical decomposition."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from forecasting.differencing import is_flat
from forecasting.model import CannotFit, Floats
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


def has_season(values: Floats, season: int, strength: float = 0) -> bool:
    """Whether the place in the season explains the deviations from the centred average.

    It must do so clearly, by the F test, and account for at least the share `strength` of their variance.
    """
    if season < 2 or len(values) < 2 * season + 4:
        return False
    deviations = values - centred_average(values, season)
    times = np.flatnonzero(np.isfinite(deviations))
    places, known = times % season, deviations[times]
    if len(known) <= season or is_flat(known, np.nanmax(np.abs(values))):
        return False
    means = np.bincount(places, known) / np.bincount(places).clip(1)
    unexplained = min(np.var(known - means[places]) / np.var(known), 1)
    p_value = special.betainc((len(known) - season) / 2, (season - 1) / 2, unexplained)
    return bool(p_value < _CLEAR_SEASON and 1 - unexplained >= strength)
