"""Lays dated values out as the arrays that the models take."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasting.model import Dates, Floats, History
from service.periods import Calendar, Frequency
from service.problems import BadInput

_NEED_DATES = {Frequency.HOURLY, Frequency.DAILY, Frequency.BUSINESS_DAILY, Frequency.WEEKLY}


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
    dated = country is not None or calendar.frequency in _NEED_DATES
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
    if calendar.frequency is Frequency.HOURLY:
        edges = pd.DatetimeIndex(edges, tz="UTC").tz_convert(calendar.timezone).tz_localize(None).to_numpy()
    days = edges.astype("datetime64[D]")
    within_a_day = calendar.frequency in (Frequency.HOURLY, Frequency.BUSINESS_DAILY)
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
