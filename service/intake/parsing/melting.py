"""Turns a table of any shape into entries: its rows' labels crossed with its columns' headings."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from service.domain.dataset import UNIT, UNIT_VALUE
from service.domain.errors import Sentence
from service.domain.periods import Calendar
from service.domain.understood import Meaning, Remarks
from service.intake.parsing.cells import Coded, Floats, Mask, text_of
from service.intake.parsing.coarsening import averaged_unit_in
from service.intake.parsing.date_columns import find_timing
from service.intake.parsing.entries import Dated, Entries
from service.intake.parsing.entry_dates import dates_of, horizons_of, other_dates
from service.intake.parsing.entry_kinds import forecasts_among
from service.intake.parsing.grid import Grid
from service.intake.parsing.layout import Layout, layout_of
from service.intake.parsing.naming import (
    Candidates,
    Naming,
    find_naming,
    joined_name,
    joined_names,
    remark_on_sources,
    source_names,
)
from service.intake.parsing.raw_table import Column, NoTable, RawTable
from service.intake.parsing.rows import Body, body_of
from service.intake.parsing.side_words import is_money
from service.intake.parsing.sides import Sides, Tags, change_of_unit, tags_by_series
from service.intake.parsing.values import Values, find_values, split_columns
from service.intake.parsing.vocabulary import LabelKind, Role, label_of, mentions_year_to_date, role_of
from service.settings.read_options import ReadOptions

_VALUES = {LabelKind.ACTUAL: Meaning.ACTUAL, LabelKind.FORECAST: Meaning.FORECAST, None: Meaning.VALUE}


def entries_of(
    table: RawTable, options: ReadOptions, known: Mapping[str, Calendar], *, drivers: bool
) -> Entries:
    """With `drivers`, every column of numbers is a series."""
    remarks = Remarks(table.place, formats=dict(table.formats))
    layout = layout_of(table, options, known, None if drivers else remarks)
    table = layout.table
    timing = find_timing(table, options)
    timing = replace(timing, horizon=None) if drivers else timing
    labels, numeric = split_columns(table, timing, options, drivers=drivers)
    body = body_of(table, timing, labels, numeric, options, remarks)
    if not body.count:
        raise NoTable(Sentence("{place} has no rows with both a date and a number.", place=table.place))
    cells = {column: body.labels[column] for column in labels}
    values = find_values(table, timing, numeric, cells, options, drivers=drivers)
    body = _measured_rows(table, body, values, remarks)
    return _Melting(table, timing, body, values, options, remarks, layout, known, drivers).entries()


def _measured_rows(table: RawTable, body: Body, values: Values, remarks: Remarks) -> Body:
    if values.labelled_by is None:
        return body
    labels = body.labels[values.labelled_by]
    unknown = labels.where(lambda text: text not in values.labels)
    rows = np.arange(len(table.lines))[body.rows]
    if labels.blank().any():
        message = Sentence(
            "'{name}' is empty, so it is unclear what the row holds. Fill it in.",
            name=values.labelled_by.name,
        )
        numbered = np.logical_or.reduce([column.holds_number()[rows] for column in values.columns])
        if (unlabelled := labels.blank() & numbered).any():
            raise table.fault(rows[unlabelled.argmax()], message)
    if not unknown.any():
        return body
    names = ", ".join(f"'{text}'" for text in labels.take(unknown).texts[:5])
    remarks.skip(
        Sentence("neither actuals nor forecasts ({names}); --forecast-column takes one in", names=names),
        table.lines[rows[unknown]],
    )
    return Body(
        rows[~unknown], int((~unknown).sum()), {c: coded.take(~unknown) for c, coded in body.labels.items()}
    )


@dataclass(frozen=True)
class _Melting(Grid):
    layout: Layout
    known: Mapping[str, Calendar]
    drivers: bool

    def entries(self) -> Entries:
        naming = find_naming(self.table, self._candidates(), self.options, self.known)
        series = self._series(naming)
        sources = source_names(naming.sources, self._labels_of(naming.sources)) if naming.sources else None
        date = dates_of(self, series, self.known)
        self._describe(naming, date)
        remark_on_sources(naming, self.remarks, dated=bool(self.timing.origin))
        timing, (forecasts, assumed) = self.timing, self._kinds
        entries = Entries(
            place=self.table.place,
            remarks=self.remarks,
            series=series,
            source=self._sources(sources),
            is_forecast=forecasts,
            date=date,
            value=self.numbers,
            line=self.lines,
            variant=self.tiled(sources.codes) if sources else None,
            origin=other_dates(self, timing.origin, date, forecasts) if timing.origin else None,
            horizon=horizons_of(self, forecasts),
            known_on=other_dates(self, timing.known_on, date, ~forecasts) if timing.known_on else None,
            made_on=bool(
                timing.origin and timing.origin.role is Role.MADE_ON and not self.options.origin_column
            ),
            counted=timing.counted,
            ends=timing.ends,
            tags=self._tags(naming, series, date),
            drivers={name: self.tiled(values) for name, values in self._drivers.items()},
            suggested_name=self._suggested_name,
            file=self.table.file,
            assumed=assumed,
            options=self.options,
            running=self._running(),
            mentions_running=any(map(mentions_year_to_date, self._titles)),
            unused={column.name: cells for column, cells in self._labels_of(naming.unused).items()},
            undecided=naming.undecided.name if naming.undecided else None,
        )
        return self._stepped(entries)

    def _stepped(self, entries: Entries) -> Entries:
        """With horizons across, the row's date is the origin, or lies in the period under way."""
        steps = [measure.ahead for measure in self.measures if measure.ahead is not None]
        if self.timing.counts_on and entries.horizon is not None:
            ahead = np.nan_to_num(entries.horizon, nan=1).astype(np.int32)
            made_on = bool(ahead.min() <= 0 or self.timing.down[0].role is Role.MADE_ON)
            return replace(entries, ahead=ahead, horizon=None, origin=entries.date, made_on=made_on)
        if not steps:
            return entries
        ahead = np.repeat([measure.ahead or 0 for measure in self.measures], self.body.count).astype(np.int32)
        if entries.origin:
            return replace(entries, ahead=ahead)
        made_on = min(steps) <= 0 or self.timing.down[0].role is Role.MADE_ON
        return replace(entries, ahead=ahead, origin=entries.date, made_on=made_on)

    @property
    def _titles(self) -> list[str]:
        """What stands above the table, and the labels that all its rows share."""
        above = [text_of(cell) for row in self.table.above for cell in row.cells]
        shared = [coded.texts[0] for coded in self.body.labels.values() if len(coded.cells) == 1]
        return [self.table.file, self.table.sheet or "", *above, *shared]

    def _running(self) -> Mask | None:
        by_column = np.array([m.running or self.options.year_to_date == "yes" for m in self.measures])
        by_label = np.array([self.row_measure(label).running for label in self.row_labels.texts])
        if not by_column.any() and not by_label.any():
            return None
        return (by_column[:, None] | by_label[self.row_labels.codes]).ravel()

    @cached_property
    def _sides(self) -> Sides:
        return Sides(self.layout, self.body.rows, self.options, self.remarks)

    @property
    def _drivers(self) -> dict[str, Floats]:
        """One cell for a row of many periods explains none of them."""
        return {} if self.timing.across else self._sides.drivers()

    def _tags(self, naming: Naming, series: Coded, date: Dated) -> Tags:
        tags = {tag: self.each(column) for tag, column in naming.tags.items()}
        tags |= {tag: Coded(self.tiled(c.codes), c.cells) for tag, c in self._sides.attributes().items()}
        if UNIT_VALUE in tags and all(is_money(column.heading) for column in self.values.columns):
            del tags[UNIT_VALUE]  # the values are money already
        if change := change_of_unit(series, tags, ~np.isnan(self.numbers)):
            raise self.fault(
                change[0],
                Sentence(
                    "{problem} Convert them to one unit. If both mean the same, give --ignore-column "
                    "'{name}'.",
                    problem=change[1],
                    name=(self.layout.columns(Meaning.UNIT) or [naming.tags[UNIT]])[0].name,
                ),
            )
        found = tags_by_series(series, tags, date.moments.clock[date.codes]) if tags else {}
        for name, unit in self._units_in_headings(series).items():
            found.setdefault(name, {}).setdefault(UNIT, unit)
        return found

    def _units_in_headings(self, series: Coded) -> dict[str, str]:
        """Only those of what must not be added up over time, as in 'Load (MW)'."""
        units = [averaged_unit_in(column.heading) for column in self.values.columns]
        by_column = zip(units, series.codes.reshape(len(units), -1), strict=True)
        return {series.texts[code]: unit for unit, codes in by_column if unit for code in np.unique(codes)}

    @cached_property
    def _kinds(self) -> tuple[Mask, LabelKind | None]:
        return forecasts_among(self, drivers=self.drivers)

    def _candidates(self) -> Candidates:
        timed = [
            column for column in (self.timing.origin, self.timing.horizon, self.timing.known_on) if column
        ]
        slots = [self.row_labels.codes, *(column.coded.codes[self.body.rows] for column in timed)]
        slots += [self.dates_down.codes] if self.dates_down else []
        apart = {*self.timing.down, self.values.labelled_by}
        labels = {column: coded for column, coded in self.body.labels.items() if column not in apart}
        actuals = [i for i, measure in enumerate(self.measures) if measure.kind is LabelKind.ACTUAL]
        found = Candidates(
            labels,
            slots,
            has_forecasts=bool(self._kinds[0].any()),
            actuals=self.numbers.reshape(len(self.measures), -1)[actuals[0]] if actuals else None,
            periods_across=bool(self.timing.across) and not self.timing.down,
        )
        return replace(found, labels=labels | self._counting_columns(found))

    def _counting_columns(self, found: Candidates) -> dict[Column, Coded]:
        """Ignored columns of a few whole numbers, which may be what tells repeated rows apart."""
        used = {*self.values.columns, *self.body.labels, *self.timing.meanings()}
        spare = [
            c for c in self.table.columns if c not in used and c.role is None and c.heading and c.is_numeric
        ]
        spare = [c for c in spare if label_of(c.heading).kind is LabelKind.OTHER and len(c.sample) <= 20]
        if not spare or self.timing.across or not found.repeats(list(found.labels)[:1]):
            return {}
        cells = {column: column.coded.take(self.body.rows) for column in spare}
        return {column: coded for column, coded in cells.items() if all(map(str.isdigit, coded.texts))}

    def _labels_of(self, columns: Sequence[Column]) -> dict[Column, Coded]:
        return {c: self.body.labels.get(c) or c.coded.take(self.body.rows) for c in columns}

    def _series(self, naming: Naming) -> Coded:
        names = self.by_row("series")
        if naming.series:
            own = joined_names(naming.series, self._labels_of(naming.series))
            if own.blank().any() and len(own.cells) > 1:
                self._refuse_values_in(
                    own.blank(),
                    Sentence(
                        "'{name}' is empty, so the row belongs to no series. Fill it in.",
                        name=naming.series[0].name,
                    ),
                )
            names = own if names.cells == [""] else own.beside(names, joined_name)
        return names.under([measure.series for measure in self.measures], joined_name)

    def _refuse_values_in(self, rows: Mask, message: str) -> None:
        if (wrong := self.tiled(rows) & ~np.isnan(self.numbers)).any():
            raise self.fault(wrong.argmax(), message)

    def _sources(self, named: Coded | None) -> Coded:
        names = self.by_row("source")
        if named:
            names = named if names.cells == [""] else named.beside(names, joined_name)
        return names.under([measure.source for measure in self.measures], joined_name)

    @property
    def _suggested_name(self) -> str:
        column, *others = self.values.columns
        names_nothing = (
            others
            or self.timing.across
            or self.measures[0].kind
            or label_of(column.heading).kind is LabelKind.AMOUNT
        )
        if column.meaning is Meaning.AHEAD:
            stem = re.sub(r"[\W_]*\d+$", "", column.heading)
            return (
                stem
                if len(stem) > 2
                and not role_of(stem)
                and label_of(stem).kind is LabelKind.OTHER
                and stem.isalpha()
                else ""
            )
        if not others and not self.measures[0].kind and any(c.is_numeric for c in self._drivers_beside):
            return column.heading  # as it would be if the others were series too
        return "" if names_nothing else column.heading

    @property
    def _drivers_beside(self) -> list[Column]:
        return [] if self.timing.across else list(self.layout.drivers.values())

    def _describe(self, naming: Naming, date: Dated) -> None:
        timing = self.timing
        made = Meaning.MADE_ON if timing.origin and timing.origin.role is Role.MADE_ON else Meaning.ORIGIN
        timed = {timing.origin: made, timing.horizon: Meaning.HORIZON, timing.known_on: Meaning.KNOWN_ON}
        used = {column: (timed.get(column, Meaning.DATE), text) for column, text in timing.meanings().items()}
        used |= dict.fromkeys(naming.series, (Meaning.SERIES, Sentence("series")))
        used |= dict.fromkeys(naming.sources, (Meaning.SOURCE, Sentence("source")))
        used |= {
            c: (_VALUES[its.kind] if its.ahead is None else Meaning.AHEAD, its.meaning)
            for c, its in self.values.columns.items()
        }
        if column := self.values.labelled_by:
            used[column] = Meaning.MEASURE, Sentence("says whether a row holds actuals or forecasts")
        self.layout.describe(self.remarks, used, naming.tags)
        if any(c.heading.isdigit() and re.search("[:(]", text) for c, text in timing.across.items()):
            self.remarks.note(
                Sentence(
                    "The numbered columns were taken as the times of a day. If they are series, give "
                    "--frequency daily."
                )
            )
        self.remarks.formats[Sentence("dates")] = date.moments.form
        wide = any(measure.series for measure in self.measures)
        self.remarks.shape = self.timing.shape or (
            Sentence("one column per series") if wide else Sentence("one row per period")
        )
        self.remarks.skip(
            Sentence("above the headings"), [row.line for row in self.table.above], held_values=False
        )
