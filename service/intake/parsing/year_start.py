"""What the option --year-start says: a month, or the month or day on which a named year began."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.domain.week_years import MOST_SHIFT, WeekYear
from service.intake import limits
from service.intake.parsing.date_syntax import MONTHS, full_year
from service.intake.parsing.vocabulary import folded

EPOCH = date(1970, 1, 1)
_START = re.compile(r"(?:(?:fy ?)?(\d{4}|\d\d) ?= ?)?(\d{4})-(\d\d)(?:-(\d\d))?")
# Years that begin nearest to a month's first, end on the last such weekday before it, or begin on the first.
USUAL_SHIFTS = (-3, -6, 0, -2, 1, -5)


@dataclass(frozen=True)
class YearStart:
    """`months` is as `Calendar.year_start`. `days` are first days of years of whole weeks."""

    months: int
    days: tuple[date, ...] = ()
    is_named: bool = False  # whether the option said by which year it goes

    def rules(self) -> list[WeekYear]:
        """Those that begin a year on each of the days, the commonest first."""
        days = np.array([(day - EPOCH).days for day in self.days])
        return [
            rule for rule in rules_through(self.days[0]) if (rule.first_days(rule.years(days)) == days).all()
        ]


def usual_naming(month: int) -> int:
    """A fiscal year that begins in this month (0 is January), named by the year that holds most of it."""
    return month if month < 6 else month - 12


def nearest_month(day: date) -> date:
    return (day + timedelta(days=15)).replace(day=1)


def rules_through(day: date) -> Iterator[WeekYear]:
    """Every rule by which a year begins on this day."""
    first = nearest_month(day)
    late = (day - first).days
    shifts = [shift for shift in range(late, late - 7, -1) if abs(shift) <= MOST_SHIFT]
    for shift in dict.fromkeys([*(shift for shift in USUAL_SHIFTS if shift in shifts), *shifts]):
        yield WeekYear(first.month - 1, shift, day.weekday())
    in_2020 = day + timedelta(days=364 * (2020 - first.year))
    if abs(shift := (in_2020 - first.replace(year=2020)).days) <= MOST_SHIFT:
        yield WeekYear(first.month - 1, shift, day.weekday(), fixed=True)


def year_start_of(option: str | None) -> YearStart | None:
    if not option:
        return None
    text = folded(option).strip()
    if month := MONTHS.get(text) or (text.isascii() and text.isdigit() and int(text) <= 12 and int(text)):
        return YearStart(usual_naming(month - 1))
    try:
        starts = [_one_start(part.strip()) for part in text.split(",")]
        start = YearStart(starts[0].months, tuple(day for one in starts for day in one.days), "=" in text)
        if all(one.months == start.months for one in starts) and (not start.days or start.rules()):
            return start
    except ValueError:
        pass
    raise BadInput(
        Sentence(
            "--year-start '{text}' is not understood. Give a month, such as April, or a year with the month "
            "or day on which it began, such as 2025=2024-04 or 2024=2024-02-04.",
            text=option,
        )
    )


def _one_start(text: str) -> YearStart:
    if not (match := _START.fullmatch(text)) or not limits.FIRST_YEAR <= int(match[2]) <= limits.LAST_YEAR:
        raise ValueError(text)
    day = date(int(match[2]), int(match[3]), int(match[4] or 1))
    first = nearest_month(day)
    months = usual_naming(first.month - 1)
    if match[1]:
        months = 12 * (first.year - full_year(match[1])) + first.month - 1
    if abs(months) >= 12:
        raise ValueError(text)
    return YearStart(months, (day,) if match[4] else ())
