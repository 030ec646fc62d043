"""Recognises errors that come from a slip in the data rather than from the forecast."""

from __future__ import annotations

import math

import numpy as np

from monitoring.charts.counts import FEW_UNITS
from monitoring.charts.prior import FEWEST_VALUES
from monitoring.charts.spec import Flags, Floats, Ints

_RECENT = 60
_RARE = 0.05  # a pattern that earlier periods show more often than this belongs to the series
_NEAR = 0.08  # in powers of ten: 20%
_FURTHEST = 0.3
_FAR = 2  # times
_FEWEST = 3  # earlier periods that show what is usual


def zero_run(actuals: Floats, forecasts: Floats, index: int) -> slice | None:
    """The run of zero actuals at `index`, if zeros are unusual and nothing led down to them."""
    run = _unusual_run((actuals == 0) & (forecasts != 0), index)
    if run is None:
        return None
    misses = np.abs(actuals - forecasts)[: run.start][-_RECENT:]
    if len(misses) < FEWEST_VALUES and abs(forecasts[run.start]) < FEW_UNITS:
        return None  # too early to know that it is no slow mover
    return run if not len(misses) or abs(forecasts[run.start]) > 2.5 * misses.mean() else None


def repeated_run(actuals: Floats, periods: Ints, index: int) -> slice | None:
    """The run of actuals at `index` that copy the one before, in a series that has shown that it moves."""
    same = (np.diff(actuals, prepend=np.nan) == 0) & (np.diff(periods, prepend=periods[0]) == 1)
    run = _unusual_run(same & (actuals != 0), index)
    if run is None:
        return None
    earlier = actuals[: run.start][-_RECENT:]
    return run if len(earlier) >= 4 and len(np.unique(earlier)) > 0.6 * len(earlier) else None


def rescaled_run(actuals: Floats, forecasts: Floats, index: int) -> tuple[slice, float] | None:
    """The run at `index` in which actual ÷ forecast is a power of ten, with that power."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        powers = np.log10(actuals / forecasts)
    if not math.isfinite(powers[index]) or not (power := round(powers[index])):
        return None
    run = _unusual_run(np.abs(powers - power) < 0.5, index)
    if run is None or abs(power) > 30:
        return None
    earlier = np.nan_to_num(np.abs(powers[: run.start][-_RECENT:]), nan=1).clip(max=1)
    usual = 1.25 * float(earlier.mean()) if len(earlier) else 0.0
    if 4 * usual > abs(power) or abs(powers[run].mean() - power) > np.clip(3 * usual, _NEAR, _FURTHEST):
        return None
    return run, 10.0**power


def odd_forecasts(actuals: Floats, forecasts: Floats, index: int) -> slice | None:
    """The run at `index` in which the forecasts are far from all that went before, while the actuals are not.

    Far is beyond twice or half of every earlier actual and forecast. A forecast of zero is far from a series
    that has never been near it.
    """
    sizes = np.abs([actuals, forecasts])
    gaps = sizes.max(0) > _FAR * sizes.min(0)
    start = int(np.flatnonzero(~gaps[: index + 1]).max(initial=-1)) + 1
    earlier = sizes[:, :start][:, -_RECENT:]
    if start > index or earlier.shape[1] < _FEWEST:
        return None
    least, most = np.quantile(earlier, [_RARE / 2, 1 - _RARE / 2])
    far = (sizes > _FAR * most) | (sizes < least / _FAR)
    return _unusual_run(gaps & far[1] & ~far[0], index)


def _unusual_run(marked: Flags, index: int) -> slice | None:
    if not marked[index]:
        return None
    plain = np.flatnonzero(~marked)
    start, stop = (
        int(plain[plain < index].max(initial=-1)) + 1,
        int(plain[plain > index].min(initial=len(marked))),
    )
    earlier = marked[:start][-_RECENT:]
    return slice(start, stop) if earlier.sum() <= _RARE * len(earlier) else None
