"""Finds when forecasts were made where no plain column says so: in headings, labels or the names of files."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePath

import numpy as np
import pandas as pd

from service.domain.errors import BadInput, Sentence
from service.domain.understood import Meaning, Remarks
from service.intake.parsing.cells import Cell, Coded, text_of
from service.intake.parsing.date_syntax import MONTHS, is_date
from service.intake.parsing.dates import Clues, read_dates
from service.intake.parsing.entries import Dated, Entries
from service.intake.parsing.raw_table import Column, RawTable, listed
from service.intake.parsing.vocabulary import TIME_ROLES, LabelKind, Role, folded, label_of
from service.settings.read_options import NO_OPTIONS, ReadOptions

_YEAR = r"(?<!\d)((?:19|20)\d\d)"
_YEAR_FIRST = re.compile(rf"{_YEAR}[-_. m]?(0[1-9]|1[0-2])(?:[-_. ]?(0[1-9]|[12]\d|3[01]))?(?!\d)")
_NAMED_MONTH = re.compile(rf"([a-z]+)[-_. ]*{_YEAR}(?!\d)")
_FEWEST_EDITIONS = 3


def date_within(text: str) -> str:
    """'2024-03' for 'plan_202403' or 'March 2024 forecast', '2010' for 'AEO2010', or else nothing."""
    text = folded(text)
    if match := _YEAR_FIRST.search(text):
        return "-".join(filter(None, match.groups()))
    if (match := _NAMED_MONTH.search(text)) and match[1] in MONTHS:
        return f"{match[2]}-{MONTHS[match[1]]:02}"
    numbers = re.findall(r"\d+", text)
    return numbers[0] if len(numbers) == 1 and re.fullmatch(_YEAR, numbers[0]) else ""


def editions_down(table: RawTable, options: ReadOptions, remarks: Remarks) -> RawTable:
    """With a column for each edition, such as 'AEO2010', the columns go below one another."""
    if options.values_are == "actuals" or not any(_holds_periods(column) for column in table.columns[:10]):
        return table
    editions = [c for c in table.columns if not c.meaning and not is_date(c.name) and date_within(c.name)]
    if len(editions) < _FEWEST_EDITIONS or not _form_a_staircase(editions):
        return table
    if not options.values_are and label_of(editions[0].name).kind is not LabelKind.FORECAST:
        raise BadInput(
            Sentence(
                "{place}: are {columns} editions of one forecast, each named for when it was made? If so, "
                "give --values-are forecasts. If they are separate series, give --values-are actuals.",
                place=table.place,
                columns=listed(editions),
            )
        )
    remarks.note(Sentence("{columns} were taken as editions of one forecast.", columns=listed(editions)))
    count = len(table.lines)
    rest = replace(table, columns=[column for column in table.columns if column not in editions])
    rest = rest.take(np.tile(np.arange(count), len(editions)))
    made = Coded.stacked([Coded.repeated(date_within(column.name), count) for column in editions])
    values = Coded.stacked([column.coded for column in editions])
    added = [_added("edition", made, Role.MADE_ON), _added("forecast", values, None)]
    return replace(rest, columns=[*rest.columns, *added])


def _holds_periods(column: Column) -> bool:
    return column.role in TIME_ROLES and any(
        len(text_of(cell)) > 3 and re.search(r"\d", text_of(cell)) for cell in column.sample[:3]
    )


def _form_a_staircase(columns: Sequence[Column]) -> bool:
    """Whether most begin further down than the one whose heading has the date before."""
    by_date = {date_within(column.name): column for column in columns}
    if len(by_date) < len(columns) or not all(column.is_numeric for column in columns):
        return False
    steps = np.diff([by_date[date].holds_number().argmax() for date in sorted(by_date)])
    return bool((steps >= 0).all() and 2 * np.count_nonzero(steps) >= len(steps))


def with_dated_editions(table: RawTable) -> RawTable:
    """Where forecasts were made on 'March 2024 forecast', that is its date. 'Outturn' there marks actuals."""
    made = next((column for column in table.columns if column.role is Role.MADE_ON), None)
    if made is None or made.is_numeric or all(is_date(text_of(cell)) for cell in made.sample):
        return table
    columns = [made.rewritten(_as_date) if column is made else column for column in table.columns]
    actual = made.coded.where(names_actuals)
    if actual.any() and not actual.all():
        columns.append(_added("type", Coded(actual.astype(np.int8), ["forecast", "actual"]), Role.MEASURE))
    return replace(table, columns=columns)


def _as_date(cell: Cell) -> Cell:
    text = text_of(cell)
    return cell if is_date(text) else "" if names_actuals(text) else date_within(text) or cell


def names_actuals(text: str) -> bool:
    return label_of(text).kind is LabelKind.ACTUAL


def _added(heading: str, cells: Coded, role: Role | None) -> Column:
    return Column((heading,), -1, lambda: cells).recast(
        role, Meaning.MEASURE if role is Role.MEASURE else None
    )


def dated_by_name(parts: Sequence[Entries]) -> list[Entries]:
    """Files named by date that give other figures for the same coming periods are editions of a forecast."""
    made = {i: date for i, entries in enumerate(parts) if (date := _date_of_file(entries))}
    ordered = sorted(made, key=made.__getitem__)
    if not any(made[i] != made[j] and _disagree(parts[i], parts[j]) for i, j in pairwise(ordered)):
        return list(parts)
    parts[ordered[0]].remarks.note(
        Sentence(
            "The files give different figures for the same periods, so each was taken as a forecast made on "
            "the date in its name. If the later ones correct the earlier, give --duplicates last."
        )
    )
    return [_made_on(entries, made[i]) if i in made else entries for i, entries in enumerate(parts)]


def _date_of_file(entries: Entries) -> str:
    """Only if its figures may be forecasts, and reach beyond that date."""
    if entries.origin or entries.horizon is not None or entries.options.duplicates == "last":
        return ""
    if not (entries.assumed or entries.is_forecast.all()):
        return ""
    date = date_within(PurePath(entries.file).stem)
    reach = str(entries.date.moments.clock.max().astype("M8[s]"))
    return date if reach[: len(date)] > date else ""


def _disagree(one: Entries, other: Entries) -> bool:
    def values(entries: Entries) -> pd.Series:
        names = [np.array(coded.texts)[coded.codes] for coded in (entries.series, entries.source)]
        return (
            pd.Series(entries.value).groupby([*names, entries.date.moments.clock[entries.date.codes]]).first()
        )

    return bool(((values(one) - values(other)).abs() > 0).any())


def _made_on(entries: Entries, date: str) -> Entries:
    count = len(entries.value)
    origin = Dated(np.zeros(count, np.int8), read_dates([date], NO_OPTIONS, Clues()))
    return replace(entries, origin=origin, made_on=True, is_forecast=np.ones(count, bool), assumed=None)
