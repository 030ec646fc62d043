"""Where each period falls in the day, week, month and year, by the local wall clock."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forecasting.frequencies import Timescale
from forecasting.model import History

Ints = NDArray[np.int64]

_MONDAY = 3  # days from Monday 29 December 1969 to day 0


@dataclass(frozen=True)
class WallClock:
    """One element a period. For weekly data, the day is the middle of the week."""

    per_day: int
    per_week: int
    day: Ints  # since 1 January 1970
    hour: Ints  # place in the day
    slot: Ints  # place in the week; 0 is Monday's first period
    holiday: NDArray[np.bool_]
    eve: NDArray[np.bool_]  # the next day, or for weekly data the next week, has a holiday
    morrow: NDArray[np.bool_]  # the one before had

    @property
    def weekday(self) -> Ints:
        return self.slot // self.per_day


def clock_of(history: History, first: int, end: int) -> WallClock:
    """The periods from `first` up to `end`, which may lie beyond the history and its calendar."""
    per_day, per_week = history.scale.per_day, history.scale.per_week
    times = np.arange(first, end)
    day, minute = np.divmod(_minutes(history, times), 1440)
    hour = minute * per_day // 1440
    if per_week == 1:
        day = day + 3
    slot = ((day + _MONDAY) % 7 * per_day + hour) % per_week
    noon = times - hour + per_day // 2
    holiday, eve, morrow = (_is_holiday(history, when) for when in (times, noon + per_day, noon - per_day))
    return WallClock(per_day, per_week, day, hour, slot, holiday, eve & ~holiday, morrow & ~holiday)


def day_of_year(day: Ints) -> Ints:
    """From 0 to 364, the same for a date in every year: 29 February shares the place of 1 March."""
    dates = day.astype("datetime64[D]")
    year = dates.astype("datetime64[Y]")
    elapsed, left = (dates - year).astype(int), (year + 1 - dates).astype(int)
    return np.where(elapsed < 60, elapsed, 365 - left)


def day_of_month(day: Ints) -> Ints:
    """From 0 to 30. The last five days count back from the month's end, whatever its length."""
    dates = day.astype("datetime64[D]")
    month = dates.astype("datetime64[M]")
    elapsed, left = (dates - month).astype(int), (month + 1 - dates).astype(int)
    return np.where(left > 5, elapsed, 31 - left)


def half_month(day: Ints) -> Ints:
    """From 0 to 23. A month's first half is two weeks, so that its second Monday is always in it."""
    dates = day.astype("datetime64[D]")
    month = dates.astype("datetime64[M]")
    return month.astype(int) % 12 * 2 + ((dates - month).astype(int) >= 14)


def _minutes(history: History, times: Ints) -> Ints:
    """Wall-clock minutes since 1970. Past the calendar, or without one, periods are simply counted on."""
    counted = _counted_minutes(history.scale, history.start + times)
    if history.dates is None or not len(history.dates.starts):
        return counted
    dated = np.minimum(times, len(history.dates.starts) - 1)
    known = history.dates.starts[dated].astype("datetime64[m]").astype(np.int64)
    return known + counted - _counted_minutes(history.scale, history.start + dated)


def _counted_minutes(scale: Timescale, periods: Ints) -> Ints:
    if scale.minutes:
        return periods * scale.minutes
    weeks, days = np.divmod(periods, scale.per_week)
    return 1440 * (7 * weeks + days - _MONDAY)


def _is_holiday(history: History, times: Ints) -> NDArray[np.bool_]:
    if history.dates is None or not len(history.dates.holidays):
        return np.zeros(len(times), dtype=bool)
    holidays = history.dates.holidays
    return (holidays.take(times, mode="clip") > 0) & (times >= 0) & (times < len(holidays))
