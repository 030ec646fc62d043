"""The public holidays of a country or region, and its feasts that move about the calendar."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from service.domain.errors import BadInput

Days = NDArray[np.datetime64]

# Days that are optional in law, but on which banks and most firms close.
_CUSTOMARY = {"BR": ("Carnival", "Corpus Christi")}
_MOVES = 10  # days: a holiday on, say, a month's last Monday moves less
_YEARS_AROUND = 4  # enough to see a feast move
_PART_OF_EASTER = 3  # days
# When a feast may change demand, as first and last days from it: the day, the run-up, and the week after.
_WINDOWS = ((0, 0), (-7, -1), (-21, -1), (1, 7))


@lru_cache(maxsize=32)
def named_holidays(country: str | None, first_year: int, last_year: int) -> Mapping[date, str]:
    """In order of date. `country` is an ISO 3166 code, with or without a region: BR, AU-VIC, DE-Augsburg."""
    if country is None:
        return {}
    import holidays

    code, _, region = country.upper().partition("-")
    years = range(first_year, last_year + 1)
    try:
        regions = {name.upper(): name for name in _regions(code)}
        place = code, regions.get(region, region) or None
        days = dict(holidays.country_holidays(*place, years=years, language="en_US"))
    except NotImplementedError:
        raise BadInput(
            f"No holidays are known for '{country}'. Give a country code such as BR, or one with a region "
            "such as AU-VIC."
        ) from None
    if code in _CUSTOMARY:
        optional = holidays.country_holidays(*place, years=years, language="en_US", categories="optional")
        days = {day: name for day, name in optional.items() if name in _CUSTOMARY[code]} | days
    return dict(sorted(days.items()))


def feast_shares(country: str, edges: Days) -> dict[str, NDArray[np.float64]]:
    """By feast, [window, period]: the share of the window's days in each period between two `edges`."""
    years = edges[0].item().year - _YEARS_AROUND, edges[-1].item().year + _YEARS_AROUND
    shares = {}
    for name, days in _moving_feasts(country, max(years[0], 1), min(years[1], 9998)).items():
        windows = [np.sort((days[:, None] + np.arange(first, last + 1)).ravel()) for first, last in _WINDOWS]
        shares[name] = np.array(
            [np.diff(np.searchsorted(each, edges)) * len(days) / len(each) for each in windows]
        )
    return shares


def _regions(code: str) -> list[str]:
    import holidays

    calendar = holidays.country_holidays(code)
    return [*calendar.subdivisions, *calendar.subdivisions_aliases]


@lru_cache(maxsize=32)
def _moving_feasts(country: str, first_year: int, last_year: int) -> dict[str, Days]:
    """The first day of each. Easter is always one, since it moves sales even where it is no holiday."""
    found: defaultdict[str, list[date]] = defaultdict(list)
    calendar = named_holidays(country, first_year, last_year)
    years = range(first_year, last_year + 1)
    easter = {year: (pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).date() for year in years}
    for day, names in calendar.items():
        for name in (re.sub(r" \(.*\)", "", each) for each in names.split("; ") if "observed" not in each):
            first_day = name not in calendar.get(day - timedelta(1), "")
            if first_day and abs((day - easter.get(day.year, date.min)).days) > _PART_OF_EASTER:
                found[name].append(day)
    moving = {
        name: days
        for name, days in found.items()
        if len(days) > _YEARS_AROUND and np.ptp([day.timetuple().tm_yday for day in days]) > _MOVES
    }
    moving["Easter"] = list(easter.values())
    return {name: np.array(days, dtype="datetime64[D]") for name, days in moving.items()}
