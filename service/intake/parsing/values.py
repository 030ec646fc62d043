"""Finds the columns of values and what each holds, which a column such as 'Measure' may say row by row."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.domain.understood import Meaning
from service.intake.parsing.cells import Coded, distinct, joint_key, text_of
from service.intake.parsing.clock_times import are_numbered_intervals
from service.intake.parsing.date_syntax import is_date
from service.intake.parsing.measures import LabelContext, Measure, measures_of, source_in
from service.intake.parsing.number_syntax import is_number
from service.intake.parsing.raw_table import Column, NoTable, RawTable, listed
from service.intake.parsing.timing import Timing
from service.intake.parsing.vocabulary import (
    NAMING_ROLES,
    TIME_ROLES,
    LabelKind,
    Role,
    folded,
    is_exactly,
    is_plainly_time,
    label_of,
    total_of,
    without_year_to_date,
    words,
)
from service.settings.read_options import ReadOptions

_MEASURED = (LabelKind.ACTUAL, LabelKind.FORECAST)
_STATED = (Meaning.ACTUAL, Meaning.FORECAST, Meaning.AHEAD, Meaning.VALUE)
_IDENTIFYING = (Role.SERIES, Role.ITEM, Role.PLACE)


@dataclass(frozen=True)
class Values:
    """A value is what its column's measure says and, where that is silent, what its row's label says."""

    columns: Mapping[Column, Measure]
    labelled_by: Column | None = None
    labels: Mapping[str, Measure] = field(default_factory=dict)


def split_columns(
    table: RawTable, timing: Timing, options: ReadOptions, *, drivers: bool
) -> tuple[list[Column], list[Column]]:
    """The columns that may label a row, and those that may hold its values."""
    chosen = [(name, "--series-column") for name in options.series_columns]
    chosen += [(name, "--tag-column") for name in options.tag_columns]
    chosen += [(options.source_column, "--source-column")] if options.source_column else []
    as_labels = {table.named(name, flag) for name, flag in chosen}
    as_values = {table.find(name) for name in [options.actual_column, *options.forecast_columns] if name}
    as_values |= {column for column in table.columns if column.meaning in _STATED}
    as_labels |= {column for column in table.columns if column.meaning is Meaning.MEASURE}
    timed = timing.meanings()
    labels, values = [], []
    for column in table.columns:
        if column in timed:
            continue
        if column in timing.across or column in as_values:
            values.append(column)
        elif column in as_labels:
            labels.append(column)
        elif timing.across:
            labels += _beside_periods(table, column, timing)
        elif _holds_values(table, column, timing) or (drivers and _is_driver(table, column)):
            values.append(column)
        elif _is_written(column) and not _numbers_the_rows(table, column):
            labels.append(column)
    if not values:
        raise NoTable(
            Sentence(
                "{place}: no column of numbers was found among {columns}. Name it with --actual-column or "
                "--forecast-column.",
                place=table.place,
                columns=listed(table.columns),
            )
        )
    return labels, values


def _is_written(column: Column) -> bool:
    """Under 'Region', NA is North America."""
    return bool(column.sample) or (column.role in _IDENTIFYING and any(map(str.isalpha, column.coded.texts)))


def _holds_values(table: RawTable, column: Column, timing: Timing) -> bool:
    label = label_of(column.heading)
    if label.kind in _MEASURED and label.bare:
        return not _says_measures(column) and not _is_all_text(table, column)
    if label.kind is LabelKind.AMOUNT and label.bare and column.role is None:
        return True
    if _is_a_code(column, timing) or are_numbered_intervals(column):
        return False
    if not column.is_numeric or _numbers_the_rows(table, column):
        return False
    if column.role in TIME_ROLES:
        return not is_plainly_time(column.heading)
    if column.role in (*NAMING_ROLES, Role.SOURCE, Role.UNIT) and label.kind is LabelKind.OTHER:
        return _is_a_series(table, column, timing)
    return True


def _is_a_code(column: Column, timing: Timing) -> bool:
    """Such as the 'PTID' beside each zone's name."""
    if column.role is not None or not re.search(r"[A-Z_ ]ID$", column.heading):
        return False
    return _dates_repeat(timing) and 4 * len(column.coded.cells) <= len(column.coded.codes)


def _is_all_text(table: RawTable, column: Column) -> bool:
    """A 'Target' or a 'Plan' may be named in words, beside the numbers."""
    worded = bool(column.sample) and not any(map(is_number, column.sample))
    return worded and any(other.is_numeric and other.role is None for other in table.columns)


def _is_a_series(table: RawTable, column: Column, timing: Timing) -> bool:
    """Numbers headed 'Store' are codes if the dates repeat, and that store's sales if they do not."""
    if column.role is Role.SERIES or (table.names_its_values and is_exactly(column.heading)):
        return False
    dates = joint_key([part.coded.codes for part in timing.down])[column.holds_number()]
    is_constant = len(column.sample) == 1 and (len(dates) > 1 or table.names_its_values)
    return len(distinct(dates)) >= 0.9 * len(dates) and not is_constant


def _is_driver(table: RawTable, column: Column) -> bool:
    is_code = column.role in (Role.SERIES, Role.ITEM, Role.YEAR, Role.MONTH) and is_exactly(column.heading)
    return column.is_numeric and not is_code and not _numbers_the_rows(table, column)


def _numbers_the_rows(table: RawTable, column: Column) -> bool:
    """An index, as pandas, R and databases write it before the other columns."""
    if column not in table.columns[:2] or not (column.is_numeric and any(c.heading for c in table.columns)):
        return False
    if column is table.columns[0] and (not column.heading or column.role is Role.ROW_NUMBER):
        return True
    if words(column.heading) not in {("id",), ("x",), ("index",), ("unnamed", "0"), ()}:
        return False
    return table.columns[0].role not in TIME_ROLES and len(column.coded.cells) == len(table.lines) > 1


def _beside_periods(table: RawTable, column: Column, timing: Timing) -> list[Column]:
    """To the left of the periods stand the labels; between and after them, totals."""
    positions = [
        period.position for period in (next(iter(timing.across)), next(reversed(dict(timing.across))))
    ]
    if column.position < positions[0] or not column.is_numeric:
        return [column] if _is_written(column) and not _numbers_the_rows(table, column) else []
    heading = column.heading
    is_total = (
        total_of(heading) is not None or is_date(heading) or label_of(heading).kind is LabelKind.DERIVED
    )
    if column.position < positions[1] and not is_total and not _is_longer_period(heading):
        raise BadInput(
            Sentence(
                "{place}: the heading '{name}' stands between periods but is not one. Correct it.",
                place=table.place,
                name=column.name,
            )
        )
    return []


def _is_longer_period(heading: str) -> bool:
    return any(
        word in {"q", "t", "h", "s", "fy", "qtr", "trim", "sem", "year", "ano"} for word in words(heading)
    )


def find_values(
    table: RawTable,
    timing: Timing,
    values: Sequence[Column],
    labels: Mapping[Column, Coded],
    options: ReadOptions,
    *,
    drivers: bool,
) -> Values:
    names_series = bool(options.series_columns) or any(column.role in _IDENTIFYING for column in labels)
    if drivers:
        named = not timing.across and (len(values) > 1 or not names_series)
        return Values({column: Measure(LabelKind.ACTUAL, column.name if named else "") for column in values})
    context = LabelContext(
        table.place,
        names_series=names_series,
        has_cutoff=bool(timing.origin and words(timing.origin.heading) == ("cutoff",)),
        has_origin=bool(timing.origin or timing.horizon),
        has_labels=not names_series and not all(c.is_numeric for c in labels) and _dates_repeat(timing),
    )
    chosen = {"--actual-column": [options.actual_column or ""], "--forecast-column": options.forecast_columns}
    labelled_by = _column_of_measures(labels, options)
    row_labels = {folded(text) for text in labels[labelled_by].texts} if labelled_by else set()
    for flag, names in chosen.items():
        for name in names:
            if name and folded(name) not in row_labels:
                table.named(name, flag)
    columns = (
        _across(values)
        if timing.across
        else _as_stated(values) or _down(table, values, context, _by_heading(table, options))
    )
    if labelled_by is None or all(measure.kind for measure in columns.values()):
        return Values(columns)
    by_row = replace(
        context,
        names_series=True,
        rest_are_sources=labelled_by.role is Role.SOURCE,
        has_origin=False,
        has_cutoff=False,
    )
    texts = [text for text in labels[labelled_by].texts if text]
    spellings = {folded(text): text for text in reversed(texts)}
    measures = measures_of(list(spellings.values()), by_row, options)
    known = {text: measures[first] for text in texts if (first := spellings[folded(text)]) in measures}
    return Values(columns, labelled_by, known)


def _dates_repeat(timing: Timing) -> bool:
    dates = joint_key([part.coded.codes for part in timing.down]) if timing.down else np.zeros(0, np.int64)
    return len(distinct(dates)) < 0.9 * len(dates)


def _by_heading(table: RawTable, options: ReadOptions) -> ReadOptions:
    """The options with the names of columns as their headings have them, and without those of rows."""
    actual = table.find(options.actual_column) if options.actual_column else None
    proposed = [column.name for column in table.columns if column.meaning is Meaning.FORECAST]
    return replace(options, actual_column=actual.name if actual else None, forecast_columns=tuple(proposed))


def _as_stated(values: Sequence[Column]) -> dict[Column, Measure]:
    """Beside columns whose horizon is stated, only that of the actuals is read."""
    stepped = [column for column in values if column.horizon is not None]
    plain = [column for column in values if column.meaning is Meaning.VALUE]
    if not stepped:
        return {column: Measure(series=column.name if plain[1:] else "") for column in plain}
    stems = {column: re.sub(r"[\W_]*\d+(?=\D*$)", "", column.heading) for column in stepped}
    repeated = len({column.horizon for column in stepped}) < len(stepped)
    found = {}
    for column in values:
        if column in stems:
            is_source = label_of(stems[column]).kind is LabelKind.FORECAST
            name = stems[column] if repeated else ""
            steps = (None, column.horizon) if column.meaning is Meaning.AHEAD else (column.horizon, None)
            found[column] = Measure(LabelKind.FORECAST, *(("", name) if is_source else (name, "")), *steps)
    actuals = [c for c in values if c.meaning is Meaning.ACTUAL] or [
        c for c in values if c not in stems and label_of(c.heading).kind is LabelKind.ACTUAL
    ]
    return found | dict.fromkeys(actuals[:1], Measure(LabelKind.ACTUAL))


def _across(values: Sequence[Column]) -> dict[Column, Measure]:
    measures = {}
    for column in values:
        label = label_of(column.heading)
        measures[column] = (
            Measure(label.kind, source=source_in(label)) if label.kind in _MEASURED else Measure()
        )
        if column.meaning in (Meaning.ACTUAL, Meaning.FORECAST):
            measures[column] = replace(measures[column], kind=LabelKind[column.meaning.name])
    return measures


def _down(
    table: RawTable, values: Sequence[Column], context: LabelContext, options: ReadOptions
) -> dict[Column, Measure]:
    if (
        len(values) > 1
        and not any(column.heading for column in table.columns)
        and not (options.actual_column or options.forecast_columns)
    ):
        raise BadInput(
            Sentence(
                "{place} has no headings, so it is unclear what its numbers are. Add a first line such as "
                "date,actual,forecast, or give column numbers with --actual-column and --forecast-column.",
                place=table.place,
            )
        )
    by_name = {
        column.name: column
        for column in values
        if (options.keep_totals or column.meaning or not _sums_the_others(column, values))
        and (column.heading or not table.names_its_values)
    }
    alike = replace(context, resembles=lambda one, other: _of_a_size(by_name[one], by_name[other]))
    measures = measures_of(list(by_name), alike, options)
    actuals = [column for column in values if column.meaning is Meaning.ACTUAL]
    if actuals[1:]:
        measures = {name: its for name, its in measures.items() if its.kind is LabelKind.FORECAST}
        measures |= {column.name: Measure(LabelKind.ACTUAL, column.name) for column in actuals}
    for name, count in Counter(column.name for column in values).items():
        if count > 1 and name in measures:
            raise BadInput(
                Sentence(
                    "{place} has {count} columns headed '{name}'. Give each a heading of its own.",
                    place=table.place,
                    count=count,
                    name=name,
                )
            )
    return {column: measures[name] for name, column in by_name.items() if name in measures}


def _sums_the_others(column: Column, values: Sequence[Column]) -> bool:
    return len(values) > 2 and total_of(column.heading) == "" and words(column.heading) != ("media",)


def _of_a_size(one: Column, other: Column) -> bool:
    sizes = [column.sizes() for column in (one, other)]
    return any(0.5 * b <= a <= 2 * b for a, b in zip(*sizes, strict=True))


def _column_of_measures(labels: Mapping[Column, Coded], options: ReadOptions) -> Column | None:
    chosen = {folded(name) for name in [options.actual_column, *options.forecast_columns] if name}
    if stated := [column for column in labels if column.meaning is Meaning.MEASURE]:
        return stated[0]
    for column, coded in labels.items():
        if len(coded.cells) > 1000 or column.name in options.series_columns:
            continue
        found = [label_of(without_year_to_date(text)) for text in coded.texts if text]
        if all(len(label.text) == 1 for label in found) and chosen.isdisjoint(map(folded, coded.texts)):
            continue  # a Y beside an N is no actual
        marked = [label for label in found if label.kind in _MEASURED or folded(label.text) in chosen]
        plain = [label for label in marked if label.bare or folded(label.text) in chosen]
        kinds = {label.kind for label in marked}
        if column.role in _IDENTIFYING:
            says = len(marked) == len(found) and len(kinds) > 1
        else:
            says = bool(plain) and (
                column.role in (Role.MEASURE, Role.SOURCE) or 3 * len(marked) >= len(found)
            )
        if says or (len(kinds) > 1 and 2 * len(marked) > len(found)):
            return column
    return None


def _says_measures(column: Column) -> bool:
    """A column headed 'Actual/Forecast' holds labels."""
    texts = [text_of(cell) for cell in column.sample]
    return bool(texts) and all(label_of(text).kind in _MEASURED for text in texts)
