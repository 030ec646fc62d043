"""The fast way through a large delimited file. At anything irregular it gives way to the careful one."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import islice

import numpy as np
import pandas as pd

from service.intake import limits
from service.intake.parsing.cells import Coded, tidied
from service.intake.parsing.header import Header, Row
from service.intake.parsing.number_syntax import is_missing
from service.intake.parsing.numbers import Written, likely_mark
from service.intake.parsing.raw_table import Column, RawTable, column_of
from service.intake.parsing.vocabulary import language_of, role_of
from service.settings.read_options import ReadOptions

_PIECE_BYTES = 6_000_000
_NO_MARK = "\x01"  # as the decimal mark, it makes any point or comma an error
_MISSING = ["", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "NULL", "null", "-"]
_PLAIN = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?(?:[eE][-+]?[0-9]+)?")


def table(
    name: str, content: bytes, separator: str, header: Header, sample: Sequence[Row], options: ReadOptions
) -> RawTable | None:
    width = len(header.levels)
    if not width or any(len(row.cells) > width for row in sample) or b"\0" in content:
        return None
    body = _Body(content, _start_of_line(content, sample[0].line), separator, width)
    for numeric, mark in _attempts(body, header, sample, options):
        if pieces := body.parsed(numeric, mark):
            rows = sum(len(piece) - 1 for piece in pieces)
            limits.check_size(rows, width, name)
            columns = [_column(header.at(i), i, pieces, body, i in numeric) for i in range(width)]
            lines = np.arange(sample[0].line, sample[0].line + rows, dtype=np.int32)
            used = [column for column in columns if column.levels or column.sample]
            return RawTable(name, used, lines, header.above, decimal=None if mark == _NO_MARK else mark)
    return None


def _attempts(
    body: _Body, header: Header, sample: Sequence[Row], options: ReadOptions
) -> Iterator[tuple[set[int], str]]:
    """The columns to parse as numbers, and their decimal mark, trusting the first rows less each time."""
    plain = _plain_columns(header, sample)
    mark = options.decimal or _mark(list(plain.values()), body.separator, header)
    if plain and mark == _NO_MARK:
        yield set(plain), _NO_MARK
        plain = _plain_columns(header, [*body.rows_with_marks(list(plain)[:3]), *sample])
        mark = _mark(list(plain.values()), body.separator, header)
    if plain and mark and mark not in (_NO_MARK, body.separator):
        yield set(plain), mark
    yield set(), _NO_MARK


def _start_of_line(content: bytes, line: int) -> int:
    start = 0
    for _ in range(line - 1):
        start = content.find(b"\n", start) + 1
    return start


def _plain_columns(header: Header, sample: Sequence[Row]) -> dict[int, Written]:
    """The columns that hold unadorned numbers in the first rows, and are not headed as dates or codes."""
    plain = {}
    sample = sample[: max(20_000 // len(header.levels), 3)]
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
        self._content, self._start, self.separator, self._width = content, start, separator, width

    def parsed(self, numeric: set[int], mark: str) -> list[pd.DataFrame]:
        """Nothing, unless every line is one row and every numeric column holds finite numbers."""
        types = {i: "float64" if i in numeric else "category" for i in range(self._width)}
        frames = []
        for piece in self._pieces(numeric):
            try:
                frame = self._frame(piece, types, dict.fromkeys(numeric, _MISSING), mark)
            except ValueError:
                return []
            if b'"' in piece and len(frame) != piece.count(b"\n") + (not piece.endswith(b"\n")):
                return []
            if any(np.isinf(frame[i].to_numpy()).any() for i in numeric):
                return []
            frames.append(frame)
        return frames

    def rows_with_marks(self, positions: Sequence[int]) -> Iterator[Row]:
        """Some rows, from anywhere, in which one of these columns is not a whole number."""
        gap = re.escape(self.separator)
        marks = ".,".replace(self.separator, "")
        for position in positions:
            pattern = re.compile(rf"\n((?:[^{gap}\n]*{gap}){{{position}}}-?\d+[{marks}][^\r\n]*)".encode())
            lines = [found[1].decode() for found in islice(pattern.finditer(self._content, self._start), 50)]
            yield from (
                Row(0, line.split(self.separator))
                for line in lines
                if line.count(self.separator) < self._width
            )

    def texts(self, position: int) -> Coded:
        return _coded(self._as_text, position).map(tidied)

    @cached_property
    def _as_text(self) -> list[pd.DataFrame]:
        return [self._frame(piece, "category", {}, ".") for piece in self._pieces(set())]

    def _pieces(self, numeric: set[int]) -> Iterator[bytes]:
        """Each begins with a row of our own, whose text stops pandas from reading codes like 007 as 7."""
        lead = self.separator.join("0" if i in numeric else "x" for i in range(self._width)).encode() + b"\n"
        start = self._start
        while start < len(self._content):
            end = self._content.find(b"\n", start + _PIECE_BYTES) + 1 or len(self._content)
            yield b"".join([lead, memoryview(self._content)[start:end]])
            start = end

    def _frame(
        self, piece: bytes, types: Mapping[int, str] | str, missing: Mapping[int, list[str]], mark: str
    ) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(piece),
            sep=self.separator,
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
    numbers = np.concatenate([frame[position].to_numpy()[1:] for frame in frames])
    return Column(levels, position, partial(body.texts, position), numbers)


def _coded(frames: Sequence[pd.DataFrame], position: int) -> Coded:
    parts = [frame[position].array for frame in frames]
    pieces = [Coded(part.codes[1:], part.categories.tolist()) for part in parts]
    return Coded.stacked(pieces).take(slice(0, None))
