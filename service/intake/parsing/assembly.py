"""Joins the entries of one or several files into a dataset."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np
import pandas as pd

from service.domain.aggregation import Aggregation
from service.domain.dataset import Dataset
from service.domain.errors import BadInput, Sentence
from service.domain.periods import Calendar
from service.domain.understood import MOST_LISTED, Understood
from service.intake import limits
from service.intake.parsing.absent_rows import with_zeros
from service.intake.parsing.cadence import DAY
from service.intake.parsing.calendars import calendars_of
from service.intake.parsing.cells import Coded, Ints, code_type
from service.intake.parsing.coarsening import aggregations_of, ready_to_add, tell_how_added
from service.intake.parsing.conflicts import Conflicts
from service.intake.parsing.default_names import named
from service.intake.parsing.drivers import drivers_frame
from service.intake.parsing.editions import dated_by_name
from service.intake.parsing.entries import Dated, Entries
from service.intake.parsing.entry_kinds import tell_assumed_kind
from service.intake.parsing.levels import Days, by_period, days_apart, with_longer_plans_apart
from service.intake.parsing.listing import Listing, with_lists
from service.intake.parsing.placing import Placed, placed
from service.intake.parsing.repeats import Keyed, one_each
from service.intake.parsing.sense import check_sense, remark_on_names
from service.intake.parsing.unsold import with_unsold
from service.intake.parsing.year_to_date import own_figures
from service.settings.read_options import ReadOptions

_REPEATING = ("variant", "origin")  # an actual may stand beside each source's and each origin's forecast
_EMPTY = pd.DataFrame({"series": "", "source": "", "origin": 0, "period": 0, "value": 0.0, "line": 0}, [0])
_EMPTY = _EMPTY.astype({"series": "category", "source": "category"})[:0]
_NO_VALUES = Dataset({}, _EMPTY.drop(columns=["source", "origin"]), _EMPTY)


def assembled(found: Sequence[Entries | Listing], known: Mapping[str, Calendar]) -> Dataset:
    """What concerns all the parts, such as their calendars, follows the options of the first."""
    lists = [part for part in found if isinstance(part, Listing)]
    if not (parts := named([part for part in found if isinstance(part, Entries)])):
        return with_lists(_NO_VALUES, lists)
    parts = dated_by_name(parts)
    for entries in parts:
        tell_assumed_kind(entries)
    parts, known = with_longer_plans_apart(parts, known)
    options = parts[0].options
    calendars = calendars_of(parts, options, known)
    places = [placed(entries, calendars, entries.options) for entries in parts]
    for entries, place in zip(parts, places, strict=True):
        check_sense(entries, place, calendars, known)
    remark_on_names(parts[0], list(calendars), known)
    parts = [own_figures(entries, place, calendars) for entries, place in zip(parts, places, strict=True)]
    days = [
        days_apart(entries, place, calendars, known) for entries, place in zip(parts, places, strict=True)
    ]
    dataset = _Assembly(parts, calendars, options, days).dataset(places)
    dataset = with_lists(dataset, lists) if lists else dataset
    return with_unsold(dataset) if options.absent_is_zero else dataset


@dataclass(frozen=True)
class _Assembly(Conflicts):
    options: ReadOptions
    days: Sequence[Days | None]  # of each part

    def dataset(self, places: Sequence[Placed]) -> Dataset:
        parts = [
            ready_to_add(*(days.by_day(entries, place) if days else (entries, place)))
            for entries, place, days in zip(self.parts, places, self.days, strict=True)
        ]
        return replace(self, parts=parts)._dataset(places)

    def _dataset(self, places: Sequence[Placed]) -> Dataset:
        whole = [
            self._actuals(i, replace(place, kept=place.kept & ~days.rows) if days else place)
            for i, (place, days) in enumerate(zip(places, self.days, strict=True))
        ]
        sums, by_day = self._added_up(places)
        actuals = self._joined(whole + sums)
        forecasts = self._latest(self._joined([self._forecasts(i, place) for i, place in enumerate(places)]))
        if not len(actuals.value) and not len(forecasts.value):
            if remarks := self.parts[0].remarks.finished().remarks():
                raise BadInput(
                    Sentence(
                        "{place}: nothing is left to read. {reason}",
                        place=self.parts[0].place,
                        reason=reduce(
                            lambda one, other: Sentence("{one} {other}", one=one, other=other), remarks
                        ),
                    )
                )
            raise BadInput(
                Sentence("{place} has dates but no numbers beside them.", place=self.parts[0].place)
            )
        spans = self._spans([actuals, forecasts])
        used = [self._series[code] for code in spans]
        frames = self._frame(actuals), self._frame(forecasts)
        frames[1]["undated"] = np.concatenate([place.undated for place in places])[forecasts.entry]
        tags: dict[str, dict[str, str]] = {}
        for entries in self.parts:
            for name, its in entries.tags.items():
                tags.setdefault(name or entries.series.texts[0], {}).update(its)
        return Dataset(
            {name: self.calendars[name] for name in used},
            *frames,
            tags={name: tags[name] for name in used if name in tags} if tags else {},
            understood=self._understood(spans, *frames),
            days=by_day,
            places=tuple(entries.place for entries in self.parts),
            drivers=drivers_frame(self.parts, places, used),
        )

    @cached_property
    def _series(self) -> list[str]:
        return sorted({name for entries in self.parts for name in entries.series.texts})

    @property
    def _by_code(self) -> list[Calendar | None]:
        return [self.calendars.get(name) for name in self._series]

    @cached_property
    def _sources(self) -> list[str]:
        return sorted({name for entries in self.parts for name in entries.source.texts})

    def _keyed(self, part: int, rows: Ints, **keys: Ints) -> Keyed:
        entries = self.parts[part]
        take = slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] + 1 == len(rows) else rows
        series = _recoded(entries.series, self._series)[entries.series.codes[take]]
        keys = {"series": series} | {name: codes[take] for name, codes in keys.items()}
        return Keyed(keys, entries.value[take], rows + self.starts[part] if part else rows)

    def _added_up(self, places: Sequence[Placed]) -> tuple[list[Keyed], pd.DataFrame | None]:
        """The actuals that were given for parts of their periods: by period, and as in `Dataset.days`."""
        parts = {i: days for i, days in enumerate(self.days) if days}
        if not parts:
            return [], None
        kinds: dict[str, Aggregation] = {}
        for i in parts:
            kinds |= zip(self.parts[i].series.texts, aggregations_of(self.parts[i]), strict=True)
            tell_how_added(self.parts[i], aggregations_of(self.parts[i]))
        how = np.array([kinds.get(name, Aggregation.SUM).value for name in self._series])
        days = self._joined(
            [
                self._actuals(i, replace(places[i], period=its.day, kept=its.rows), zeros=False)
                for i, its in parts.items()
            ]
        )
        if not len(days.value):
            return [], None
        periods = np.concatenate([place.period for place in places])[days.entry]
        sums, first = by_period(days, periods, how), min(parts)
        if self.parts[first].options.absent_is_zero:
            sums = with_zeros(sums, sums, self.parts[first], self._by_code)
        frame = self._frame(days).rename(columns={"period": "day"})
        return [sums], frame.assign(period=periods.astype(np.int64), aggregation=how[days.keys["series"]])

    def _actuals(self, part: int, place: Placed, zeros: bool = True) -> Keyed:
        entries, rule = self.parts[part], self.parts[part].options.duplicates
        listed = place.kept & ~entries.is_forecast
        keys = {"period": place.period}
        if any(other.known_on for other in self.parts):
            keys["known_on"] = self._known_on(entries, bool(listed.any()))
        rows = np.flatnonzero(listed & ~np.isnan(entries.value))
        if rule == "sum":
            apart = {"origin": place.origin} | (
                {} if entries.variant is None else {"variant": entries.variant}
            )
            keyed = self._merged(self._keyed(part, rows, **keys, **apart), entries)
            keyed = one_each(keyed.without(_REPEATING), "refuse", partial(self.check_sums, keyed))
        elif entries.made_on and entries.origin and not entries.known_on:
            keyed = self._last_edition(part, rows, keys, entries.origin)
        elif rule == "last":
            keyed = self._merged(self._keyed(part, rows, **keys), entries)
        else:
            repeating = (
                entries.variant is not None or entries.origin is not None or entries.horizon is not None
            )
            keyed = one_each(
                self._keyed(part, rows, **keys), rule, partial(self.check_repeats, quiet=repeating)
            )
        if zeros and entries.options.absent_is_zero and len(rows):
            return with_zeros(
                keyed, self._keyed(part, np.flatnonzero(listed), period=place.period), entries, self._by_code
            )
        return keyed

    def _last_edition(self, part: int, rows: Ints, keys: dict[str, Ints], made: Dated) -> Keyed:
        """Each edition of a forecast may repeat the actuals, and revise them."""
        entries = self.parts[part]
        keyed = self._keyed(part, rows, **keys, made=made.moments.clock[made.codes])
        editions = one_each(keyed, entries.options.duplicates, partial(self.check_repeats, quiet=True))
        last = one_each(editions.without(["made"]), "last", self.check_repeats)
        if not np.isin(editions.value, last.value).all():
            entries.remarks.note(Sentence("Where editions differ about an actual, the latest stands."))
        return last

    def _merged(self, keyed: Keyed, entries: Entries) -> Keyed:
        """Under --duplicates. Rows that some column tells apart are never merged in silence."""
        rule = entries.options.duplicates
        if rule != "refuse" and entries.unused:
            one_each(keyed, "refuse", self.check_merged)
        return one_each(keyed, rule, self.check_repeats)

    def _known_on(self, entries: Entries, has_actuals: bool) -> Ints:
        if entries.known_on:
            return (entries.known_on.moments.clock // DAY)[entries.known_on.codes]
        if has_actuals:
            raise BadInput(
                Sentence(
                    "{place} has actuals without 'known_on', unlike the other files. Read it apart.",
                    place=entries.place,
                )
            )
        return np.zeros(len(entries.value), np.int64)

    def _forecasts(self, part: int, place: Placed) -> Keyed:
        entries = self.parts[part]
        rows = np.flatnonzero(place.kept & entries.is_forecast & ~np.isnan(entries.value))
        source = _recoded(entries.source, self._sources)[entries.source.codes]
        keys = {"source": source, "origin": place.origin, "period": place.period}
        if any(other.made_on for other in self.parts):
            made = entries.origin if entries.made_on else None
            keys["made"] = made.moments.clock[made.codes] if made else np.zeros(len(source), np.int64)
        return self._merged(self._keyed(part, rows, **keys), entries)

    def _latest(self, forecasts: Keyed) -> Keyed:
        """Of the snapshots taken within one period, the last stands."""
        if "made" not in forecasts.keys:
            return forecasts
        latest = one_each(forecasts.without(["made"]), "last", self.check_repeats)
        replaced = np.zeros(self.starts[-1], bool)
        replaced[forecasts.entry], replaced[latest.entry] = True, False
        for entries, its in zip(self.parts, np.split(replaced, self.starts[1:-1]), strict=True):
            entries.remarks.skip(
                Sentence("replaced by a later snapshot in the same period"), entries.line[its]
            )
        return latest

    def _joined(self, parts: Sequence[Keyed]) -> Keyed:
        if len(parts) == 1:
            return parts[0]
        rule = "last" if self.options.duplicates == "last" else "refuse"
        return one_each(Keyed.stacked(parts), rule, partial(self.check_sums, Keyed.stacked(parts)))

    def _spans(self, tables: Sequence[Keyed]) -> dict[int, tuple[int, int]]:
        """The first and last period of each series that has a value."""
        first, last = np.full(len(self._series), 2**40), np.full(len(self._series), -(2**40))
        for keyed in tables:
            if len(series := keyed.keys["series"]):
                starts = np.flatnonzero(np.r_[True, series[1:] != series[:-1]])
                codes, period = series[starts], keyed.keys["period"]
                first[codes] = np.minimum(first[codes], np.minimum.reduceat(period, starts))
                last[codes] = np.maximum(last[codes], np.maximum.reduceat(period, starts))
        if (last - first).max() >= limits.PERIODS_OF_A_SERIES:
            name = self._series[int((last - first).argmax())]
            place = next(entries.place for entries in self.parts if name in entries.series.texts)
            raise BadInput(
                Sentence(
                    "{place}: '{name}' spans more than {limit:,} periods, which is the limit. Look for a "
                    "mistyped year.",
                    place=place,
                    name=name,
                    limit=limits.PERIODS_OF_A_SERIES,
                )
            )
        used = np.flatnonzero(first <= last)
        return dict(
            zip(used.tolist(), zip(first[used].tolist(), last[used].tolist(), strict=True), strict=True)
        )

    def _frame(self, keyed: Keyed) -> pd.DataFrame:
        names = {"series": self._series, "source": self._sources}
        columns = {
            name: _categorical(part, names[name]) if name in names else part.astype(np.int64)
            for name, part in keyed.keys.items()
        }
        known_on = columns.pop("known_on", None)
        lines = (
            np.concatenate([entries.line for entries in self.parts]) if self.parts[1:] else self.parts[0].line
        )
        columns |= {"value": keyed.value, "line": lines[keyed.entry]}
        if self.parts[1:]:
            columns["place"] = np.searchsorted(self.starts, keyed.entry, "right") - 1
        if known_on is not None:
            columns["known_on"] = (known_on * DAY).astype("datetime64[s]")
        return pd.DataFrame(columns, copy=False)

    def _understood(
        self, spans: Mapping[int, tuple[int, int]], actuals: pd.DataFrame, forecasts: pd.DataFrame
    ) -> Understood:
        names = [self._series[code] for code in spans]
        calendars = [self.calendars[name] for name in names]
        frequencies = Counter(calendar.frequency for calendar in calendars)
        ends = {(id(its), span): its for its, span in zip(calendars, spans.values(), strict=True)}
        dates = [calendar.iso(period) for (_, span), calendar in ends.items() for period in span]
        return Understood(
            files=tuple(entries.remarks.finished() for entries in self.parts),
            series=len(names),
            series_names=tuple(names[:MOST_LISTED]),
            frequencies={frequency.value: count for frequency, count in frequencies.items()},
            first_date=min(dates),
            last_date=max(dates),
            actuals=len(actuals),
            forecasts=len(forecasts),
            sources=tuple(forecasts["source"].cat.categories),
        )


def _recoded(coded: Coded, names: Sequence[str]) -> Ints:
    codes = {name: code for code, name in enumerate(names)}
    return np.array([codes[name] for name in coded.texts], code_type(len(names)))


def _categorical(codes: Ints, names: Sequence[str]) -> pd.Categorical:
    used = (
        Coded(codes, names).take(slice(0, None)) if len(names) > 1 or not len(codes) else Coded(codes, names)
    )
    return pd.Categorical.from_codes(used.codes, pd.Index(used.cells, dtype="str"), validate=False)
