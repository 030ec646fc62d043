"""Writes tables for spreadsheets. Text stays text: it never becomes a formula."""

from __future__ import annotations

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from service.domain.errors import BadInput
from service.store.files import write_whole

EXCEL_ROWS = 1_048_575  # below the header
FIRST_EXCEL_YEAR = 1901  # it has no dates before 1900, and wrong ones early in that year
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_table(path: Path, frame: pd.DataFrame, sheet: str = "Data") -> None:
    """As a workbook if the name ends in .xlsx, otherwise as CSV."""
    write_whole(path, workbook({sheet: frame}) if path.suffix.lower() == ".xlsx" else csv(frame))


def csv(frame: pd.DataFrame) -> bytes:
    """An apostrophe goes before text that a spreadsheet would run. The reader takes it off again."""
    frame = frame.copy(deep=False)
    for name in frame.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]):
        risky = {
            text: f"'{text}"
            for text in frame[name].unique()
            if isinstance(text, str) and text.startswith(_FORMULA_STARTS)
        }
        if risky:
            frame[name] = frame[name].astype(object).replace(risky)
    return str(frame.to_csv(index=False, lineterminator="\n")).encode()


def workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """One sheet for each table, with real numbers and dates, a frozen header and filters."""
    for title, frame in sheets.items():
        if len(frame) > EXCEL_ROWS:
            raise BadInput(f"{title} has {len(frame):,} rows, more than a sheet holds. Write a .csv file.")
    file = io.BytesIO()
    options = {"strings_to_formulas": False, "strings_to_urls": False}
    with pd.ExcelWriter(
        file,
        engine="xlsxwriter",
        engine_kwargs={"options": options},
        date_format="yyyy-mm-dd",
        datetime_format="yyyy-mm-dd hh:mm",
    ) as writer:
        bold = writer.book.add_format({"bold": True, "bottom": 1})
        for title, frame in sheets.items():
            sheet = writer.book.add_worksheet(title)
            sheet.add_write_handler(str, write_text)
            frame.to_excel(writer, sheet_name=title, index=False, header=False, startrow=1)
            sheet.write_row(0, 0, [str(name) for name in frame.columns], bold)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(frame), max(len(frame.columns) - 1, 0))
            sheet.autofit()
    return file.getvalue()


def plain_text(text: str) -> str:
    """XlsxWriter would pass text between these two tags into the file as markup."""
    return f"{text} " if text.startswith("<r>") and text.endswith("</r>") else text


def write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> int:
    return int(sheet.write_string(row, column, plain_text(text), *style)) if text else 0
