"""Gives each forecast its origin: the last period that had ended when it was made."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from service.domain.errors import Sentence
from service.intake.parsing.cells import Ints, Mask
from service.intake.parsing.entries import Entries

_REFORECAST = re.compile(r"(?<![\d.])(\d\d?) ?\+ ?(\d\d?)(?![\d.%])")  # 3+9: three months closed, nine open
_LAGS_OF_ONE_TO_A_ZERO = 4  # with fewer zeros than that, a lag of 0 is a slip, not the file's way of counting


@dataclass(frozen=True)
class Origins:
    """`undated` marks those that were assumed, and `closed` the figures for periods that had ended."""

    origin: Ints
    undated: Mask
    closed: Mask


def origins_of(entries: Entries, period: Ints, dated: Ints, forecasts: Mask, per_year: Ints) -> Origins:
    """`dated` is the origin by its column, and `per_year` the periods in a year of each series."""
    if entries.horizon is None and entries.origin is None:
        return _by_version(entries, period, forecasts, per_year)
    horizon = np.full(len(period), np.nan) if entries.horizon is None else entries.horizon
    from_zero = not entries.made_on and _counts_from_zero(horizon[forecasts])
    if from_zero:
        horizon, dated = horizon + 1, dated - 1
        entries.remarks.note(
            Sentence(
                "The horizons count from 0, which is the period under way. Forewatch calls that 1 period "
                "ahead, so it shows each horizon as 1 more than the file does."
            )
        )
    undated = np.isnan(horizon)
    origin = period - np.where(undated, 1, horizon).astype(np.int32)
    if entries.origin:
        given = entries.origin.moments.valid[entries.origin.codes]
        if not entries.made_on:
            _check_agree(entries, forecasts & given & ~undated & (dated != origin), period - dated, from_zero)
        origin, undated = np.where(given, dated, origin), undated & ~given
    closed = forecasts & (origin >= period)
    if closed.any() and not entries.made_on and not from_zero:
        raise entries.fault(
            closed.argmax(),
            Sentence(
                "the forecast for '{date}' has horizon {horizon}, but the least is 1. The origin is the "
                "last period whose actual was known; a column of the days on which forecasts were made "
                "should be headed 'made on'.",
                date=entries.date.text(closed.argmax()),
                horizon=(period - origin)[closed.argmax()],
            ),
        )
    entries.remarks.skip(Sentence("a forecast made after its period had ended"), entries.line[closed])
    return Origins(origin, undated, closed)


def _counts_from_zero(horizons: np.ndarray) -> bool:
    zeros = np.count_nonzero(horizons == 0)
    return bool(zeros and zeros * _LAGS_OF_ONE_TO_A_ZERO >= np.count_nonzero(horizons == 1))


def _check_agree(entries: Entries, differs: Mask, steps: Ints, from_zero: bool) -> None:
    if entries.horizon is not None and differs.any():
        entry = differs.argmax()
        raise entries.fault(
            entry,
            Sentence(
                "the horizon is {horizon:.0f}, but '{date}' is {steps} periods after the origin. "
                "Correct one, or remove its column.",
                horizon=entries.horizon[entry],
                date=entries.date.text(entry),
                steps=steps[entry] - from_zero,
            ),
        )


def _by_version(entries: Entries, period: Ints, forecasts: Mask, per_year: Ints) -> Origins:
    """A version named like 'FC 3+9' was made when three periods of its year had closed."""
    origin, undated = period - 1, np.ones(len(period), bool)
    for code, name in enumerate(entries.source.texts):
        if not (match := _REFORECAST.search(name)):
            continue
        closed, length = int(match[1]), int(match[1]) + int(match[2])
        rows = forecasts & (entries.source.codes == code) & (per_year == length)[entries.series.codes]
        if rows.any() and (first := _first_of_year(period[rows], closed, length)) is not None:
            origin[rows] = period[rows] - (period[rows] - first) % length + closed - 1
            undated[rows] = False
    pasted = forecasts & (origin >= period)
    entries.remarks.skip(
        Sentence("a closed period of a reforecast, which holds the actual"), entries.line[pasted]
    )
    return Origins(origin, undated, pasted)


def _first_of_year(periods: Ints, closed: int, length: int) -> int | None:
    """A version runs to the end of its year, from either the year's start or the first open period."""
    first = int(periods.max()) + 1
    return first if (int(periods.min()) - first) % length in (0, closed) else None
