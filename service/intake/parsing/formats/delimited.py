"""Text whose columns are divided by commas, semicolons, tabs, bars or spaces."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from service.domain.errors import BadInput, Sentence
from service.intake import limits
from service.intake.parsing.cells import text_of
from service.intake.parsing.date_syntax import is_date
from service.intake.parsing.formats import bulk
from service.intake.parsing.header import HEAD_ROWS, Header, Row, find_header
from service.intake.parsing.raw_table import RawTable, header_of, table_under
from service.intake.parsing.vocabulary import TIME_ROLES, role_of
from service.settings.read_options import ReadOptions

BULK_BYTES = 100_000
_HEAD_BYTES = 4_000_000
_NAMES = {
    "\t": Sentence("tab"),
    ";": Sentence("semicolon"),
    "|": Sentence("bar"),
    ",": Sentence("comma"),
    " ": Sentence("space"),
}
_DECLARED = re.compile(rb'"?sep=(.)"?[,;\t]*(?=\r?\n)', re.IGNORECASE)
_RULE = re.compile(r"[-=_+|: ]{4,}")


def table(name: str, content: bytes, encoding: str, options: ReadOptions) -> RawTable:
    if b"\n" not in content[:_HEAD_BYTES]:
        content = content.replace(b"\r", b"\n")
    if len(content) > 5 * limits.ROWS:  # a smaller file is soon refused by its parser
        limits.at_most(limits.ROWS + HEAD_ROWS, content.count(b"\n"), Sentence("rows"), name)
    separator = _given(options.separator)
    if declared := _DECLARED.match(content):
        separator, content = separator or declared[1].decode(errors="replace"), content[declared.end() :]
    content = _unwrapped(content)
    separator, head, header = _layout(name, content, separator, options)
    header = _with_row_names(header, head[header.rows :])
    read = None
    if len(content) > BULK_BYTES and separator != " " and header.rows < len(head):
        read = bulk.table(name, content, separator, header, head[header.rows :], options)
    if read is None:
        first = head[header.rows - 1].line if header.rows else head[0].line - 1
        rows = (row for row in _rows(name, content, separator) if row.line > first)
        read = table_under(name, header, _within(name, header, rows, separator))
    described = Sentence(
        "{encoding} text, {separator} between columns",
        encoding=encoding,
        separator=_NAMES.get(separator, repr(separator)),
    )
    return replace(read, formats={Sentence("file"): described}, separator=separator)


def _given(separator: str | None) -> str | None:
    by_name = {name: mark for mark, name in _NAMES.items()} | {"\\t": "\t", "pipe": "|"}
    mark = by_name.get(separator or "", separator)
    if mark is not None and (len(mark) != 1 or mark in '"\r\n'):
        raise BadInput(
            Sentence("--separator must be one character or 'tab', not '{separator}'.", separator=separator)
        )
    return mark


def _unwrapped(content: bytes) -> bytes:
    """Excel quotes every whole line when it saves a CSV file that it had opened into a single column."""
    lines = content[:2000].splitlines()[:5]
    if len(lines) < 2 or not all(re.fullmatch(rb'"(?:[^"]|"")*[,;\t](?:[^"]|"")*"', line) for line in lines):
        return content
    return re.sub(rb'(?m)^"(.*)"(?=\r?$)', lambda line: line[1].replace(b'""', b'"'), content)


def _layout(
    name: str, content: bytes, given: str | None, options: ReadOptions
) -> tuple[str, list[Row], Header]:
    """The separator that splits the first rows most evenly, among those that reveal a table."""
    start = content[:20_000]
    marks = [given] if given else [mark for mark in "\t;|," if mark.encode() in start]
    heads, faults = {}, []
    for mark in marks:
        try:
            heads[mark] = _head(name, content, mark)
        except BadInput as fault:
            faults.append(fault)
    ranked = sorted(heads, key=lambda mark: -_evenness(heads[mark]) * (1 if mark == "," else 1.5))
    headless = None
    for mark in ranked:
        if heads[mark]:
            limits.check_size(0, max(len(row.cells) for row in heads[mark]), name)
            header = find_header(heads[mark], options)
            if header and len(header.levels) > 1:
                return mark, heads[mark], header
            headless = headless or (header and (mark, heads[mark], header))
    if headless:
        return headless
    if faults:
        raise faults[0]
    mark = ranked[0] if ranked else " "
    head = _head(name, content, mark)
    return mark, head, header_of(head, options, name)


def _head(name: str, content: bytes, separator: str) -> list[Row]:
    return list(islice(_rows(name, content, separator), HEAD_ROWS))


def _evenness(head: Sequence[Row]) -> int:
    return max(Counter(len(row.cells) for row in head if len(row.cells) > 1).values(), default=0)


def _rows(name: str, content: bytes, separator: str) -> Iterator[Row]:
    """Without the rows that are empty or only a ruled line."""
    text: Iterable[str] = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    if separator == " ":
        text = (line.strip() + "\n" for line in text)
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            joined = "".join(cells)
            if reader.line_num > line and any(
                cell.count("\n") > 1 and separator in cell for cell in cells[-1:]
            ):
                _check_closed(name, line, cells[-1], separator, len(cells))
            if joined.strip() and not _RULE.fullmatch(joined):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise _unclosed(name, line) from None


def _check_closed(name: str, line: int, cell: str, separator: str, columns: int) -> None:
    """A stray quotation mark swallows the rows below it into one cell."""
    swallowed = cell.splitlines()[1:]
    if all(
        text.count(separator) >= max(columns - 1, 1) and re.search(r"\d", text) for text in swallowed if text
    ):
        raise _unclosed(name, line)


def _unclosed(name: str, line: int) -> BadInput:
    return BadInput(
        Sentence(
            '{name}, line {line}: a quotation mark (") is opened and not closed. Remove it or close it.',
            name=name,
            line=line,
        )
    )


def _with_row_names(header: Header, body: Sequence[Row]) -> Header:
    """R writes no heading over its row names, so every row has one cell more than the headings."""
    if not header.levels or not body or any(len(row.cells) != len(header.levels) + 1 for row in body):
        return header
    timed = [i for i, levels in enumerate(header.levels) if levels and role_of(levels[-1]) in TIME_ROLES]
    cells = [text_of(cell).strip() for cell in body[0].cells]
    shifted = is_date(cells[timed[0] + 1]) and not is_date(cells[timed[0]]) if timed else is_date(cells[0])
    unnamed_dates = not timed and not any(row.cells[-1] for row in body)
    return replace(header, levels=[(), *header.levels]) if shifted and not unnamed_dates else header


def _within(name: str, header: Header, rows: Iterable[Row], separator: str) -> Iterator[Row]:
    """A row with more cells than headings has been split at a mark inside a number or a name."""
    width = len(header.levels)
    for row in rows:
        too_long = width and len(row.cells) > width and any(str(cell).strip() for cell in row.cells[width:])
        too_short = separator == " " and len(row.cells) < width
        if (too_long or too_short) and any(str(cell).strip()[-1:].isdigit() for cell in row.cells[1:]):
            raise BadInput(
                Sentence(
                    "{name}, line {line} has {cells} cells under {width} headings. Put quotation marks "
                    "around any number or name that holds a {separator}, or give --separator.",
                    name=name,
                    line=row.line,
                    cells=len(row.cells),
                    width=width,
                    separator=_NAMES.get(separator, separator),
                )
            )
        yield row
