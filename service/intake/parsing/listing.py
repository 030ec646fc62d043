"""Reads an item list: a table with a row for each item, and no periods."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from service.domain.dataset import DESCRIPTION, DISCONTINUED, Dataset
from service.domain.drivers import Events
from service.domain.errors import Sentence
from service.domain.item_lists import ItemIndex, ListedItem
from service.domain.understood import Meaning, Remarks, some
from service.intake.parsing.cells import Coded, distinct, joint_key, text_of
from service.intake.parsing.date_syntax import is_date
from service.intake.parsing.header import heads_items
from service.intake.parsing.layout import Layout, layout_of
from service.intake.parsing.naming import joined_names, tag_columns
from service.intake.parsing.raw_table import Column, RawTable
from service.intake.parsing.serials import is_plain_number
from service.intake.parsing.side_words import side_meaning
from service.intake.parsing.sides import Sides, tags_by_series
from service.intake.parsing.vocabulary import NAMING_ROLES, TIME_ROLES, Role, folded, total_of, words
from service.settings.read_options import ReadOptions

_OF_ITEMS = (Meaning.SERIES, Meaning.TAG, Meaning.IGNORE, Meaning.DESCRIPTION, Meaning.UNIT, Meaning.PRICE)
_OF_LIVES = (Meaning.SUPERSEDED_BY, Meaning.REPLACES, Meaning.LIKE, Meaning.DISCONTINUED)
_STATUS = frozenset({"status", "situacao", "lifecycle"})


@dataclass(frozen=True)
class Listing:
    """A list of items, or one of events."""

    remarks: Remarks
    items: Sequence[ListedItem]
    events: Events = field(default_factory=dict)


def listing_of(table: RawTable, options: ReadOptions) -> Listing | None:
    """None if the table is no item list."""
    if any(one.meaning not in (*_OF_ITEMS, *_OF_LIVES) for one in options.statements()):
        return None
    if not heads_items([column.heading for column in table.columns], options):
        return None
    layout = _with_sides(layout_of(table, options))
    if not (keys := _keys(layout.table.columns)) or _holds_dated_values(layout, keys):
        return None
    remarks = Remarks(table.place, Sentence("a list of items"), formats=dict(table.formats))
    names = joined_names(keys, {column: column.coded for column in keys})
    unnamed = keys[0].coded.where(lambda text: not text or text == keys[0].heading or total_of(text) == "")
    remarks.skip(Sentence("a row that names no item"), table.lines[unnamed])
    rows = np.flatnonzero(~unnamed)
    names = names.take(rows)
    last = len(rows) - 1 - np.unique(names.codes[::-1], return_index=True)[1]
    remarks.skip(Sentence("an item that is listed again further down"), table.lines[np.delete(rows, last)])
    rows, names = rows[last], names.take(last)
    described = _described(layout.table.columns, keys)
    tags = {tag: column.coded.take(rows) for tag, column in described.items()}
    tags |= _by_status(layout.table.columns, rows) | Sides(layout, rows, options, remarks).attributes()
    by_name = tags_by_series(names, tags)
    layout.describe(remarks, dict.fromkeys(keys, (Meaning.SERIES, Sentence("series"))), described)
    items = [
        ListedItem({folded(c.heading): cell for c in keys if (cell := c.coded.at(row))}, by_name[name])
        for number, row in enumerate(rows)
        if (name := names.at(number)) in by_name
    ]
    return Listing(remarks, items) if items else None


def _with_sides(layout: Layout) -> Layout:
    """With no values in the table, a price is nothing but a price."""
    found = {c: its for c in layout.table.columns if not c.meaning and (its := side_meaning(c.heading))}
    found = {column: its for column, its in found.items() if its in (Meaning.PRICE, *_OF_LIVES)}
    rest = replace(layout.table, columns=[column for column in layout.table.columns if column not in found])
    return Layout(layout.whole, rest, {**layout.aside, **found})


def _keys(columns: Sequence[Column]) -> list[Column]:
    """The item's code, and its place too if it has a row for each."""
    if stated := [column for column in columns if column.meaning is Meaning.SERIES]:
        return stated
    named = [c for role in NAMING_ROLES[:4] for c in columns if c.role is role and not c.meaning and c.sample]
    first = [column for column in named if named[0].role is column.role]
    keys = [max(first, key=lambda column: len(column.coded.cells))] if named else []
    for column in named:
        if column.role is Role.PLACE and _count([*keys, column]) > _count(keys):
            keys.append(column)
    return keys


def _count(keys: Sequence[Column]) -> int:
    return len(distinct(joint_key([column.coded.codes for column in keys])))


def _holds_dated_values(layout: Layout, keys: Sequence[Column]) -> bool:
    """An item has one launch date. Dates that give it several rows, or date a number, are periods."""
    rest = [column for column in layout.table.columns if column not in keys]
    if not any(column.role in TIME_ROLES or _holds_dates(column) for column in rest):
        return False
    numbers = any(column.role is None and column.is_numeric for column in rest)
    return 2 * _count(keys) <= len(layout.table.lines) or (numbers and not layout.aside)


def _holds_dates(column: Column) -> bool:
    return any(not is_plain_number(text := text_of(cell)) and is_date(text) for cell in column.sample[:5])


def _described(columns: Sequence[Column], keys: Sequence[Column]) -> dict[str, Column]:
    """Beside a code, a second column such as 'Product' holds its description."""
    others = [column for column in columns if column not in keys]
    worded = [column for column in others if column.role is Role.ITEM and not column.is_numeric]
    stated = {column.heading.lower(): column for column in others if column.meaning is Meaning.TAG}
    found = tag_columns([column for column in others if not column.meaning], keys[:1])
    return ({DESCRIPTION: worded[0]} if worded else {}) | found | stated


def _by_status(columns: Sequence[Column], rows: np.ndarray) -> dict[str, Coded]:
    for column in columns:
        if not _STATUS.isdisjoint(words(column.heading)):
            ended = column.coded.take(rows).where(lambda text: side_meaning(text) is Meaning.DISCONTINUED)
            return {DISCONTINUED: Coded(ended.astype(np.int8), ["", "yes"])}
    return {}


def with_lists(dataset: Dataset, lists: Sequence[Listing]) -> Dataset:
    """What a series' own rows say goes before what the list says."""
    index = ItemIndex(item for listing in lists for item in listing.items)
    own = {name: dataset.tags.get(name, {}) for name in dataset.calendars}
    unlisted = [name for name, its in own.items() if not index.rows_for(name, its)]
    events = {event: is_on for listing in lists for event, is_on in listing.events.items()}
    if unlisted and index.items:
        next(listing for listing in lists if listing.items).remarks.note(
            Sentence("Series that the list does not name: {names}.", names=some(unlisted, len(unlisted)))
        )
    files = (*dataset.understood.files, *(listing.remarks.finished() for listing in lists))
    return replace(
        dataset,
        tags={name: tags for name, its in own.items() if (tags := {**index.tags_for(name, its), **its})},
        items=tuple(index.items),
        events=events,
        understood=replace(dataset.understood, files=files, items=len(index.items)),
    )
