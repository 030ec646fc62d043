"""Reads columns of numbers, deciding which mark is the decimal one."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.domain.understood import Remarks
from service.intake.parsing.cells import Cell, Coded, Floats, Ints, Rows
from service.intake.parsing.number_syntax import NumberSyntax, is_missing, syntax_of
from service.intake.parsing.raw_table import Column, RawTable
from service.settings.read_options import ReadOptions

_MARK_NAMES = {".": Sentence("decimal point"), ",": Sentence("decimal comma")}
_OTHER = {".": ",", ",": "."}
_BY_SEPARATOR = {",": ".", ";": ","}
_BY_CURRENCY = {",": re.compile(r"R\$"), ".": re.compile(r"^[-(]?(US)?[$£]\d")}


@dataclass(frozen=True)
class Written:
    """The distinct cells of one column. `proofs` has, for each mark, a cell that allows no other."""

    cells: Sequence[Cell]
    forms: Sequence[NumberSyntax | None]
    proofs: dict[str, str]
    doubtful: list[str]

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> Written:
        forms = [syntax_of(cell) if isinstance(cell, str) else None for cell in cells]
        proofs: dict[str, str] = {}
        doubtful = []
        for cell, form in zip(cells, forms, strict=True):
            if form and form.marked:
                marks = form.marks_of(str(cell))
                if len(marks) == 1:
                    proofs.setdefault(marks, str(cell))
                else:
                    doubtful.append(str(cell))
        return cls(cells, forms, proofs, doubtful)


def read_numbers(
    table: RawTable, columns: Sequence[Column], rows: Rows, options: ReadOptions, remarks: Remarks
) -> list[Floats]:
    """The given rows of each column, NaN where a value is missing."""
    texts = {column: column.coded.take(rows) for column in columns if column.numbers is None}
    written = {column: Written.of(coded.cells) for column, coded in texts.items()}
    proven = {mark for one in written.values() for mark in one.proofs} | set(table.decimal or "")
    shared: str | None = options.decimal
    shared = shared or (next(iter(proven)) if len(proven) == 1 else None)
    doubted = [one for one in written.values() if one.doubtful and not one.proofs]
    if doubted and not shared and not proven:
        shared = likely_mark(doubted, table.separator, table.language)
        if shared:
            example = doubted[0].doubtful[0]
            remarks.note(
                Sentence(
                    "'{example}' was read as {value:g}, as is usual in such a file. If that is wrong, give "
                    "--decimal '{mark}'.",
                    example=example,
                    value=_value(example, shared),
                    mark=_OTHER[shared],
                )
            )
    remarks.decimal = remarks.decimal or shared
    remarks.formats[Sentence("numbers")] = _MARK_NAMES[shared] if shared else Sentence("plain")
    parsed = []
    for column in columns:
        if column.numbers is not None:
            parsed.append(column.numbers[rows])
            continue
        reader = _ColumnReader(table, column, table.lines[rows], texts[column], written[column])
        parsed.append(reader.values(options.decimal or reader.mark(shared), options.missing))
    return [_without_marks(values, options.missing, shared or ".") for values in parsed]


def readable_numbers(
    table: RawTable, column: Column, rows: Rows, options: ReadOptions, remarks: Remarks
) -> Floats:
    """As `read_numbers`, but what cannot be read is left out with a remark."""
    if column.numbers is None:
        words = [text for text in column.coded.texts if not is_missing(text) and not syntax_of(text)]
        options = replace(options, missing=(*options.missing, *words))
        if remarks.decimal and not options.decimal and not Written.of(column.coded.cells).proofs:
            options = replace(options, decimal="," if remarks.decimal == "," else ".")
        remarks.skip(
            Sentence("a cell under '{name}' that is not a number", name=column.name),
            table.lines[rows][column.coded.take(rows).where(set(words).__contains__)],
        )
    try:
        return read_numbers(table, [column], rows, options, replace(remarks, formats={}))[0]
    except BadInput as fault:
        remarks.note(Sentence("'{name}' was left out. {reason}", name=column.name, reason=fault.args[0]))
        return np.full(len(table.lines[rows]), np.nan)


def likely_mark(columns: Sequence[Written], separator: str | None, language: str | None) -> str | None:
    """For numbers such as 1.234: a mark that two clues speak for and none against."""
    example = columns[0].doubtful[0]
    seen = "." if "." in example else ","
    by_separator = _BY_SEPARATOR.get(separator or "")
    by_language = {"pt": ",", "de": ",", "es": by_separator, "en": None if separator == ";" else "."}
    clues = [by_separator, by_language.get(language or "")]
    clues += [mark for mark, sign in _BY_CURRENCY.items() if sign.search(example)]
    clues += [_OTHER[seen]] * max(map(_signs_of_thousands, columns))
    votes = Counter(mark for mark in clues if mark)
    if len(votes) != 1:
        return None
    [(mark, count)] = votes.items()
    return mark if count + (mark == seen) >= 2 else None


def _signs_of_thousands(column: Written) -> int:
    """987 beside 1.020 is a small step if the mark is for thousands; no program pads only some values."""
    whole = [
        abs(form.value(str(cell), "."))
        for cell, form in zip(column.cells, column.forms, strict=True)
        if form and not form.marked
    ]
    whole = [value for value in whole if value]
    if not whole or max(whole) >= 1000:
        return 0
    marked = [abs(_value(text, "." if "." in text else ",")) for text in column.doubtful]
    return int(median(whole) > 20 * median(marked)) + any(round(value * 1000) % 10 == 0 for value in marked)


def _value(text: str, mark: str) -> float:
    form = syntax_of(text)
    return form.value(text, mark) if form and mark in form.marks else np.nan


def _without_marks(values: Floats, missing: Sequence[str], mark: str) -> Floats:
    return (
        np.where(np.isin(values, [_value(text, mark) for text in missing]), np.nan, values)
        if missing
        else values
    )


@dataclass(frozen=True)
class _ColumnReader:
    table: RawTable
    column: Column
    lines: Ints
    coded: Coded
    written: Written

    def mark(self, shared: str | None) -> str:
        proofs = self.written.proofs
        if len(proofs) == 2:
            point, comma = proofs["."], proofs[","]
            raise self._fault(
                comma,
                Sentence(
                    "has a decimal comma, but '{point}' on line {line} has a decimal point. Write all the "
                    "numbers of a column in one way.",
                    point=point,
                    line=self._line(point),
                ),
            )
        if self.written.doubtful and not proofs and not shared:
            text = self.written.doubtful[0]
            raise self._fault(
                text,
                Sentence(
                    "may be {value:g} or {other_value:g}. Give --decimal '.' for the first or --decimal "
                    "',' for the second.",
                    value=_value(text, "."),
                    other_value=_value(text, ","),
                ),
            )
        return next(iter(proofs), shared or ".")

    def values(self, mark: str, missing: Sequence[str]) -> Floats:
        values = []
        for cell, form in zip(self.written.cells, self.written.forms, strict=True):
            if form and mark in form.marks:
                values.append(form.value(str(cell), mark))
            elif isinstance(cell, str):
                values.append(np.nan if is_missing(cell) or cell in missing else np.inf)
            else:
                values.append(cell)
        array = np.array(values, float)
        if np.isinf(array).any():
            cell = self.coded.cells[self.coded.codes[np.isinf(array)[self.coded.codes].argmax()]]
            if isinstance(cell, str) and (form := syntax_of(cell)) and mark not in form.marks:
                raise self._fault(
                    cell, Sentence("is not a number with a {mark}. Check --decimal.", mark=_MARK_NAMES[mark])
                )
            raise self._fault(
                cell,
                Sentence(
                    "is not a number. Correct it or, if it means 'no value', give --missing '{cell}'.",
                    cell=cell,
                ),
            )
        return array[self.coded.codes]

    def _line(self, cell: Cell) -> int:
        return int(self.lines[(self.coded.codes == self.coded.cells.index(cell)).argmax()])

    def _fault(self, cell: Cell, message: str) -> BadInput:
        return BadInput(
            Sentence(
                "{place}, line {line}: '{cell}' under '{name}' {message}",
                place=self.table.place,
                line=self._line(cell),
                cell=cell,
                name=self.column.name,
                message=message,
            )
        )
