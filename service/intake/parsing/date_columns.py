"""Finds where a table keeps its dates: down one or several columns, across its headings, or both."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.domain.understood import Meaning
from service.intake.parsing import clock_times
from service.intake.parsing.cells import text_of
from service.intake.parsing.date_syntax import Grain, day_of, is_date, part_of_year, split_time
from service.intake.parsing.header import period_in, periods_among
from service.intake.parsing.raw_table import Column, NoTable, RawTable, listed
from service.intake.parsing.serials import is_plain_number, spelled_out
from service.intake.parsing.timing import WEEK, Timing, are_years, counted_week, week_number
from service.intake.parsing.vocabulary import (
    TIME_ROLES,
    Role,
    is_exactly,
    is_plainly_time,
    mentions_total,
    words,
)
from service.intake.parsing.year_start import year_start_of
from service.settings.read_options import ReadOptions

_COUNTED = {
    Role.WEEK: Grain.WEEK,
    Role.MONTH: Grain.MONTH,
    Role.QUARTER: Grain.QUARTER,
    Role.YEAR: Grain.YEAR,
}
_MOST_TIMES = 300  # in a day of five minutes


def find_timing(table: RawTable, options: ReadOptions) -> Timing:
    origin = _given(table, options.origin_column, "--origin-column", Role.ORIGIN, Role.MADE_ON)
    horizon = _given(table, options.horizon_column, "--horizon-column", Role.HORIZON)
    known_on = _given(table, None, "", Role.KNOWN_ON)
    if horizon and not options.horizon_column and not _holds_horizons(table, horizon):
        horizon = None
    named = [
        *options.series_columns,
        *options.forecast_columns,
        *options.tag_columns,
        options.actual_column or "",
    ]
    taken = {origin, horizon, known_on, *(table.find(name) for name in named if name)}
    ahead = [column for column in table.columns if column.meaning is Meaning.AHEAD]
    free = [column for column in table.columns if column not in taken and column not in ahead]
    timing = _dates(table, free, options) if free else None
    if timing is None and origin and ahead:
        timing, origin = Timing([origin]), None  # the columns count on from it
    if timing is None and origin and horizon and "forecast" not in words(origin.heading):
        return Timing([origin], horizon=horizon, counts_on=True)
    if timing is None and origin and origin.role is Role.MADE_ON and not options.origin_column:
        timing, origin = Timing([origin]), None  # a lone "forecast date" is the date that is forecast
    if timing is None:
        raise NoTable(
            Sentence(
                "{place}: no column of dates was found among {columns}. Name it with --date-column, and "
                "give --date-format if its form is unusual.",
                place=table.place,
                columns=listed(table.columns),
            )
        )
    return replace(timing, origin=origin, horizon=horizon, known_on=known_on)


def _week_zero(table: RawTable, weeks: Sequence[str], options: ReadOptions) -> date:
    """For weeks that are counted from 0 or 1, with no year."""
    first = min([1, *(number for text in weeks if (number := week_number(text)) is not None)])
    start = year_start_of(options.year_start)
    if start is None or not start.days:
        raise BadInput(
            Sentence(
                "{place}: the weeks are numbered, but have no year. On which day did week {first} begin? "
                "Give it as in --year-start 2024-01-01.",
                place=table.place,
                first=first,
            )
        )
    return start.days[0] - timedelta(weeks=first)


def _given(table: RawTable, name: str | None, flag: str, *roles: Role) -> Column | None:
    if name:
        return table.named(name, flag)
    return next((c for role in roles for c in table.columns if c.role is role and c.sample), None)


def _holds_horizons(table: RawTable, column: Column) -> bool:
    lettered = len(column.heading) == 1 and table.find("g") is not None  # series A to H
    return not lettered and any(re.search(r"\d", text_of(cell)) for cell in column.sample)


def _dates(table: RawTable, free: Sequence[Column], options: ReadOptions) -> Timing | None:
    timed = [c for c in free if c.role in TIME_ROLES and c.sample and not period_in(c.heading)]
    parts = {column.role: column for column in reversed(timed) if _holds_parts(column)}
    years = [column for column in timed if words(column.heading) == ("year",)]
    if years and Role.MONTH in parts and words(parts[Role.MONTH].heading) == ("month",):
        parts[Role.YEAR] = years[0]  # and not the fiscal year beside them
    dated = _date_column(table, free, timed, options)
    if outline := _years_over_months(free):
        return Timing([outline], outlined=True)
    if dated:
        return _down_one_column(dated, free, parts, options)
    if {Role.YEAR, Role.MONTH, Role.DAY} <= set(parts):
        return _down_several_columns(parts[Role.YEAR], parts, free)
    weeks = [column for column in free if WEEK.fullmatch(column.heading)]
    if len(weeks) > 1 and not (
        Role.YEAR in parts or _column_of_years(free) or len(_years_in_titles(table)) == 1
    ):
        zero = _week_zero(table, [column.heading for column in weeks], options)
        return Timing([], {column: counted_week(zero, column.heading) for column in weeks}, Grain.WEEK)
    headings = periods_among([column.heading for column in free])
    across = {column: text for column, text in zip(free, headings, strict=True) if text}
    across = {column: column.heading for column in weeks} | across if len(weeks) > 1 else across
    whole = {column: text for column, text in across.items() if _is_whole(text)}
    if (
        whole
        and (month := parts.get(Role.MONTH) or _column_of_months(free))
        and all(map(_names_a_year, whole.values()))
    ):
        return Timing([month], whole)
    if whole and len(whole) >= len(across) / 2:
        return Timing([], _finest(whole), _counted_by(timed))
    year = parts.get(Role.YEAR) or _column_of_years(free, spans_only=len(across) < 2)
    if len(across) > 1:
        return _parts_across(table, year, parts.get(Role.MONTH), _finest(across))
    if not year and (week := parts.get(Role.WEEK)):
        return Timing([week], counted=Grain.WEEK, week_zero=_week_zero(table, week.coded.texts, options))
    return _down_several_columns(year, parts, free) if year else _without_years(table, parts)


def _share(column: Column, test: Callable[[str], object]) -> float:
    texts = [text for cell in column.sample if not mentions_total(text := text_of(cell))]
    texts = [text for text in spelled_out(texts) if re.search(r"\d", text) or part_of_year(text)]
    return sum(bool(test(text)) for text in texts) / len(texts) if texts else 0


def _holds_parts(column: Column) -> bool:
    if column.role is Role.YEAR:
        return True
    texts = [text_of(cell) for cell in column.sample]
    is_part = [bool(re.fullmatch(r"\d{1,3}|\d\d?:\d\d.*", text) or part_of_year(text)) for text in texts]
    return any(is_part) and _share(column, is_date) < 0.5


def _date_column(
    table: RawTable, free: Sequence[Column], timed: Sequence[Column], options: ReadOptions
) -> Column | None:
    named = table.named(options.date_column, "--date-column") if options.date_column else None
    if named and not (named.stated_ends and (_column_of_times([named]) or _holds_parts(named))):
        return None if named in timed and _holds_parts(named) and len(timed) > 1 else named
    if len(_written_periods(free)) > 1:
        return None
    found = [c for c in timed if c.role is not Role.YEAR and (_share(c, is_date) >= 0.5)]
    if not found and not any(column.role is Role.YEAR for column in timed):
        found = [c for c in free if _holds_unnamed_dates(c, free)]
        found = found or [c for c in timed if c.role is Role.DATE and not _holds_parts(c)][:1]
    if len(found) > 1:
        found = _preferred(found)
    if len(found) > 1:
        raise BadInput(
            Sentence(
                "{place} has several columns of dates: {columns}. Say with --date-column which one holds "
                "the period of each value.",
                place=table.place,
                columns=listed(found),
            )
        )
    return found[0] if found else None


def _written_periods(columns: Sequence[Column]) -> list[Column]:
    return [c for c in columns[:100] if not is_plain_number(c.heading) and is_date(c.heading)]


def _holds_unnamed_dates(column: Column, columns: Sequence[Column]) -> bool:
    if column.is_numeric:
        leads = column is columns[0] and column.role in (None, Role.ROW_NUMBER) and len(column.sample) > 1
        headed_by_periods = leads and sum(map(bool, periods_among([c.heading for c in columns[1:40]]))) > 1
        unnamed = (
            not column.heading
            or column.role is Role.ROW_NUMBER
            or len(text_of(column.sample[0])) in (6, 7, 8)
        )
        return leads and unnamed and not headed_by_periods and _share(column, is_date) == 1
    dates = [text for cell in column.sample if not is_plain_number(text := text_of(cell)) and is_date(text)]
    return bool(dates) and 2 * len(dates) >= len(column.sample) and _share(column, is_date) >= 0.5


def _preferred(columns: Sequence[Column]) -> list[Column]:
    """Of several columns of dates, the one that varies, is plainly named, and names the shortest period."""
    tests = (
        lambda column: len(column.sample) > 1,
        lambda column: not column.ends,
        lambda column: is_exactly(column.heading),
        lambda column: words(column.heading) in {("date",), ("ds",)},
        *(lambda column, role=role: column.role is role for role in TIME_ROLES),
        lambda column: clock_times.zone_in(column.heading) == "UTC",
    )
    for test in tests:
        columns = [column for column in columns if test(column)] or columns
    return list(columns)


def _down_one_column(
    dated: Column, free: Sequence[Column], parts: Mapping[Role | None, Column], options: ReadOptions
) -> Timing:
    first = text_of(dated.sample[0]) if dated.sample else ""
    clock = split_time(first)[1]
    timing = Timing([dated], counted=_COUNTED.get(dated.role or Role.DATE), ends=dated.ends)
    has_times = clock is not None and any((split_time(text_of(c))[1] or clock).seconds for c in dated.sample)
    parts = {role: column for role, column in parts.items() if is_plainly_time(column.heading)}
    if not has_times and (times := _clock(parts, free)):
        stamped = (c for c in free if c.sample and text_of(c.sample[0]).startswith(first) and _has_offset(c))
        whole = next(stamped, None)
        return Timing([whole]) if whole else replace(timing, down=[dated, times], clock=times)
    if Role.DAY in parts and (month := day_of(first, "dmy")) and month.grain is Grain.MONTH:
        return replace(timing, down=[dated, parts[Role.DAY]])
    hours = clock_times.times_across(free)
    numbered = any(":" not in column.heading for column in hours)
    if numbered and (has_times or options.frequency == "daily" or not _are_days(dated)):
        return timing
    return replace(timing, across=hours)


def _are_days(column: Column) -> bool:
    """Rather than months or weeks, beside which numbered columns are no hours."""
    texts = spelled_out(column.coded.texts[:40])
    for order in ("dmy", "mdy"):
        days = [day_of(split_time(text)[0], order) for text in texts]
        numbers = sorted(day.first.toordinal() for day in days if day and day.grain is Grain.DAY)
        if len(numbers) == len(days) and 2 * np.count_nonzero(np.diff(numbers) == 1) >= len(days) - 1:
            return True
    return False


def _clock(parts: Mapping[Role | None, Column], free: Sequence[Column]) -> Column | None:
    """Of a start and an end, the start."""
    found = parts.get(Role.HOUR) or _column_of_times(free)
    if found and found.ends and not found.stated_ends:
        return _column_of_times([column for column in free if not column.ends]) or found
    return found


def _column_of_times(columns: Sequence[Column]) -> Column | None:
    for column in columns[:10]:
        if column.is_numeric:
            found = clock_times.are_numbered_intervals(column)
        else:
            found = len(column.coded.cells) <= _MOST_TIMES and clock_times.are_times(column.coded.texts)
        if found and column.meaning in (None, Meaning.DATE):
            return column
    return None


def _has_offset(column: Column) -> bool:
    day, clock = split_time(text_of(column.sample[0]))
    return bool(day) and clock is not None and clock.offset is not None


def _down_several_columns(
    year: Column, parts: Mapping[Role | None, Column], free: Sequence[Column]
) -> Timing:
    month = parts.get(Role.MONTH) or parts.get(Role.DATE) or _column_of_months(free)
    if month and Role.DAY in parts:
        if clock := _clock(parts, free):
            return Timing([year, month, parts[Role.DAY], clock], clock=clock)
        return Timing([year, month, parts[Role.DAY]], clock_times.times_across(free))
    if part := parts.get(Role.WEEK) or month or parts.get(Role.QUARTER):
        return Timing([year, part], counted=_COUNTED.get(part.role or Role.DATE))
    return Timing([year], counted=Grain.YEAR)


def _column_of_months(columns: Sequence[Column]) -> Column | None:
    return next((c for c in columns[:10] if not c.is_numeric and _share(c, part_of_year) >= 0.8), None)


def _years_over_months(columns: Sequence[Column]) -> Column | None:
    for column in columns[:2]:
        texts = [text for cell in column.sample if not mentions_total(text := text_of(cell))]
        parts = [text for text in texts if not are_years([text])]
        if 1 < len(parts) < len(texts) and all(map(part_of_year, parts)):
            return column
    return None


def _column_of_years(columns: Sequence[Column], *, spans_only: bool = False) -> Column | None:
    texts = [text_of(cell) for cell in columns[0].sample if not mentions_total(text_of(cell))]
    unnamed = columns[0].role in (None, Role.ROW_NUMBER, Role.DESCRIPTION, *TIME_ROLES)
    spans = bool(texts) and all("/" in text and _names_a_year(text) for text in texts)
    return columns[0] if unnamed and (spans or (are_years(texts) and not spans_only)) else None


def _names_a_year(text: str) -> bool:
    """Such as 2024, FY24 or 2023/24."""
    if span := re.fullmatch(r"(?:FY ?)?(\d{4}|\d\d)[-/](\d{4}|\d\d)", text):
        return (int(span[1]) + 1 - int(span[2])) % 100 == 0
    return are_years([text]) or re.fullmatch(r"FY ?(\d\d){1,2}", text) is not None


def _is_whole(period: str) -> bool:
    return len(period) >= 4 if is_plain_number(period) else is_date(period)


def _counted_by(timed: Sequence[Column]) -> Grain | None:
    return next((_COUNTED[column.role] for column in timed if column.role in _COUNTED), None)


def _finest(periods: Mapping[Column, str]) -> dict[Column, str]:
    """Without the quarters and years that stand between months as their totals."""
    days = {column: part_of_year(text) or day_of(text, "dmy") for column, text in periods.items()}
    finest = min((day.grain for day in days.values() if day), default=Grain.DAY)
    if any(day is None for day in days.values()):
        finest = min(finest, Grain.MONTH)
    return {
        column: periods[column]
        for column, day in days.items()
        if not day or day.grain <= max(finest, Grain.MONTH)
    }


def _parts_across(
    table: RawTable, year: Column | None, month: Column | None, across: dict[Column, str]
) -> Timing:
    numbered = all(map(is_plain_number, across.values()))
    if year and month and numbered:
        return Timing([year, month], across)
    counted = {4: Grain.QUARTER, 52: Grain.WEEK, 53: Grain.WEEK}.get(len(across)) if numbered else None
    if year:
        return Timing([year], across, counted)
    titled = _year_in_title(table)
    return Timing([], {column: f"{titled} {text}" for column, text in across.items()}, counted)


def _without_years(table: RawTable, parts: Mapping[Role | None, Column]) -> Timing | None:
    if part := parts.get(Role.MONTH) or parts.get(Role.QUARTER):
        raise NoTable(
            Sentence(
                "{place}: the column '{name}' gives no year. Add a column headed 'year'.",
                place=table.place,
                name=part.name,
            )
        )
    return None


def _years_in_titles(table: RawTable) -> set[str]:
    titles = [
        table.sheet or "",
        table.columns[0].heading,
        *(text_of(c) for row in table.above for c in row.cells),
    ]
    return {year for title in titles for year in re.findall(r"(?<![-/.\d])(?:19|20)\d\d(?![-/.]?\d)", title)}


def _year_in_title(table: RawTable) -> str:
    if len(years := _years_in_titles(table)) != 1:
        raise BadInput(
            Sentence(
                "{place}: the headings name parts of a year, but not the year. Put it in every heading, as "
                "in 'Jan 2024', or in a column headed 'year'.",
                place=table.place,
            )
        )
    return years.pop()
