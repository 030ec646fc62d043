"""Tells actuals from forecasts, also where no heading or label says which a number is."""

from __future__ import annotations

import time
from pathlib import PurePath

import numpy as np

from service.domain.errors import Sentence
from service.intake.parsing.cells import Coded, Mask
from service.intake.parsing.entries import Entries
from service.intake.parsing.entry_dates import dates_of
from service.intake.parsing.grid import Grid
from service.intake.parsing.measures import Measure
from service.intake.parsing.vocabulary import (
    LabelKind,
    kind_in_name,
    label_of,
    names_an_amount,
    outweighs,
)


def forecasts_among(grid: Grid, *, drivers: bool) -> tuple[Mask, LabelKind | None]:
    """Also what the numbers were taken for, if that is only an assumption."""
    kinds = [grid.row_measure(label).kind for label in grid.row_labels.texts]
    silent = not all(kinds) and not all(measure.kind for measure in grid.measures)
    default, sure = _kind_of_unlabelled(grid) if silent and not drivers else (None, True)
    marks = [[(m.kind or kind or default) is LabelKind.FORECAST for kind in kinds] for m in grid.measures]
    return np.array(marks).take(grid.row_labels.codes, axis=1).ravel(), None if sure else default


def tell_assumed_kind(entries: Entries) -> None:
    if kind := entries.assumed:
        entries.remarks.note(
            Sentence(
                "No heading says what the numbers are, so they were taken as {taken}. If they are not, "
                "give --values-are {other}.",
                taken=Measure(kind).meaning,
                other="actuals" if kind is LabelKind.FORECAST else "forecasts",
            )
        )


def _kind_of_unlabelled(grid: Grid) -> tuple[LabelKind, bool]:
    if grid.options.values_are:
        return LabelKind.FORECAST if grid.options.values_are == "forecasts" else LabelKind.ACTUAL, True
    if grid.timing.origin or grid.timing.horizon or grid.options.source_column:
        return LabelKind.FORECAST, True
    if kind := kind_in_name(grid.table.sheet or ""):
        return kind, label_of(grid.table.sheet or "").kind is kind
    kind = _kind_by_file(grid) or LabelKind.ACTUAL
    return kind, kind is LabelKind.ACTUAL and _are_plainly_actuals(grid)


def _are_plainly_actuals(grid: Grid) -> bool:
    """Under headings or a name such as 'Sales', in a file whose name does not speak of forecasts."""
    name = PurePath(grid.table.file).stem
    if names_an_amount(grid.table.sheet or ""):
        return True
    if (named := label_of(name).kind) is LabelKind.FORECAST:
        return False
    headed = all(names_an_amount(column.heading) for column in grid.values.columns)
    return headed or named is LabelKind.ACTUAL or names_an_amount(name)


def _kind_by_file(grid: Grid) -> LabelKind | None:
    """A name tells files apart. Of a file alone it says less than its heading, or its sheet's name."""
    path = PurePath(grid.table.file)
    said = [grid.table.sheet or "", *(column.heading for column in grid.values.columns)]
    if grid.table.alone and any(outweighs(text, path.stem) for text in said) and not _looks_ahead(grid):
        return None
    return kind_in_name(path.stem) or kind_in_name(path.parent.stem)


def _looks_ahead(grid: Grid) -> bool:
    """Whether it has numbers for days to come, which no actuals have."""
    date, present = dates_of(grid, Coded.repeated("", 1), {}), np.nan_to_num(grid.numbers) != 0
    return bool((date.moments.clock[date.codes[present]] > time.time()).any())
