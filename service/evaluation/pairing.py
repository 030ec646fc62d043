"""Pairs forecasts with what happened, for `check`, the cycle, the exports and the review alike."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from monitoring.charts.spec import Floats, Ints

if TYPE_CHECKING:
    from service.store.records import Record

_KEY = ["series_id", "source", "horizon", "period"]
_RECENT = 24  # periods: two years of months, or a day of hours
_PERIOD_BITS = 28  # hours up to the year 9999 fit


class Actuals:
    """The actuals of many series, for looking up many at once."""

    def __init__(self, histories: Mapping[int, tuple[int, Floats]]) -> None:
        """By series id: the first period, and one value for each period from there, NaN for a gap."""
        self.histories, ids = histories, sorted(histories)
        self._ids = np.array(ids, dtype=np.int64)
        self._firsts = np.array([histories[i][0] for i in ids], dtype=np.int64)
        self._lengths = np.array([len(histories[i][1]) for i in ids], dtype=np.int64)
        self._starts = self._lengths.cumsum() - self._lengths
        self._values = np.concatenate([*(histories[i][1] for i in ids), [np.nan]])

    @classmethod
    def of(cls, records: Iterable[Record]) -> Actuals:
        return cls({record.id: (record.first, record.values) for record in records})

    def before(self, ids: Ints, periods: Ints, *lags: int | Ints) -> list[Floats]:
        """For each lag, the actuals that many periods before these; NaN where there is none."""
        series = np.searchsorted(self._ids, ids)
        starts, ends = self._starts[series], (self._starts + self._lengths)[series]
        own, found = (self._starts - self._firsts)[series] + periods, []
        for lag in lags:
            places = own - lag
            places[(places < starts) | (places >= ends)] = -1
            found.append(self._values.take(places))
        return found


@dataclass(frozen=True, eq=False)
class Scored:
    """What one chart is drawn from: one forecast of one source for each period that has an actual."""

    series_id: int
    source: str
    horizon: int  # the shortest that the chart takes
    periods: Ints
    horizons: Ints  # of each forecast
    actuals: Floats
    forecasts: Floats
    previous: Floats  # the actual one period earlier, or NaN
    naive: Floats  # the actual at the forecast's origin, or NaN

    @property
    def errors(self) -> Floats:
        return self.actuals - self.forecasts

    @property
    def volume(self) -> float:
        """The size of a recent period's actual, or of its forecast if those are the larger."""
        recent = self.actuals[-_RECENT:].tolist(), self.forecasts[-_RECENT:].tolist()
        return max(sum(map(abs, figures)) / len(figures) for figures in recent)

    @property
    def last_horizon(self) -> int:
        return int(self.horizons.max())

    def until(self, index: int) -> Scored:
        """As it stood when the error at `index` was the newest."""
        arrays = {name: v[: index + 1] for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]


def newest_editions(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Of the forecasts that one source made for one period from one origin, the last that it issued."""
    return forecasts.sort_values([*_KEY, "edition"]).drop_duplicates(_KEY, keep="last")


def pair(forecasts: pd.DataFrame, actuals: Actuals) -> pd.DataFrame:
    """The rows that have an actual, with it, the `error` (actual − forecast), `previous` and `naive`.

    `forecasts` has the columns series_id, source, horizon, period and forecast, and keeps any others. One
    for its own origin or earlier is no forecast, and is left out.
    """
    ids, horizons, periods = (forecasts[name].to_numpy(np.int64) for name in _KEY if name != "source")
    actual, previous, naive = actuals.before(ids, periods, 0, 1, horizons)
    error = actual - forecasts["forecast"].to_numpy(float)
    pairs = forecasts.assign(actual=actual, error=error, previous=previous, naive=naive)
    usable = (horizons > 0) & ~np.isnan(error)
    return pairs if usable.all() else pairs[usable]


def by_chart(pairs: pd.DataFrame, chart_horizons: Ints) -> list[Scored]:
    """`chart_horizons` names each row's chart. Of a chart's forecasts for a period, the latest counts.

    Sorted by series, source and horizon.
    """
    if pairs.empty:
        return []
    ids, horizons, periods = (pairs[name].to_numpy(np.int64) for name in _KEY if name != "source")
    codes, names = pd.factorize(pairs["source"])
    sources = sorted(names)
    codes = np.array([sources.index(name) for name in names])[codes]
    charts = (ids * len(sources) + codes) * (chart_horizons.max() + 1) + chart_horizons
    keys, rows = (charts << _PERIOD_BITS) + periods, np.arange(len(ids))
    columns = [
        periods,
        horizons,
        *(pairs[c].to_numpy(float) for c in ("actual", "forecast", "previous", "naive")),
    ]
    if not (keys[1:] > keys[:-1]).all():
        rows = np.lexsort((horizons, keys))
        rows = rows[np.diff(keys[rows], prepend=keys.min() - 1) != 0]
        charts, columns = charts[rows], [column[rows] for column in columns]
    starts = np.flatnonzero(np.diff(charts, prepend=-1))
    labels = (column[rows[starts]].tolist() for column in (ids, codes, chart_horizons))
    return [
        Scored(series_id, sources[code], horizon, *(column[start:end] for column in columns))
        for (start, end), series_id, code, horizon in zip(
            pairwise([*starts.tolist(), len(rows)]), *labels, strict=True
        )
    ]


def latest_of(pairs: pd.DataFrame) -> pd.DataFrame:
    """Each source's last word on each period: the forecast with the shortest horizon."""
    return pairs.sort_values(_KEY).drop_duplicates(["series_id", "source", "period"])
