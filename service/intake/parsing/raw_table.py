"""A table as it stands in a file: headings, columns and line numbers, with no meaning given to them yet."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice, zip_longest
from statistics import median

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.domain.understood import Meaning
from service.intake import limits
from service.intake.parsing.cells import Cell, Coded, Floats, Ints, Mask, text_of, tidied
from service.intake.parsing.header import HEAD_ROWS, Header, Row, find_header
from service.intake.parsing.number_syntax import is_missing, is_number, syntax_of
from service.intake.parsing.vocabulary import (
    LabelKind,
    Role,
    folded,
    label_of,
    language_of,
    marks_the_end,
    role_of,
)
from service.settings.read_options import ReadOptions

_ROWS_AT_ONCE = 20_000
_SAMPLE = 60

_UNREADABLE_DATES = {
    r"(?i)\d{4}[ -]?[HS][12]|[HS][12][ -]?\d{4}": Sentence(
        "is a half-year, which Forewatch has no calendar for. Give the figures by quarter or by year."
    ),
    r"(?i)(d|day|t|period)[ _]?\d+": Sentence(
        "counts a period, but does not say when it was. Put each period's date in its place."
    ),
}


class NoTable(BadInput):
    """Nothing here looks like dated numbers. In a workbook, another sheet may."""


@dataclass(frozen=True, eq=False)
class Column:
    """`levels` is the heading, one text for each of its rows.

    A large file's plain numbers are parsed at once into `numbers`, and their cells loaded only on demand.
    """

    levels: tuple[str, ...]
    position: int
    load: Callable[[], Coded]
    numbers: Floats | None = None
    meaning: Meaning | None = None  # if the options state it
    horizon: int | None = None
    stated_ends: bool = False

    @property
    def ends(self) -> bool:
        """Whether its dates or times are those at which their periods end."""
        return self.stated_ends or marks_the_end(self.heading)

    def rewritten(self, change: Callable[[Cell], Cell]) -> Column:
        column = replace(self, load=lambda: self.coded.map(change), numbers=None)
        vars(column)["role"] = self.role
        return column

    def recast(self, role: Role | None, meaning: Meaning | None = None, horizon: int | None = None) -> Column:
        """The same cells, in another role than the heading suggests."""
        column = replace(self, load=lambda: self.coded, meaning=meaning, horizon=horizon)
        vars(column)["role"] = role
        return column

    @cached_property
    def coded(self) -> Coded:
        return self.load()

    @cached_property
    def heading(self) -> str:
        return " ".join(self.levels)

    @property
    def name(self) -> str:
        return self.heading or f"column {self.position + 1}"

    @cached_property
    def role(self) -> Role | None:
        return role_of(self.levels[-1]) if self.levels else None

    @cached_property
    def sample(self) -> list[Cell]:
        """Some distinct cells from all over the column, none of them missing."""
        if self.numbers is not None:
            spread = self.numbers[:: len(self.numbers) // 1000 + 1]
            present = spread if np.isfinite(spread).all() else self.numbers[~np.isnan(self.numbers)]
            return list(dict.fromkeys(present[:: len(present) // _SAMPLE + 1].tolist()))
        cells = self.coded.cells
        return [cell for cell in cells[:: len(cells) // _SAMPLE + 1] if not is_missing(cell)]

    @cached_property
    def is_numeric(self) -> bool:
        if self.numbers is not None:
            return True
        return bool(self.sample) and 2 * sum(map(is_number, self.sample)) >= len(self.sample)

    def sizes(self) -> list[float]:
        """The typical size of its numbers, under either decimal mark."""
        sizes = []
        for mark in ".,":
            texts = [(cell, syntax_of(cell)) for cell in self.sample if isinstance(cell, str)]
            numbers = [form.value(text, mark) for text, form in texts if form and mark in form.marks]
            numbers += [cell for cell in self.sample if not isinstance(cell, str)]
            sizes.append(median(map(abs, numbers)) if numbers else np.nan)
        return sizes

    def take(self, rows: Ints) -> Column:
        numbers = None if self.numbers is None else self.numbers[rows]
        column = replace(self, load=lambda: self.coded.take(rows), numbers=numbers)
        vars(column)["role"] = self.role
        return column

    def holds_number(self) -> Mask:
        if self.numbers is not None:
            return ~np.isnan(self.numbers)
        return np.array([is_number(cell) for cell in self.coded.cells], bool)[self.coded.codes]


@dataclass(frozen=True, eq=False)
class RawTable:
    """`decimal` is the mark with which any `Column.numbers` were parsed from text."""

    file: str
    columns: Sequence[Column]
    lines: Ints
    above: Sequence[Row] = ()
    formats: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    separator: str | None = None
    decimal: str | None = None
    alone: bool = True  # no other file is read with it

    @property
    def place(self) -> str:
        return place_of(self.file, self.sheet)

    @cached_property
    def language(self) -> str | None:
        return language_of(column.heading for column in self.columns[:_SAMPLE])

    @cached_property
    def names_its_values(self) -> bool:
        """Whether some heading is a word such as 'actual' or 'sales'."""
        labels = (
            label_of(column.heading)
            for column in self.columns
            if column.role is None and column.heading != "Y"
        )
        return any(
            label.bare and label.kind in (LabelKind.ACTUAL, LabelKind.FORECAST, LabelKind.AMOUNT)
            for label in labels
        )

    def take(self, rows: Ints) -> RawTable:
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=self.lines[rows])

    def fault(self, row: int | np.integer, message: str) -> BadInput:
        return fault_at(self.place, self.lines[row], message)

    def find(self, name: str) -> Column | None:
        """By heading, or else by number."""
        wanted = folded(name.strip())
        named = [c for c in self.columns if c.heading == name] or [
            c for c in self.columns if folded(c.heading) == wanted
        ]
        return next(iter(named or [c for c in self.columns if str(c.position + 1) == wanted]), None)

    def named(self, name: str, flag: str) -> Column:
        if column := self.find(name):
            return column
        raise NoTable(
            Sentence(
                "{place} has no column '{name}' for {flag}. Its columns are {columns}.",
                place=self.place,
                name=name,
                flag=flag,
                columns=listed(self.columns),
            )
        )


def place_of(file: str, sheet: str | None) -> str:
    return file if sheet is None else Sentence("{file}, sheet '{sheet}'", file=file, sheet=sheet)


def fault_at(place: str, line: int | np.integer, message: str) -> BadInput:
    return BadInput(Sentence("{place}, line {line}: {message}", place=place, line=line, message=message))


def no_rows(place: str) -> NoTable:
    return NoTable(Sentence("{place} has headings but no rows below them.", place=place))


def listed(columns: Sequence[Column]) -> str:
    return ", ".join(f"'{column.name[:40]}'" for column in columns[:12]) + (
        ", …" if len(columns) > 12 else ""
    )


def table_from_rows(
    file: str, rows: Iterable[Row], options: ReadOptions, sheet: str | None = None
) -> RawTable:
    """Finds the headings among the first rows, and takes the rows below them."""
    rows, place = iter(rows), place_of(file, sheet)
    head = list(islice((row for row in rows if any(cell != "" for cell in row.cells)), HEAD_ROWS))
    header = header_of(head, options, place)
    return table_under(file, header, chain(head[header.rows :], rows), sheet)


def header_of(head: Sequence[Row], options: ReadOptions, place: str) -> Header:
    if not head:
        raise NoTable(Sentence("{place} is empty.", place=place))
    limits.check_size(len(head), max(len(row.cells) for row in head), place)
    if header := find_header(head, options):
        return header
    if len(head) == 1:
        raise NoTable(
            Sentence(
                "{place} has one line only. It needs headings, with rows of data below them.", place=place
            )
        )
    for pattern, remedy in _UNREADABLE_DATES.items():
        found = [
            (row.line, text)
            for row in head
            for text in map(text_of, row.cells)
            if re.fullmatch(pattern, text)
        ]
        if len(found) > 2:
            line, text = found[0]
            raise NoTable(
                Sentence(
                    "{place}, line {line}: '{text}' {remedy}",
                    place=place,
                    line=line,
                    text=text,
                    remedy=remedy,
                )
            )
    shown = " | ".join(map(text_of, head[0].cells))[:80]
    raise NoTable(
        Sentence(
            "{place}: no table of dates and numbers was found; line {line} reads '{shown}'. It needs "
            "headings such as date, actual and forecast, with rows below them. If it has them, say where "
            "with --header-line, --date-column or --separator.",
            place=place,
            line=head[0].line,
            shown=shown,
        )
    )


def table_under(file: str, header: Header, rows: Iterable[Row], sheet: str | None = None) -> RawTable:
    rows = iter(rows)
    lines: list[Ints] = []
    chunks: list[list[Coded]] = []
    width = len(header.levels)
    while chunk := list(islice(rows, _ROWS_AT_ONCE)):
        width = max(width, *(len(row.cells) for row in chunk))
        lines.append(np.array([row.line for row in chunk], np.int32))
        limits.check_size(sum(map(len, lines)), width, place_of(file, sheet))
        chunks.append([Coded.of(cells) for cells in zip_longest(*(row.cells for row in chunk), fillvalue="")])
    if not lines:
        raise no_rows(place_of(file, sheet))
    columns = []
    for position in range(width):
        parts = [
            chunk[position] if position < len(chunk) else Coded.repeated("", len(its_lines))
            for chunk, its_lines in zip(chunks, lines, strict=True)
        ]
        columns.append(column_of(header.at(position), position, Coded.stacked(parts)))
    used = [column for column in columns if column.levels or column.coded.cells != [""]]
    return RawTable(file, used, np.concatenate(lines), header.above, sheet=sheet)


def column_of(levels: tuple[str, ...], position: int, cells: Coded) -> Column:
    return Column(levels, position, lambda: cells.map(tidied))
