"""Seasonal factors by classical decomposition. Gaps are allowed."""

from __future__ import annotations

import numpy as np

from forecasting.model import Floats


def by_place(values: Floats, season: int) -> Floats:
    """A table with a row for each season and a column for each place in it, padded with NaN."""
    return np.concatenate([values, np.full(-len(values) % season, np.nan)]).reshape(-1, season)


def bridged(values: Floats) -> Floats:
    """The values with a straight line across each gap."""
    times = np.flatnonzero(np.isfinite(values))
    return values if len(times) == len(values) else np.interp(np.arange(len(values)), times, values[times])


def centred_average(values: Floats, season: int) -> Floats:
    """The mean of the season around each period; NaN for half a season at either end."""
    weights = np.full(season // 2 * 2 + 1, 1 / season)
    if season % 2 == 0:
        weights[[0, -1]] /= 2
    edge = np.full(season // 2, np.nan)
    return np.concatenate([edge, np.convolve(bridged(values), weights, "valid"), edge])


def classical_factors(values: Floats, season: int, multiplicative: bool) -> Floats:
    """Element 0 belongs to `values[0]`. Ratios average 1, differences 0; an unseen place is neutral."""
    average = centred_average(values, season)
    table = by_place(values / average - 1 if multiplicative else values - average, season)
    effects = np.nansum(table, axis=0) / np.maximum(np.isfinite(table).sum(axis=0), 1)
    return (1 + effects) / (1 + effects.mean()) if multiplicative else effects - effects.mean()
