"""JSON: lists of records or of rows, JSON Lines, and the layouts that pandas and R write."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from service.domain.errors import BadInput, Sentence
from service.intake import limits
from service.intake.parsing.cells import cell_of, text_of, tidied
from service.intake.parsing.date_syntax import is_date
from service.intake.parsing.header import Header, Row
from service.intake.parsing.raw_table import NoTable, RawTable, place_of, table_from_rows, table_under
from service.intake.parsing.serials import is_plain_number
from service.intake.parsing.sheets import Sheets
from service.intake.parsing.vocabulary import TIME_ROLES, role_of
from service.settings.read_options import ReadOptions

_START = re.compile(rb'\s*(\{\s*["}]|\[\s*([\[{]|\]\s*$))')
_ESCAPES = re.compile(rb"\\(?:\\|ud[89ab]..\\ud[c-f]..|(ud[89a-f]..))", re.IGNORECASE)


def recognises(content: bytes) -> bool:
    return _START.match(content) is not None


def sheets(name: str, content: bytes, options: ReadOptions) -> Sheets:
    # Counted first, since parsed JSON takes some twenty times the memory of its text.
    limits.at_most(limits.ROWS, max(map(content.count, (b"}", b"]"))), Sentence("rows"), name)
    limits.at_most(limits.CELLS, content.count(b","), Sentence("cells"), name)
    parts = _parts(_parsed(name, _ESCAPES.sub(_whole, content)))
    return {key: partial(_table, name, key, part, options) for key, part in parts.items()}


def table_of(
    name: str, columns: Sequence[str], rows: Iterable[Sequence[object]], sheet: str | None = None
) -> RawTable:
    """Rows whose headings are given. They are numbered from 1."""
    headings = [text_of(tidied(cell_of(column))) for column in columns]
    numbered = (Row(line, [cell_of(value) for value in row]) for line, row in enumerate(rows, 1))
    return table_under(name, Header([(text,) if text else () for text in headings]), numbered, sheet)


def _whole(escape: re.Match[bytes]) -> bytes:
    """A program that cuts text short may leave half an emoji, which no encoding can hold. It shows as �."""
    return rb"\ufffd" if escape[1] else escape[0]


def _parsed(name: str, content: bytes) -> Any:
    try:
        try:
            return json.loads(content)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        return json.loads(b"[" + re.sub(rb"(?<=[}\]])[ \t\r]*\n(?=\s*[{\[])", b",\n", content) + b"]")
    except (ValueError, RecursionError) as error:
        line, reason = (
            getattr(error, "lineno", 1),
            getattr(error, "msg", Sentence("it is too deep or too long")),
        )
        raise BadInput(
            Sentence(
                "{name}, line {line}: this is not valid JSON ({reason}). Export it again.",
                name=name,
                line=line,
                reason=reason,
            )
        ) from None


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _parts(document: Any) -> dict[str | None, Any]:
    """An object may hold one list of records, or several as a workbook holds sheets."""
    if not isinstance(document, dict) or "columns" in document:
        return {None: document}
    lists: dict[str | None, Any] = {key: value for key, value in document.items() if _is_records(value)}
    if len(lists) > 1:
        return lists
    wrapped = [value for value in document.values() if isinstance(value, dict | list)]
    if lists:
        shared = {key: value for key, value in document.items() if role_of(key) and isinstance(value, str)}
        shared = {key: value for key, value in shared.items() if role_of(key) not in TIME_ROLES}
        return {key: [shared | record for record in records] for key, records in lists.items()}
    if len(wrapped) == 1 and isinstance(wrapped[0], dict) and any(map(_is_records, wrapped[0].values())):
        return _parts(wrapped[0])
    return {None: document}


def _table(name: str, key: str | None, part: Any, options: ReadOptions) -> RawTable:
    if isinstance(part, list) and part and all(isinstance(row, list) for row in part):
        rows = (Row(line, [cell_of(value) for value in row]) for line, row in enumerate(part, 1))
        table = table_from_rows(name, rows, options, key)
    elif records := _records(part):
        columns = list(dict.fromkeys(column for record in records for column in record))
        table = table_of(
            name, columns, ([record.get(column) for column in columns] for record in records), key
        )
    else:
        raise NoTable(
            Sentence(
                '{place} holds no records. Give a list such as [{{"date": "2025-01-01", "actual": 10}}].',
                place=place_of(name, key),
            )
        )
    return replace(table, formats={Sentence("file"): "JSON"})


def _records(part: Any) -> list[dict[str, Any]]:
    if _is_records(part):
        return [flat for record in part for flat in _flattened(record)]
    if not isinstance(part, dict) or not part:
        return []
    if isinstance(part.get("columns"), list):
        return _split_records(part)
    if all(isinstance(value, dict) for value in part.values()):
        by_row = all(is_plain_number(key) or is_date(key) for key in part)
        rows = part if by_row else {row: {} for column in part.values() for row in column}
        return [
            {"": row} | (part[row] if by_row else {column: cells.get(row) for column, cells in part.items()})
            for row in rows
        ]
    if lengths := {len(value) for value in part.values() if isinstance(value, list)}:
        count = lengths.pop()
        return [] if lengths else [_nth(part, row) for row in range(count)]
    return [{"": key, "value": value} for key, value in part.items()] if all(map(is_date, part)) else [part]


def _nth(columns: dict[str, Any], row: int) -> dict[str, Any]:
    return {key: value[row] if isinstance(value, list) else value for key, value in columns.items()}


def _split_records(part: dict[str, Any]) -> list[dict[str, Any]]:
    columns, rows = [str(column) for column in part["columns"]], part.get("data") or part.get("rows")
    if not isinstance(rows, list) or not all(
        isinstance(row, list) and len(row) == len(columns) for row in rows
    ):
        return _records(rows) if _is_records(rows) else []
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    index = part.get("index")
    if isinstance(index, list) and len(index) == len(rows):
        return [{"": label} | record for label, record in zip(index, records, strict=True)]
    return records


def _flattened(record: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A record with a list of records inside, such as a series and its points, gives one row for each."""
    inner = [key for key, value in record.items() if _is_records(value)]
    if len(inner) != 1:
        yield record
        return
    outer = {key: value for key, value in record.items() if key != inner[0]}
    yield from (outer | point for point in record[inner[0]])
