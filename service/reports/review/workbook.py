"""The review as an Excel workbook. Numbers and dates are real ones, and text never becomes a formula."""

from __future__ import annotations

import io
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from itertools import chain, islice
from typing import Any

import xlsxwriter

from service.domain.language import Language
from service.reports.drawing import BLUE, INK, MUTED, ORANGE, RED, RULE
from service.reports.review.pieces import ColumnType, Sheet, SheetChart
from service.reports.review.review import Review
from service.reports.spreadsheets import EXCEL_ROWS, FIRST_EXCEL_YEAR, plain_text

_ROWS_MEASURED = 200
_CHART_ROWS, _CHART_COLUMN = 19, 8
_COLOURS = (ORANGE, BLUE, INK, MUTED, RED, RULE)
_FORMATS: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "chapter": {"bold": True, "valign": "top"},
    "wrapped": {"text_wrap": True, "valign": "top"},
    "heading": {"bold": True, "bottom": 1, "text_wrap": True, "bg_color": "#f3f5f8", "valign": "top"},
    "whole": {"num_format": "#,##0"},
    "decimal": {"num_format": "#,##0.00"},
    "small": {"num_format": "General"},
    "percent": {"num_format": "0.0%"},
    "day": {"num_format": "yyyy-mm-dd"},
    "hour": {"num_format": "yyyy-mm-dd hh:mm"},
}


def review_workbook(review: Review, most_rows: int = EXCEL_ROWS) -> bytes:
    """A sheet without rows is left out. One that is cut at `most_rows` is named on the first sheet."""
    file, language = io.BytesIO(), review.scope.language
    with xlsxwriter.Workbook(file, {"constant_memory": True, "remove_timezone": True}) as book:
        book.set_properties({"title": review.title, "created": review.scope.now.replace(tzinfo=None)})
        formats = {name: book.add_format(style) for name, style in _FORMATS.items()}
        front, cut = book.add_worksheet(_legal(language.say("Summary"))), defaultdict(list)
        sheets, flat = [sheet for chapter in review.chapters for sheet in chapter.sheets], review.flat_sheet
        for sheet in (*sheets, flat):
            rows, room = iter(sheet.rows), min(most_rows * sheet.room, EXCEL_ROWS)
            if opening := list(islice(rows, min(_ROWS_MEASURED, room))):
                page = book.add_worksheet(_legal(sheet.name))
                _head(page, sheet, opening, formats)
                _fill(page, sheet, islice(chain(opening, rows), room), formats)
                if next(rows, None):
                    cut[room].append(sheet.name)
        if charts := [chart for chapter in review.chapters for chart in chapter.charts]:
            _draw(book, book.add_worksheet(_legal(language.say("Charts"))), charts, formats)
        _summarise(front, review, _cut_note(cut, language), formats)
        _link(front, book.worksheets()[1:], len(review.chapters) + 5)
    return file.getvalue()


def _head(page: Any, sheet: Sheet, opening: Sequence[Sequence[object]], formats: Mapping[str, Any]) -> None:
    for place, (name, column_type) in enumerate(sheet.columns):
        longest_word = max(map(len, name.split()))
        needed = max(_width(row[place], column_type) for row in opening)
        page.set_column(
            place,
            place,
            min(
                max(needed, longest_word + 3, len(name) / 2 + 4),
                90 if column_type is ColumnType.PROSE else 45,
            ),
        )
        page.write_string(0, place, plain_text(name), formats["heading"])
    page.freeze_panes(1, 0)
    page.repeat_rows(0)
    page.set_landscape()
    page.fit_to_pages(1, 0)


def _width(value: object, column_type: ColumnType) -> int:
    if isinstance(value, date):
        return 17 if isinstance(value, datetime) else 12
    if isinstance(value, int | float):
        return len(f"{value:,.2f}") + (4 if column_type is ColumnType.AMOUNT else 2)
    return len(str(value or "")) + 2


def _fill(page: Any, sheet: Sheet, rows: Iterator[Sequence[Any]], formats: Mapping[str, Any]) -> None:
    page.autofilter(0, 0, _write_rows(page, sheet, rows, 1, formats), len(sheet.columns) - 1)


def _write_rows(
    page: Any, sheet: Sheet, rows: Iterable[Sequence[Any]], top: int, formats: Mapping[str, Any]
) -> int:
    """Returns the last line."""
    line = top
    for line, row in enumerate(rows, top):
        for place, ((_, column_type), value) in enumerate(zip(sheet.columns, row, strict=True)):
            if value is not None and value != "":
                _write(page, (line, place), value, column_type, formats)
    return line


def _write(
    page: Any, cell: tuple[int, int], value: Any, column_type: ColumnType, formats: Mapping[str, Any]
) -> None:
    if isinstance(value, str):
        page.write_string(*cell, plain_text(value))
    elif isinstance(value, bool):
        page.write_boolean(*cell, value)
    elif isinstance(value, date) and value.year < FIRST_EXCEL_YEAR:
        page.write_string(*cell, value.isoformat())
    elif isinstance(value, date):
        page.write_datetime(*cell, value, formats["hour" if isinstance(value, datetime) else "day"])
    elif math.isfinite(value):
        number = value / 100 if column_type is ColumnType.PERCENT else value
        page.write_number(*cell, float(f"{number:.12g}"), formats[_number_format(number, column_type)])


def _number_format(value: float, column_type: ColumnType) -> str:
    if column_type is ColumnType.PERCENT:
        return "percent"
    if column_type is ColumnType.YEAR or 0 < abs(value) < 0.01:
        return "small"
    return "whole" if column_type is ColumnType.COUNT or abs(value) >= 10_000 else "decimal"


def _draw(book: Any, page: Any, charts: Sequence[SheetChart], formats: Mapping[str, Any]) -> None:
    """Each chart stands beside the figures that it is drawn from."""
    page.hide_gridlines(2)
    page.set_column(0, _CHART_COLUMN - 2, 15)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    top = 0
    for chart in charts:
        data, rows = chart.data, list(chart.data.rows)
        page.write_string(top, 0, plain_text(data.name), formats["chapter"])
        for place, (name, _) in enumerate(data.columns):
            page.write_string(top + 1, place, plain_text(name), formats["heading"])
        _write_rows(page, data, rows, top + 2, formats)
        page.insert_chart(top, _CHART_COLUMN, _chart(book, page.name, chart, top, len(rows)))
        top += max(len(rows) + 3, _CHART_ROWS)


def _chart(book: Any, sheet: str, chart: SheetChart, top: int, rows: int) -> Any:
    """Titles and names refer to their cells, where the users' text is safe from being read as a formula."""
    drawn, first, last = book.add_chart({"type": "column" if chart.bars else "line"}), top + 2, top + 1 + rows
    for place, colour in zip(range(1, len(chart.data.columns)), _COLOURS, strict=False):
        look = {"fill": {"color": colour}} if chart.bars else {"line": {"color": colour, "width": 2}}
        cells = {"categories": [sheet, first, 0, last, 0], "values": [sheet, first, place, last, place]}
        drawn.add_series({"name": [sheet, top + 1, place], **cells, **look})
    in_percent = chart.data.columns[1][1] is ColumnType.PERCENT
    drawn.set_title({"name": [sheet, top, 0], "name_font": {"size": 12}})
    drawn.set_x_axis({"label_position": "low"})
    gridlines = {"visible": True, "line": {"color": RULE}}
    drawn.set_y_axis({"num_format": "0%" if in_percent else "#,##0", "major_gridlines": gridlines})
    drawn.set_legend({"position": "bottom"})
    drawn.set_size({"width": 680, "height": 340})
    return drawn


def _link(front: Any, pages: Sequence[Any], top: int) -> None:
    """The last two sheets, which are the charts and the one to pivot, are named first."""
    for line, page in enumerate([*pages[:-3:-1], *pages[:-2]], top):
        front.write_url(line, 0, f"internal:'{page.name}'!A1", string=page.name)


def _summarise(page: Any, review: Review, note: str, formats: Mapping[str, Any]) -> None:
    page.hide_gridlines(2)
    page.set_column(0, 0, 32)
    page.set_column(1, 1, 110)
    page.fit_to_pages(1, 0)
    page.write_string(0, 0, review.title, formats["title"])
    page.write_string(1, 0, review.covers)
    page.write_string(2, 0, note)
    for line, chapter in enumerate(review.chapters[:-1], 4):
        page.write_string(line, 0, chapter.title, formats["chapter"])
        page.write_string(line, 1, plain_text("\n".join(chapter.lead)), formats["wrapped"])


def _cut_note(cut: Mapping[int, list[str]], language: Language) -> str:
    return " ".join(
        language.say(
            "Only the first {rows} rows are kept in: {sheets}. The command “forewatch report” writes more.",
            rows=language.number(rows, 0),
            sheets=language.listed(names),
        )
        for rows, names in cut.items()
    )


def _legal(name: str) -> str:
    """A translation may be too long for a sheet's name, or hold a character that Excel forbids."""
    return re.sub(r"[][:*?/\\']", " ", name)[:31]
