"""Turns year-to-date figures into each period's own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.domain.periods import Calendar
from service.intake.parsing.cells import Floats, Ints, Mask, joint_key
from service.intake.parsing.entries import Entries
from service.intake.parsing.placing import Placed

_FALL = 0.6  # the first period of a year is far below the last year's total, even among quarters


def own_figures(entries: Entries, place: Placed, calendars: Mapping[str, Calendar]) -> Entries:
    """Each figure less the one before it, except where a year begins."""
    if entries.running is None:
        return entries
    rows = np.flatnonzero(entries.running & place.kept & ~np.isnan(entries.value))
    if not len(rows):
        return entries
    parts = [entries.series.codes, entries.source.codes, entries.is_forecast.astype(np.int8)]
    parts += [np.where(entries.is_forecast, place.origin, 0)] if entries.origin else []
    parts += (
        [np.nan_to_num(entries.horizon).astype(int)]
        if entries.horizon is not None and not entries.origin
        else []
    )
    group = joint_key([part[rows] for part in parts])
    order = np.lexsort((place.period[rows], group))
    rows, group = rows[order], group[order]
    period, value = place.period[rows].astype(np.int64), entries.value[rows]
    first = np.r_[True, (group[1:] != group[:-1]) | (np.diff(period) != 0)]
    prior = np.maximum.accumulate(np.where(first, np.arange(len(rows)), 0)) - 1  # past any repeated row
    follows = (prior >= 0) & (group[prior] == group) & (period[prior] == period - 1)
    calendar = calendars[entries.series.at(rows[0])]
    begins = _begin_a_year(period, value, value[prior], follows, calendar)
    own = np.where(begins, value, np.where(follows, np.round(value - value[prior], 9), np.nan))
    if np.isnan(own).all():
        raise BadInput(
            Sentence(
                "{place} has year-to-date figures, but not those of the period before, so each period's own "
                "are unknown. Export the whole year so far, or give --year-to-date no to take them as they "
                "are.",
                place=entries.place,
            )
        )
    entries.remarks.skip(
        Sentence("a year-to-date figure without that of the period before"), entries.line[rows[np.isnan(own)]]
    )
    entries.remarks.note(
        Sentence(
            "The figures are year to date, so each period's own was worked out from the one before. To take "
            "them as they are, give --year-to-date no."
        )
    )
    values = entries.value.copy()
    values[rows] = own
    return replace(entries, value=values)


def _begin_a_year(period: Ints, value: Floats, before: Floats, follows: Mask, calendar: Calendar) -> Mask:
    """Where most figures fall back. If none do, where the calendar's year begins, if they allow it."""
    periods, which = np.unique(period, return_inverse=True)
    telling = follows & (before != 0)
    falls = np.bincount(which, telling & (abs(value) < _FALL * abs(before)))
    seen = np.bincount(which, telling)
    starts = np.array([calendar.first_period_of(calendar.year_of(one)) for one in periods.tolist()])
    position = periods - starts
    fallen = 2 * falls > seen
    if fallen.any():
        usual = int(np.bincount(position[fallen]).argmax())
    elif seen[position == 0].any():  # they run on through January, so the year begins with the file
        spans_a_year = periods[-1] - periods[0] >= calendar.frequency.scale.per_year
        usual = -1 if spans_a_year else position[0]
    else:
        usual = 0
    return (position == usual)[which]
