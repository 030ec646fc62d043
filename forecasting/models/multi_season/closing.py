"""When a series is 0 for being closed: at times of the week, on holidays, or on certain dates."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from forecasting.model import Floats, History, Plain
from forecasting.stats.clock import WallClock, day_of_year

_WEEKS_THAT_SHOW_CLOSING = 13
_OPEN_SHARE = 0.9  # of the other periods must have sales, or else the zeros may be chance


def closing_times(history: History, clock: WallClock) -> Plain:
    """The places in the week that have lately always been 0, and the holidays and dates that have."""
    values = history.values
    known = np.flatnonzero(np.isfinite(values))
    recent = known[~clock.holiday[known]][-_WEEKS_THAT_SHOW_CLOSING * clock.per_week :]
    slots, sold = clock.slot[recent], values[recent] != 0
    closed = (np.bincount(slots, sold, clock.per_week) == 0) & (np.bincount(slots, None, clock.per_week) >= 3)
    if not sold.any() or sold[~closed[slots]].mean() < _OPEN_SHARE:
        return {"slots": [], "holidays": False}
    usually_open = known[~closed[clock.slot[known]]]
    holidays = usually_open[clock.holiday[usually_open]]
    always = len(np.unique(clock.day[holidays])) >= 2 and not values[holidays].any()
    found = {"slots": np.flatnonzero(closed).tolist(), "holidays": bool(always)}
    if clock.per_week == 1:
        return found
    names = _holiday_names(history, 0, len(history))
    latest = {names[time]: clock.day[time] for time in holidays if names[time]}
    shut = [name for name, day in latest.items() if not values[holidays[clock.day[holidays] == day]].any()]
    return found | {"names": shut, "dates": _closed_dates(values, clock, usually_open)}


def is_closed(closed: Plain, history: History, clock: WallClock, first: int) -> NDArray[np.bool_]:
    """For the periods of `clock`, which begin at position `first`."""
    by_slot = np.zeros(clock.per_week, dtype=bool)
    by_slot[closed["slots"]] = True
    shut = by_slot[clock.slot] | (clock.holiday & closed["holidays"])
    if closed.get("names"):
        shut |= np.isin(_holiday_names(history, first, len(shut)), closed["names"])
    if closed.get("dates"):
        shut |= np.isin(day_of_year(clock.day), closed["dates"])
    return shut


def open_values(closed: Plain, history: History, clock: WallClock, first: int) -> Floats:
    """The values from `first` on, with a gap at closing times and wherever a holiday had no sales.

    Left in, such a zero would be shared out over the days around it and the holidays like it.
    """
    values = history.values[first:]
    shut = is_closed(closed, history, clock, first)
    return np.where(shut | (clock.holiday & (values == 0) & ("names" in closed)), np.nan, values)


def _closed_dates(values: Floats, clock: WallClock, times: NDArray[np.int64]) -> list[int]:
    """The days of the year that have come at least twice, and never had a sale."""
    dates = day_of_year(clock.day[times])
    seen = np.bincount(day_of_year(np.unique(clock.day[times])))
    return np.flatnonzero((seen >= 2) & (np.bincount(dates, values[times] != 0) == 0)).tolist()


def _holiday_names(history: History, first: int, count: int) -> list[str]:
    names = list(history.dates.holiday_names[first : first + count]) if history.dates else []
    return names + [""] * (count - len(names))
