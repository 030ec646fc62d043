"""Periods as consecutive whole numbers, so that a horizon is a subtraction and a gap is a missing number.

Period 0 is January 1970, its quarter or year, its first hour (UTC), or the week and day of Monday
29 December 1969. So `period % 12` is the month and `period % 7` the weekday.
"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from enum import StrEnum
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_FIRST_MONDAY = date(1969, 12, 29)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Frequency(StrEnum):
    HOURLY = "hourly"
    DAILY = "daily"
    BUSINESS_DAILY = "business_daily"
    WEEKLY = "weekly"
    MONTHLY = "monthly"
    QUARTERLY = "quarterly"
    YEARLY = "yearly"


_MONTHS = {Frequency.MONTHLY: 1, Frequency.QUARTERLY: 3, Frequency.YEARLY: 12}


@dataclass(frozen=True)
class Calendar:
    """How one series divides time.

    `anchor` shifts the start of a period: the first weekday of a week (0 is Monday), the first month of a
    fiscal quarter or year (0 is January), or the minutes past the UTC hour at which an hour begins.
    """

    frequency: Frequency
    anchor: int = 0
    timezone: str = "UTC"

    def periods(self, stamps: NDArray[np.datetime64]) -> NDArray[np.int64]:
        """The period that holds each stamp: UTC instants for hourly data, local dates for the rest.

        On a business-day calendar a weekend belongs to the Friday before it.
        """
        if self.frequency is Frequency.HOURLY:
            return (stamps.astype("datetime64[m]").astype("int64") - self.anchor) // 60
        if self.frequency in _MONTHS:
            return (stamps.astype("datetime64[M]").astype("int64") - self.anchor) // _MONTHS[self.frequency]
        days = stamps.astype("datetime64[D]").astype("int64") + 3
        if self.frequency is Frequency.WEEKLY:
            return (days - self.anchor) // 7
        if self.frequency is Frequency.BUSINESS_DAILY:
            return days // 7 * 5 + (days % 7).clip(max=4)
        return days

    def stamps(self, periods: NDArray[np.int64]) -> NDArray[np.datetime64]:
        """The first moment of each period: the inverse of `periods`."""
        if self.frequency is Frequency.HOURLY:
            return (periods * 60 + self.anchor).astype("datetime64[m]")
        if self.frequency in _MONTHS:
            return (periods * _MONTHS[self.frequency] + self.anchor).astype("datetime64[M]").astype("M8[D]")
        if self.frequency is Frequency.WEEKLY:
            periods = periods * 7 + self.anchor
        elif self.frequency is Frequency.BUSINESS_DAILY:
            periods = periods // 5 * 7 + periods % 5
        return (periods - 3).astype("datetime64[D]")

    def start(self, period: int) -> datetime:
        """When the period begins, in the series' time zone."""
        period, zone = int(period), ZoneInfo(self.timezone)
        if self.frequency is Frequency.HOURLY:
            return (_EPOCH + timedelta(hours=period, minutes=self.anchor)).astimezone(zone)
        if self.frequency in _MONTHS:
            year, month = divmod(period * _MONTHS[self.frequency] + self.anchor, 12)
            return datetime(1970 + year, month + 1, 1, tzinfo=zone)
        if self.frequency is Frequency.WEEKLY:
            period = period * 7 + self.anchor
        elif self.frequency is Frequency.BUSINESS_DAILY:
            period = period // 5 * 7 + period % 5
        return datetime.combine(_FIRST_MONDAY + timedelta(days=period), time(), zone)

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
        clock = moment.astimezone(UTC if self.frequency is Frequency.HOURLY else zone)
        return int(self.periods(np.array([clock.replace(tzinfo=None)], dtype="datetime64[m]"))[0])

    def last_ended(self, now: datetime) -> int:
        current = self.at(now)
        return current if self.end(current) <= now else current - 1

    def iso(self, period: int) -> str:
        """The period as JSON and CSV show it: its first day, or its first local time with the offset."""
        start = self.start(period)
        return start.isoformat() if self.frequency is Frequency.HOURLY else start.date().isoformat()
