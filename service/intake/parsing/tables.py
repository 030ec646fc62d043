"""Reads each table of each file under the options that apply to it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePath

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.domain.periods import Calendar
from service.domain.understood import Meaning
from service.intake.parsing.cells import Coded
from service.intake.parsing.entries import Entries
from service.intake.parsing.entry_dates import UnclearDates
from service.intake.parsing.event_lists import event_list_of
from service.intake.parsing.formats import sheets_in
from service.intake.parsing.formats.archive import files_in
from service.intake.parsing.listing import Listing, listing_of
from service.intake.parsing.melting import entries_of
from service.intake.parsing.raw_table import NoTable, RawTable, column_of
from service.intake.parsing.sheets import read_sheets
from service.intake.parsing.vocabulary import folded, kind_in_name
from service.settings.read_options import ReadOptions, Statement


@dataclass(frozen=True)
class GivenFile:
    name: str
    content: bytes
    options: ReadOptions


def parts_of(
    given: Sequence[GivenFile], known: Mapping[str, Calendar], *, drivers: bool = False
) -> list[Entries | Listing]:
    files = [
        GivenFile(name, content, file.options.for_file(name))
        for file in given
        for name, content in files_in(file.name, file.content)
    ]
    _check_patterns(given, files)
    return _Reader(files, {file.name for file in given}, known, drivers).parts()


def _check_patterns(given: Sequence[GivenFile], files: Sequence[GivenFile]) -> None:
    for text in given[0].options.for_files:
        only = ReadOptions(for_files=(text,))
        if not any(only.for_file(file.name) is not only for file in files):
            raise BadInput(
                Sentence(
                    "--for-file '{text}' names none of the files, which are {names}.",
                    text=text,
                    names=", ".join(file.name for file in files[:12]),
                )
            )


@dataclass
class _Reader:
    """Among several tables, what is said of a column holds for those that have it."""

    files: Sequence[GivenFile]
    unpacked: set[str]  # the names of those that came from no archive of several
    known: Mapping[str, Calendar]
    drivers: bool
    found: set[str] = field(default_factory=set)
    absent: dict[str, tuple[RawTable, Statement]] = field(default_factory=dict)
    order: str | None = None

    def parts(self) -> list[Entries | Listing]:
        parts: list[Entries | Listing] = []
        others: dict[str, NoTable] = {}
        for file in self.files:
            try:
                parts += self._of_file(file)
            except NoTable as fault:
                if file.name in self.unpacked:
                    raise
                others[file.name] = fault
        if not parts:
            raise next(iter(others.values()))
        for name, (table, statement) in self.absent.items():
            if name not in self.found:
                table.named(statement.name, statement.flag)
        if others:
            parts[0].remarks.note(
                Sentence("Files not read, since they hold no table: {names}.", names=", ".join(others))
            )
        return parts

    def _of_file(self, file: GivenFile) -> list[Entries | Listing]:
        sheets = sheets_in(file.name, file.content, file.options)
        several = len(self.files) > 1
        read = partial(self._of_table, file.options, several=several, sheets=len(sheets) > 1)
        return read_sheets(file.name, sheets, file.options.sheet, read)

    def _of_table(
        self, options: ReadOptions, table: RawTable, *, several: bool, sheets: bool
    ) -> Entries | Listing:
        said, table = options.statements(), replace(table, alone=not several)
        absent = [one for one in said if not _has(table, one)]
        own = options.without(absent)
        self.found |= {one.name for one in said if one not in absent}
        listing = event_list_of(table, own) or (None if self.drivers else listing_of(table, own))
        speaks = len(absent) < len(said) or table.names_its_values or kind_in_name(table.sheet or "")
        by_flags = any(one.flag != "--column" for one in said)
        if absent and not (several or (sheets and (listing or speaks or not by_flags))):
            own, listing = options, None
        self.absent |= {one.name: (table, one) for one in absent}
        return listing or self._melted(table, own)

    def _melted(self, table: RawTable, options: ReadOptions) -> Entries:
        try:
            return entries_of(table, options, self.known, drivers=self.drivers)
        except UnclearDates:
            if not (order := self.order or _order_by_name(table) or self._order_among(table, options)):
                raise
        self.order = order
        options = replace(options, date_order=order)  # type: ignore[arg-type]
        return entries_of(table, options, self.known, drivers=self.drivers)

    def _order_among(self, table: RawTable, options: ReadOptions) -> str | None:
        """One day's file does not show whether the day or the month comes first. Its fellows together do."""
        headings = [column.levels for column in table.columns]
        try:
            tables = [load() for f in self.files for load in sheets_in(f.name, f.content, f.options).values()]
            tables = [other for other in tables if [column.levels for column in other.columns] == headings]
            return entries_of(_stacked(tables), options, self.known, drivers=self.drivers).date.moments.order
        except BadInput:
            return None


def _order_by_name(table: RawTable) -> str | None:
    """A file named 20050301 that begins with 03/01/2005 has the month first."""
    if not (named := re.search(r"(?<!\d)(\d{4})[-_]?(\d\d)[-_]?(\d\d)(?!\d)", PurePath(table.file).name)):
        return None
    year, month, day = map(int, named.groups())
    firsts = [tuple(map(int, re.findall(r"\d+", c.coded.at(0))[:3])) for c in table.columns[:5]]
    orders = [
        name for name, its in (("dmy", (day, month, year)), ("mdy", (month, day, year))) if its in firsts
    ]
    return orders[0] if len(orders) == 1 else None


def _has(table: RawTable, statement: Statement) -> bool:
    """Actuals and forecasts may also be named by the label of their rows."""
    if table.find(statement.name):
        return True
    texts = (c.coded.texts for c in table.columns if not c.is_numeric and len(c.coded.cells) <= 1000)
    return statement.meaning in (Meaning.ACTUAL, Meaning.FORECAST) and any(
        folded(statement.name) in map(folded, its) for its in texts
    )


def _stacked(tables: Sequence[RawTable]) -> RawTable:
    columns = [
        column_of(first.levels, first.position, Coded.stacked([first.coded, *(c.coded for c in others)]))
        for first, *others in zip(*(table.columns for table in tables), strict=True)
    ]
    return replace(tables[0], columns=columns, lines=np.concatenate([table.lines for table in tables]))
