"""How far forecasts were from the actuals. Error = actual − forecast; percents are percents."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from monitoring.charts.spec import Floats


@dataclass(frozen=True)
class Accuracy:
    """A figure is None where it is undefined."""

    n: int
    me: float | None
    mae: float | None
    rmse: float | None
    mpe: float | None  # mean of error ÷ |actual|, over the periods whose actual is not zero
    mape: float | None
    mape_periods: int  # how many periods those are
    wape: float | None  # sum of |error| ÷ sum of |actual|
    mase: float | None
    theil_u1: float | None  # RMSE ÷ (root mean square of the actuals + that of the forecasts)
    theil_u2: float | None  # relative errors against those of "no change"; below 1 beats it
    tracking_signal: float | None  # sum of the errors ÷ MAE


_CELLS_AT_ONCE = 30_000  # stays in the processor's cache
_NOTHING = Accuracy(0, None, None, None, None, None, 0, None, None, None, None, None)


def accuracy(actuals: Floats, forecasts: Floats, previous: Floats, scale: float | None = None) -> Accuracy:
    """`previous` is the actual one period earlier, or NaN; `scale` is the denominator of MASE."""
    return accuracy_many([actuals], [forecasts], [previous], [scale])[0]


def accuracy_many(
    actuals: Sequence[Floats],
    forecasts: Sequence[Floats],
    previous: Sequence[Floats],
    scales: Sequence[float | None],
) -> list[Accuracy]:
    """The same as `accuracy` on each series, and much faster."""
    results = [_NOTHING] * len(actuals)
    by_length: dict[int, list[int]] = {}
    for i, values in enumerate(actuals):
        by_length.setdefault(len(values), []).append(i)
    by_length.pop(0, None)
    for n, alike in _in_batches(by_length):
        grids = (np.array([part[i] for i in alike], dtype=float) for part in (actuals, forecasts, previous))
        figures = _figures(*grids, np.array([scales[i] or np.nan for i in alike]))  # type: ignore[call-arg]
        for i, row in zip(alike, figures.T.tolist(), strict=True):
            me, mae, rmse, mpe, mape, *rest = (value if math.isfinite(value) else None for value in row[1:])
            results[i] = Accuracy(n, me, mae, rmse, mpe, mape, int(row[0]), *rest)
    return results


def mase_scale(values: Floats, season: int) -> float | None:
    """The mean absolute change over one season, or over one period if no two values are a season apart.

    `values` has one element for each period, NaN where it is missing. None if nothing ever changes.
    """
    for lag in (season, 1):
        changes = np.abs(values[lag:] - values[:-lag])
        known = changes[changes == changes]
        if len(known):
            return float(known.sum()) / len(known) or None
    return None


def _in_batches(by_length: dict[int, list[int]]) -> Iterator[tuple[int, list[int]]]:
    for n, alike in by_length.items():
        size = _CELLS_AT_ONCE // n + 1
        yield from ((n, alike[start : start + size]) for start in range(0, len(alike), size))


def _figures(actuals: Floats, forecasts: Floats, previous: Floats, scales: Floats) -> Floats:
    """From a row for each series: the count behind MAPE, then Accuracy's figures in order."""
    n = actuals.shape[1]
    errors = actuals - forecasts
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        me, mae, rmse = errors.mean(axis=1), np.abs(errors).mean(axis=1), _root_mean_square(errors)
        counted = (actuals != 0).sum(axis=1)
        percents = np.where(actuals != 0, 100 * errors / np.abs(actuals), 0)
        mpe, mape = percents.sum(axis=1) / counted, np.abs(percents).sum(axis=1) / counted
        wape = 100 * mae / np.abs(actuals).mean(axis=1)
        u1 = rmse / (_root_mean_square(actuals) + _root_mean_square(forecasts))
        usable = np.abs(previous) > 0
        missed, changed = (np.where(usable, part / previous, 0) for part in (errors, actuals - previous))
        u2 = _root_mean_square(missed) / _root_mean_square(changed)
        return np.array([counted, me, mae, rmse, mpe, mape, wape, mae / scales, u1, u2, n * me / mae])


def _root_mean_square(rows: Floats) -> Floats:
    unit = np.abs(rows).max(axis=1).clip(min=1e-300)  # keeps the squares of any unit within range
    return unit * np.sqrt(np.square(rows / unit[:, None]).mean(axis=1))
