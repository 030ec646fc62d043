"""Reads a list of dated events: an item or a group, a date or two, and what took place."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from pandas import DateOffset

from service.domain.drivers import ListedEvent
from service.domain.errors import Sentence
from service.domain.understood import Meaning, Remarks
from service.intake.parsing import event_words
from service.intake.parsing.cells import Coded, text_of
from service.intake.parsing.date_syntax import Grain
from service.intake.parsing.dates import Clues, Unclear, read_dates
from service.intake.parsing.listing import Listing
from service.intake.parsing.raw_table import Column, RawTable
from service.intake.parsing.side_words import side_meaning, yes_or_no
from service.intake.parsing.vocabulary import Role, words
from service.settings.read_options import ReadOptions

_NAMING = (Role.SERIES, Role.ITEM, Role.PLACE, Role.GROUP)
_SCOPES = frozenset({"scope", "applies to", "item or group", "item group", "escopo"})
_LENGTHS = {
    Grain.DAY: DateOffset(days=1),
    Grain.WEEK: DateOffset(weeks=1),
    Grain.MONTH: DateOffset(months=1),
    Grain.QUARTER: DateOffset(months=3),
    Grain.YEAR: DateOffset(years=1),
}
_EPOCH, _SECOND = datetime.fromisoformat("1970-01-01"), timedelta(seconds=1)  # on the wall clock


def event_list_of(table: RawTable, options: ReadOptions) -> Listing | None:
    """None if the table is no such list. One that holds figures never is."""
    if options.statements() or not event_words.heads_events([column.heading for column in table.columns]):
        return None
    start = next(column for column in table.columns if event_words.begins(column.heading))
    dates = [start, *[column for column in table.columns if event_words.ends(column.heading)][:1]]
    keys = [c for c in table.columns if c.role in _NAMING or " ".join(words(c.heading)) in _SCOPES]
    keys.sort(key=lambda column: _NAMING.index(column.role) if column.role in _NAMING else 0)
    rest = [column for column in table.columns if column not in (*dates, *keys)]
    kinds = [column for column in rest if _holds_kinds(column)][:1]
    marks = [] if kinds or not keys else [column for column in rest if _holds_marks(column)]
    unread = [column for column in rest if column not in (*kinds, *marks)]
    figures = [
        c for c in unread if c.is_numeric and not (kinds and side_meaning(c.heading) is Meaning.DRIVER)
    ]
    if figures or not (kinds or marks):
        return None
    remarks = Remarks(table.place, Sentence("a list of events"), formats=dict(table.formats))
    for columns, meaning in (
        (keys, Sentence("the item or group")),
        (dates, Sentence("when the event begins or ends")),
        (kinds + marks, Sentence("the kind of event")),
        (unread, Sentence("ignored")),
    ):
        remarks.columns |= {column.name: meaning for column in columns}
    if not keys:
        remarks.note(Sentence("It names no item or group, so its events concern every series."))
    events: dict[ListedEvent, bool] = {}
    for row, span in enumerate(_spans(table, dates, options, remarks)):
        key = _key(keys, row)
        said = {_kind(column.coded.at(row)): True for column in kinds}
        said |= {_kind(column.heading): bool(_mark(column.coded.at(row))) for column in marks}
        if "" in said or (keys and not key):
            raise table.fault(row, Sentence("an event needs its kind, and its item or group. Fill them in."))
        events |= {ListedEvent(key, driver, *span): is_on for driver, is_on in said.items()}
    return Listing(remarks, (), events)


def _holds_kinds(column: Column) -> bool:
    """A heading such as 'Type' is not enough: an item list may have it too."""
    if column.is_numeric or not event_words.names_kinds(column.heading):
        return False
    return event_words.names_events(column.heading) or any(map(event_words.known_kind, column.coded.texts))


def _holds_marks(column: Column) -> bool:
    known = event_words.known_kind(column.heading)
    return bool(known) and all(_mark(text) is not None for text in column.coded.texts)


def _mark(text: str) -> bool | None:
    return {"1": True, "0": False}.get(text, yes_or_no(text))


def _kind(text: str) -> str:
    return event_words.known_kind(text) or text.lower()


def _key(keys: Sequence[Column], row: int) -> tuple[tuple[str, str], ...]:
    """Beside an item, its group says nothing more. A cell may bring its own heading, as in family=Garden."""
    filled = [column for column in keys if column.coded.at(row)]
    named = []
    for column in filled:
        if column.role is not Role.GROUP or filled[0].role not in (Role.SERIES, Role.ITEM):
            heading, _, cell = column.coded.at(row).rpartition("=")
            named.append(((heading.strip() or column.heading).casefold(), cell.strip()))
    return tuple(named)


def _spans(
    table: RawTable, columns: Sequence[Column], options: ReadOptions, remarks: Remarks
) -> list[tuple[datetime, datetime]]:
    """Each row's first and last second. A month stands for all its days, and a blank end for the start."""
    cells, count = Coded.stacked([column.coded for column in columns]), len(table.lines)
    usual = "dmy" if table.language in ("pt", "es", "de") else None
    try:
        moments = read_dates([text_of(cell) for cell in cells.cells], options, Clues(usual_order=usual))
    except Unclear as unclear:
        raise table.fault(int(np.argmax(cells.codes == unclear.cell)) % count, unclear.args[0]) from None
    remarks.formats["dates"] = moments.form
    begins = [_EPOCH + timedelta(seconds=seconds) for seconds in moments.local(options.timezone).tolist()]
    ends = [
        begin if begin.hour or begin.minute or not valid else _end_of(begin, Grain(grain))
        for begin, grain, valid in zip(begins, moments.grain.tolist(), moments.valid, strict=True)
    ]
    spans = []
    for row, (first, last) in enumerate(zip(cells.codes[:count], cells.codes[-count:], strict=True)):
        last = last if moments.texts[last] else first
        if wrong := [moments.texts[code] for code in (first, last) if not moments.valid[code]]:
            raise table.fault(row, Sentence("'{text}' is no date. Write it as 2026-01-31.", text=wrong[0]))
        if ends[last] < begins[first]:
            raise table.fault(row, Sentence("the event ends before it begins. Correct one of its dates."))
        spans.append((begins[first], ends[last]))
    return spans


def _end_of(begin: datetime, grain: Grain) -> datetime:
    return (begin + _LENGTHS[grain]).to_pydatetime() - _SECOND
