"""Dates written as a year and a numbered or named part of it, where the year is not the calendar's."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from service.domain.errors import Sentence
from service.domain.periods import Calendar, Frequency
from service.domain.week_years import WeekYear
from service.intake.parsing.date_syntax import Day, Grain, Part, Unclear, numbered_part
from service.intake.parsing.year_start import EPOCH, YearStart

_MOST_TEXTS = 10_000  # two centuries of weeks
_SPAN = re.compile(r"(FY ?)?(\d{4}|\d\d)[-/](\d{4}|\d\d)[ -]+(.+)", re.IGNORECASE)


@dataclass(frozen=True)
class YearClues:
    """Whether years are `fiscal`, stand `apart` from months, or have `numbered` periods."""

    fiscal: bool = False
    apart: bool = False
    numbered: bool = False


class Fiscal(NamedTuple):
    """No `days` means that the dates are read as the calendar's after all."""

    days: list[Day | None] | None = None
    calendar: Calendar | None = None
    year_start: int = 0
    note: str = ""


@dataclass(frozen=True)
class Numbering:
    """`start` and `frequency` are what the options say, and `stored` is the calendar of a stored series."""

    texts: Sequence[str]
    counted: Grain
    clues: YearClues
    start: YearStart | None
    frequency: Frequency | None
    stored: Calendar | None

    def read(self) -> Fiscal:
        if len(self.texts) > _MOST_TEXTS:
            return Fiscal()
        texts, spans = _without_spans(self.texts)
        parts = [numbered_part(text, self.counted) for text in texts]
        found = [part for part in parts if part]
        if 2 * len(found) <= len(parts):
            return Fiscal()
        fiscal = spans or any(part.fiscal for part in found)
        fiscal |= self.clues.fiscal and (self.clues.apart or not found[0].named)
        its = _Parts(self, parts, min(part.grain for part in found), fiscal, spans)
        return its.weeks() if its.grain is Grain.WEEK else its.months()


def _without_spans(texts: Sequence[str]) -> tuple[Sequence[str], bool]:
    """'2023/24 Apr' becomes '2023 Apr': such a year is named by its start."""
    matches = [_SPAN.fullmatch(text) for text in texts]
    spans = [
        m for m in matches if m and (int(m[2]) + 1 - int(m[3])) % 100 == 0 and (m[1] or m[4][0].isalpha())
    ]
    if not spans or len(spans) < sum(map(bool, texts)) - 1:
        return texts, False
    return [f"FY{match[2]} {match[4]}" if match else "" for match in matches], True


@dataclass(frozen=True)
class _Parts:
    of: Numbering
    parts: Sequence[Part | None]
    grain: Grain
    fiscal: bool
    spans: bool

    @property
    def _finest(self) -> list[Part]:
        return [part for part in self.parts if part and part.grain is self.grain]

    def _unclear(self, question: str, part: Part | None = None) -> Unclear:
        return Unclear(self.parts.index(part or self._finest[0]), question)

    def months(self) -> Fiscal:
        of, first = self.of, self._first_month()
        wraps = first is not None
        pattern = self._pattern()
        if not pattern:
            self._check_twelve()
        counts = of.clues.numbered or self.grain is Grain.QUARTER or self._finest[0].ordinal
        counts &= not self._finest[0].named and self.grain is not Grain.YEAR
        if not (self.fiscal or wraps or (counts and (of.start or pattern))):
            return self._in_pattern(pattern, fiscal=False, by_name=True) if pattern else Fiscal()
        if pattern:
            return self._in_pattern(pattern, fiscal=True, by_name=wraps)
        if (months := self._year_start(first)) is None:
            return Fiscal(note=self._taken_as_calendar())
        days = [part and _day_of(part, months, by_name=wraps) for part in self.parts]
        note = Sentence(
            "The year {year} was taken to begin in {first:%B %Y}. If it does not, give --year-start.",
            year=self._finest[0].year,
            first=_month(self._finest[0].year, months),
        )
        said = of.start.is_named if of.start else of.stored is not None
        return Fiscal(days, year_start=months, note=note if months and not said else "")

    def _year_start(self, first: int | None) -> int | None:
        """None if the years are the calendar's as far as anything shows. Asks if that cannot be told."""
        of = self.of
        if self.grain is Grain.YEAR and of.stored:
            return of.stored.year_start if of.stored.anchor and of.stored.year_start else None
        if of.start or (of.stored and of.stored.year_start):
            months = of.start.months if of.start else of.stored.year_start if of.stored else 0
            if first is not None and months % 12 != first:
                raise self._unclear(self._question(first))
            return months % 12 if self.spans else months
        if self.spans and first is not None:
            return first
        if (
            first is None
            and not self.spans
            and (of.stored or self.grain is Grain.YEAR or self._from_january())
        ):
            return None
        raise self._unclear(self._question(first))

    def _taken_as_calendar(self) -> str:
        if self.grain is Grain.YEAR:
            return ""
        return Sentence("The fiscal year was taken to begin in January. If it does not, give --year-start.")

    def _question(self, first: int | None) -> str:
        year = self._finest[0].year
        if first is None:
            return Sentence(
                "is in a fiscal year, and the file does not say when that begins. In which month did the "
                "year {year} begin? Give --year-start {year}={year}-04 if in April {year}, for example, or "
                "--year-start January.",
                year=year,
            )
        return Sentence(
            "is in a fiscal year that begins in {late:%B}. Did the year {year} begin in {late:%B %Y} or in "
            "{early:%B %Y}? Give --year-start {year}={one} for the first or --year-start {year}={other} for "
            "the second.",
            year=year,
            late=_month(year, first),
            early=_month(year - 1, first),
            one=_month(year, first).isoformat()[:7],
            other=_month(year - 1, first).isoformat()[:7],
        )

    def _first_month(self) -> int | None:
        """Where January follows December under one year, the month (0 is January) that the years begin in."""
        if self.grain is not Grain.MONTH or not (self.fiscal or self.of.clues.apart):
            return None
        by_year = defaultdict(list)
        for part in self._finest:
            by_year[part.year].append(part.number - 1)
        years = [by_year[year] for year in sorted(by_year)]
        steps = {(later - month) % 12 for months in years for month, later in pairwise(months)}
        if steps == {11}:
            years = [months[::-1] for months in years]
        wrapped = [months for months in years if months[-1] < months[0]]
        if steps not in ({1}, {11}) or len(wrapped) < min(2 - self.fiscal, len(years)) or not wrapped:
            return None
        firsts = {months[0] for months in years[1:]} or {years[0][0]}
        return firsts.pop() or None if len(firsts) == 1 else None

    def _from_january(self) -> bool:
        """Named months that run on without a break, through a January, when the years are the calendar's."""
        months = sorted({12 * part.year + part.number - 1 for part in self._finest})
        in_order = [part.number for part in self._finest if part.year == self._finest[-1].year]
        return (
            self._finest[0].named
            and months[-1] - months[0] < len(months)
            and any(month % 12 == 0 for month in months)
            and in_order in (sorted(in_order), sorted(in_order, reverse=True))
        )

    def _check_twelve(self) -> None:
        numbers = {part.number for part in self._finest}
        if self.grain is Grain.MONTH and max(numbers) == 13 and 12 in numbers:
            part = next(part for part in self._finest if part.number == 13)
            question = Sentence(
                "is not a date in a year of 12 months. If the year has 13 periods of four weeks, give "
                "--frequency four_weekly and the day on which it began, as in --year-start {year}={day}. "
                "If period 13 holds the year's adjustments, add it to period 12. If it is the year's average "
                "or total, delete its rows.",
                year=part.year,
                day=date.fromisocalendar(part.year, 1, 1).isoformat(),
            )
            raise self._unclear(question, part)

    def _pattern(self) -> Calendar | None:
        """The calendar of whole weeks that is stored or asked for."""
        of = self.of
        if of.stored and of.stored.frequency.scale.weeks:
            return of.stored
        if not of.frequency or not of.frequency.scale.weeks:
            return None
        if not of.start or not of.start.days:
            raise self._ask_for_first_day()
        return Calendar(of.frequency, of.start.rules()[0].anchor, year_start=of.start.months)

    def _in_pattern(self, calendar: Calendar, *, fiscal: bool, by_name: bool) -> Fiscal:
        count, month = len(calendar.frequency.scale.weeks), WeekYear.of(calendar.anchor).month
        if self.grain is not (Grain.QUARTER if count == 4 else Grain.MONTH):
            return Fiscal()

        def day(part: Part | None) -> Day | None:
            if part is None or part.grain is not self.grain:
                return part and _day_of(part, calendar.year_start, by_name=False)
            place = part.number - 1
            if count == 12 and (by_name or part.named):
                place = (place - month) % 12 if fiscal else place - month - 12 * -(calendar.year_start < 0)
            period = calendar.first_period_of(part.year) + place
            return Day(calendar.start(period).date(), Grain.DAY) if 0 < part.number <= count else None

        return Fiscal(list(map(day, self.parts)), calendar, calendar.year_start)

    def weeks(self) -> Fiscal:
        start, stored = self.of.start, self.of.stored
        if start and start.days:
            return self._weeks_from(start)
        odd = next((part for part in self._finest if not _is_iso(part) and part.number <= 53), None)
        months = start.months if start else stored.year_start if stored else 0
        if odd or (self.fiscal and (months or self.spans)):
            raise self._ask_for_first_day(odd)
        note = Sentence(
            "The fiscal weeks were taken as ISO weeks, which begin on the Monday nearest to 1 January. If "
            "they are not, give --year-start with the first day of a week 1."
        )
        return Fiscal(note=note if self.fiscal and not start else "")

    def _ask_for_first_day(self, odd: Part | None = None) -> Unclear:
        year = (odd or self._finest[0]).year
        new_year = date(year, 1, 1)
        sunday = new_year - timedelta(days=new_year.isoweekday() % 7)
        if odd and odd.number == 0 and sunday < new_year:
            sunday += timedelta(days=7)
        example = {"year": year, "day": sunday.isoformat()}
        if odd:
            question = Sentence(
                "is not a date in ISO weeks. On which day did week 1 of {year} begin? Give it as in "
                "--year-start {year}={day}.",
                **example,
            )
            return self._unclear(question, odd)
        question = Sentence(
            "is in a year of whole weeks. On which day did the year {year} begin? Give it as in "
            "--year-start {year}={day}.",
            **example,
        )
        return self._unclear(question)

    def _weeks_from(self, start: YearStart) -> Fiscal:
        months = start.months % 12 if self.spans else start.months
        zero = 1970 + (months < 0)
        last: dict[int, int] = {}
        for part in self._finest:
            last[part.year - zero] = max(part.number, last.get(part.year - zero, 0))
        rule = _likeliest(start.rules(), last, from_zero=any(part.number == 0 for part in self._finest))
        firsts = dict(zip(last, rule.first_days(np.array(list(last))).tolist(), strict=True))

        def day(part: Part | None) -> Day | None:
            if part is None or part.grain is not Grain.WEEK:
                return part and _day_of(part, months, by_name=False)
            first = EPOCH + timedelta(days=firsts[part.year - zero] + 7 * (part.number - 1))
            return Day(first, Grain.WEEK) if part.number <= 54 else None

        return Fiscal(list(map(day, self.parts)), Calendar(Frequency.WEEKLY, rule.weekday), months)


def _likeliest(rules: Sequence[WeekYear], last: dict[int, int], *, from_zero: bool) -> WeekYear:
    """The rule whose years have as many weeks as the file's. `last` has each year's highest number.

    Where weeks are cut at New Year, the part before week 1 is week 0, or every year has a week 53.
    """
    years = np.array([year for year in last if year + 1 in last or last[year] > 52], np.int64)
    counts = np.array([last[year] for year in years.tolist()])
    misses = {rule: (rule.first_days(years + 1) - rule.first_days(years)) // 7 != counts for rule in rules}
    cut = 0 if from_zero else -6
    exact = [] if from_zero else [rule for rule in rules if not misses[rule].any()]
    by_cut = [rule for rule in rules if rule.shift == cut and (from_zero or (counts > 52).all())]
    return (exact or by_cut or [min(rules, key=lambda rule: misses[rule].sum())])[0]


def _is_iso(part: Part) -> bool:
    return 1 <= part.number <= date(part.year, 12, 28).isocalendar().week


def _month(year: int, months: int) -> date:
    return date(year + months // 12, months % 12 + 1, 1)


def _day_of(part: Part, year_start: int, *, by_name: bool) -> Day | None:
    length = {Grain.MONTH: 1, Grain.QUARTER: 3}.get(part.grain, 12)
    if not 1 <= part.number <= 12 // length:
        return None
    into = (part.number - 1) * length
    if part.grain is Grain.MONTH and (part.named or by_name):
        into = (into - year_start) % 12
    return Day(_month(part.year, year_start + into), part.grain)
