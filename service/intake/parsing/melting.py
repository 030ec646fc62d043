"""Turns a table of any shape into entries: its rows' labels crossed with its columns' headings."""

from __future__ import annotations

import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath

import numpy as np

from service.domain.dataset import DEFAULT_SERIES, UNIT, UNIT_VALUE
from service.domain.errors import BadInput, Sentence
from service.domain.periods import Calendar
from service.domain.understood import Meaning, Remarks
from service.intake import limits
from service.intake.parsing.cadence import FREQUENCY_OF
from service.intake.parsing.cells import Coded, Floats, Ints, Mask
from service.intake.parsing.date_syntax import Unclear
from service.intake.parsing.dates import Clues, read_dates
from service.intake.parsing.entries import Dated, Entries
from service.intake.parsing.layout import Layout, layout_of
from service.intake.parsing.measures import Measure
from service.intake.parsing.naming import (
    Candidates,
    Naming,
    find_naming,
    joined_name,
    joined_names,
    source_names,
)
from service.intake.parsing.number_syntax import is_missing
from service.intake.parsing.numbers import read_numbers
from service.intake.parsing.raw_table import Column, NoTable, RawTable, fault_at
from service.intake.parsing.rows import Body, body_of
from service.intake.parsing.side_words import is_money
from service.intake.parsing.sides import Sides, Tags, change_of_unit, tags_by_series
from service.intake.parsing.timing import Timing, find_timing, joined_date, row_dates
from service.intake.parsing.values import Values, find_values, split_columns
from service.intake.parsing.vocabulary import LabelKind, Role, kind_in_name, label_of, outweighs, role_of
from service.settings.read_options import ReadOptions

_STEPS = re.compile(r"(?:(?:h|m|t|lag) ?[-+=]? ?)?(-?[0-9]{1,6})(?:\.0+)?(?: ?[a-zê]+)?", re.IGNORECASE)
_VALUES = {LabelKind.ACTUAL: Meaning.ACTUAL, LabelKind.FORECAST: Meaning.FORECAST, None: Meaning.VALUE}


class UnclearDates(BadInput):
    """The dates of this table alone can be read in two ways."""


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
    return _Melting(layout, table, timing, body, values, options, known, remarks, drivers).entries()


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
class _Melting:
    """Entries run down the first column of values, then down the next."""

    layout: Layout
    table: RawTable
    timing: Timing
    body: Body
    values: Values
    options: ReadOptions
    known: Mapping[str, Calendar]
    remarks: Remarks
    drivers: bool

    def entries(self) -> Entries:
        naming = find_naming(self.table, self._candidates(), self.options, self.known)
        series = self._series(naming)
        sources = source_names(naming.sources, self._labels_of(naming.sources)) if naming.sources else None
        date = self._dates(series)
        self._describe(naming, date)
        for column in naming.sources:
            if column.is_numeric and column.role is None and not column.meaning:
                self.remarks.note(
                    Sentence(
                        "Each value of '{name}' was taken for a forecast of its own. If it says how many "
                        "periods ahead they were, give --horizon-column '{name}'.",
                        name=column.name,
                    )
                )
        timing, clues = (
            self.timing,
            Clues(self.timing.counted, order=date.moments.order, usual_order=self._usual_order),
        )
        entries = Entries(
            place=self.table.place,
            remarks=self.remarks,
            series=series,
            source=self._sources(sources),
            is_forecast=self._is_forecast,
            date=date,
            value=self._numbers,
            line=self._lines,
            variant=self._tiled(sources.codes) if sources else None,
            origin=self._other_dates(timing.origin, clues) if timing.origin else None,
            horizon=self._horizons(),
            known_on=self._other_dates(timing.known_on, clues) if timing.known_on else None,
            made_on=bool(
                timing.origin and timing.origin.role is Role.MADE_ON and not self.options.origin_column
            ),
            counted=timing.counted,
            ends=timing.ends,
            tags=self._tags(naming, series, date),
            drivers={name: self._tiled(values) for name, values in self._drivers.items()},
            suggested_name=self._suggested_name,
            options=self.options,
            running=self._running(),
            unused={column.name: cells for column, cells in self._labels_of(naming.unused).items()},
            undecided=naming.undecided.name if naming.undecided else None,
        )
        return self._stepped(entries)

    def _stepped(self, entries: Entries) -> Entries:
        """With horizons across, the row's date is the origin, or lies in the period under way."""
        steps = [measure.ahead for measure in self._measures if measure.ahead is not None]
        if not steps:
            return entries
        ahead = np.repeat([measure.ahead or 0 for measure in self._measures], self.body.count).astype(
            np.int32
        )
        if entries.origin:
            return replace(entries, ahead=ahead)
        made_on = min(steps) <= 0 or self.timing.down[0].role is Role.MADE_ON
        return replace(entries, ahead=ahead, origin=entries.date, made_on=made_on)

    def _running(self) -> Mask | None:
        by_column = np.array([m.running or self.options.year_to_date == "yes" for m in self._measures])
        by_label = np.array([self._row_measure(label).running for label in self._row_labels.texts])
        if not by_column.any() and not by_label.any():
            return None
        return (by_column[:, None] | by_label[self._row_labels.codes]).ravel()

    @cached_property
    def _sides(self) -> Sides:
        return Sides(self.layout, self.body.rows, self.options, self.remarks)

    @property
    def _drivers(self) -> dict[str, Floats]:
        """One cell for a row of many periods explains none of them."""
        return {} if self.timing.across else self._sides.drivers()

    def _tags(self, naming: Naming, series: Coded, date: Dated) -> Tags:
        tags = {tag: self._each(column) for tag, column in naming.tags.items()}
        tags |= {tag: Coded(self._tiled(c.codes), c.cells) for tag, c in self._sides.attributes().items()}
        if UNIT_VALUE in tags and all(is_money(column.heading) for column in self.values.columns):
            del tags[UNIT_VALUE]  # the values are money already
        if change := change_of_unit(series, tags, ~np.isnan(self._numbers)):
            raise self._fault(
                change[0],
                Sentence(
                    "{problem} Convert them to one unit. If both mean the same, give --ignore-column "
                    "'{name}'.",
                    problem=change[1],
                    name=(self.layout.columns(Meaning.UNIT) or [naming.tags[UNIT]])[0].name,
                ),
            )
        return tags_by_series(series, tags, date.moments.clock[date.codes]) if tags else {}

    @cached_property
    def _measures(self) -> list[Measure]:
        return list(self.values.columns.values())

    @cached_property
    def _lines(self) -> Ints:
        return self._tiled(self.table.lines[self.body.rows])

    @cached_property
    def _numbers(self) -> Floats:
        columns = list(self.values.columns)
        return np.concatenate(read_numbers(self.table, columns, self.body.rows, self.options, self.remarks))

    @cached_property
    def _row_dates(self) -> Coded | None:
        parts = [self.body.labels[column] for column in self.timing.down]
        return row_dates(self.timing, parts) if parts else None

    @cached_property
    def _row_labels(self) -> Coded:
        labelled_by = self.values.labelled_by
        return self.body.labels[labelled_by] if labelled_by else Coded.repeated("", self.body.count)

    def _row_measure(self, label: str) -> Measure:
        return self.values.labels.get(label, Measure())

    def _by_row(self, part: str) -> Coded:
        return self._row_labels.under([part], lambda label, part: getattr(self._row_measure(label), part))

    def _tiled(self, per_row: np.ndarray) -> np.ndarray:
        return np.tile(per_row, len(self._measures))

    def _each(self, column: Column) -> Coded:
        coded = self.body.labels[column] if column in self.body.labels else column.coded.take(self.body.rows)
        return Coded(self._tiled(coded.codes), coded.cells)

    @cached_property
    def _is_forecast(self) -> Mask:
        kinds = [self._row_measure(label).kind for label in self._row_labels.texts]
        silent = not all(kinds) and not all(measure.kind for measure in self._measures)
        default = self._kind_of_unlabelled() if silent else None
        grid = np.array(
            [[(m.kind or kind or default) is LabelKind.FORECAST for kind in kinds] for m in self._measures]
        )
        return grid.take(self._row_labels.codes, axis=1).ravel()

    def _kind_of_unlabelled(self) -> LabelKind:
        if self.drivers or self.options.values_are:
            return (
                LabelKind.FORECAST
                if self.options.values_are == "forecasts" and not self.drivers
                else LabelKind.ACTUAL
            )
        named = kind_in_name(self.table.sheet or "") or self._kind_by_file()
        made = self.timing.origin or self.timing.horizon or self.options.source_column
        kind = LabelKind.FORECAST if made else named or LabelKind.ACTUAL
        if made or self._are_plainly_actuals(named):
            return kind
        taken, other = Measure(kind).meaning, "actuals" if kind is LabelKind.FORECAST else "forecasts"
        self.remarks.note(
            Sentence(
                "No heading says what the numbers are, so they were taken as {taken}. If they are not, "
                "give --values-are {other}.",
                taken=taken,
                other=other,
            )
        )
        return kind

    def _are_plainly_actuals(self, named: LabelKind | None) -> bool:
        """Under headings such as 'Sales', in a file whose name does not speak of forecasts."""
        if LabelKind.FORECAST in (named, kind_in_name(PurePath(self.table.file).stem)):
            return False
        headings = [column.heading for column in self.values.columns]
        return all(label_of(text).kind is LabelKind.AMOUNT and outweighs(text, "file") for text in headings)

    def _kind_by_file(self) -> LabelKind | None:
        """A name tells files apart. Of a file alone it says less than its heading, or its sheet's name."""
        path = PurePath(self.table.file)
        said = [self.table.sheet or "", *(column.heading for column in self.values.columns)]
        if self.table.alone and any(outweighs(text, path.stem) for text in said) and not self._looks_ahead:
            return None
        return kind_in_name(path.stem) or kind_in_name(path.parent.stem)

    @property
    def _looks_ahead(self) -> bool:
        """Whether it has numbers for days to come, which no actuals have."""
        date, present = self._dates(Coded.repeated("", 1)), np.nan_to_num(self._numbers) != 0
        return bool((date.moments.clock[date.codes[present]] > time.time()).any())

    def _candidates(self) -> Candidates:
        timed = [
            column for column in (self.timing.origin, self.timing.horizon, self.timing.known_on) if column
        ]
        slots = [self._row_labels.codes, *(column.coded.codes[self.body.rows] for column in timed)]
        slots += [self._row_dates.codes] if self._row_dates else []
        apart = {*self.timing.down, self.values.labelled_by}
        labels = {column: coded for column, coded in self.body.labels.items() if column not in apart}
        actuals = [i for i, measure in enumerate(self._measures) if measure.kind is LabelKind.ACTUAL]
        found = Candidates(
            labels,
            slots,
            has_forecasts=bool(self._is_forecast.any()),
            actuals=self._numbers.reshape(len(self._measures), -1)[actuals[0]] if actuals else None,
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
        names = self._by_row("series")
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
        return names.under([measure.series for measure in self._measures], joined_name)

    def _refuse_values_in(self, rows: Mask, message: str) -> None:
        if (wrong := self._tiled(rows) & ~np.isnan(self._numbers)).any():
            raise self._fault(wrong.argmax(), message)

    def _fault(self, entry: int | np.integer, message: str) -> BadInput:
        return fault_at(self.table.place, self._lines[entry], message)

    def _sources(self, named: Coded | None) -> Coded:
        names = self._by_row("source")
        if named:
            names = named if names.cells == [""] else named.beside(names, joined_name)
        return names.under([measure.source for measure in self._measures], joined_name)

    @property
    def _suggested_name(self) -> str:
        column, *others = self.values.columns
        names_nothing = (
            others
            or self.timing.across
            or self._measures[0].kind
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
        if not others and not self._measures[0].kind and any(c.is_numeric for c in self._drivers_beside):
            return column.heading  # as it would be if the others were series too
        return "" if names_nothing else column.heading

    @property
    def _drivers_beside(self) -> list[Column]:
        return [] if self.timing.across else list(self.layout.drivers.values())

    @property
    def _usual_order(self) -> str | None:
        """Where semicolons go with one of these languages, the day always comes first."""
        return "dmy" if self.table.separator == ";" and self.table.language in ("pt", "es", "de") else None

    def _dates(self, series: Coded) -> Dated:
        across = [self.timing.across.get(column, "") for column in self.values.columns]
        if self._row_dates is None:
            headings = Coded.of(across)
            texts = Coded(np.repeat(headings.codes, self.body.count), headings.cells)
        elif self.timing.across:
            texts = self._row_dates.under(across, joined_date)
        else:
            texts = Coded(self._tiled(self._row_dates.codes), self._row_dates.cells)
        expected = self._expected_calendar(series)
        clues = Clues(self.timing.counted, expected, self._usual_order, headings=self.timing.headings)
        clues = replace(clues, stored=any(its is expected for its in self.known.values()))
        try:
            date = self._read(texts, clues)
        except BadInput:
            if self.timing.origin is None:
                raise
            origins = self._other_dates(
                self.timing.origin, Clues(clues.counted, usual_order=clues.usual_order)
            )
            date = self._read(texts, replace(clues, order=origins.moments.order))
        self._check_valid(date, ~np.isnan(self._numbers))
        return date

    def _expected_calendar(self, series: Coded) -> Calendar | None:
        unnamed = self.options.series_name or DEFAULT_SERIES
        stored = {self.known.get(name or unnamed) for name in series.texts} - {None} if self.known else set()
        if len(stored) == 1:
            return stored.pop()
        frequency = self.options.frequency or (self.timing.counted and FREQUENCY_OF[self.timing.counted])
        return Calendar(frequency) if frequency else None

    def _other_dates(self, column: Column, clues: Clues) -> Dated:
        texts = self._each(column)
        dated = self._read(texts, clues)
        needed = self._is_forecast if column is self.timing.origin else ~self._is_forecast
        blank = texts.where(is_missing) if column is self.timing.origin else np.zeros(len(needed), bool)
        self._check_valid(dated, needed & ~blank & ~np.isnan(self._numbers))
        return dated

    def _read(self, texts: Coded, clues: Clues) -> Dated:
        try:
            return Dated(texts.codes, read_dates(texts.texts, self.options, clues))
        except Unclear as unclear:
            entry = (texts.codes == unclear.cell).argmax()
            message = Sentence("the date '{date}' {problem}", date=texts.at(entry), problem=unclear.args[0])
            raise UnclearDates(*self._fault(entry, message).args) from None

    def _check_valid(self, dated: Dated, needed: Mask) -> None:
        if dated.moments.valid.all() or not (wrong := needed & ~dated.moments.valid[dated.codes]).any():
            return
        entry = np.flatnonzero(wrong)[self._lines[wrong].argmin()]
        if not (text := dated.text(entry)):
            raise self._fault(
                entry, Sentence("there is a number but no date. Fill in the date, or remove the row.")
            )
        others = (
            Sentence(" (others are {form})", form=dated.moments.form) if dated.moments.valid.any() else ""
        )
        raise self._fault(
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

    def _horizons(self) -> Floats | None:
        """NaN where none is given."""
        by_column = np.array([measure.horizon for measure in self._measures], float)
        by_label = np.array([self._row_measure(label).horizon for label in self._row_labels.texts], float)
        if self.timing.horizon is None:
            if np.isnan(by_column).all() and np.isnan(by_label).all():
                return None
            return np.fmax(by_column[:, None], by_label[self._row_labels.codes]).ravel()
        cells = self._each(self.timing.horizon)
        wrong = cells.where(lambda text: not is_missing(text) and not _STEPS.fullmatch(text))
        if (wrong := wrong & self._is_forecast & ~np.isnan(self._numbers)).any():
            raise self._fault(
                wrong.argmax(),
                Sentence(
                    "the horizon '{horizon}' is not a whole number of periods. Correct it.",
                    horizon=cells.at(wrong.argmax()),
                ),
            )
        return np.array(
            [match[1] if (match := _STEPS.fullmatch(text)) else "nan" for text in cells.texts], float
        )[cells.codes]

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
        self.remarks.formats[Sentence("dates")] = date.moments.form
        wide = any(measure.series for measure in self._measures)
        self.remarks.shape = self.timing.shape or (
            Sentence("one column per series") if wide else Sentence("one row per period")
        )
        self.remarks.skip(
            Sentence("above the headings"), [row.line for row in self.table.above], held_values=False
        )
