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

_STEEP_FALL = 0.2  # one month against the twelve before it
_FALL = 0.6  # the first period of a year is far below the last year's total, even among quarters


def own_figures(entries: Entries, place: Placed, calendars: Mapping[str, Calendar]) -> Entries:
    """Each figure less the one before it, except where a year begins."""
    if entries.running is None and _look_cumulative(entries, place, calendars):
        if entries.mentions_running:
            entries = replace(entries, running=np.ones(len(entries.value), bool))
        else:
            entries.remarks.note(
                Sentence(
                    "The figures rise through each year and then start again. If they are year to date, give "
                    "--year-to-date yes."
                )
            )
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


def _look_cumulative(entries: Entries, place: Placed, calendars: Mapping[str, Calendar]) -> bool:
    """Whether the first series rises in every month, except for a steep fall once a year."""
    calendar = calendars.get(entries.series.at(0))
    if entries.options.year_to_date or calendar is None or round(calendar.frequency.scale.per_year) != 12:
        return False
    rows = np.flatnonzero(entries.series.codes == entries.series.codes[0])
    alike = entries.is_forecast[rows] == entries.is_forecast[0]
    rows = rows[alike & place.kept[rows] & ~np.isnan(entries.value[rows])]
    periods, firsts = np.unique(place.period[rows], return_index=True)
    values = entries.value[rows[firsts]]
    falls = np.flatnonzero(np.diff(values) <= 0)
    if len(values) < 3 or (values <= 0).any() or len(set(periods[falls] % 12)) > 1:
        return False
    if len(falls):
        return len(values) > 12 and bool((values[falls + 1] < _STEEP_FALL * values[falls]).all())
    return entries.mentions_running and len(values) <= 12 and values[-1] > _FALL * len(values) * values[0]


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
