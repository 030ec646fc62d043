"""Tells the rows of data from totals, notes and repeated headings, and fills in labels given only once."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from service.domain.errors import Sentence
from service.domain.understood import Remarks, some
from service.intake.parsing.cells import Coded, Mask, Rows
from service.intake.parsing.date_syntax import is_date, part_of_year
from service.intake.parsing.number_syntax import syntax_of
from service.intake.parsing.raw_table import Column, RawTable
from service.intake.parsing.serials import is_plain_number
from service.intake.parsing.timing import Timing
from service.intake.parsing.vocabulary import (
    TIME_ROLES,
    LabelKind,
    Role,
    label_of,
    mentions_total,
    role_of,
    total_of,
    words,
)
from service.settings.read_options import ReadOptions

_AGAIN = Sentence("the headings again")


@dataclass(frozen=True)
class Body:
    """The rows of data, and in them the cells of the columns that label a row."""

    rows: Rows
    count: int
    labels: Mapping[Column, Coded]


def body_of(
    table: RawTable,
    timing: Timing,
    labels: Sequence[Column],
    values: Sequence[Column],
    options: ReadOptions,
    remarks: Remarks,
) -> Body:
    numbered = np.logical_or.reduce([column.holds_number() for column in values])
    cells = _filled_down(
        sorted([*timing.down, *labels], key=lambda column: column.position), timing, numbered
    )
    dated = _dated([cells[column] for column in timing.down], numbered)
    named = _named_totals(timing, labels, cells) & dated & (not options.keep_totals)
    reasons = {
        _AGAIN: _repeated_headings(table, timing, cells, values),
        Sentence("a total"): named
        | _totals(timing, labels, cells, dated)
        | _unlabelled_total(timing, cells, values, numbered),
        Sentence("text without a date or a number"): ~numbered & ~dated if timing.down else ~numbered,
        Sentence("text below the table"): _footer(table, timing, dated, numbered),
    }
    left_out = np.zeros(len(numbered), bool)
    for reason, rows in reasons.items():
        if (rows := rows & ~left_out).any():
            written = np.logical_or.reduce([numbered, *(~column.coded.blank() for column in cells)])
            held = (rows & numbered).any() or (
                reason != _AGAIN and timing.across and _hold_digits(values, rows)
            )
            remarks.skip(reason, table.lines[rows & written], held_values=bool(held))
            left_out |= rows
    if (named & numbered).any():
        names = [f"'{t}'" for c in labels for t in cells[c].take(named).texts if total_of(t) is not None]
        remarks.note(
            Sentence(
                "{names} was taken for the sum of other rows, and left out. To read it as a series, give "
                "--keep-totals.",
                names=some(names, len(names)),
            )
        )
    kept: Rows = np.flatnonzero(~left_out) if left_out.any() else slice(None)
    return Body(kept, int((~left_out).sum()), {column: coded.take(kept) for column, coded in cells.items()})


def _hold_digits(values: Sequence[Column], rows: Mask) -> bool:
    """Such rows may be figures in a form that is not known, so their loss must be told."""
    return any(text[:1].isdigit() for column in values for text in column.coded.take(rows).texts)


def _filled_down(columns: Sequence[Column], timing: Timing, numbered: Mask) -> dict[Column, Coded]:
    """A merged cell, or a pivot table's outline, names its group in the first row only."""
    filled, outer_blank = {}, np.ones(len(numbered), bool)
    for column in columns:
        coded, blank = column.coded, column.coded.blank()
        gaps = blank & outer_blank
        outer_blank = gaps if column.role is not Role.ROW_NUMBER else outer_blank
        may_span = column not in timing.down or column is not columns[-1]
        if may_span and gaps.any() and _is_outline(coded, blank, gaps, numbered):
            coded = Coded(
                coded.codes[np.maximum.accumulate(np.where(gaps, 0, np.arange(len(gaps))))], coded.cells
            )
        filled[column] = coded
    return filled


def _is_outline(coded: Coded, blank: Mask, gaps: Mask, numbered: Mask) -> bool:
    repeats = (coded.codes[1:] == coded.codes[:-1]) & ~blank[1:]
    starts_filled = not blank[: numbered.argmax() + 1].all()
    return (
        starts_filled
        and 2 * repeats.sum() <= (~blank).sum() - 1
        and 4 * (gaps & numbered).sum() >= numbered.sum()
    )


def _dated(parts: Sequence[Coded], numbered: Mask) -> Mask:
    """Beside a number, anything with a digit counts, so that a mistyped date is refused and not skipped."""
    dated = np.ones(len(numbered), bool)
    for part in parts:
        dated &= ~part.where(lambda text: not re.search(r"\d", text) and not part_of_year(text))
        if not numbered.all():
            bare = part.take(~numbered)
            dated[~numbered] &= bare.where(
                lambda text: is_plain_number(text) or is_date(text) or len(parts) > 1 or part_of_year(text)
            )
    return dated


def _repeated_headings(
    table: RawTable, timing: Timing, cells: Mapping[Column, Coded], values: Sequence[Column]
) -> Mask:
    first = next(iter(timing.down or cells), None)
    if first is None or not first.levels:
        return np.zeros(len(table.lines), bool)
    heading, by_date = first.levels[-1], bool(timing.down)
    again = first.coded.where(lambda text: text == heading or (by_date and _heads_dates(text)))
    for row in np.flatnonzero(again)[:50]:
        for column in values:
            if column.levels and column.coded.at(row) not in ("", column.levels[-1]):
                raise table.fault(
                    row,
                    Sentence("a second table with other headings begins here. Give it a file of its own."),
                )
    return again


def _heads_dates(text: str) -> bool:
    return text.isalpha() and role_of(text) in TIME_ROLES


def _totals(timing: Timing, labels: Sequence[Column], cells: Mapping[Column, Coded], dated: Mask) -> Mask:
    totals = np.zeros(len(dated), bool)
    for column in timing.down:
        totals |= cells[column].where(lambda text: total_of(text) is not None)
    for column in labels:
        if not dated.all():
            totals[~dated] |= cells[column].take(~dated).where(mentions_total)
    return totals


def _named_totals(timing: Timing, labels: Sequence[Column], cells: Mapping[Column, Coded]) -> Mask:
    found = [_total_labels(cells[c]) for c in labels if c.role is not Role.SERIES or timing.across]
    return np.logical_or.reduce(found) if found else np.zeros(1, bool)


def _total_labels(coded: Coded) -> Mask:
    """'Total', or 'North Total' where there is a 'North'. 'Total Care' is a product."""
    totals = {text: of for text in coded.texts if (of := total_of(text)) is not None}
    others = (
        {" ".join(words(text)) for text in coded.texts if text and text not in totals} if totals else set()
    )
    plain = {text for text, of in totals.items() if of in others or (not of and not _is_everyday(text))}
    return coded.where(lambda text: bool(others) and text in plain)


def _is_everyday(text: str) -> bool:
    return words(text) in {("media",), ("resultado",), ("mean",), ("average",), ("ergebnis",)}


def _unlabelled_total(
    timing: Timing, cells: Mapping[Column, Coded], values: Sequence[Column], numbered: Mask
) -> Mask:
    """The last row, if it has no date or label and each of its numbers is the sum of those above it."""
    total = np.zeros(len(numbered), bool)
    last = len(numbered) - 1 - int(numbered[::-1].argmax())
    if last > 1 and cells and not any(column.coded.at(last) for column in timing.down or cells):
        sums = (_adds_up(column, last) for column in values[:3] if column.coded.at(last))
        total[last] = any(sums)
    return total


def _adds_up(column: Column, last: int) -> bool:
    for mark in ".,":
        forms = [(text, syntax_of(text)) for text in column.coded.texts]
        values = np.array(
            [form.value(text, mark) if form and mark in form.marks else 0 for text, form in forms]
        )
        above = values[column.coded.codes[:last]]
        if above.any() and np.isclose(above.sum(), values[column.coded.codes[last]], rtol=1e-3):
            return True
    return False


def _footer(table: RawTable, timing: Timing, dated: Mask, numbered: Mask) -> Mask:
    """Rows after the last date that have a word in its place and are set apart, or are such as 'Max'."""
    footer = np.zeros(len(dated), bool)
    if not timing.down or not dated.any():
        return footer
    set_apart = False
    for row in range(len(dated) - int(dated[::-1].argmax()), len(dated)):
        text = timing.down[0].coded.at(row)
        set_apart |= table.lines[row] > table.lines[row - 1] + 1 or not numbered[row] or _is_summary(text)
        footer[row] = set_apart and not re.search(r"\d", text)
    return footer


def _is_summary(text: str) -> bool:
    counts = not {"count", "records", "rows", "registros", "linhas", "filas", "anzahl"}.isdisjoint(
        words(text)
    )
    return counts or text.endswith(":") or mentions_total(text) or label_of(text).kind is LabelKind.DERIVED
