"""What a review is made of, already in the reader's words. The page, the workbook and the mail show these."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from service.domain.language import Language
from service.reports.figure_table import FigureTable

ROWS_SHOWN = 10
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Drawing:
    """Drawn only when a page asks for it."""

    description: str
    draw: Callable[[], bytes]

    def png(self) -> bytes | None:
        try:
            return self.draw()
        except Exception:  # the words matter more than the picture
            log.exception("Could not draw: %s", self.description)
            return None


@dataclass(frozen=True)
class Part:
    heading: str = ""
    paragraphs: Sequence[str] = ()
    table: FigureTable | None = None
    notes: Sequence[str] = ()  # small print; empty ones are passed over
    drawing: Drawing | None = None
    badge: str = ""
    advice: Sequence[tuple[str, str]] = ()  # each with its lead-in
    parts: Sequence[Part] = ()


class ColumnType(Enum):
    """What a column of the workbook holds. A percent is given as 5, and stored as Excel's 0.05."""

    TEXT = auto()
    PROSE = auto()
    COUNT = auto()
    AMOUNT = auto()
    PERCENT = auto()
    YEAR = auto()
    DATE = auto()


@dataclass(frozen=True)
class Sheet:
    name: str
    columns: Sequence[tuple[str, ColumnType]]
    rows: Iterable[Sequence[object]]  # may be read only once
    room: int = 1  # where sheets are cut, it keeps this many times the rows of another


@dataclass(frozen=True)
class SheetChart:
    """One of Excel's own charts: lines over time, or bars. The first column of `data` labels the others."""

    data: Sheet
    bars: bool = False


@dataclass(frozen=True)
class Chapter:
    key: str
    title: str
    summary: str  # stands at the head of the review and in the mail, so it names no snoozed series
    lead: Sequence[str]
    parts: Sequence[Part] = ()
    sheets: Sequence[Sheet] = ()
    figures: Sequence[tuple[str, str]] = ()  # for the head of the review: a label and a figure
    appendix: Sequence[Part] = ()
    charts: Sequence[SheetChart] = ()


def listing(
    table: FigureTable, total: int, language: Language, paragraphs: Sequence[str] = (), note: str = ""
) -> list[Part]:
    """The first rows of a list of `total`, with a count of the rest. Nothing if the list is empty."""
    rest = total - len(table.rows)
    more = language.count("{n} more is in the workbook.", "{n} more are in the workbook.", rest)
    return [Part(table.title, paragraphs, table, [note, more if rest else ""])] if table.rows else []


def table_of(title: str, columns: Mapping[str, Sequence[str]], text_columns: int = 1) -> FigureTable:
    """A column of figures that is empty is left out."""
    columns = {
        name: cells
        for place, (name, cells) in enumerate(columns.items())
        if place < text_columns or any(cells)
    }
    return FigureTable(title, list(columns), list(zip(*columns.values(), strict=True)), text_columns)
