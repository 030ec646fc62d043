"""HTML tables and Excel 2003 XML, which many ERP systems save under the name .xls."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from html.parser import HTMLParser

from service.domain.errors import Sentence
from service.intake import limits
from service.intake.parsing.cells import Cell
from service.intake.parsing.header import Row
from service.intake.parsing.raw_table import RawTable, table_from_rows
from service.intake.parsing.sheets import Sheets
from service.settings.read_options import ReadOptions

_START = re.compile(rb"\s*<(\?xml|!doctype|html|table|meta|head|body|workbook|style|div)", re.IGNORECASE)
_CELLS = ("td", "th", "cell")


def recognises(content: bytes) -> bool:
    return _START.match(content) is not None


def sheets(name: str, content: bytes, options: ReadOptions) -> Sheets:
    parser = _Tables(name)
    parser.feed(content.decode())
    return {title: partial(_table, name, title, grid, options) for title, grid in parser.grids.items()}


def _table(name: str, title: str, grid: list[list[Cell]], options: ReadOptions) -> RawTable:
    rows = (Row(line, cells) for line, cells in enumerate(grid, 1))
    return replace(
        table_from_rows(name, rows, options, title), formats={Sentence("file"): Sentence("HTML or XML")}
    )


class _Tables(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.grids: dict[str, list[list[Cell]]] = {}
        self._name = name
        self._title = ""
        self._grid: list[list[Cell]] = []
        self._covered_until: dict[int, int] = {}  # by column, the last row of a cell that spans rows
        self._open: int | None = None
        self._is_number = False
        self._count = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.rpartition(":")[2]
        given = {key.rpartition(":")[2]: value or "" for key, value in attrs}
        if tag == "worksheet":
            self._title = given.get("name", "")
        elif tag == "table":
            self._grid = self.grids.setdefault(self._title or f"table {len(self.grids) + 1}", [])
            self._covered_until, self._open = {}, None
        elif tag in ("tr", "row"):
            self._grid.append([])
            self._open = None
        elif tag in _CELLS and self._grid:
            self._begin_cell(
                {key: int(value) for key, value in given.items() if re.fullmatch("[0-9]{1,6}", value)}
            )
        elif tag == "data":
            self._is_number = given.get("type") == "Number"
        elif tag == "comment":
            self._open = None

    def handle_endtag(self, tag: str) -> None:
        if tag.rpartition(":")[2] in (*_CELLS, "data"):
            self._open = None

    def handle_data(self, data: str) -> None:
        if self._open is not None:
            row = self._grid[-1]
            is_number = self._is_number and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?", data)
            row[self._open] = float(data) if is_number else f"{row[self._open]}{data}"

    def _begin_cell(self, counts: dict[str, int]) -> None:
        row = self._grid[-1]
        column = max(counts.get("index", 0) - 1, len(row))
        while self._covered_until.get(column, 0) >= len(self._grid):
            column += 1
        end = column + max(counts.get("colspan", counts.get("mergeacross", 0) + 1), 1)
        self._count += end - len(row)
        limits.at_most(limits.COLUMNS, end, Sentence("columns"), self._name)
        limits.at_most(limits.CELLS, self._count, Sentence("cells"), self._name)
        row.extend([""] * (end - len(row)))
        self._covered_until |= dict.fromkeys(
            range(column, end), len(self._grid) + counts.get("rowspan", 1) - 1
        )
        self._open, self._is_number = column, False
