"""Decides which columns name a row's series and its source, and which only describe the series."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, permutations

import numpy as np

from service.domain.dataset import DESCRIPTION, UNIT
from service.domain.errors import BadInput, Sentence
from service.domain.item_lists import BETWEEN_PARTS
from service.domain.understood import Remarks
from service.intake.parsing.cells import Coded, Floats, Ints, distinct, joint_key, text_of
from service.intake.parsing.date_syntax import is_date
from service.intake.parsing.editions import date_within
from service.intake.parsing.raw_table import Column, RawTable
from service.intake.parsing.serials import is_plain_number
from service.intake.parsing.vocabulary import NAMING_ROLES, Role, folded, role_of, words
from service.settings.read_options import ReadOptions

_TAGGED = (Role.UNIT, Role.PLACE, Role.GROUP, Role.DESCRIPTION)


@dataclass(frozen=True)
class Naming:
    series: Sequence[Column]
    sources: Sequence[Column]
    tags: Mapping[str, Column]
    unused: Sequence[Column]  # labels that name nothing
    undecided: Column | None  # one of those, which tells many rows apart


@dataclass(frozen=True)
class Candidates:
    """`slots` are the codes that, with series and source, should tell each row from the others."""

    labels: Mapping[Column, Coded]
    slots: Sequence[Ints]
    has_forecasts: bool
    actuals: Floats | None
    periods_across: bool

    def repeats(self, columns: Sequence[Column], *more: Ints) -> int:
        key = joint_key([*(self.labels[column].codes for column in columns), *self.slots, *more])
        return len(key) - len(distinct(key))

    def groups(self, columns: Sequence[Column]) -> int:
        return len(distinct(joint_key([self.labels[column].codes for column in columns])))


def find_naming(table: RawTable, found: Candidates, options: ReadOptions, known: Collection[str]) -> Naming:
    tags = {name.lower(): table.named(name, "--tag-column") for name in options.tag_columns}
    free = [column for column in found.labels if column not in tags.values()]
    sources = [table.named(options.source_column, "--source-column")] if options.source_column else []
    if not sources and found.has_forecasts:
        sources = [column for column in free if column.role is Role.SOURCE][:1]
    free = [column for column in free if column not in sources]
    series = [table.named(name, "--series-column") for name in options.series_columns]
    if not series:
        series = _as_stored(found, _series_columns(found, free, sources, known), known)
    free = [column for column in free if column not in series]
    undecided = None
    if extra := _telling_apart(found, free, [*series, *sources]):
        merged = options.duplicates != "refuse" and options.series_columns
        if _is_variant(found, extra, [*series, *sources]):
            sources.append(extra)
        elif (not series or found.periods_across) and not merged:
            series.append(extra)
        elif not merged:
            undecided = extra
    elif not options.series_columns and (crossed := _crossed(found, free, [*series, *sources])):
        series, undecided = (series, crossed[0]) if series or found.has_forecasts else (crossed, None)
    for column in series:
        if not column.meaning and column.role not in NAMING_ROLES and _holds_moments(column):
            raise BadInput(
                Sentence(
                    "{place}: '{name}' tells the rows apart, but holds dates or times such as '{cell}', "
                    "which name no series. If it says when each forecast was made, give --made-on-column "
                    "'{name}'. If it holds the periods, give --date-column '{name}'; if it does name the "
                    "series, --series-column '{name}'.",
                    place=table.place,
                    name=column.name,
                    cell=column.sample[0],
                )
            )
    unused = [column for column in free if column not in series and column not in sources]
    return Naming(
        series, sources, tag_columns([c for c in free if c not in sources], series) | tags, unused, undecided
    )


def remark_on_sources(naming: Naming, remarks: Remarks, *, dated: bool) -> None:
    """Sources that are named by numbers or by dates may be one forecast, made at different times."""
    for column in naming.sources:
        if column.meaning:
            continue
        if column.is_numeric and column.role is None:
            remarks.note(
                Sentence(
                    "Each value of '{name}' was taken for a forecast of its own. If it says how many "
                    "periods ahead they were, give --horizon-column '{name}'.",
                    name=column.name,
                )
            )
        elif not dated and len({date_within(text_of(cell)) for cell in column.sample} - {""}) > 2:
            remarks.note(
                Sentence(
                    "Each value of '{name}' was taken for a forecast of its own. If it says when they were "
                    "made, give --made-on-column '{name}'.",
                    name=column.name,
                )
            )


def _holds_moments(column: Column) -> bool:
    texts = [text_of(cell) for cell in column.sample[:20]]
    moments = [
        t for t in texts if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", t) or (not is_plain_number(t) and is_date(t))
    ]
    return len(moments) > 1 and len(moments) == len(texts)


def joined_names(columns: Sequence[Column], labels: Mapping[Column, Coded]) -> Coded:
    return reduce(lambda left, right: left.beside(right, joined_name), (labels[column] for column in columns))


def joined_name(first: str, second: str) -> str:
    return f"{first}{BETWEEN_PARTS}{second}" if first and second else first or second


def source_names(columns: Sequence[Column], labels: Mapping[Column, Coded]) -> Coded:
    """A bare number says nothing as a name, so its heading goes with it: 'holt / window 72'."""
    worded = {c: labels[c].under([c.name], _numbered) if _is_bare(c) else labels[c] for c in columns}
    return joined_names(columns, worded)


def _is_bare(column: Column) -> bool:
    return column.is_numeric or {str(cell).lower() for cell in column.sample} == {"true", "false"}


def _numbered(number: str, heading: str) -> str:
    return number and f"{heading} {number}"


def tag_columns(free: Sequence[Column], series: Sequence[Column]) -> dict[str, Column]:
    """The columns that describe a series, and each part of a compound name."""
    described = [*(series if series[1:] else ()), *(c for c in free if c.role in _TAGGED and c not in series)]
    return {_tag_of(column, series): column for column in reversed(described) if column.heading}


def _tag_of(column: Column, series: Sequence[Column]) -> str:
    """'Store name' describes a series of a store, but is a group among that store's items."""
    if column.role is Role.UNIT:
        return UNIT
    if column.role is Role.DESCRIPTION and column not in series:
        named = {role_of(word) for word in words(column.heading)} & {Role.PLACE, Role.GROUP}
        if not named or (len(series) == 1 and series[0].role in named):
            return DESCRIPTION
    return folded(column.heading)


def _series_columns(
    found: Candidates, free: Sequence[Column], sources: Sequence[Column], known: Collection[str]
) -> list[Column]:
    """As few columns as tell the series apart, or those by which they are already stored."""
    named = [column for role in NAMING_ROLES for column in free if column.role is role]
    named = [c for c in named if c.role in NAMING_ROLES[:3] or found.periods_across or _recurs(found, c)]
    if not named:
        texts = [c for c in free if c.role in (None, Role.SOURCE, Role.MEASURE) and not c.is_numeric]
        return (
            texts[:1] if found.periods_across and texts and not found.labels[texts[0]].blank().any() else []
        )
    chosen = named[:1]
    for column in named[1:]:
        wider = sorted([*chosen, column], key=lambda one: one.position)
        stored = BETWEEN_PARTS.join(found.labels[one].at(0) for one in wider) in known
        if stored or _splits(found, chosen, column, sources):
            chosen.append(column)
    return chosen


def _as_stored(found: Candidates, columns: Sequence[Column], known: Collection[str]) -> list[Column]:
    """In the file's order, unless the first row's series is stored with its parts in another."""
    ordered = sorted(columns, key=lambda column: column.position)
    orders = permutations(ordered) if known and 1 < len(ordered) < 5 else ()
    stored = (one for one in orders if BETWEEN_PARTS.join(found.labels[c].at(0) for c in one) in known)
    return list(next(stored, ordered))


def _recurs(found: Candidates, column: Column) -> bool:
    """A description that differs on every date is a remark, not a name."""
    coded = found.labels[column]
    return not coded.blank().any() and (len(coded.cells) == 1 or found.repeats([column]) < found.repeats([]))


def _splits(found: Candidates, chosen: Sequence[Column], column: Column, sources: Sequence[Column]) -> bool:
    if found.groups([*chosen, column]) == found.groups(chosen):
        return False
    is_identity = column.role in (Role.ITEM, Role.PLACE) and chosen[0].role is not Role.SERIES
    before, after = found.repeats([*chosen, *sources]), found.repeats([*chosen, *sources, column])
    return after < before and (is_identity or 4 * (before - after) >= len(found.labels[column].codes))


def _telling_apart(found: Candidates, free: Sequence[Column], chosen: Sequence[Column]) -> Column | None:
    """Where many rows share a date, the column of fewest values that explains them all."""
    free = [
        column for column in free if not found.labels[column].blank().any() and column.role is not Role.UNIT
    ]
    if not free:
        return None
    rows, repeats = len(found.labels[free[0]].codes), found.repeats(chosen)
    if not repeats or (4 * repeats < rows and not found.periods_across):
        return None
    for column in sorted(free, key=lambda column: len(found.labels[column].cells)):
        recurs = found.periods_across or 2 * len(found.labels[column].cells) <= rows
        if recurs and 20 * found.repeats([*chosen, column]) <= repeats:
            return column
    return None


def _crossed(found: Candidates, free: Sequence[Column], chosen: Sequence[Column]) -> list[Column]:
    """Two or three columns, such as fuel and sector, that have one row for most of their pairs and dates."""
    texts = [c for c in free if not c.is_numeric and c.role is not Role.UNIT and found.labels[c].cells[1:]]
    if len(texts) < 2 or 4 * found.repeats(chosen) < (rows := len(found.labels[texts[0]].codes)):
        return []
    dates = len(distinct(joint_key(found.slots)))
    for columns in (*combinations(texts[:6], 2), *combinations(texts[:6], 3)):
        every = [*chosen, *columns]
        if dates > 2 and found.groups(every) * dates <= 2 * rows and not found.repeats(every):
            return list(columns)
    return []


def _is_variant(found: Candidates, column: Column, chosen: Sequence[Column]) -> bool:
    """Rows that differ in their forecast but not in their actual are rival forecasts of one series."""
    if not found.has_forecasts:
        return False
    if found.actuals is None:
        names_variables = column.role is Role.MEASURE and all(one.role is Role.SOURCE for one in chosen)
        return bool(chosen) and not found.periods_across and not names_variables
    return found.repeats(chosen, np.unique(found.actuals, return_inverse=True)[1]) == found.repeats(chosen)
