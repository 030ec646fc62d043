"""Turns the bytes of a file into tables. The content decides the format; the name does not."""

from __future__ import annotations

from service.domain.errors import Sentence
from service.intake.parsing.formats import delimited, markup, parquet, records, workbook
from service.intake.parsing.formats.text import as_utf8
from service.intake.parsing.raw_table import NoTable
from service.intake.parsing.sheets import Sheets
from service.settings.read_options import ReadOptions

_BINARY_FORMATS = (workbook, parquet)
_TEXT_FORMATS = (records, markup)


def sheets_in(name: str, content: bytes, options: ReadOptions) -> Sheets:
    """Of a file that `archive.files_in` has unpacked."""
    for binary in _BINARY_FORMATS:
        if binary.recognises(content):
            return binary.sheets(name, content, options)
    content, encoding = as_utf8(name, content, options.encoding)
    if content.startswith(b"%PDF") or content.count(b"\0", 0, 4096) > 2:
        raise NoTable(
            Sentence("{name} is not a table. Save it as CSV, xlsx, xls, ods, JSON or Parquet.", name=name)
        )
    for text in _TEXT_FORMATS:
        if text.recognises(content):
            return text.sheets(name, content, options)
    return {None: lambda: delimited.table(name, content, encoding, options)}
