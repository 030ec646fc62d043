"""Lays dated values out as the arrays that the models take."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasting.model import STOCK_OUT, Dates, Floats, History
from service.domain.dataset import PRICE_DRIVER, Dataset, groups_among
from service.domain.drivers import EventIndex, ListedEvent, with_events
from service.domain.errors import BadInput
from service.domain.feasts import feast_shares, named_holidays
from service.domain.periods import Calendar, Frequency

Dated = tuple[NDArray[np.int64], Floats]  # periods in order, and their values


def histories(
    dataset: Dataset,
    *,
    ahead: int,
    country: str | None = None,
    may_be_negative: bool = False,
    drivers: Dataset | None = None,
    joint: bool = False,
    actuals: Mapping[str, Dated] | None = None,
) -> dict[str, History]:
    """Each series that has an actual, from its first to its last. `joint` makes the others its peers.

    `actuals` stand in for the dataset's own.
    """
    actuals = latest_actuals(dataset) if actuals is None else actuals
    columns = _driver_columns(dataset)
    events = EventIndex([*dataset.events_on, *(drivers.events_on if drivers else ())])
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
        given = {
            driver: dated for driver, dated in (explanatory | columns.get(name, {})).items() if driver != name
        }
        its_events = events.of(name, groups_among(dataset.tags.get(name, {})))
        offered = drivers_from(given, its_events, calendar, range(first, last + 1), ahead)
        result[name] = replace(
            history_of(calendar, first, dense, ahead=ahead, country=country, may_be_negative=may_be_negative),
            drivers=offered,
            planned=planned_drivers(offered, len(dense)),
            peers={
                peer: spread_out(*actuals[peer], first, last)
                for peer in peers
                if dataset.calendars[peer] == calendar
            },
            sources=_sources(forecasts[name], first, last) if name in forecasts else {},
        )
    return result


def latest_actuals(dataset: Dataset) -> dict[str, Dated]:
    """By series. Of several publications of one period, the last counts."""
    actuals = dataset.actuals
    if "known_on" in actuals:
        actuals = actuals.drop_duplicates(["series", "period"], keep="last")
    periods, values = actuals["period"].to_numpy(np.int64), actuals["value"].to_numpy(np.float64)
    codes, names = actuals["series"].cat.codes.to_numpy(), actuals["series"].cat.categories.tolist()
    edges = [*np.flatnonzero(np.diff(codes, prepend=-1)).tolist(), len(codes)]
    return {names[codes[a]]: (periods[a:b], values[a:b]) for a, b in pairwise(edges)}


def without_future_zeros(actuals: Dated, calendar: Calendar, now: datetime) -> Dated:
    """Less the zeros that an export gives the periods that have not ended, if no sale lies in the future."""
    periods, values = actuals
    if values[-1] != 0:
        return actuals
    ended = calendar.last_ended(now)
    latest_sale = periods[values != 0].max(initial=ended)
    kept = periods <= latest_sale
    return (periods[kept], values[kept]) if latest_sale <= ended + 1 and kept.any() else actuals


def drivers_from(
    given: Mapping[str, Dated], events: Iterable[ListedEvent], calendar: Calendar, known: range, ahead: int
) -> dict[str, Floats]:
    """Each over the periods of the actuals, and as far `ahead` of them as it is given."""
    first, last = known.start, known.stop - 1
    dense = {
        driver: spread_out(*dated, first, min(max(int(dated[0][-1]), last), last + ahead))
        for driver, dated in given.items()
    }
    return with_events(dense, events, calendar, first, last + ahead)


def without_stock_outs(dataset: Dataset) -> Dataset:
    """Less the forecasts of periods that were out of stock, whose sales say nothing of them."""
    columns_say = dataset.drivers is not None and STOCK_OUT in dataset.drivers["driver"].cat.categories
    if not columns_say and all(event.driver != STOCK_OUT for event in dataset.events_on):
        return dataset
    marked = [
        (name, history.start + time)
        for name, history in histories(dataset, ahead=0).items()
        for time in np.flatnonzero(history.drivers.get(STOCK_OUT, np.empty(0)) > 0).tolist()
    ]
    forecasts = dataset.forecasts
    keys = pd.MultiIndex.from_frame(forecasts[["series", "period"]])
    return replace(dataset, forecasts=forecasts[~keys.isin(marked)]) if marked else dataset


def events_among(drivers: Mapping[str, Floats]) -> dict[str, NDArray[np.intp]]:
    """Of the drivers that are mostly 0 and never below, as a promotion is: the positions where not."""
    return {
        name: np.flatnonzero(values > 0)
        for name, values in drivers.items()
        if 2 * (values > 0).sum() <= len(values) and not (values < 0).any() and name != PRICE_DRIVER
    }


def planned_drivers(drivers: Mapping[str, Floats], count: int) -> frozenset[str]:
    """The drivers of yes and no that run past `count` actuals: plans, which a backtest may know too."""
    return frozenset(
        name
        for name, values in drivers.items()
        if name != STOCK_OUT and len(values) > count and np.isin(np.nan_to_num(values), (0, 1)).all()
    )


def _driver_columns(dataset: Dataset) -> dict[str, dict[str, Dated]]:
    """By series and driver, those that stood beside the series in its own file."""
    columns: dict[str, dict[str, Dated]] = {}
    if dataset.drivers is not None:
        periods, values = (dataset.drivers[name].to_numpy() for name in ("period", "value"))
        groups: Any = dataset.drivers.groupby(["series", "driver"], observed=True).indices
        for (series, driver), rows in groups.items():
            columns.setdefault(series, {})[driver] = periods[rows].astype(np.int64), values[rows]
    return columns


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
    names = named_holidays(country, days[0].item().year, days[-1].item().year)
    off, scale = np.array(list(names), dtype="datetime64[D]"), calendar.frequency.scale
    by_day = scale.per_week > 1
    return Dates(
        starts=edges[:-1].astype("datetime64[m]"),
        holidays=(np.searchsorted(off, end) - np.searchsorted(off, begin)).astype(float),
        working_days=np.busday_count(begin, end, holidays=off).astype(float),
        holiday_names=tuple(names.get(day, "") for day in begin.tolist()) if names and by_day else (),
        feasts=feast_shares(country, days) if country and not by_day and scale.season > 1 else {},
    )
