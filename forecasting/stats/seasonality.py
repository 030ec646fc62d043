"""Seasonal indices by classical decomposition, and whether there is a season at all. Gaps are allowed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from forecasting.model import CannotFit, Floats
from forecasting.stats.differencing import is_flat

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


def by_place(values: Floats, season: int) -> Floats:
    """A table with a row for each season and a column for each place in it, padded with NaN."""
    return np.concatenate([values, np.full(-len(values) % season, np.nan)]).reshape(-1, season)


def interpolated(values: Floats) -> Floats:
    """The values with a straight line across each gap."""
    times = np.flatnonzero(np.isfinite(values))
    return values if len(times) == len(values) else np.interp(np.arange(len(values)), times, values[times])


def centred_average(values: Floats, season: int) -> Floats:
    """The mean of the season around each period; NaN for half a season at either end."""
    weights = np.full(season // 2 * 2 + 1, 1 / season)
    if season % 2 == 0:
        weights[[0, -1]] /= 2
    edge = np.full(season // 2, np.nan)
    return np.concatenate([edge, np.convolve(interpolated(values), weights, "valid"), edge])


def classical_factors(values: Floats, season: int, multiplicative: bool) -> Floats:
    """Element 0 belongs to `values[0]`. Ratios average 1, differences 0; an unseen place is neutral."""
    average = centred_average(values, season)
    table = by_place(values / average - 1 if multiplicative else values - average, season)
    effects = np.nansum(table, axis=0) / np.maximum(np.isfinite(table).sum(axis=0), 1)
    return (1 + effects) / (1 + effects.mean()) if multiplicative else effects - effects.mean()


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


def shrunk_effects(values: Floats, season: int, fading: float = 1.0) -> tuple[Floats, float]:
    """Additive effects, shrunk towards 0 as far as noise explains them, and the share of them that is kept.

    The shrinking is James and Stein's. Each season counts `fading` times as much as the one before it.
    """
    table = by_place(_detrended(values, season), season)
    known = np.isfinite(table)
    counts = known.sum(axis=0)
    df = int(counts.sum()) - season
    if season == 1 or (counts == 0).sum() > season // 6 or df < min(season, 6):
        return np.zeros(1), 0.0
    counts = np.maximum(counts, 1)  # a place that was never seen gets no effect
    table = np.where(known, table, 0.0)
    means = table.sum(axis=0) / counts
    noise = (known * (table - means) ** 2).sum() / (df - 2) * np.mean(1 / counts)
    if means.var(ddof=1) <= noise + 1e-24:
        return np.zeros(1), 0.0
    kept = float(1 - noise / means.var(ddof=1))
    weights = known * fading ** (np.cumsum(known, axis=0) - 1.0).clip(min=0)
    effects = (weights * table).sum(axis=0) / np.maximum(weights.sum(axis=0), 1)
    return kept * (effects - effects.mean()), kept


def _detrended(values: Floats, season: int) -> Floats:
    """The centred average costs a whole season, so a short history loses a straight line instead."""
    if np.isfinite(values).sum() >= 2.5 * season:
        return values - centred_average(values, season)
    changes = values[season:] - values[:-season]
    slope = np.nanmean(changes) / season if np.isfinite(changes).any() else 0.0
    return values - slope * np.arange(len(values))
