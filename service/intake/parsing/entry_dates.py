"""Reads each entry's period, and when and how far ahead it was forecast."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from service.domain.dataset import DEFAULT_SERIES
from service.domain.errors import BadInput, Sentence
from service.domain.periods import Calendar
from service.intake import limits
from service.intake.parsing.cadence import FREQUENCY_OF
from service.intake.parsing.cells import Coded, Floats, Mask
from service.intake.parsing.date_syntax import Unclear
from service.intake.parsing.dates import Clues, read_dates
from service.intake.parsing.entries import Dated
from service.intake.parsing.grid import Grid
from service.intake.parsing.number_syntax import is_missing
from service.intake.parsing.raw_table import Column
from service.intake.parsing.timing import joined_date

_STEPS = re.compile(r"(?:(?:h|m|t|lag) ?[-+=]? ?)?(-?[0-9]{1,6})(?:\.0+)?(?: ?[a-zê]+)?", re.IGNORECASE)


class UnclearDates(BadInput):
    """The dates of this table alone can be read in two ways."""


def _usual_order(grid: Grid) -> str | None:
    """Where semicolons go with one of these languages, the day always comes first."""
    return "dmy" if grid.table.separator == ";" and grid.table.language in ("pt", "es", "de") else None


def dates_of(grid: Grid, series: Coded, known: Mapping[str, Calendar]) -> Dated:
    across = [grid.timing.across.get(column, "") for column in grid.values.columns]
    if grid.dates_down is None:
        headings = Coded.of(across)
        texts = Coded(np.repeat(headings.codes, grid.body.count), headings.cells)
    elif grid.timing.across:
        texts = grid.dates_down.under(across, joined_date)
    else:
        texts = Coded(grid.tiled(grid.dates_down.codes), grid.dates_down.cells)
    expected = _expected_calendar(grid, series, known)
    clues = Clues(grid.timing.counted, expected, _usual_order(grid), headings=grid.timing.headings)
    clues = replace(clues, stored=any(its is expected for its in known.values()))
    try:
        date = _read(grid, texts, clues)
    except BadInput:
        if grid.timing.origin is None:
            raise
        origins = _read(
            grid, grid.each(grid.timing.origin), Clues(clues.counted, usual_order=clues.usual_order)
        )
        date = _read(grid, texts, replace(clues, order=origins.moments.order))
    _check_valid(grid, date, ~np.isnan(grid.numbers))
    return date


def _expected_calendar(grid: Grid, series: Coded, known: Mapping[str, Calendar]) -> Calendar | None:
    unnamed = grid.options.series_name or DEFAULT_SERIES
    stored = {known.get(name or unnamed) for name in series.texts} - {None} if known else set()
    if len(stored) == 1:
        return stored.pop()
    frequency = grid.options.frequency or (grid.timing.counted and FREQUENCY_OF[grid.timing.counted])
    return Calendar(frequency) if frequency else None


def other_dates(grid: Grid, column: Column, date: Dated, needed: Mask) -> Dated:
    """When the entries in `needed` were made or published. Only an origin may be left blank."""
    texts = grid.each(column)
    clues = Clues(grid.timing.counted, order=date.moments.order, usual_order=_usual_order(grid))
    dated = _read(grid, texts, clues)
    if column is grid.timing.origin:
        needed = needed & ~texts.where(is_missing)
    _check_valid(grid, dated, needed & ~np.isnan(grid.numbers))
    return dated


def _read(grid: Grid, texts: Coded, clues: Clues) -> Dated:
    try:
        return Dated(texts.codes, read_dates(texts.texts, grid.options, clues))
    except Unclear as unclear:
        entry = (texts.codes == unclear.cell).argmax()
        message = Sentence("the date '{date}' {problem}", date=texts.at(entry), problem=unclear.args[0])
        raise UnclearDates(*grid.fault(entry, message).args) from None


def _check_valid(grid: Grid, dated: Dated, needed: Mask) -> None:
    if dated.moments.valid.all() or not (wrong := needed & ~dated.moments.valid[dated.codes]).any():
        return
    entry = np.flatnonzero(wrong)[grid.lines[wrong].argmin()]
    if not (text := dated.text(entry)):
        raise grid.fault(
            entry, Sentence("there is a number but no date. Fill in the date, or remove the row.")
        )
    others = Sentence(" (others are {form})", form=dated.moments.form) if dated.moments.valid.any() else ""
    raise grid.fault(
        entry,
        Sentence(
            "'{text}' is not a date from {first_year} to {last_year}{others}. Correct it, or give its "
            "form with --date-order or --date-format.",
            text=text,
            first_year=limits.FIRST_YEAR,
            last_year=limits.LAST_YEAR,
            others=others,
        ),
    )


def horizons_of(grid: Grid, is_forecast: Mask) -> Floats | None:
    """NaN where none is given."""
    by_column = np.array([measure.horizon for measure in grid.measures], float)
    by_label = np.array([grid.row_measure(label).horizon for label in grid.row_labels.texts], float)
    if grid.timing.horizon is None:
        if np.isnan(by_column).all() and np.isnan(by_label).all():
            return None
        return np.fmax(by_column[:, None], by_label[grid.row_labels.codes]).ravel()
    cells = grid.each(grid.timing.horizon)
    wrong = cells.where(lambda text: not is_missing(text) and not _STEPS.fullmatch(text))
    if (wrong := wrong & is_forecast & ~np.isnan(grid.numbers)).any():
        raise grid.fault(
            wrong.argmax(),
            Sentence(
                "the horizon '{horizon}' is not a whole number of periods. Correct it.",
                horizon=cells.at(wrong.argmax()),
            ),
        )
    return np.array(
        [match[1] if (match := _STEPS.fullmatch(text)) else "nan" for text in cells.texts], float
    )[cells.codes]
