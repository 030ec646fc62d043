"""Finds the headings among a file's first rows: below any titles, and perhaps several rows deep."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from service.domain.understood import Meaning
from service.intake.parsing.cells import Cell, text_of, tidied
from service.intake.parsing.date_syntax import day_of, is_date, part_of_year
from service.intake.parsing.event_words import heads_events
from service.intake.parsing.number_syntax import is_missing, is_number
from service.intake.parsing.serials import is_plain_number, spelled_out
from service.intake.parsing.side_words import side_meaning
from service.intake.parsing.vocabulary import (
    NAMING_ROLES,
    TIME_ROLES,
    LabelKind,
    Role,
    folded,
    is_exactly,
    label_of,
    role_of,
)
from service.settings.read_options import ReadOptions

HEAD_ROWS = 120
_COLUMNS_LOOKED_AT = 40
_ROWS_LOOKED_BELOW = 4

Texts = Sequence[str]


class Row(NamedTuple):
    line: int
    cells: Sequence[Cell]


@dataclass(frozen=True)
class Header:
    """`levels` holds each column's heading. It ends after `rows` rows, of which `above` are no part of it."""

    levels: Sequence[tuple[str, ...]]
    rows: int = 0
    above: Sequence[Row] = ()

    def at(self, position: int) -> tuple[str, ...]:
        return self.levels[position] if position < len(self.levels) else ()


def find_header(head: Sequence[Row], options: ReadOptions) -> Header | None:
    width = min(max(len(row.cells) for row in head), _COLUMNS_LOOKED_AT)
    grid = [_texts(row, width) for row in head]
    if options.header_line is not None:
        main = next((i for i, row in enumerate(head) if row.line == options.header_line), None)
        return None if main is None else _header(head, main, _last_level(grid, main))
    for find in (_over_events, _over_items, _over_named_dates, _with_periods_across, _over_any_dates):
        if (main := find(grid, options)) is not None:
            if main < 0:
                return Header([])
            return _header(head, _first_level(head, grid, main), _last_level(grid, main))
    return None


def period_in(heading: str) -> str:
    """The heading without a word such as 'actual', if what is left is a period or a part of a year."""
    label = label_of(heading)
    text = label.rest if label.kind in (LabelKind.ACTUAL, LabelKind.FORECAST) else heading
    return text if text and (is_plain_number(text) or is_date(text) or part_of_year(text)) else ""


def periods_among(headings: Texts) -> list[str]:
    """For each heading its period, or ''. Plain numbers count only if they run on as periods do."""
    periods = [period_in(heading) if heading else "" for heading in headings]
    numbers = list(dict.fromkeys(text for text in periods if is_plain_number(text)))
    if not numbers or _run_on(numbers):
        return periods
    return ["" if is_plain_number(text) else text for text in periods]


def _run_on(numbers: Texts) -> bool:
    if len(numbers) >= 4 and [text.lstrip("0") for text in numbers] == [
        str(n + 1) for n in range(len(numbers))
    ]:
        return True
    days = [day_of(text.removesuffix(" 00:00"), "dmy") for text in spelled_out(numbers)]
    if len(days) < 2 or not all(days):
        return len(days) > 12 and all(map(is_date, spelled_out(numbers))) and sorted(numbers) == list(numbers)
    gaps = [(b.first - a.first).days for a, b in pairwise(day for day in days if day)]
    steps = [abs(gap) for gap in gaps]
    one_way = min(gaps) > 0 or max(gaps) < 0
    return one_way and min(steps) <= 366 and sorted(steps)[len(steps) // 2] <= min(steps) + 3


def _texts(row: Row, width: int) -> list[str]:
    texts = [text_of(tidied(cell)) for cell in row.cells[:width]]
    return texts + [""] * (width - len(texts))


def _below(grid: Sequence[Texts], row: int, column: int) -> list[str]:
    return [texts[column] for texts in grid[row + 1 :] if not is_missing(texts[column])][:_ROWS_LOOKED_BELOW]


def _is_written_date(text: str) -> bool:
    return bool(text) and not is_plain_number(text) and is_date(text)


def heads_items(headings: Texts, options: ReadOptions) -> bool:
    """Whether the headings name an item and say what it is, with no word of periods or values."""
    stated = {folded(one.name): one.meaning for one in options.statements()}
    free = [text for text in headings if text and folded(text) not in stated]
    sides = [text for text in free if side_meaning(text) not in (None, Meaning.DRIVER, Meaning.STOCK_OUT)]
    roles = [role_of(text) for text in free if text not in sides]
    named = Meaning.SERIES in stated.values() or any(role in NAMING_ROLES[:4] for role in roles)
    said = sum(role in (*NAMING_ROLES, Role.UNIT) for role in roles) + len(sides)
    said += sum(folded(text) in stated for text in headings)
    return named and said > 1 and not any(_heads_data(text) for text in free if text not in sides)


def _heads_data(text: str) -> bool:
    label, role = label_of(text), role_of(text)
    measured = label.kind in (LabelKind.ACTUAL, LabelKind.FORECAST, LabelKind.AMOUNT) and label.bare
    return bool(period_in(text)) or (role in TIME_ROLES and is_exactly(text)) or (measured and not role)


def _over_items(grid: Sequence[Texts], options: ReadOptions) -> int | None:
    """The first full row, if it heads an item list. A title such as 'Region | North' is not full."""
    full = max(sum(map(bool, texts)) for texts in grid)
    row = next(row for row, texts in enumerate(grid) if sum(map(bool, texts)) == full)
    return row if row + 1 < len(grid) and heads_items(grid[row], options) else None


def _over_events(grid: Sequence[Texts], options: ReadOptions) -> int | None:
    """The first row that heads a list of events, with a date below it and no numbers but codes."""
    for row, (texts, below) in enumerate(pairwise(grid)):
        if heads_events(texts) and any(map(_is_written_date, below)):
            cells = zip(texts, below, strict=True)
            return None if any(is_number(cell) and not role_of(text) for text, cell in cells) else row
    return None


def _over_named_dates(grid: Sequence[Texts], options: ReadOptions) -> int | None:
    """The first row with a heading such as 'date' that has dates below it and numbers beside them."""
    named = folded(options.date_column or "")
    for row, texts in enumerate(grid):
        for column, text in enumerate(texts):
            is_named = bool(named) and folded(text) == named
            if not text or not (is_named or (role_of(text) in TIME_ROLES and not is_date(text))):
                continue
            if (
                is_named
                or (options.date_format and sum(map(bool, texts)) > 1)
                or _heads_dates(grid, row, column)
            ):
                return row
    return None


def _heads_dates(grid: Sequence[Texts], row: int, column: int) -> bool:
    for texts in [texts for texts in grid[row + 1 :] if texts[column]][:_ROWS_LOOKED_BELOW]:
        cell, others = texts[column], [*texts[:column], *texts[column + 1 :]]
        if is_plain_number(cell) or is_date(cell) or part_of_year(cell):
            return _may_head(grid, row) and (
                any(map(is_number, others)) or _numbers_follow(grid, row, column)
            )
        if sum(map(bool, texts)) > 1 and not any(map(is_number, others)) and role_of(cell):
            return False  # the real headings
    return False


def _may_head(grid: Sequence[Texts], row: int) -> bool:
    """Not a title such as 'Sales by month', unless the other headings stand in the rows above it."""
    if sum(map(bool, grid[row])) > 1:
        return True
    follows = row + 1 < len(grid) and any(map(is_number, grid[row + 1]))
    return follows and row > 0 and sum(map(bool, grid[row - 1])) > 1


def _numbers_follow(grid: Sequence[Texts], row: int, column: int) -> bool:
    for texts in grid[row + 1 :]:
        if role_of(texts[column]) in TIME_ROLES or sum(role_of(text) is not None for text in texts) > 1:
            return False
        if any(map(is_number, [*texts[:column], *texts[column + 1 :]])):
            return True
    return True


def _with_periods_across(grid: Sequence[Texts], options: ReadOptions) -> int | None:
    best, most = None, 0
    for row, texts in enumerate(grid[:-1]):
        periods = periods_among(texts)
        columns = [column for column, period in enumerate(periods) if period]
        if len(columns) <= most or (len(columns) == 1 and not any(map(role_of, texts))):
            continue
        if any(is_number(text) and not period for text, period in zip(texts[1:], periods[1:], strict=True)):
            continue
        below = [text for column in columns for text in _below(grid, row, column)]
        if 2 * sum(map(is_number, below)) >= len(below) > 0:
            best, most = row, len(columns)
    return best


def _over_any_dates(grid: Sequence[Texts], options: ReadOptions) -> int | None:
    """The row above the first run of dated numbers, or -1 if they have no headings."""
    dated = [any(map(_is_written_date, texts)) or _begins_with_dates(grid, i) for i, texts in enumerate(grid)]
    for row, texts in enumerate(grid):
        runs_on = row + 1 == len(grid) or any(dated[row + 1 : row + 3])
        if dated[row] and runs_on and any(is_number(text) for text in texts):
            above = [i for i in range(row) if not dated[i] and any(grid[i][1:]) and not _is_rule(grid[i])]
            if above or dated[min(row + 1, len(grid) - 1)]:
                return above[-1] if above else -1
    return None


def _begins_with_dates(grid: Sequence[Texts], row: int) -> bool:
    if part_of_year(grid[row][0]) or (row + 1 < len(grid) and part_of_year(grid[row + 1][0])):
        return any(len(texts[0]) == 4 and is_date(texts[0]) for texts in grid[: row + 1])
    firsts = [texts[0] for texts in grid[max(row - 2, 0) : row + 3] if is_plain_number(texts[0])]
    plain = is_plain_number(grid[row][0]) and len(grid[row][0]) >= 4
    return plain and len(firsts) > 2 and all(map(is_date, spelled_out(firsts)))


def _is_rule(texts: Texts) -> bool:
    return not any(text.strip("-=_:+ ") for text in texts)


def _is_measure(text: str) -> bool:
    return label_of(text).kind in (LabelKind.ACTUAL, LabelKind.FORECAST) and label_of(text).bare


def _first_level(head: Sequence[Row], grid: Sequence[Texts], main: int) -> int:
    """Rows above are headings too if they tell equal headings apart, or give their year or their measure."""
    first = main
    while first > 0 and main - first < 2 and head[first - 1].line == head[first].line - 1:
        upper = [text for text in grid[first - 1][1:] if text]
        joined = [levels for levels in zip(*_spread(grid[first : main + 1]), strict=True) if levels[-1]]
        unclear = len(set(joined)) < len(joined) or len(joined) < 2
        years = all(len(text) <= 7 and is_date(text) for text in upper) and any(map(part_of_year, grid[main]))
        labels = all(map(_is_measure, upper)) and not any(map(_is_measure, grid[main]))
        if not upper or not (unclear or years or labels):
            break
        first -= 1
    return first


def _last_level(grid: Sequence[Texts], main: int) -> int:
    """The row below is a heading too if it holds measures, or names, where data would hold numbers."""
    if main + 2 >= len(grid):
        return main
    lower, data = grid[main + 1], grid[main + 2]
    over_numbers = [i for i, text in enumerate(lower) if not is_missing(text) and is_number(data[i])]
    if (
        not over_numbers
        or any(is_number(text) or _is_written_date(text) for text in lower)
        or _is_rule(lower)
    ):
        return main
    upper = [grid[main][i] for i in over_numbers]
    unclear = not all(upper) or len(set(upper)) < len(upper)
    return main + 1 if unclear or all(_is_measure(lower[i]) for i in over_numbers) else main


def _spread(rows: Sequence[Texts]) -> list[list[str]]:
    """An upper heading stands over the blank ones to its right, as a merged cell does."""
    spread = [list(texts) for texts in rows]
    for level, texts in enumerate(spread[:-1]):
        for column in range(1, len(texts)):
            heads_one = any(lower[column] for lower in rows[level + 1 :])
            if heads_one and not texts[column] and role_of(texts[column - 1]) is None:
                texts[column] = texts[column - 1]
    return spread


def _header(head: Sequence[Row], first: int, last: int) -> Header:
    width = max(len(row.cells) for row in head[first : last + 1])
    rows = _spread([_texts(row, width) for row in head[first : last + 1]])
    levels = [tuple(" ".join(text.split()) for text in column if text) for column in zip(*rows, strict=True)]
    return Header(levels, last + 1, head[:first])
