"""Cells, and columns of them in which each distinct cell is kept, and so examined, only once."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Cell = str | float  # a float was a number in its source, so it has no decimal mark to mistake
Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]
Rows = Ints | Mask | slice

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\u2060"))
_FORCED_TEXT = re.compile(r"""="(.*)"|'([-+=@\d].*)""")  # how exports stop Excel from changing a cell
_STRIDE = 29  # a prime, so as not to fall in step with months, weeks or hours


def cell_of(value: object) -> Cell:
    """A value from a workbook, a database or JSON. Dates become ISO text."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, bool) or (isinstance(value, int) and abs(value) > 2**53):
        return str(value)
    if isinstance(value, float | Decimal | Real):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return str(value)


def tidied(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).replace("\xa0", " ")
    cell = cell.strip(" \t\r\n\x1a\x00").strip()
    forced = cell.startswith(("=", "'")) and _FORCED_TEXT.fullmatch(cell)
    return (forced[1] or forced[2] or "") if forced else cell


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if cell.is_integer() else repr(cell)


def code_type(count: int) -> type[np.signedinteger]:
    """Narrow codes halve the memory, and so the time, of a large table."""
    return np.int8 if count < 2**7 else np.int16 if count < 2**15 else np.int32


@dataclass(frozen=True, eq=False)
class Coded:
    """Row i holds `cells[codes[i]]`."""

    codes: Ints
    cells: Sequence[Cell]

    @classmethod
    def of(cls, cells: Iterable[Cell]) -> Coded:
        seen: dict[Cell, int] = {}
        codes = [seen.setdefault(cell, len(seen)) for cell in cells]
        return cls(np.array(codes, code_type(len(seen))), list(seen))

    @classmethod
    def of_numbers(cls, numbers: Floats) -> Coded:
        """NaN is a blank."""
        codes, values = pd.factorize(numbers, use_na_sentinel=False)
        cells = ["" if math.isnan(value) else float(f"{value:.12g}") for value in values.tolist()]
        return cls(codes, cells).map(lambda cell: cell)

    @classmethod
    def repeated(cls, cell: Cell, count: int) -> Coded:
        return cls(np.zeros(count, np.int8), [cell])

    @classmethod
    def stacked(cls, parts: Sequence[Coded]) -> Coded:
        if len(parts) == 1:
            return parts[0]
        merged = cls.of(cell for part in parts for cell in part.cells)
        recodes = np.split(merged.codes, np.cumsum([len(part.cells) for part in parts])[:-1])
        return cls(
            np.concatenate([r.take(part.codes) for r, part in zip(recodes, parts, strict=True)]), merged.cells
        )

    @cached_property
    def texts(self) -> list[str]:
        return [cell if isinstance(cell, str) else text_of(cell) for cell in self.cells]

    def at(self, row: int | np.integer) -> str:
        return text_of(self.cells[self.codes[row]])

    def map(self, change: Callable[[Cell], Cell]) -> Coded:
        changed = Coded.of(map(change, self.cells))
        merged_none = len(changed.cells) == len(self.cells)
        return Coded(self.codes if merged_none else changed.codes[self.codes], changed.cells)

    def where(self, test: Callable[[str], object]) -> Mask:
        passes = np.array([bool(test(text)) for text in self.texts], bool)
        return passes[self.codes] if passes.any() else np.zeros(len(self.codes), bool)

    def blank(self) -> Mask:
        return self.codes == self.cells.index("") if "" in self.cells else np.zeros(len(self.codes), bool)

    def take(self, rows: Rows) -> Coded:
        """Those rows, without the cells that no longer occur."""
        if isinstance(rows, slice) and rows == slice(None):
            return self
        codes = self.codes[rows]
        used = np.zeros(len(self.cells), bool)
        used[codes[::_STRIDE]] = True  # in a large table, these mostly show every cell
        if not used.all():
            used[codes] = True
        if used.all():
            return Coded(codes, self.cells)
        kept = [cell for cell, is_used in zip(self.cells, used, strict=True) if is_used]
        return Coded((np.cumsum(used) - 1).astype(code_type(len(kept))).take(codes), kept)

    def beside(self, other: Coded, join: Callable[[str, str], str]) -> Coded:
        """Each row's cell joined with the other column's."""
        codes, pairs = pd.factorize(self.codes.astype(np.int64) * len(other.cells) + other.codes)
        left, right = self.texts, other.texts
        joined = Coded.of(join(left[pair // len(right)], right[pair % len(right)]) for pair in pairs.tolist())
        return Coded(joined.codes[codes], joined.cells)

    def under(self, labels: Sequence[str], join: Callable[[str, str], str]) -> Coded:
        """The whole column once for each label, its cells joined with that label."""
        distinct, texts = Coded.of(labels), self.texts
        joined = Coded.of(join(text, label) for label in distinct.texts for text in texts)
        by_label = joined.codes.reshape(len(distinct.cells), len(texts))[distinct.codes]
        if len(joined.cells) == 1:
            return Coded.repeated(joined.cells[0], len(labels) * len(self.codes))
        if len(distinct.cells) == 1 and len(joined.cells) == len(texts):
            return Coded(np.tile(self.codes, len(labels)), joined.cells)
        if len(texts) == 1:
            return Coded(np.repeat(by_label, len(self.codes)), joined.cells)
        return Coded(by_label.take(self.codes, axis=1).ravel(), joined.cells)


def joint_key(parts: Sequence[Ints]) -> NDArray[np.int64]:
    """One number for each row, which orders and groups the rows as the parts do together."""
    key, size = np.zeros(len(parts[0]), np.int64), 1
    for part in parts if len(key) else ():
        low = int(part.min())
        width = int(part.max()) - low + 1
        if size * width >= 2**62:
            key, size = np.unique(key, return_inverse=True)[1], len(key)
        if width > 1:
            key *= width
            key += part
            if low:
                key -= low
            size *= width
    return key


def distinct(key: NDArray[np.int64]) -> NDArray[np.int64]:
    """The distinct values of a non-negative key, in order, without sorting it if it is dense."""
    if not len(key) or key.max() > 8 * len(key):
        return np.sort(pd.unique(key))
    seen = np.zeros(key.max() + 1, bool)
    seen[key] = True
    return np.flatnonzero(seen)
