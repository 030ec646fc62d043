"""The fast way through a large delimited file. At anything irregular it gives way to the careful one."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from service.intake import limits
from service.intake.cells import Coded, tidied
from service.intake.header import Header, Row
from service.intake.number_forms import is_missing
from service.intake.numbers import Written, likely_mark
from service.intake.options import ReadOptions
from service.intake.table import Column, Table, column_of
from service.intake.vocabulary import language_of, role_of

_PIECE_BYTES = 8_000_000
_NO_MARK = "\x01"  # as the decimal mark, it makes any point or comma an error
_MISSING = ["", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "NULL", "null", "-"]
_PLAIN = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?(?:[eE][-+]?[0-9]+)?")


def table(
    name: str, content: bytes, separator: str, header: Header, sample: Sequence[Row], options: ReadOptions
) -> Table | None:
    width = len(header.levels)
    if not width or any(len(row.cells) > width for row in sample) or b"\0" in content:
        return None
    body = _Body(content, _start_of_line(content, sample[0].line), separator, width)
    plain = _plain_columns(header, sample)
    mark = options.decimal or _mark(list(plain.values()), separator, header)
    for numeric in [set(plain), set()] if plain and mark not in (None, separator) else [set()]:
        if pieces := body.parsed(numeric, mark or _NO_MARK):
            rows = sum(map(len, pieces))
            limits.check_size(rows, width, name)
            columns = [_column(header.at(i), i, pieces, body, i in numeric) for i in range(width)]
            lines = np.arange(sample[0].line, sample[0].line + rows, dtype=np.int32)
            used = [column for column in columns if column.levels or column.sample]
            return Table(
                name, used, lines, header.above, decimal=mark if numeric and mark != _NO_MARK else None
            )
    return None


def _start_of_line(content: bytes, line: int) -> int:
    start = 0
    for _ in range(line - 1):
        start = content.find(b"\n", start) + 1
    return start


def _plain_columns(header: Header, sample: Sequence[Row]) -> dict[int, Written]:
    """The columns that hold unadorned numbers in the first rows, and are not headed as dates or codes."""
    plain = {}
    sample = sample[: max(200_000 // len(header.levels), 10)]
    for position, levels in enumerate(header.levels):
        cells = {str(row.cells[position]) for row in sample if position < len(row.cells)}
        present = sorted(cell for cell in cells if not is_missing(cell))
        if levels and role_of(levels[-1]) is None and all(map(_PLAIN.fullmatch, present)):
            plain[position] = Written.of(present)
    return plain


def _mark(columns: Sequence[Written], separator: str, header: Header) -> str | None:
    proven = {mark for column in columns for mark in column.proofs}
    if proven:
        return proven.pop() if len(proven) == 1 else None
    if doubted := [column for column in columns if column.doubtful]:
        return likely_mark(doubted, separator, language_of(" ".join(levels) for levels in header.levels))
    return _NO_MARK


class _Body:
    """The rows below the headings, parsed in pieces so that the parser's memory stays small."""

    def __init__(self, content: bytes, start: int, separator: str, width: int) -> None:
        self._content, self._start, self._separator, self._width = content, start, separator, width

    def parsed(self, numeric: set[int], mark: str) -> list[pd.DataFrame]:
        """Nothing, unless every line is one row and every numeric column holds finite numbers."""
        types = {i: "float64" if i in numeric else "category" for i in range(self._width)}
        frames = []
        for piece in self._pieces():
            try:
                frame = self._frame(piece, types, dict.fromkeys(numeric, _MISSING), mark)
            except ValueError:
                return []
            lines = piece.count(b"\n") + (not piece.endswith(b"\n")) if b'"' in piece else len(frame)
            if len(frame) != lines or not isinstance(frame.index, pd.RangeIndex):
                return []
            if numeric and np.isinf(frame[sorted(numeric)].to_numpy()).any():
                return []
            frames.append(frame)
        return frames

    def texts(self, position: int) -> Coded:
        frames = [self._frame(piece, "category", {}, ".") for piece in self._pieces()]
        return _coded(frames, position).map(tidied)

    def _pieces(self) -> Iterator[bytes]:
        start = self._start
        while start < len(self._content):
            end = self._content.find(b"\n", start + _PIECE_BYTES) + 1 or len(self._content)
            yield self._content[start:end]
            start = end

    def _frame(
        self, piece: bytes, types: Mapping[int, str] | str, missing: Mapping[int, list[str]], mark: str
    ) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(piece),
            sep=self._separator,
            header=None,
            names=range(self._width),
            dtype=types,
            na_values=missing,
            keep_default_na=False,
            decimal=mark,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            engine="c",
        )


def _column(
    levels: tuple[str, ...], position: int, frames: list[pd.DataFrame], body: _Body, numeric: bool
) -> Column:
    if not numeric:
        return column_of(levels, position, _coded(frames, position))
    numbers = np.concatenate([frame[position].to_numpy() for frame in frames])
    return Column(levels, position, partial(body.texts, position), numbers)


def _coded(frames: Sequence[pd.DataFrame], position: int) -> Coded:
    parts = [frame[position].array for frame in frames]
    return Coded.stacked([Coded(part.codes.astype(np.int32), part.categories.tolist()) for part in parts])
