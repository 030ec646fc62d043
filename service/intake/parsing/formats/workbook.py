"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from service.domain.errors import BadInput, Sentence
from service.intake import limits
from service.intake.parsing.cells import cell_of
from service.intake.parsing.formats import delimited
from service.intake.parsing.formats.archive import DAMAGE, damaged
from service.intake.parsing.header import Row
from service.intake.parsing.raw_table import RawTable, place_of, table_from_rows
from service.intake.parsing.sheets import Sheets
from service.settings.read_options import ReadOptions

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_CHEAP_CELLS = 20_000_000  # about 1 GB when loaded, filled or not
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d+)"')


def recognises(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheets(name: str, content: bytes, options: ReadOptions) -> Sheets:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    book = _opened(name, content)
    return {
        sheet.name: partial(_table, name, book, sheet.name, options)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
        and (sheet.visible == SheetVisibleEnum.Visible or sheet.name == options.sheet)
    }


def grids(name: str, content: bytes) -> dict[str, Sequence[Sequence[object]]]:
    """Each sheet's cells from row 1, by its title."""
    book = _opened(name, content)
    found: dict[str, Sequence[Sequence[object]]] = {}
    for title in book.sheet_names:
        sheet = _sheet(name, book, title)
        above = [[""] * sheet.width] * (sheet.start[0] if sheet.start else 0)
        found[title] = [*above, *_cells(sheet, place_of(name, title))]
    return found


def _opened(name: str, content: bytes) -> CalamineWorkbook:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            _check_extent(name, content)
        return CalamineWorkbook.from_filelike(io.BytesIO(content))
    except (CalamineError, *DAMAGE):
        raise damaged(name) from None


def _sheet(name: str, book: CalamineWorkbook, title: str) -> CalamineSheet:
    from python_calamine import CalamineError

    try:
        sheet = book.get_sheet_by_name(title)
    except CalamineError:
        raise damaged(name) from None
    limits.check_size(sheet.height, sheet.width, place_of(name, title))
    return sheet


def _table(name: str, book: CalamineWorkbook, title: str, options: ReadOptions) -> RawTable:
    sheet = _sheet(name, book, title)
    first_line = sheet.start[0] + 1 if sheet.start else 1
    grid = _cells(sheet, place_of(name, title))
    if sheet.width == 1:  # a CSV file that Excel opened without splitting its columns
        text = "\n" * (first_line - 1) + "\n".join(str(row[0]) for row in grid)
        return replace(delimited.table(name, text.encode(), "utf-8", options), sheet=title)
    rows = (Row(line, [cell_of(value) for value in row]) for line, row in enumerate(grid, first_line))
    return replace(
        table_from_rows(name, rows, options, title), formats={Sentence("file"): Sentence("workbook")}
    )


def _cells(sheet: CalamineSheet, place: str) -> Sequence[Sequence[object]]:
    try:
        return sheet.to_python()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # the library's, which cannot be imported
            raise
        raise BadInput(
            Sentence(
                "{place} has a cell that is formatted as a date but holds an impossible one, which Excel "
                "shows as ####. Format it as a number.",
                place=place,
            )
        ) from None


def _check_extent(name: str, content: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner could exhaust the memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
                continue
            with archive.open(member) as stream:
                stated = _DIMENSION.search(stream.read(4096))
            roomy = max(_CHEAP_CELLS, member.file_size)  # a filled cell takes 15 bytes or more
            if stated and _column_number(stated[1]) * int(stated[2]) <= roomy:
                continue
            rows = columns = 0
            for cell in _FILLED_CELL.finditer(archive.read(member)):
                rows, columns = max(rows, int(cell[2])), max(columns, _column_number(cell[1]))
                if rows * columns > roomy:
                    raise BadInput(
                        Sentence(
                            "{name} has a stray cell far from its table, at or near {cell}. Delete the rows "
                            "and columns beyond the table, or copy the table into a new workbook.",
                            name=name,
                            cell=(cell[1] + cell[2]).decode(),
                        )
                    )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
