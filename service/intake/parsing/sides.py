"""Reads the columns that stand beside the values: an item's tags, and the drivers of its values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service.domain.dataset import ATTRIBUTES, DESCRIPTION, DISCONTINUED, PRICE_DRIVER, UNIT, UNIT_VALUE
from service.domain.errors import Sentence
from service.domain.understood import Meaning, Remarks
from service.intake.parsing.cells import Cell, Coded, Floats, Ints, Rows, distinct, text_of
from service.intake.parsing.layout import Layout
from service.intake.parsing.number_syntax import is_missing
from service.intake.parsing.numbers import readable_numbers
from service.intake.parsing.raw_table import Column
from service.intake.parsing.side_words import yes_or_no
from service.intake.parsing.vocabulary import folded
from service.settings.read_options import ReadOptions

Tags = dict[str, dict[str, str]]
_MOST_RENAMINGS = 3  # an item may be renamed, but a text that changes more often is a remark on its row


@dataclass(frozen=True)
class Sides:
    """A bad cell here is left out with a remark: it does not make the values beside it wrong."""

    layout: Layout
    rows: Rows
    options: ReadOptions
    remarks: Remarks

    def attributes(self) -> dict[str, Coded]:
        """For each row, by tag. A blank says nothing."""
        found: dict[str, Coded] = {
            meaning.value: column.coded.take(self.rows).map(_as_mark if meaning == DISCONTINUED else _as_text)
            for column, meaning in reversed(list(self.layout.aside.items()))
            if meaning.value in ATTRIBUTES
        }
        if self._prices is not None:
            found[UNIT_VALUE] = Coded.of_numbers(self._prices)
        return found

    def drivers(self) -> dict[str, Floats]:
        found = {name: self._driver(c) for name, c in self.layout.drivers.items() if name != PRICE_DRIVER}
        return found if self._prices is None else found | {PRICE_DRIVER: self._prices}

    @cached_property
    def _prices(self) -> Floats | None:
        if not (columns := self.layout.columns(Meaning.PRICE)):
            return None
        prices = self._numbers(columns[0])
        return np.where(prices > 0, prices, np.nan)

    def _numbers(self, column: Column) -> Floats:
        return readable_numbers(self.layout.whole, column, self.rows, self.options, self.remarks)

    def _driver(self, column: Column) -> Floats:
        """Words, such as the names of promotions, count as 1. Among marks, a blank is 0."""
        if not column.is_numeric:
            cells = column.coded.take(self.rows)
            return cells.where(lambda text: _as_mark(text) not in ("", "no")).astype(float)
        values = self._numbers(column)
        return np.nan_to_num(values) if np.isin(values[~np.isnan(values)], (0, 1)).all() else values


def _as_text(cell: Cell) -> str:
    text = text_of(cell)
    return "" if is_missing(text) and text.lower() != "x" else text


def _as_mark(cell: Cell) -> str:
    """'yes', 'no', or else what is written, such as a date."""
    text = _as_text(cell).removesuffix("T00:00:00")
    said = {"1": True, "0": False}.get(text, yes_or_no(text))
    return text if said is None or not text else "yes" if said else "no"


def tags_by_series(series: Coded, tags: Mapping[str, Coded], order: Ints | None = None) -> Tags:
    """Of an attribute, the latest by `order`. Any other tag is kept if the series' rows all agree on it."""
    found: Tags = {}
    names = series.texts
    for tag, coded in tags.items():
        texts, given = coded.texts, ~coded.blank()
        pairs = distinct((series.codes.astype(np.int64) * len(texts) + coded.codes)[given])
        owners, values = np.divmod(pairs, len(texts))
        counts = np.bincount(owners, minlength=len(names))[owners]
        agreed = counts == 1
        if tag in ATTRIBUTES and not agreed.all():
            rows = np.flatnonzero(given)
            latest = np.zeros(len(names), np.int64)
            rows = rows if order is None else rows[np.argsort(order[rows], kind="stable")]
            latest[series.codes[rows]] = coded.codes[rows]
            agreed = values == latest[owners]
            if tag == DESCRIPTION:
                agreed &= counts <= _MOST_RENAMINGS
        for owner, value in zip(owners[agreed].tolist(), values[agreed].tolist(), strict=True):
            found.setdefault(names[owner], {})[tag] = texts[value]
    return found


def change_of_unit(series: Coded, tags: Mapping[str, Coded], valued: np.ndarray) -> tuple[int, str] | None:
    """The first entry whose unit is not that of its series' first, and what is wrong with it."""
    if UNIT not in tags or len(tags[UNIT].cells) < 2:
        return None
    units = tags[UNIT].map(lambda cell: folded(text_of(cell)))
    rows = np.flatnonzero(valued & ~units.blank())
    first = np.zeros(len(series.cells), np.int64)
    first[series.codes[rows[::-1]]] = rows[::-1]
    earlier = first[series.codes[rows]]
    if not (differs := units.codes[rows] != units.codes[earlier]).any():
        return None
    entry = int(rows[differs.argmax()])
    return entry, Sentence(
        "the unit is '{unit}', but earlier values of the same series are in '{other}'.",
        unit=tags[UNIT].at(entry),
        other=tags[UNIT].at(earlier[differs.argmax()]),
    )
