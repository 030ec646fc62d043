"""Sets forecasts beside what happened."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from monitoring.accuracy import Accuracy
from monitoring.chart import Chart, ChartSpec, Floats, Ints
from service.periods import Calendar

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Scored:
    """The periods for which one source has a forecast at one horizon and there is an actual."""

    series: Any  # a name or an integer id, as it was given
    source: str
    horizon: int
    periods: Ints
    actuals: Floats
    forecasts: Floats
    previous: Floats  # the actual one period earlier, or NaN
    at_origin: Floats | None = None  # the actual `horizon` periods earlier, or NaN: the naive forecast
    last_horizon: int | None = None  # set when the errors come from all the horizons up to this one

    @property
    def errors(self) -> Floats:
        return self.actuals - self.forecasts


@dataclass(frozen=True, eq=False)
class Checked:
    scored: Scored
    calendar: Calendar
    spec: ChartSpec
    chart: Chart
    accuracy: Accuracy


def score(actuals: pd.DataFrame, forecasts: pd.DataFrame) -> list[Scored]:
    """Joins frames with a Dataset's columns, in any row order. Sorted by series, source and horizon.

    Of several values for one period, the latest `known_on` counts, or else the last row. A forecast for its
    own origin or earlier is no forecast, and is left out.
    """
    if actuals.empty or forecasts.empty:
        return []
    series, names = _codes(forecasts["series"])
    sources, source_names = _codes(forecasts["source"])
    periods = forecasts["period"].to_numpy(np.int64)
    horizons = periods - forecasts["origin"].to_numpy(np.int64)
    known = _Actuals(actuals, names)

    rows = np.flatnonzero(horizons > 0)
    charts = (series[rows] * len(source_names) + sources[rows]) * (horizons.max() + 1) + horizons[rows]
    order = np.argsort(_keys(charts, periods[rows]), kind="stable")
    rows, charts = rows[order], charts[order]
    outcomes = known.at(series[rows], periods[rows])
    values = forecasts["value"].to_numpy(float)[rows]
    usable = np.isfinite(outcomes + values)
    rows, charts, outcomes, values = rows[usable], charts[usable], outcomes[usable], values[usable]
    series, sources, horizons, periods = series[rows], sources[rows], horizons[rows], periods[rows]
    previous = known.at(series, periods - 1)
    at_origin = known.at(series, periods - horizons) if (horizons > 1).any() else previous

    edges = [*np.flatnonzero(np.diff(charts, prepend=-1)).tolist(), len(rows)]
    return [
        Scored(
            names[series[start]],
            source_names[sources[start]],
            int(horizons[start]),
            periods[start:stop],
            outcomes[start:stop],
            values[start:stop],
            previous[start:stop],
            at_origin[start:stop],
        )
        for start, stop in pairwise(edges)
    ]


class _Actuals:
    """The latest actual of each series and period, for looking up many at once."""

    def __init__(self, frame: pd.DataFrame, names: list[Any]) -> None:
        if "known_on" in frame:
            frame = frame.sort_values("known_on", kind="stable", na_position="first")
        own, own_names = _codes(frame["series"])
        place = {name: code for code, name in enumerate(names)}
        series = np.array([place.get(name, -1) for name in own_names])[own]
        keys = _keys(series, frame["period"].to_numpy(np.int64))
        order = np.argsort(keys, kind="stable")
        self._keys, self._values = keys[order], frame["value"].to_numpy(float)[order]

    def at(self, series: Ints, periods: Ints) -> Floats:
        wanted = _keys(series, periods)
        last = np.searchsorted(self._keys, wanted, side="right") - 1
        return np.where(self._keys[last] == wanted, self._values[last], np.nan)


def _keys(groups: Ints, periods: Ints) -> Ints:
    """One number that sorts by group and then by period. Hours up to the year 9999 fit in 28 bits."""
    return (groups << 28) + periods


def _codes(column: pd.Series) -> tuple[Ints, list[Any]]:
    """Numbers the distinct values in their sorted order."""
    categories = column.astype("category").cat
    names = categories.categories.tolist()
    order = sorted(range(len(names)), key=names.__getitem__)
    return np.argsort(order)[categories.codes.to_numpy()], [names[i] for i in order]
