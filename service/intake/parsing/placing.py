"""Places entries on their series' calendars: a period for each, and an origin for each forecast."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from service.domain.errors import BadInput, Sentence
from service.domain.periods import Calendar, Frequency
from service.domain.week_years import WeekYear
from service.intake.parsing.cadence import DAY, longest_grain, weekdays_of
from service.intake.parsing.cells import Ints, Mask, Rows, joint_key
from service.intake.parsing.date_syntax import split_time
from service.intake.parsing.entries import Dated, Entries
from service.intake.parsing.origins import origins_of
from service.settings.read_options import ReadOptions


@dataclass(frozen=True)
class Placed:
    """`kept` leaves out the entries that have no place, such as a year's total among months."""

    period: Ints
    origin: Ints
    kept: Mask
    undated: Mask


def placed(entries: Entries, calendars: Mapping[str, Calendar], options: ReadOptions) -> Placed:
    by_code = [calendars.get(name) for name in entries.series.texts]
    kinds = [calendar for calendar in dict.fromkeys({id(its): its for its in by_code}.values()) if calendar]
    period = np.zeros(len(entries.value), np.int32)
    origin: Ints = np.zeros_like(period)
    kept, present = np.zeros(len(period), bool), ~np.isnan(entries.value)
    for calendar in kinds:
        rows: Rows = slice(None)
        if len(kinds) > 1:
            rows = np.flatnonzero(np.array([its == calendar for its in by_code])[entries.series.codes])
        placer = _Placer(entries, calendar, options, rows, present[rows])
        period[rows], kept[rows] = placer.periods(entries.date), placer.placeable()
        if entries.ahead is not None:
            period[rows] += entries.ahead[rows]
        if entries.origin:
            origin[rows] = placer.periods(entries.origin) - entries.made_on
    per_year = np.array([its.frequency.scale.per_year if its else 0 for its in by_code])
    origins = origins_of(entries, period, origin, kept & present & entries.is_forecast, per_year)
    return Placed(period, origins.origin, kept & ~origins.closed, origins.undated)


@dataclass(frozen=True)
class _Placer:
    """Works on the `rows` of one calendar, of which those `present` have a value."""

    entries: Entries
    calendar: Calendar
    options: ReadOptions
    rows: Rows
    present: Mask

    @property
    def zone(self) -> str:
        """Of times written without one. That of a stored series wins."""
        named = self.entries.date.moments.headings.zone
        if named and self.calendar.frequency.within_a_day and self.calendar.timezone != "UTC":
            return named
        return self.calendar.timezone if self.calendar.timezone != "UTC" else self.options.timezone or "UTC"

    def periods(self, dated: Dated) -> Ints:
        if self.calendar.frequency.within_a_day:
            return self.calendar.periods(self._within_intervals(dated).astype("datetime64[s]"))
        if self.zone == "UTC":
            self._check_not_shifted(dated)
        local = dated.moments.local(self.zone)
        if dated.moments.elapsed:
            local = local - np.array([_since_midnight(text) for text in dated.moments.texts], np.int64)
        if self.calendar.frequency.scale.weeks and dated is self.entries.date:
            local = self._beside_53rd_weeks(local, dated.moments.valid)
        return self.calendar.periods(local.astype("datetime64[s]")).astype(np.int32)[dated.codes[self.rows]]

    def _beside_53rd_weeks(self, local: Ints, valid: Mask) -> Ints:
        """A period's first or last day may be a week off, if a 53rd week fell otherwise than was foreseen."""
        days = np.unique(local[valid] // DAY)
        if self.options.duplicates == "sum" or (np.diff(days) < 21).any():
            return local
        weekday = (weekdays_of(local // DAY) - WeekYear.of(self.calendar.anchor).weekday) % 7
        return local + 7 * DAY * np.select([weekday == 0, weekday == 6], [1, -1])

    def _within_intervals(self, dated: Dated) -> Ints:
        """An instant within the interval that each time stands for."""
        moments = dated.moments
        if moments.elapsed and self.zone != "UTC":
            midnights = (moments.clock - [_since_midnight(text) for text in moments.texts]).astype(np.int64)
            return (self._in_zone(midnights, True) + moments.clock - midnights)[dated.codes[self.rows]]
        if not moments.closes:
            return self._instants(dated)
        try:
            return self._instants(dated) - 1
        except (
            BadInput
        ):  # "hour ending 02:00" may be a label for the hour from 01:00, even if 02:00 never came
            return self._instants(replace(dated, moments=replace(moments, clock=moments.clock - 1)))

    def placeable(self) -> Mask:
        date = self.entries.date
        moments, codes = date.moments, date.codes[self.rows]
        longer = moments.grain > longest_grain(self.calendar.frequency)
        if longer.any():
            totals = longer[codes] & self.present
            self.entries.remarks.skip(
                Sentence("the total of a longer period"), self.entries.line[self.rows][totals]
            )
        usable = moments.valid & ~longer
        if self.calendar.frequency is Frequency.BUSINESS_DAILY and self.options.duplicates != "sum":
            weekend = weekdays_of(moments.local(self.zone) // DAY) > 4
            self._refuse(
                date,
                weekend[codes] & (self.entries.value[self.rows] != 0),
                Sentence(
                    "is on a weekend, but the series has business days only. Remove the row, or give "
                    "--duplicates sum to add it to the Friday."
                ),
            )
            usable &= ~weekend
        return np.ones(len(codes), bool) if usable.all() else usable[codes]

    def _refuse(self, dated: Dated, wrong: Mask, reason: str) -> None:
        wrong = wrong & self.present & dated.moments.valid[dated.codes[self.rows]]
        if wrong.any():
            entry = np.arange(len(self.entries.line))[self.rows][wrong.argmax()]
            raise self.entries.fault(
                entry, Sentence("'{date}' {problem}", date=dated.text(entry), problem=reason)
            )

    def _check_not_shifted(self, dated: Dated) -> None:
        """Midnight east of Greenwich, written in UTC, falls on the day before."""
        moments = dated.moments
        clock = moments.clock[moments.valid]
        if not len(clock) or (moments.offset[moments.valid] != 0).any() or (clock % 1800).any():
            return
        hours = np.unique(clock % DAY / 3600)
        tomorrow = (clock // DAY + 1).astype("datetime64[D]")
        month_ends = (tomorrow == tomorrow.astype("datetime64[M]")).all()
        if hours.min() >= 11 and np.ptp(hours) <= 1 and (month_ends or len(hours) == 2 or hours.min() >= 21):
            self._refuse(
                dated,
                np.ones(len(self.present), bool),
                Sentence(
                    "may be midnight of the next day, written in UTC. Give --timezone with the zone of the "
                    "data, or --timezone GMT to keep the dates as written."
                ),
            )

    def _instants(self, dated: Dated) -> Ints:
        moments, codes = dated.moments, dated.codes[self.rows]
        naive = np.isnan(moments.offset)
        stated = moments.clock - np.nan_to_num(moments.offset).astype(np.int64)
        if self.zone == "UTC" or not naive.any():
            return stated[codes]
        first, second = (
            np.where(naive, self._in_zone(moments.clock, summer), stated) for summer in (True, False)
        )
        skipped = first == np.iinfo(np.int64).min
        self._refuse(
            dated,
            skipped[codes],
            Sentence(
                "does not exist in {zone}: the clocks went forward. Correct it, or check --timezone.",
                zone=self.zone,
            ),
        )
        first, second = np.where(skipped, stated + 3600, first), np.where(skipped, stated + 3600, second)
        instants = np.minimum(first, second)[codes]
        if (twice := (first != second)[codes]).any():
            later = self._second_of_two(dated, twice)
            instants[later] = np.maximum(first, second)[codes[later]]
        return instants

    def _in_zone(self, clock: Ints, summer: bool) -> Ints:
        local = pd.DatetimeIndex(clock.astype("datetime64[s]"))
        return (
            local.tz_localize(self.zone, ambiguous=np.full(len(clock), summer), nonexistent="NaT")
            .as_unit("s")
            .asi8
        )

    def _second_of_two(self, dated: Dated, twice: Mask) -> Ints:
        """When the clocks go back an hour comes twice, and only the order of rows tells them apart."""
        entries, codes = self.entries, dated.codes[self.rows]
        parts = [entries.series.codes, entries.source.codes, entries.is_forecast.astype(np.int8), dated.codes]
        parts += [entries.variant] if entries.variant is not None else []
        parts += [other.codes for other in (entries.origin, entries.known_on) if other and other is not dated]
        parts += [np.nan_to_num(entries.horizon).astype(int)] if entries.horizon is not None else []
        doubtful = np.flatnonzero(twice)
        key = joint_key([part[self.rows][doubtful] for part in parts])
        _, firsts, which, counts = np.unique(key, return_index=True, return_inverse=True, return_counts=True)
        steps = np.sign(np.diff(dated.moments.clock[codes]))
        in_order = abs(steps.sum()) >= 0.5 * np.count_nonzero(steps) and dated is entries.date
        unclear = np.zeros(len(twice), bool)
        unclear[doubtful] = (counts[which] != 2) | (not in_order)
        self._refuse(
            dated,
            unclear,
            Sentence(
                "came twice in {zone}, when the clocks went back, and the file does not show which is "
                "meant. List both hours in order, or write the offset, as in 02:00+01:00.",
                zone=self.zone,
            ),
        )
        is_first = firsts[which] == np.arange(len(doubtful))
        return doubtful[is_first if steps.sum() < 0 else ~is_first]


def _since_midnight(text: str) -> int:
    clock = split_time(text)[1]
    return clock.seconds if clock else 0
