"""Lets figures for periods of different lengths meet: a longer plan, or a series' finer actuals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from service.domain.aggregation import Aggregation
from service.domain.coarsening import days_of, fits
from service.domain.errors import Sentence
from service.domain.periods import Calendar, Frequency, KnownCalendars
from service.domain.roll_ups import name_on
from service.domain.understood import some
from service.intake.parsing.cadence import DAY, GRAIN_OF, is_longer
from service.intake.parsing.calendars import Shown, calendars_shown, worded
from service.intake.parsing.cells import Coded, Ints, Mask, distinct, joint_key
from service.intake.parsing.date_syntax import Grain
from service.intake.parsing.entries import Entries
from service.intake.parsing.placing import Placed
from service.intake.parsing.repeats import Keyed

_STEPS_OF_A_PLAN = 3  # two or three months of a monthly plan may be a quarter apart by chance
_LIKE_THE_SUM = 1.5  # times larger or smaller; one of two equal series is 2


@dataclass(frozen=True)
class Days:
    rows: Mask  # the entries that are actuals for only part of their period
    day: Ints  # of every entry
    has_hours: bool

    def by_day(self, entries: Entries, place: Placed) -> tuple[Entries, Placed]:
        """With those rows placed on their days, which their hours add up to."""
        if self.has_hours:
            entries = replace(entries, options=replace(entries.options, duplicates="sum"))
        return entries, replace(place, period=np.where(self.rows, self.day, place.period))


def is_for_all(unnamed: Entries, parts: Sequence[Entries]) -> bool:
    """Whether a table that names no series is a plan as large as the others' actuals together."""
    if not unnamed.is_forecast.all():
        return False
    plan = _per_day(unnamed, unnamed.is_forecast, "mean")
    sold = sum(_per_day(entries, ~entries.is_forecast, "sum") for entries in parts)
    return sold / _LIKE_THE_SUM < plan < sold * _LIKE_THE_SUM


def _per_day(entries: Entries, rows: Mask, of_a_date: str) -> float:
    moments = entries.date.moments
    rows = rows & ~np.isnan(entries.value) & moments.valid[entries.date.codes]
    by_date = pd.Series(entries.value[rows]).groupby(moments.clock[entries.date.codes[rows]]).agg(of_a_date)
    return float(by_date.mean() * DAY / np.median(np.diff(by_date.index))) if len(by_date) > 1 else 0


def with_longer_plans_apart(
    parts: Sequence[Entries], known: Mapping[str, Calendar]
) -> tuple[list[Entries], KnownCalendars]:
    """A series keeps the periods of its actuals, and its plans for longer ones get a name of their own.

    A stored series with only a plan gives way likewise to finer figures, and so is no longer `known`.
    """
    stored = known if isinstance(known, KnownCalendars) else KnownCalendars(known)
    if len(parts) == 1 and not stored:
        return list(parts), stored
    shown = [calendars_shown(entries, parts[0].options, stored) for entries in parts]
    finest, displaced = dict(stored), set()
    for entries, its in zip(parts, shown, strict=True):
        summed = entries.options.duplicates == "sum" and not entries.options.frequency
        for name, one in its.items():
            if name not in finest:
                finest[name] = one.calendar
            elif one.steps > 1 and fits(one.calendar, finest[name]):
                if name in stored.plans_only and not summed:
                    displaced.add(name)
                if name in displaced or name not in stored:
                    finest[name] = one.calendar
    calendars = {name: its for name, its in stored.items() if name not in displaced}
    calendars |= {name_on(name, stored[name]): stored[name] for name in displaced}
    renamed = [_renamed(entries, its, finest, calendars) for entries, its in zip(parts, shown, strict=True)]
    return renamed, KnownCalendars(calendars, stored.plans_only, stored.by_day)


def _renamed(
    entries: Entries,
    shown: Mapping[str, Shown],
    finest: Mapping[str, Calendar],
    known: Mapping[str, Calendar],
) -> Entries:
    longer = {
        name: one
        for name, one in shown.items()
        if fits(finest[name], one.calendar)
        and _is_plain(one, finest[name], name_on(name, one.calendar) in known)
    }
    if longer:
        selling = set(entries.series.take(~entries.is_forecast & ~np.isnan(entries.value)).texts)
        longer = {name: one for name, one in longer.items() if name not in selling}
    if not longer:
        return entries
    names, first = {name: name_on(name, one.calendar) for name, one in longer.items()}, min(longer)
    entries.remarks.note(
        Sentence(
            "These plans are {longer}, and will meet the {shorter} actuals added up: {names}.",
            longer=worded(longer[first].calendar.frequency),
            shorter=worded(finest[first].frequency),
            names=some(sorted(names), len(names)),
        )
    )
    return replace(
        entries,
        series=Coded(entries.series.codes, [names.get(name, name) for name in entries.series.texts]),
        tags={names.get(name, name): tags for name, tags in entries.tags.items()},
    )


def _is_plain(shown: Shown, own: Calendar, has_come_before: bool) -> bool:
    """Whether the dates are surely longer periods, and not a few of the series' own."""
    if shown.grain > GRAIN_OF.get(own.frequency, Grain.DAY) or shown.is_stated:
        return True
    far_apart = own.frequency.scale.per_year > 20 * shown.calendar.frequency.scale.per_year
    return shown.steps >= (1 if far_apart or has_come_before else _STEPS_OF_A_PLAN)


def days_apart(
    entries: Entries, place: Placed, calendars: Mapping[str, Calendar], known: KnownCalendars
) -> Days | None:
    options, moments, names = entries.options, entries.date.moments, entries.series.texts
    may_add = options.duplicates == "sum" or (not options.frequency and any(name in known for name in names))
    if entries.known_on or entries.ahead is not None or not may_add:
        return None
    actual = place.kept & ~entries.is_forecast
    is_long = [name in calendars and is_longer(calendars[name].frequency, Frequency.DAILY) for name in names]
    if not (any(is_long) and actual.any()):
        return None
    calendar = calendars[names[is_long.index(True)]]
    days = moments.local(calendar.timezone) // DAY
    if _are_whole_periods(np.unique(days[moments.valid]), moments.grain[moments.valid].min(), calendar):
        return None
    rows, by_entry = actual & np.array(is_long)[entries.series.codes], days[entries.date.codes]
    chosen = np.array([name in known.by_day for name in names])
    has_hours = False
    if options.duplicates == "sum":
        counts = (
            len(distinct(joint_key([entries.series.codes[rows], its[rows]])))
            for its in (place.period, by_entry)
        )
        chosen |= rows.any() and next(counts) < next(counts)
    elif options.duplicates == "refuse" and not entries.is_forecast.any():
        shown = calendars_shown(entries, options, known)
        chosen |= [
            n in known and n in shown and shown[n].steps > 1 and fits(shown[n].calendar, known[n])
            for n in names
        ]
        has_hours = any(one.calendar.frequency.within_a_day for one in shown.values())
    rows &= chosen[entries.series.codes]
    return Days(rows, by_entry, has_hours) if rows.any() else None


def _are_whole_periods(days: Ints, grain: int, calendar: Calendar) -> bool:
    if grain > Grain.DAY and grain >= GRAIN_OF.get(calendar.frequency, Grain.MONTH):
        return True
    periods = calendar.periods(days.astype("M8[D]"))
    edges = days_of(calendar, periods), days_of(calendar, periods + 1) - 1
    return len(days) > 1 and any((days == edge).all() for edge in edges)


def by_period(days: Keyed, periods: Ints, how: np.ndarray) -> Keyed:
    """Adds `days` up, complete or not. `periods` has one element for each, and `how` one for each series."""
    series = days.keys["series"]
    starts = np.flatnonzero(np.r_[True, (series[1:] != series[:-1]) | (periods[1:] != periods[:-1])])
    kinds = how[series[starts]]
    values = np.select(
        [kinds == kind.value for kind in Aggregation], [k.of_runs(days.value, starts) for k in Aggregation]
    )
    return Keyed({"series": series[starts], "period": periods[starts]}, values, days.entry[starts])
