"""Periods as consecutive whole numbers, so that a horizon is a subtraction and a gap is a missing number.

Period 0 is January 1970, its quarter or year, its first hour (UTC), or the week and day of Monday
29 December 1969. So `period % 12` is the month and `period % 7` the weekday. In a year of whole weeks, such
as 4-4-5, period 0 is the first of the year 1970.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple
from zoneinfo import ZoneInfo

from forecasting.frequencies import TIMESCALES, Timescale
from service.domain.week_years import WeekYear

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_FIRST_MONDAY = date(1969, 12, 29)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Spans(NamedTuple):
    """How much the service takes in at a time. All but `grace_days` are numbers of periods."""

    grace_days: int  # that an actual may take to arrive
    reviewed: int  # by a review, unless told otherwise
    backtested: int  # at most, to give a new model's chart its baseline
    delivered: int  # more than a late delivery brings at once
    ticks: tuple[int, ...]  # round steps for an axis


_SPANS = {
    "hourly": Spans(3, 168, 336, 1080, (1, 3, 6, 12, 24, 48, 168)),
    "daily": Spans(7, 28, 112, 45, (1, 2, 7, 14, 28, 91, 364)),
    "business_daily": Spans(7, 20, 80, 32, (1, 5, 10, 20, 65, 260)),
    "weekly": Spans(7, 13, 78, 13, (1, 2, 4, 13, 26, 52)),
    "monthly": Spans(20, 12, 48, 12, (1, 3, 6, 12)),
    "quarterly": Spans(45, 8, 32, 12, (1, 2, 4)),
    "yearly": Spans(120, 5, 32, 12, (1, 2, 5)),
}


class Frequency(StrEnum):
    """A new one takes a line here, in `forecasting.frequencies` and in `period_words`. The rest follows."""

    FIVE_MINUTELY = "five_minutely"
    TEN_MINUTELY = "ten_minutely"
    QUARTER_HOURLY = "quarter_hourly"
    HALF_HOURLY = "half_hourly"
    HOURLY = "hourly"
    DAILY = "daily"
    BUSINESS_DAILY = "business_daily"
    WEEKLY = "weekly"
    FORTNIGHTLY = "fortnightly"
    FOUR_WEEKLY = "four_weekly"
    WEEKS_445 = "4-4-5"
    WEEKS_454 = "4-5-4"
    WEEKS_544 = "5-4-4"
    MONTHLY = "monthly"
    THIRTEEN_WEEKLY = "thirteen_weekly"
    QUARTERLY = "quarterly"
    YEARLY = "yearly"

    @cached_property
    def scale(self) -> Timescale:
        return TIMESCALES[self.value]

    @property
    def within_a_day(self) -> bool:
        """Such periods are instants in UTC, while longer ones are local dates."""
        return bool(self.scale.minutes)

    @cached_property
    def spans(self) -> Spans:
        """Its own, or those of the frequency nearest in length, over the same stretches of time."""
        ratios = {name: self.scale.per_year / TIMESCALES[name].per_year for name in _SPANS}
        like = min(ratios, key=lambda name: abs(math.log(ratios[name])))
        days, *counts, ticks = _SPANS[like]
        reviewed, backtested, delivered = (round(count * ratios[like]) for count in counts)
        steps = tuple(max(round(tick * ratios[like]), 1) for tick in ticks)
        return Spans(days, reviewed, backtested, delivered, steps)


@dataclass(frozen=True)
class Calendar:
    """How one series divides time.

    `anchor` shifts the start of a period: the first day of a week or fortnight (0 is Monday), the first month
    of a quarter or year (0 is January), or the minutes past the UTC hour at which an hour begins. For periods
    of whole weeks, such as 4-4-5, it is the number of a `WeekYear`.

    `year_start` counts the months from January of the year that names a fiscal year to its first month: 3 if
    FY2024 begins in April 2024, and -9 if in April 2023. It moves no period, so it makes no calendar differ.
    """

    frequency: Frequency
    anchor: int = 0
    timezone: str = "UTC"
    year_start: int = field(default=0, compare=False)

    @classmethod
    def usual(cls, frequency: Frequency, timezone: str = "UTC") -> Calendar:
        """For a series whose dates are not known: ISO weeks, and hours by the local clock."""
        ahead = datetime(2020, 1, 1, tzinfo=ZoneInfo(timezone)).utcoffset() or timedelta()
        if frequency.within_a_day:
            return cls(frequency, -(ahead // timedelta(minutes=1)) % frequency.scale.minutes, timezone)
        return cls(frequency, WeekYear().anchor if frequency.scale.weeks else 0, timezone)

    def periods(self, stamps: NDArray[np.datetime64]) -> NDArray[np.int64]:
        """The period that holds each stamp: UTC instants for periods within a day, local dates for the rest.

        On a business-day calendar a weekend belongs to the Friday before it.
        """
        scale = self.frequency.scale
        if scale.minutes:
            return (stamps.astype("datetime64[m]").astype("int64") - self.anchor) // scale.minutes
        if scale.months:
            return (stamps.astype("datetime64[M]").astype("int64") - self.anchor) // scale.months
        days = stamps.astype("datetime64[D]").astype("int64") + 3
        if scale.weeks:
            return WeekYear.of(self.anchor).periods(days - 3, scale.weeks)
        if self.frequency is Frequency.BUSINESS_DAILY:
            return days // 7 * 5 + (days % 7).clip(max=4)
        return (days - self.anchor) // scale.days

    def stamps(self, periods: NDArray[np.int64]) -> NDArray[np.datetime64]:
        """The first moment of each period: the inverse of `periods`."""
        scale = self.frequency.scale
        if scale.minutes:
            return (periods * scale.minutes + self.anchor).astype("datetime64[m]")
        if scale.months:
            return (periods * scale.months + self.anchor).astype("datetime64[M]").astype("M8[D]")
        if scale.weeks:
            return WeekYear.of(self.anchor).starts(periods, scale.weeks).astype("datetime64[D]")
        if self.frequency is Frequency.BUSINESS_DAILY:
            return (periods // 5 * 7 + periods % 5 - 3).astype("datetime64[D]")
        return (periods * scale.days + self.anchor - 3).astype("datetime64[D]")

    def start(self, period: int) -> datetime:
        """When the period begins, in the series' time zone."""
        period, zone, scale = int(period), ZoneInfo(self.timezone), self.frequency.scale
        if scale.minutes:
            return (_EPOCH + timedelta(minutes=period * scale.minutes + self.anchor)).astimezone(zone)
        if scale.months:
            year, month = divmod(period * scale.months + self.anchor, 12)
            return datetime(1970 + year, month + 1, 1, tzinfo=zone)
        if scale.weeks:
            days = _first_day(self, period) + 3
        elif self.frequency is Frequency.BUSINESS_DAILY:
            days = period // 5 * 7 + period % 5
        else:
            days = period * scale.days + self.anchor
        return datetime.combine(_FIRST_MONDAY + timedelta(days=days), time(), zone)

    def end(self, period: int) -> datetime:
        """The first instant after the period, in UTC."""
        if self.frequency is Frequency.BUSINESS_DAILY:
            return (self.start(period) + timedelta(days=1)).astimezone(UTC)
        return self.start(period + 1).astimezone(UTC)

    def at(self, moment: datetime | date) -> int:
        """The period that holds an instant, or a local date or time given without a zone."""
        import numpy as np

        zone = ZoneInfo(self.timezone)
        if not isinstance(moment, datetime):
            moment = datetime.combine(moment, time())
        moment = moment if moment.tzinfo else moment.replace(tzinfo=zone)
        clock = moment.astimezone(UTC if self.frequency.within_a_day else zone)
        return int(self.periods(np.array([clock.replace(tzinfo=None)], dtype="datetime64[m]"))[0])

    def last_ended(self, now: datetime) -> int:
        current = self.at(now)
        return current if self.end(current) <= now else current - 1

    def iso(self, period: int) -> str:
        """The period as JSON and CSV show it: its first day, or its first local time with the offset."""
        start = self.start(period)
        return start.isoformat() if self.frequency.within_a_day else start.date().isoformat()

    def year_of(self, period: int) -> int:
        """The year, fiscal if the series has one, in which the period begins."""
        if weeks := self.frequency.scale.weeks:
            return 1970 + int(period) // len(weeks) + (self.year_start < 0)
        start = self.start(period)
        return start.year + (start.month - 1 - self.year_start) // 12

    def first_period_of(self, year: int) -> int:
        if weeks := self.frequency.scale.weeks:
            return (year - 1970 - (self.year_start < 0)) * len(weeks)
        period = self.at(date(year + self.year_start // 12, self.year_start % 12 + 1, 1))
        return period + (self.year_of(period) < year)


class KnownCalendars(dict[str, Calendar]):
    """Of the stored series, by name. Some have only plans, and some have actuals that are added up by day."""

    def __init__(
        self,
        calendars: Mapping[str, Calendar],
        plans_only: Collection[str] = (),
        by_day: Collection[str] = (),
    ) -> None:
        super().__init__(calendars)
        self.plans_only, self.by_day = frozenset(plans_only), frozenset(by_day)


@lru_cache(maxsize=4096)
def _first_day(calendar: Calendar, period: int) -> int:
    import numpy as np

    return int(calendar.stamps(np.array([period]))[0].astype("int64"))
