"""Lays dated values out as the arrays that the models take."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasting.model import Dates, Floats, History
from service.domain.dataset import Dataset
from service.domain.errors import BadInput
from service.domain.periods import Calendar, Frequency

_Dated = tuple[NDArray[np.int64], Floats]  # periods in order, and their values


def histories(
    dataset: Dataset,
    *,
    ahead: int,
    country: str | None = None,
    may_be_negative: bool = False,
    drivers: Dataset | None = None,
    joint: bool = False,
) -> dict[str, History]:
    """Each series that has an actual, from its first to its last. `joint` makes the others its peers."""
    actuals = latest_actuals(dataset)
    explanatory = latest_actuals(drivers) if drivers else {}
    forecasts = dict(iter(dataset.forecasts.groupby("series", observed=True)))
    result = {}
    for name, (periods, values) in actuals.items():
        calendar, first, last = dataset.calendars[name], int(periods[0]), int(periods[-1])
        _require_dates_until(calendar, last + ahead)
        if drivers:
            _require_same_periods(name, calendar, drivers.calendars)
        dense = spread_out(periods, values, first, last)
        peers = [other for other in actuals if other != name] if joint else []
        result[name] = replace(
            history_of(calendar, first, dense, ahead=ahead, country=country, may_be_negative=may_be_negative),
            drivers={
                driver: spread_out(*dated, first, min(max(int(dated[0][-1]), last), last + ahead))
                for driver, dated in explanatory.items()
                if driver != name
            },
            peers={
                peer: spread_out(*actuals[peer], first, last)
                for peer in peers
                if dataset.calendars[peer] == calendar
            },
            sources=_sources(forecasts[name], first, last) if name in forecasts else {},
        )
    return result


def latest_actuals(dataset: Dataset) -> dict[str, _Dated]:
    """By series. Of several publications of one period, the last counts."""
    actuals = dataset.actuals
    if "known_on" in actuals:
        actuals = actuals.drop_duplicates(["series", "period"], keep="last")
    periods, values = actuals["period"].to_numpy(np.int64), actuals["value"].to_numpy(np.float64)
    codes, names = actuals["series"].cat.codes.to_numpy(), actuals["series"].cat.categories.tolist()
    edges = [*np.flatnonzero(np.diff(codes, prepend=-1)).tolist(), len(codes)]
    return {names[codes[a]]: (periods[a:b], values[a:b]) for a, b in pairwise(edges)}


def _require_dates_until(calendar: Calendar, period: int) -> None:
    try:
        calendar.end(period)
    except (ValueError, OverflowError):
        raise BadInput("That horizon runs past the year 9999. Choose a shorter one.") from None


def _require_same_periods(series: str, calendar: Calendar, drivers: Mapping[str, Calendar]) -> None:
    for driver, its in drivers.items():
        if (its.frequency, its.anchor) != (calendar.frequency, calendar.anchor):
            raise BadInput(
                f"The periods of the driver '{driver}' ({its.frequency}) are not those of the series "
                f"'{series}' ({calendar.frequency}). Give the driver one value for each period of the series."
            )


def _sources(forecasts: pd.DataFrame, first: int, last: int) -> dict[str, Floats]:
    """Each source's forecasts as a table of origin by horizon, with a row for each period of the history."""
    usable = forecasts["origin"].between(first, last) & (forecasts["period"] > forecasts["origin"])
    tables = {}
    for source, rows in forecasts[usable].groupby("source", observed=True):
        origins = rows["origin"].to_numpy()
        horizons = rows["period"].to_numpy() - origins
        table = np.full((last - first + 1, horizons.max()), np.nan)
        table[origins - first, horizons - 1] = rows["value"].to_numpy()
        tables[str(source)] = table
    return tables


def spread_out(periods: NDArray[np.int64], values: Floats, first: int, last: int) -> Floats:
    """One element for each period from `first` to `last`, NaN where there is no value."""
    dense = np.full(max(last - first + 1, 0), np.nan)
    inside = (periods >= first) & (periods <= last)
    dense[periods[inside] - first] = values[inside]
    return dense


def history_of(
    calendar: Calendar,
    first: int,
    values: Floats,
    *,
    ahead: int,
    country: str | None = None,
    may_be_negative: bool = False,
) -> History:
    """The history that begins at period `first`, with a calendar that reaches `ahead` periods past it."""
    dated = country is not None or not calendar.frequency.scale.months
    return History(
        values,
        calendar.frequency.value,
        first,
        may_be_negative,
        dates_of(calendar, first, len(values) + ahead, country) if dated else None,
    )


@lru_cache(maxsize=32)
def dates_of(calendar: Calendar, first: int, count: int, country: str | None) -> Dates:
    edges = calendar.stamps(np.arange(first, first + count + 1))
    if calendar.frequency.within_a_day:
        edges = pd.DatetimeIndex(edges, tz="UTC").tz_convert(calendar.timezone).tz_localize(None).to_numpy()
    days = edges.astype("datetime64[D]")
    within_a_day = calendar.frequency.within_a_day or calendar.frequency is Frequency.BUSINESS_DAILY
    begin, end = days[:-1], days[:-1] + 1 if within_a_day else days[1:]
    off = public_holidays(country, days[0].item().year, days[-1].item().year)
    return Dates(
        starts=edges[:-1].astype("datetime64[m]"),
        holidays=(np.searchsorted(off, end) - np.searchsorted(off, begin)).astype(float),
        working_days=np.busday_count(begin, end, holidays=off).astype(float),
    )


@lru_cache(maxsize=32)
def public_holidays(country: str | None, first_year: int, last_year: int) -> NDArray[np.datetime64]:
    """`country` is an ISO 3166 code, with or without a region: BR or AU-VIC."""
    if country is None:
        return np.array([], dtype="datetime64[D]")
    import holidays

    code, _, region = country.upper().partition("-")
    try:
        days = holidays.country_holidays(code, region or None, years=range(first_year, last_year + 1))
    except NotImplementedError:
        raise BadInput(
            f"No holidays are known for '{country}'. Give a country code such as BR, or one with a region "
            "such as AU-VIC."
        ) from None
    return np.array(sorted(days), dtype="datetime64[D]")
