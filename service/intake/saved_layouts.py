"""What a planner said about a file, remembered for later files with the same headings."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Literal

from sqlalchemy import Connection, select

from service.domain.errors import BadInput
from service.domain.understood import Meaning
from service.intake.parsing.date_syntax import MONTHS
from service.intake.parsing.formats import sheets_in
from service.intake.parsing.formats.archive import files_in
from service.intake.parsing.header import periods_among
from service.intake.parsing.raw_table import RawTable
from service.intake.parsing.vocabulary import LabelKind, label_of, words
from service.intake.shield import shielded
from service.settings.read_options import NO_OPTIONS, ReadOptions, options_from
from service.store.journal import Actor
from service.store.tables import layouts

_FINDING = ("encoding", "separator", "sheet", "header_line", "date_column")  # what the headings depend on
_FIRST_CELLS = 4
_FILES_LOOKED_AT = 5  # of a pack, whose files are mostly alike


@dataclass(frozen=True)
class SavedLayout:
    headings: str
    name: str
    options: ReadOptions


@dataclass(frozen=True)
class TableHead:
    """`cells` has the first few of each column, but for the `periods`, whose headings change monthly."""

    place: str
    cells: Mapping[str, Sequence[str]]
    periods: Sequence[str]


def tables_in(name: str, content: bytes, options: ReadOptions) -> list[TableHead]:
    """One for each set of headings, before any meaning is given to them."""
    found: dict[tuple[str, ...], TableHead] = {}
    with suppress(BadInput):
        for member, unpacked in files_in(name, content)[:_FILES_LOOKED_AT]:
            for load in sheets_in(member, unpacked, options.spelled_out()).values():
                with suppress(BadInput):
                    head = _head_of(load())
                    found.setdefault(tuple(head.cells), head)
    return list(found.values())


def _head_of(table: RawTable) -> TableHead:
    periods = periods_among([column.heading for column in table.columns])
    dated = {column for column, period in zip(table.columns, periods, strict=True) if len(period) >= 4}
    rows = range(min(_FIRST_CELLS, len(table.lines)))
    cells = {c.name: [c.coded.at(row) for row in rows] for c in table.columns if c not in dated}
    return TableHead(table.place, cells, [column.name for column in table.columns if column in dated])


def _digest(name: str, content: bytes, options: ReadOptions) -> str:
    """Empty for a file that holds no table. Whoever reads it next says why."""
    try:
        return shielded(name, _digest_of_headings, name, content, options)
    except BadInput:
        return ""


def _digest_of_headings(name: str, content: bytes, options: ReadOptions) -> str:
    tables = tables_in(name, content, options)
    headings = sorted(sorted(map(str.lower, table.cells)) for table in tables)
    return hashlib.sha256(repr(headings).encode()).hexdigest() if headings else ""


def saved_layouts(connection: Connection) -> list[SavedLayout]:
    rows = connection.execute(select(layouts).order_by(layouts.c.at.desc()))
    return [SavedLayout(row.headings, row.name, options_from(row.options)) for row in rows]


def layout_for(saved: Sequence[SavedLayout], name: str, content: bytes) -> SavedLayout | None:
    digests: dict[tuple[object, ...], str] = {}
    for layout in saved:
        finding = tuple(getattr(layout.options.spelled_out(), option) for option in _FINDING)
        if finding not in digests:
            digests[finding] = _digest(name, content, layout.options)
        if digests[finding] == layout.headings:
            return layout if lasting_name(name) == lasting_name(layout.name) else _for_another(layout, name)
    return None


def lasting_name(name: str) -> str:
    """Without the dates and numbers in it, which change from month to month."""
    return " ".join(word for word in words(PurePath(name).stem) if word.isalpha() and word not in MONTHS)


def _for_another(layout: SavedLayout, name: str) -> SavedLayout:
    """A file of another name may hold another series, or the actuals that go with those forecasts."""
    options = replace(layout.options, series_name=None, source_name=None)
    kinds = {one.meaning for one in options.statements()} & {Meaning.ACTUAL, Meaning.FORECAST}
    said = f"{kinds.pop()}s" if len(kinds) == 1 else None if kinds else options.values_are
    if said and (named := _kind_by_name(name)) not in (None, said, _kind_by_name(layout.name)):
        columns = tuple(re.sub("=(actual|forecast)$", "=value", text) for text in options.columns)
        options = replace(options, values_are=named, columns=columns)
    return replace(layout, options=options)


def _kind_by_name(name: str) -> Literal["actuals", "forecasts"] | None:
    kind = label_of(PurePath(name).stem).kind
    if kind is LabelKind.FORECAST:
        return "forecasts"
    return "actuals" if kind in (LabelKind.ACTUAL, LabelKind.AMOUNT) else None


def remember(connection: Connection, name: str, content: bytes, options: ReadOptions, actor: Actor) -> None:
    """In the place of any earlier choice for these headings. With no options, that is forgotten."""
    earlier = layout_for(saved_layouts(connection), name, content)
    headings = _digest(name, content, options) if options != NO_OPTIONS else ""
    replaced = [headings, earlier.headings if earlier else ""]
    connection.execute(layouts.delete().where(layouts.c.headings.in_(replaced)))
    if headings:
        row = {"headings": headings, "name": name, "options": options.stated()}
        connection.execute(layouts.insert().values(**row, who=actor.who, at=actor.at))
