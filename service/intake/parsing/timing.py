"""Where a table keeps its dates, and how their parts join into one text."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from service.domain.errors import Sentence
from service.intake.parsing import clock_times
from service.intake.parsing.cells import Coded, text_of
from service.intake.parsing.date_syntax import Grain, full_year, part_of_year, split_time
from service.intake.parsing.dates import Headings
from service.intake.parsing.fiscal import YearClues
from service.intake.parsing.raw_table import Column
from service.intake.parsing.serials import is_plain_number, spelled_out
from service.intake.parsing.vocabulary import (
    Role,
    words,
)

_YEAR = re.compile(r"(?:FY ?)?(\d{4}|\d\d)(?:\.0+)?", re.IGNORECASE)
_YEAR_SPAN = re.compile(r"(?:FY)?((?:\d{4}|\d\d)[-/](?:\d{4}|\d\d))", re.IGNORECASE)
WEEK = re.compile(r"(?:w|wk|week|semana|sem|kw|woche)[ _.]?(\d{1,3})", re.IGNORECASE)
_FISCAL = frozenset({"fiscal", "fy", "financial", "fisc", "fw", "geschaftsjahr", "wirtschaftsjahr"})
_STARTING = frozenset({"start", "starting", "begin", "beginning", "from", "inicio", "beginn", "von"})
_PARTS_OF_DATES = (
    Sentence("date"),
    Sentence("year"),
    Sentence("quarter"),
    Sentence("month"),
    Sentence("week"),
    Sentence("day"),
    Sentence("hour"),
    Sentence("period"),
)


@dataclass(frozen=True)
class Timing:
    """A value's date is the text of its row in `down`, followed by that of its column in `across`.

    `counted` is the period that a heading names, and `ends` that a date is the last day of its period.
    `outlined` is a pivot table's way: a row for the year, then rows for its months.
    `clock` is the column of `down` that has the time of day. `week_zero` dates weeks that are only counted.
    """

    down: Sequence[Column]
    across: Mapping[Column, str] = field(default_factory=dict)
    counted: Grain | None = None
    ends: bool = False
    outlined: bool = False
    origin: Column | None = None
    horizon: Column | None = None
    known_on: Column | None = None
    clock: Column | None = None
    week_zero: date | None = None
    counts_on: bool = False  # the dates are when forecasts were made, and `horizon` counts on from them

    @property
    def headings(self) -> Headings:
        said = " ".join(column.heading for column in self.down)
        found, last = set(words(said)), self.down[-1] if self.down else None
        by_year = bool(self.down) and self.down[0].role is Role.YEAR
        marked = by_year and text_of(self.down[0].sample[0]).upper().startswith("FY")
        years = YearClues(
            fiscal=marked or not _FISCAL.isdisjoint(found) or _cross_new_year(self.across),
            apart=by_year or self.outlined or _cross_new_year(self.across),
            numbered=last is not None
            and not {"period", "periodo", "periode"}.isdisjoint(words(last.heading)),
        )
        numbered = self.clock is not None and clock_times.is_numbered(self.clock.coded.texts)
        closes = last is not None and last.ends and not numbered
        return Headings(years, clock_times.zone_in(said), closes, opens=not _STARTING.isdisjoint(found))

    @property
    def shape(self) -> str | None:
        if self.across:
            return Sentence("periods both down and across") if self.down else Sentence("periods across")
        return None

    def meanings(self) -> dict[Column, str]:
        dates = {c: _part_of_date(c.role if self.down[1:] else None) for c in self.down}
        dates |= {self.clock: _part_of_date(Role.HOUR)} if self.clock else {}
        others = {
            Sentence("origin"): self.origin,
            Sentence("horizon"): self.horizon,
            Sentence("known on"): self.known_on,
        }
        return dates | {column: meaning for meaning, column in others.items() if column}


def _part_of_date(role: Role | None) -> str:
    name = role.name.lower() if role else "date"
    return next((part for part in _PARTS_OF_DATES if part == name), name)


def row_dates(timing: Timing, parts: Sequence[Coded]) -> Coded:
    """The cells of the columns in `down` as one text for each row."""
    if zero := timing.week_zero:
        return parts[0].map(lambda cell: counted_week(zero, text_of(cell)))
    joined = _with_years_above(parts[0]) if timing.outlined else parts[0]
    role = timing.down[0].role
    if (role is Role.YEAR or (role is None and _YEAR_SPAN.fullmatch(joined.at(0)))) and (
        len(parts) > 1 or timing.across
    ):
        joined = joined.map(lambda cell: _year(text_of(cell)))
    elif (timing.clock or timing.across) and _are_compact(joined.texts):
        spelled = dict(zip(joined.texts, spelled_out(joined.texts), strict=True))
        joined = joined.map(lambda cell: spelled[text_of(cell)])
    for column, part in zip(timing.down[1:], parts[1:], strict=True):
        times = part
        if column is timing.clock:
            closing = clock_times.closes_with_midnight(joined, part)
            times = clock_times.clock_times(part, ends=column.ends, midnight_closes=closing)
        joined = joined.beside(times, joined_date)
    return joined


def joined_date(first: str, second: str) -> str:
    """A part that is missing leaves no date, rather than a longer period."""
    if not first or not second:
        return f"{first or second} (incomplete)" if first or second else ""
    if _YEAR_SPAN.fullmatch(second) and part_of_year(first):
        return f"{_year(second)} {first}"
    return f"{split_time(first)[0]} {second}"


def _are_compact(texts: Sequence[str]) -> bool:
    """Such as 20250303, which is known for a date only while no time is joined to it."""
    return all(len(text) > 4 and is_plain_number(text) for text in texts if text)


def _with_years_above(cells: Coded) -> Coded:
    is_year = cells.where(lambda text: are_years([text]))
    above = np.maximum.accumulate(np.where(is_year, np.arange(len(is_year)), 0))
    years = Coded(cells.codes[above], cells.cells)
    return years.beside(cells, lambda year, part: part if year == part else joined_date(year, part))


def _year(text: str) -> str:
    bare = text.replace(",", "").replace(" ", "").rstrip("*")
    if span := _YEAR_SPAN.fullmatch(bare):
        return f"FY{span[1]}"
    match = _YEAR.fullmatch(bare)
    return str(full_year(match[1])) if match else f"year {text}" if text else ""


def counted_week(zero: date, text: str) -> str:
    number = week_number(text)
    return text if number is None else (zero + timedelta(weeks=number)).isoformat()


def week_number(text: str) -> int | None:
    match = WEEK.fullmatch(text) or re.fullmatch(r"([0-9]{1,3})", text)
    return int(match[1]) if match else None


def _cross_new_year(across: Mapping[Column, str]) -> bool:
    """Whether the headings are months that run on from December to January under one year."""
    texts = list(across.values())[:60]
    years = {text[:4] for text in texts if text[:4].isdigit()}
    days = [part_of_year(text[5:] if years else text) for text in texts] if len(years) < 2 else []
    months = list(dict.fromkeys(day.first.month for day in days if day and day.grain is Grain.MONTH))
    return months != sorted(months) and months == [(months[0] + i - 1) % 12 + 1 for i in range(len(months))]


def are_years(texts: Sequence[str]) -> bool:
    return bool(texts) and all(re.fullmatch(r"(19|20)\d\d", text) for text in texts)
