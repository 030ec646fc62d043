"""Gives each series its calendar: the stored one, the one asked for, or the one that its dates show."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice
from zoneinfo import ZoneInfo

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.domain.period_words import WORDS
from service.domain.periods import Calendar, Frequency
from service.domain.week_years import WeekYear
from service.intake.parsing.cadence import (
    DAY,
    FREQUENCY_OF,
    Cadence,
    cadence_of,
    cadence_on,
    is_longer,
    longest_grain,
    weekdays_of,
)
from service.intake.parsing.cells import Ints, distinct
from service.intake.parsing.date_syntax import Grain
from service.intake.parsing.entries import Entries
from service.intake.parsing.week_patterns import fitting, pattern_of
from service.intake.parsing.year_start import year_start_of
from service.settings.read_options import ReadOptions

_STEPS_TO_DIFFER = 2  # from the other series of the file
_STEPS_AMONG_SPARSE = 8  # where rows are often absent, a few dates fall into step by chance
_STEPS_TO_CONTRADICT = 3
_WEEKS_END_ON = (4, 5)  # hardly any calendar begins its periods on a Friday or a Saturday


@dataclass(frozen=True)
class _Group:
    """The series of one file that have exactly the same dates."""

    entries: Entries
    names: Sequence[str]
    seconds: Ints
    grain: Grain
    cadence: Cadence


@dataclass(frozen=True)
class Shown:
    calendar: Calendar
    grain: Grain
    steps: int  # from one period to the next; 0 unless most dates are that far apart
    is_stated: bool  # by --frequency


def calendars_of(
    parts: Sequence[Entries], options: ReadOptions, known: Mapping[str, Calendar]
) -> dict[str, Calendar]:
    proposals = [pair for entries in parts for pair in _proposals(entries, options, known)]
    calendars: dict[str, Calendar] = {}
    for group, calendar in sorted(proposals, key=lambda pair: _weight(*pair)):
        if calendar:
            calendars |= dict.fromkeys(group.names, calendar)
    calendars |= {name: known[name] for group, _ in proposals for name in group.names if name in known}
    commonest = Counter(islice(calendars.values(), 500)).most_common(1)
    for group, proposal in proposals:
        if new := [name for name in group.names if name not in calendars]:
            calendars |= dict.fromkeys(new, commonest[0][0] if commonest else _for_one_date(group, options))
        for name in {id(calendars[name]): name for name in reversed(group.names)}.values():
            _check_fits(group, proposal, name, calendars[name], options, stored=name in known)
    _give_fiscal_years(calendars, [group for group, _ in proposals])
    return calendars


def calendars_shown(
    entries: Entries, options: ReadOptions, known: Mapping[str, Calendar]
) -> dict[str, Shown]:
    """By series: what one table's dates say by themselves."""
    shown: dict[str, Shown] = {}
    for group, calendar in _proposals(entries, options, known):
        if calendar:
            own = cadence_on(calendar, group.seconds.astype("M8[s]"))
            steps = own.steps if own.is_steady(1) else 0
            shown |= dict.fromkeys(group.names, Shown(calendar, group.grain, steps, bool(options.frequency)))
    return shown


def _proposals(
    entries: Entries, options: ReadOptions, known: Mapping[str, Calendar]
) -> list[tuple[_Group, Calendar | None]]:
    moments = entries.date.moments
    if moments.fiscal.note:
        entries.remarks.note(moments.fiscal.note)
    if moments.closes:
        entries.remarks.note(Sentence("Each time is the end of its interval, which is shown by its start."))
    if not (groups := _groups(entries, options)):
        return []
    seconds = np.unique(np.concatenate([group.seconds for group in groups]))
    shared = moments.fiscal.calendar or _of_whole_weeks(entries, seconds, options, known)
    if shared and options.frequency in (None, shared.frequency):
        shared = replace(shared, timezone=options.timezone or "UTC")
        return [(replace(g, cadence=cadence_on(shared, g.seconds.astype("M8[s]"))), shared) for g in groups]
    usual = _usual(groups, options)
    return [(group, _proposal(group, usual, options)) for group in groups]


def _of_whole_weeks(
    entries: Entries, seconds: Ints, options: ReadOptions, known: Mapping[str, Calendar]
) -> Calendar | None:
    """One calendar such as 4-4-5 for all of a file's series. That of stored series wins if it fits."""
    days, moments = seconds // DAY, entries.date.moments
    asked = options.frequency if options.frequency and options.frequency.scale.weeks else None
    apart = len(days) > 1 and np.diff(days).min() >= 28
    if not (asked or apart) or (moments.grain[moments.valid].min() > Grain.DAY and not asked):
        return None
    if stored := fitting(
        days, {id(its): its for its in known.values() if its.frequency.scale.weeks}.values()
    ):
        return stored
    start = year_start_of(entries.options.year_start)
    ends = entries.ends or (not moments.headings.opens and weekdays_of(days[:1])[0] in _WEEKS_END_ON)
    found = pattern_of(days, ends, options.frequency, start) if apart else None
    if found is None and asked and start and start.days:
        found = Calendar(asked, start.rules()[0].anchor, year_start=start.months)
    is_new = entries.series.texts[0] not in known
    if found is None and asked and is_new:
        raise BadInput(
            Sentence(
                "{place}: the dates do not show where the {frequency} periods begin. Give the day on which a "
                "year began, as in --year-start 2024-02-04.",
                place=entries.place,
                frequency=worded(asked),
            )
        )
    if found and is_new and not (start and start.days):
        first = found.first_period_of(found.year_of(found.periods(days[-1:].astype("M8[D]"))[0]))
        entries.remarks.note(
            Sentence(
                "The dates were taken as {frequency} periods, in a year that began on {day}. If it began on "
                "another day, give that with --year-start.",
                frequency=worded(found.frequency),
                day=found.iso(first),
            )
        )
    return found


def _give_fiscal_years(calendars: dict[str, Calendar], groups: Sequence[_Group]) -> None:
    """A year of whole weeks keeps its first month, since that is part of its periods."""
    for group in groups:
        start = year_start_of(group.entries.options.year_start)
        if months := group.entries.date.moments.fiscal.year_start or (start.months if start else 0):
            changed: dict[Calendar, Calendar] = {}
            for name in group.names:
                its = calendars[name]
                if not its.frequency.scale.weeks or WeekYear.of(its.anchor).month == months % 12:
                    calendars[name] = changed.get(its) or changed.setdefault(
                        its, replace(its, year_start=months)
                    )


def _weight(group: _Group, calendar: Calendar | None) -> tuple[bool, bool, int]:
    """Where files differ on a series: steady dates, then ordinary weeks and years, then more dates win."""
    return (
        group.cadence.is_steady(_STEPS_TO_DIFFER),
        calendar is not None and calendar.anchor == 0,
        len(group.seconds),
    )


def _groups(entries: Entries, options: ReadOptions) -> list[_Group]:
    moments = entries.date.moments
    local, groups = moments.local(options.timezone), []
    for names, dates in _date_sets(entries):
        if len(dates := dates[moments.valid[dates]]):
            grains = moments.grain[dates]
            grain = Grain(int(grains.min()))
            seconds = np.array(sorted(set(local[dates[grains <= max(grain, Grain.MONTH)]].tolist())))
            cadence = cadence_of(seconds, grain, options.frequency, ends=entries.ends)
            groups.append(_Group(entries, names, seconds, grain, cadence))
    return groups


def _date_sets(entries: Entries) -> Iterable[tuple[list[str], Ints]]:
    """Each set of dates that some series has, with the names of those that have it."""
    names, size = entries.series.texts, len(entries.date.moments.texts)
    dense = len(names) * size <= 8 * len(entries.value)
    rows: Iterable[np.ndarray]
    if dense:
        rows = seen = np.zeros((len(names), size), bool)
        seen.ravel()[entries.series.codes.astype(np.int32) * size + entries.date.codes] = True
    else:
        series, dates = np.divmod(distinct(entries.series.codes * np.int64(size) + entries.date.codes), size)
        rows = np.split(dates, np.searchsorted(series, np.arange(1, len(names))))
    sets: dict[bytes, tuple[list[str], Ints]] = {}
    for name, row in zip(names, rows, strict=True):
        if (key := row.tobytes()) not in sets:
            sets[key] = [], np.flatnonzero(row) if dense else row
        sets[key][0].append(name)
    return sets.values()


def _usual(groups: Sequence[_Group], options: ReadOptions) -> tuple[Cadence | None, int]:
    """The cadence of the file as a whole, and the steps that a series needs to have one of its own."""
    counts: Counter[tuple[Frequency, int]] = Counter()
    for group in groups:
        if group.cadence.is_steady(_STEPS_TO_DIFFER):
            counts[group.cadence.frequency, group.cadence.anchor] += len(group.names) * group.cadence.steps
    sparse = sum(len(group.names) for group in groups if group.cadence.fill < 0.8)
    is_sparse = options.absent_is_zero or 10 * sparse > sum(len(group.names) for group in groups)
    together = np.unique(np.concatenate([group.seconds for group in groups]))
    whole = cadence_of(together, min(g.grain for g in groups), options.frequency, ends=groups[0].entries.ends)
    if whole.fill < 0.5 and whole.gaps > 3 and not options.absent_is_zero and not counts:
        groups[0].entries.remarks.note(
            Sentence(
                "The dates were taken as {frequency}, but most periods have no row. Give --absent-is-zero "
                "if those had no sales, or --frequency if periods are longer.",
                frequency=worded(whole.frequency),
            )
        )
    if counts and not (is_sparse and whole.is_steady(_STEPS_AMONG_SPARSE) and whole.fill > 0.9):
        commonest = counts.most_common(1)[0][0]
        whole = next(
            g.cadence
            for g in groups
            if (g.cadence.frequency, g.cadence.anchor) == commonest and g.cadence.steps
        )
    elif not counts and groups[0].entries.date.moments.grain.max() == Grain.DAY and not whole.gaps:
        return (whole if options.frequency else None), _STEPS_TO_DIFFER
    return whole, _STEPS_AMONG_SPARSE if is_sparse else _STEPS_TO_DIFFER


def _proposal(group: _Group, usual: tuple[Cadence | None, int], options: ReadOptions) -> Calendar | None:
    (common, steps), own = usual, group.cadence
    if common is None:
        return None
    own_kind = own.is_steady(steps) or (own.gaps > 0 and is_longer(common.frequency, own.frequency))
    if own.frequency is Frequency.BUSINESS_DAILY and common.frequency is Frequency.DAILY:
        own_kind = own.fill > 0.9 and own.steps >= 9 and not options.absent_is_zero
    if own.frequency is Frequency.DAILY and common.frequency is Frequency.BUSINESS_DAILY:
        own_kind = bool((weekdays_of(group.seconds // DAY) > 4).any())
    if group.grain > longest_grain(common.frequency):
        own_kind = True
    if own.frequency is Frequency.FORTNIGHTLY and is_longer(own.frequency, common.frequency):
        own_kind = own.is_steady(_STEPS_AMONG_SPARSE) and own.fill > 0.9 and not options.absent_is_zero
    return _calendar(own if own_kind else common, group, options)


def _calendar(cadence: Cadence, group: _Group, options: ReadOptions) -> Calendar:
    frequency = cadence.frequency
    if not frequency.within_a_day:
        return Calendar(frequency, cadence.anchor, options.timezone or "UTC")
    if frequency is not Frequency.HOURLY and options.duplicates == "sum" and not options.frequency:
        group.entries.remarks.note(
            Sentence(
                "With --duplicates sum, the rows within an hour make one hour. To keep them apart, give "
                "--frequency {frequency}.",
                frequency=frequency.value,
            )
        )
        frequency = Frequency.HOURLY
    zone = options.timezone or group.entries.date.moments.headings.zone or "UTC"
    return Calendar(frequency, _first_minute(group, zone) % frequency.scale.minutes, zone)


def _first_minute(group: _Group, zone: str) -> int:
    """The minutes past the UTC hour at which the hours begin: 30 in India."""
    moments = group.entries.date.moments
    offset = moments.offset[moments.valid][0]
    shift = datetime(2020, 1, 1, tzinfo=ZoneInfo(zone)).utcoffset()
    seconds_ahead = (
        int(offset) if not np.isnan(offset) and zone == "UTC" else int(shift.total_seconds() if shift else 0)
    )
    minutes = np.unique((group.seconds + moments.closes) // 60 % 60)
    on_the_clock = int(minutes[0]) if len(minutes) == 1 and minutes[0] % 15 == 0 else 0
    return (on_the_clock - seconds_ahead // 60) % 60


def _for_one_date(group: _Group, options: ReadOptions) -> Calendar:
    entries = group.entries
    stamp = group.seconds[0].astype("datetime64[s]")
    frequency = FREQUENCY_OF[entries.counted] if entries.counted else None
    if frequency is None and stamp == stamp.astype("datetime64[M]"):
        frequency = Frequency.MONTHLY
        entries.remarks.note(
            Sentence(
                "The only date is the first of a month, so it was taken as a month. If it is not, give "
                "--frequency."
            )
        )
    if frequency is None:
        raise entries.fault(
            0,
            Sentence(
                "'{date}' is the only date, which does not show how long a period is. Give --frequency.",
                date=entries.date.text(0),
            ),
        )
    return _calendar(cadence_of(group.seconds, group.grain, frequency, ends=entries.ends), group, options)


def _check_fits(
    group: _Group,
    proposal: Calendar | None,
    name: str,
    calendar: Calendar,
    options: ReadOptions,
    *,
    stored: bool,
) -> None:
    """Dates that are too close together show up later, as several values for one period."""
    shown = None
    if group.grain > longest_grain(calendar.frequency):
        shown = FREQUENCY_OF[group.grain]
    elif stored and options.frequency and options.frequency != calendar.frequency:
        shown = options.frequency
    elif proposal and is_longer(proposal.frequency, calendar.frequency) and not options.absent_is_zero:
        steady = (
            group.cadence.is_steady(_STEPS_TO_CONTRADICT) and group.cadence.frequency is proposal.frequency
        )
        finer = (proposal.frequency, calendar.frequency) == (Frequency.FORTNIGHTLY, Frequency.WEEKLY)
        as_stored = stored and (finer or proposal.frequency.scale.weeks)  # once read as weeks with gaps
        shown = proposal.frequency if steady and not as_stored else None
    if shown is None:
        return
    reason, remedy = (
        Sentence("in the other data"),
        Sentence("Give the coarser --frequency, with --duplicates sum to add up the finer rows."),
    )
    if stored:
        reason, remedy = Sentence("as stored"), Sentence("Correct the file, or give the series another name.")
    elif options.frequency:
        reason, remedy = Sentence("by --frequency"), Sentence("Leave that option out.")
    raise BadInput(
        Sentence(
            "{place}: the dates of '{name}' are {shown}, but the series is {frequency} {reason}. {remedy}",
            place=group.entries.place,
            name=name,
            shown=worded(shown),
            frequency=worded(calendar.frequency),
            reason=reason,
            remedy=remedy,
        )
    )


def worded(frequency: Frequency) -> str:
    return WORDS[frequency].adjective
