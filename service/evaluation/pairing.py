"""Sets forecasts beside what happened."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from monitoring.accuracy import Accuracy
from monitoring.charts.spec import Chart, ChartSpec, Floats, Ints
from service.domain.periods import Calendar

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
    values = forecasts["value"].to_numpy(float)
    outcomes, previous = known.at_and_before(series, periods)
    at_origin = known.at_and_before(series, periods - horizons)[0] if horizons.max() > 1 else previous

    charts = (series * len(source_names) + sources) * (horizons.max() + 1) + horizons
    keys, usable = _keys(charts, periods), (horizons > 0) & np.isfinite(outcomes + values)
    rows = np.flatnonzero(usable)
    if len(rows) < len(usable) or not _is_sorted(keys):
        rows = rows[np.argsort(keys[rows], kind="stable")]
        charts, periods, outcomes, values = charts[rows], periods[rows], outcomes[rows], values[rows]
        previous, at_origin = previous[rows], at_origin[rows]

    starts = np.flatnonzero(np.diff(charts, prepend=-1))
    parts = [slice(*ends) for ends in pairwise([*starts.tolist(), len(rows)])]
    labels = (column[rows[starts]].tolist() for column in (series, sources, horizons))
    return [
        Scored(
            names[i], source_names[j], horizon, periods[p], outcomes[p], values[p], previous[p], at_origin[p]
        )
        for p, i, j, horizon in zip(parts, *labels, strict=True)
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
        values = frame["value"].to_numpy(float)
        if not _is_sorted(keys):
            keys, latest = np.unique(keys[::-1], return_index=True)
            values = values[::-1][latest]
        self._keys, self._values = keys, values

    def at_and_before(self, series: Ints, periods: Ints) -> tuple[Floats, Floats]:
        """The actuals of these periods and of the ones before them; NaN where there is none."""
        wanted = _keys(series, periods)
        if np.array_equal(wanted, self._keys):  # the usual file, with a forecast beside each actual
            follows = np.diff(wanted, prepend=wanted[0]) == 1
            return self._values, np.where(follows, np.roll(self._values, 1), np.nan)
        places = np.searchsorted(self._keys, wanted)
        return self._found(places.clip(max=len(self._keys) - 1), wanted), self._found(places - 1, wanted - 1)

    def _found(self, places: Ints, wanted: Ints) -> Floats:
        return np.where(self._keys[places] == wanted, self._values[places], np.nan)


def _is_sorted(keys: Ints) -> bool:
    return bool((keys[1:] > keys[:-1]).all())


def _keys(groups: Ints, periods: Ints) -> Ints:
    """One number that sorts by group and then by period. Hours up to the year 9999 fit in 28 bits."""
    return (groups << 28) + periods


def _codes(column: pd.Series) -> tuple[Ints, list[Any]]:
    """Numbers the distinct values in their sorted order."""
    categories = column.astype("category").cat
    names = categories.categories.tolist()
    order = sorted(range(len(names)), key=names.__getitem__)
    return np.argsort(order)[categories.codes.to_numpy()], [names[i] for i in order]
