"""The frequency that a set of dates suggests."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from service.domain.periods import Calendar, Frequency
from service.intake.parsing.cells import Ints
from service.intake.parsing.date_syntax import Grain

DAY = 86_400
FREQUENCY_OF = {
    Grain.DAY: Frequency.DAILY,
    Grain.WEEK: Frequency.WEEKLY,
    Grain.MONTH: Frequency.MONTHLY,
    Grain.QUARTER: Frequency.QUARTERLY,
    Grain.YEAR: Frequency.YEARLY,
}
GRAIN_OF = {frequency: grain for grain, frequency in FREQUENCY_OF.items()}
_WITHIN_AN_HOUR = {60 * f.scale.minutes: f for f in Frequency if 0 < f.scale.minutes < 60}
_MONTHS_IN = {Frequency.QUARTERLY: 3, Frequency.YEARLY: 12}


@dataclass(frozen=True)
class Cadence:
    """Of the `gaps` between dates, `steps` are of one period. `fill` is the share of periods with a date."""

    frequency: Frequency
    anchor: int
    gaps: int
    steps: int
    fill: float

    def is_steady(self, steps: int) -> bool:
        return self.steps >= steps and self.steps >= 0.6 * self.gaps


def is_longer(one: Frequency, other: Frequency) -> bool:
    """Business days are as long as days, and a 4-4-5 period as a month."""
    days = (Frequency.DAILY, Frequency.BUSINESS_DAILY)
    return one.scale.per_year < other.scale.per_year and not (one in days and other in days)


def longest_grain(frequency: Frequency) -> Grain:
    """A text that names a longer stretch than this is a total, not one of the periods."""
    return GRAIN_OF.get(frequency, Grain.WEEK if is_longer(frequency, Frequency.WEEKLY) else Grain.DAY)


def weekdays_of(days: Ints) -> Ints:
    """Monday is 0. `days` count from 1 January 1970, a Thursday."""
    return (days + 3) % 7


def cadence_of(
    seconds: Ints, grain: Grain = Grain.DAY, frequency: Frequency | None = None, *, ends: bool = False
) -> Cadence:
    """`seconds` are distinct local times in order. `ends` says that a date is the last day of its week."""
    stamps = seconds.astype("datetime64[s]")
    days, months = seconds // DAY, stamps.astype("datetime64[M]").astype(np.int64)
    frequency = frequency or _frequency(seconds, days, months, grain)
    anchor = 0
    if frequency is Frequency.WEEKLY and grain is Grain.DAY:
        anchor = _first_weekday(days, ends)
    elif frequency in _MONTHS_IN:
        anchor = _first_month(days, months, grain, _MONTHS_IN[frequency])
    elif frequency is Frequency.FORTNIGHTLY:
        anchor = int(np.bincount((days + 3 + ends) % 14).argmax())
    elif frequency.scale.weeks:
        anchor = Calendar.usual(frequency).anchor
    return cadence_on(Calendar(frequency, anchor), stamps)


def cadence_on(calendar: Calendar, stamps: np.ndarray) -> Cadence:
    frequency, anchor, periods = calendar.frequency, calendar.anchor, calendar.periods(stamps)
    gaps = _gaps(periods)
    fill = (np.count_nonzero(gaps) + 1) / int(periods[-1] - periods[0] + 1)
    return Cadence(frequency, anchor, len(gaps), int(np.count_nonzero(gaps == 1)), float(fill))


def _frequency(seconds: Ints, days: Ints, months: Ints, grain: Grain) -> Frequency:
    if len(days) == 1 or grain not in (Grain.DAY, Grain.MONTH) or (grain is Grain.MONTH and len(days) < 3):
        return FREQUENCY_OF[grain]
    day_gaps, month_gaps = _gaps(days), _gaps(months)
    if _most(day_gaps == 0) or _most(_gaps(seconds) <= 3600):
        gaps = _gaps(seconds)
        return next((f for step, f in _WITHIN_AN_HOUR.items() if _most(gaps == step)), Frequency.HOURLY)
    if len(days) > 3 and not (day_gaps % 14).any() and _most(day_gaps == 14):
        return Frequency.FORTNIGHTLY
    weeks_apart = not (day_gaps % 7).any()
    if _most(day_gaps >= 20) and (month_gaps.all() or (_most(month_gaps == 1) and not weeks_apart)):
        return _months_or_longer(days, months, month_gaps)
    week_gaps = _gaps((days + 3) // 7)
    one_a_week = len(days) > 3 and week_gaps.all() and _most((week_gaps == 1) & (day_gaps >= 4))
    if weeks_apart or one_a_week or (len(days) > 3 and _most(day_gaps == 7)):
        return Frequency.WEEKLY
    weekdays = weekdays_of(days)
    skips_weekends = len(days) > 5 and weekdays.max() < 5 and week_gaps.any()
    return Frequency.BUSINESS_DAILY if skips_weekends else Frequency.DAILY


def _months_or_longer(days: Ints, months: Ints, month_gaps: Ints) -> Frequency:
    for frequency in (Frequency.YEARLY, Frequency.QUARTERLY):
        length = _MONTHS_IN[frequency]
        if not (month_gaps % length).any() and (length == 12 or (month_gaps == length).any()):
            return frequency
        one_in_each = len(months) > 3 and (_gaps(months // length) == 1).all()
        if one_in_each and np.ptp(days - _first_day(months)) > 3:
            return frequency
    return Frequency.MONTHLY


def _first_weekday(days: Ints, ends: bool) -> int:
    weekdays = weekdays_of(days)
    usual = int(np.bincount(weekdays).argmax())
    anchor = (usual + ends) % 7
    return anchor if _most(weekdays == usual) and _gaps((days + 3 - anchor) // 7).all() else 0


def _first_month(days: Ints, months: Ints, grain: Grain, length: int) -> int:
    """Not January only if every date is the first, or the last, day of the same month of its period."""
    month = int(months[0]) % length
    if (months % length != month).any() or (grain is Grain.MONTH and month == length - 1):
        return 0
    if (days == _first_day(months)).all():
        return month
    return (month + 1) % length if (days + 1 == _first_day(months + 1)).all() else 0


def _first_day(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _gaps(values: Ints) -> Ints:
    return values[1:] - values[:-1]


def _most(holds: np.ndarray) -> bool:
    return bool(2 * np.count_nonzero(holds) > len(holds))
