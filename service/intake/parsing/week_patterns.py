"""Finds the calendar of whole weeks, such as 4-4-5, whose periods begin or end on a file's dates."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np

from service.domain.periods import Calendar, Frequency
from service.domain.week_years import WeekYear
from service.intake.parsing.cells import Ints
from service.intake.parsing.year_start import EPOCH, YearStart, rules_through, usual_naming

_PATTERNS = [frequency for frequency in Frequency if frequency.scale.weeks]
_FEWEST_DATES = 4
_FEWEST_THAT_MAY_BE_MONTHS = 6  # a few dates, one in each month, fall into a pattern by chance
_USUAL_FIRST_MONTHS = (0, 1, 3, 6, 9)
_WEEKS_BETWEEN_LONG_YEARS = 5 * 52


def fitting(days: Ints, calendars: Iterable[Calendar]) -> Calendar | None:
    """One of these calendars whose periods begin, or end, on all the days and on no day between them."""
    for calendar in calendars:
        if calendar.frequency.scale.weeks and len(days) > 1:
            for edges in (days, days + 1):
                if _are_starts(edges, calendar) and np.ptp(calendar.periods(edges.astype("M8[D]"))) < len(
                    days
                ):
                    return calendar
    return None


def pattern_of(
    days: Ints, ends: bool, frequency: Frequency | None, start: YearStart | None
) -> Calendar | None:
    """`days` are distinct and in order. `frequency` and `start` are what the options say."""
    if frequency and not frequency.scale.weeks:
        return None
    if frequency and start and start.days:
        stated = [Calendar(frequency, rule.anchor, year_start=start.months) for rule in start.rules()]
        if fits := fitting(days, stated):
            return fits
    gaps = np.diff(days)
    if (gaps % 7).any() or (gaps < 28).any() or not (frequency or _cannot_be_months(days)):
        return None
    found = [
        (_unlikeliness(calendar, place - ends, start), calendar)
        for pattern in ([frequency] if frequency else _PATTERNS)
        for place, calendar in _candidates(days + ends, pattern)
    ]
    if not found:
        return None
    best = min(found, key=lambda pair: pair[0])[1]
    month = WeekYear.of(best.anchor).month
    return replace(
        best, year_start=start.months if start and start.months % 12 == month else usual_naming(month)
    )


def _cannot_be_months(days: Ints) -> bool:
    """The last Friday, or first Monday, of each month or quarter is also four or five weeks from the next."""
    months = days.astype("M8[D]").astype("M8[M]")
    steps = np.diff(months.astype(np.int64))
    fewest = _FEWEST_DATES if np.ptp(steps) else _FEWEST_THAT_MAY_BE_MONTHS
    return len(days) >= fewest and not _same_week_of_month(days, months)


def _same_week_of_month(days: Ints, months: np.ndarray) -> bool:
    first, after = ((months + step).astype("M8[D]").astype(np.int64) for step in (0, 1))
    return not np.ptp((days - first) // 7) or not np.ptp((after - 1 - days) // 7)


def _candidates(starts: Ints, frequency: Frequency) -> Iterator[tuple[int, Calendar]]:
    """For each place in the year that the first date may have, the commonest rule that fits."""
    weeks = frequency.scale.weeks
    for place in range(len(weeks)):
        if (long := _long_places((np.diff(starts) // 7).tolist(), weeks, place)) is None:
            continue
        first = EPOCH + timedelta(days=int(starts[0]) - 7 * sum(weeks[:place]))
        for rule in rules_through(first):
            rule = replace(rule, long_period=len(weeks) - 1 - long[0] if long else 0)
            if _are_starts(starts, calendar := Calendar(frequency, rule.anchor)):
                yield place, calendar
                break


def _long_places(gaps: list[int], weeks: tuple[int, ...], place: int) -> list[int] | None:
    """Where in the year periods had a week more, or None if the gaps do not follow the pattern."""
    long, skipped = [], 0
    for gap in gaps:
        while gap > weeks[place] + 1:
            gap, place, skipped = gap - weeks[place], (place + 1) % len(weeks), skipped + 1
        if gap < weeks[place]:
            return None
        long += [place] * (gap - weeks[place])
        place = (place + 1) % len(weeks)
    plausible = len(long) <= 1 + sum(gaps) // _WEEKS_BETWEEN_LONG_YEARS and 4 * skipped <= len(gaps)
    return long if plausible else None


def _are_starts(days: Ints, calendar: Calendar) -> bool:
    stamps = days.astype("M8[D]")
    return bool((calendar.stamps(calendar.periods(stamps)) == stamps).all())


def _unlikeliness(calendar: Calendar, place: int, start: YearStart | None) -> tuple[int, ...]:
    """A 53rd week usually ends its year, and a file usually begins with one."""
    rule = WeekYear.of(calendar.anchor)
    return (
        start is not None and start.months % 12 != rule.month,
        rule.long_period > 0,
        not (place == 0 and rule.month in _USUAL_FIRST_MONTHS),
        min(rule.month, 12 - rule.month),
        abs(rule.shift + 3),
    )
