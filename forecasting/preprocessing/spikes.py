"""Finds lone spikes without a model, so that they have no say in the estimation of one."""

from __future__ import annotations

import numpy as np

from forecasting.model import Floats
from forecasting.stats.seasonality import by_place, interpolated

_FEWEST_VALUES = 6
# Standard deviations of a change from one period to the next; chosen on M3's training part.
_FAR, _FAR_AT_THE_END = 4.5, 3.0
_SHORT = 5  # ÷ the count of values: how much further out a spike must be, since the spread is in doubt
_QUANTILE, _NORMAL_QUANTILE = 0.75, 1.15  # of absolute changes, and that of a standard normal


def lone_spikes(values: Floats, season: int) -> list[int]:
    """Where the series jumps and at once jumps back, as it did not in the seasons around.

    The last value needs only the jump, since nothing has confirmed it. With a `season` of 1, every period
    is taken to be like every other.
    """
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < _FEWEST_VALUES:
        return []
    levels = interpolated(values[: known[-1] + 1])
    changes = np.diff(np.log(levels) if levels.min() > 0 else levels)
    changes -= _quantile(changes, 0.5)
    spread = _quantile(np.abs(changes), _QUANTILE)
    if season > 1 and len(changes) >= season + min(season, _FEWEST_VALUES):
        spread = min(spread, _quantile(np.abs(changes[season:] - changes[:-season]), _QUANTILE) / np.sqrt(2))
        changes = changes - _usual_changes(changes, season)
    deviation, sizes = (1 + _SHORT / len(known)) * spread / _NORMAL_QUANTILE, np.abs(changes)
    far = sizes > _FAR * deviation
    far[-1] = sizes[-1] > _FAR_AT_THE_END * deviation
    if not far.any() or deviation < 1e-9 * sizes.max():
        return []
    back = np.append(-changes[1:] * np.sign(changes[:-1]) > sizes[:-1] / 2, True)
    calm_before = np.append(True, sizes[:-1] < sizes[1:] / 2)
    return [time for time in (np.flatnonzero(far & back & calm_before) + 1).tolist() if time in known]


def _usual_changes(changes: Floats, season: int) -> Floats:
    """For each change, the median of itself and those of the two nearest seasons.

    Where there is only one other season, no change at all stands in for the second. A change that has not
    come round again is its own median.
    """
    table = by_place(changes, season)
    padded = np.full((len(table) + 4, season), np.nan)
    padded[2:-2] = table
    before = np.where(np.isnan(padded[1:-3]), padded[4:], padded[1:-3])
    after = np.where(np.isnan(padded[3:-1]), padded[:-4], padded[3:-1])
    low, high = np.fmin(before, after), np.fmax(before, after)
    alone = np.isnan(before + after)
    low[alone], high[alone] = np.minimum(low[alone], 0), np.maximum(high[alone], 0)
    return np.fmin(np.fmax(table, low), high).ravel()[: len(changes)]


def _quantile(values: Floats, share: float) -> float:
    """Without interpolation, which is many times quicker than NumPy's on a short series."""
    return float(np.sort(values)[int(share * (len(values) - 1) + 0.5)])
