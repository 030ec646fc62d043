"""Chapter 7: the series that most deserve a closer look, each with its chart and tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from monitoring.accuracy import accuracy
from service.domain.enums import ADJUSTED_SOURCE
from service.domain.language import Language
from service.evaluation.overview import RecentMiss
from service.evaluation.stored import charts_of
from service.reports.control_chart import chart_picture
from service.reports.review.fleets import Fleet
from service.reports.review.measures import by_series
from service.reports.review.pieces import Chapter, ColumnType, Drawing, Part, Sheet
from service.reports.review.scope import ReviewContext, date_of
from service.reports.review.series_tables import SourceTables, tables_of
from service.reports.review.triage import Triage, by_size
from service.reports.stories.story import title_of
from service.reports.terms import accuracy_figures, forecast_of, short, source_name
from service.store.records import Record, load_records

_MOST = 6
_FEW = 2  # series, whose every source is shown at full length
_PERIODS_WHEN_FEW, _PERIODS_WHEN_MANY = 12, 8


@dataclass(frozen=True)
class _SeriesDetail:
    record: Record
    tables: SourceTables
    since: int | None  # when its alert's trouble began


def series_detail_chapter(context: ReviewContext, triage: Triage, fleets: Sequence[Fleet]) -> Chapter:
    language, say = context.language, context.language.say
    chosen = list(_chosen(context, triage, fleets))[:_MOST]
    shown = len({one.record.id for one in chosen})
    if not shown:
        summary = say("No series has errors to show yet.")
    elif shown > _FEW:
        summary = say(
            "The control charts of {some} of the {all} series: first those that need a decision, then those "
            "with the largest misses. Their figures are in the workbook.",
            some=language.number(shown, 0),
            all=language.number(len(context.subjects), 0),
        )
    elif shown == len(context.subjects):
        summary = say("The control chart and the errors of each series, period by period.")
    else:
        summary = say(
            "The control chart and errors of {some} of the {all} series: first those that need a decision, "
            "then those with the largest misses.",
            some=language.number(shown, 0),
            all=language.number(len(context.subjects), 0),
        )
    how = say(
        "A red diamond is a signal: either one miss outside the usual range, or enough evidence, added up "
        "over several periods, that the forecast leans one way."
    )
    parts = [_part(one, language, with_tables=shown <= _FEW) for one in chosen]
    lead = [summary, how] if shown else [summary]
    return Chapter("series", say("Series in detail"), summary, lead, parts, _sheets(chosen, language))


def _chosen(context: ReviewContext, triage: Triage, fleets: Sequence[Fleet]) -> Iterator[_SeriesDetail]:
    wanted: dict[int, tuple[str | None, int | None]] = {}
    for case in by_size(context, triage):
        if isinstance(case, RecentMiss):
            wanted.setdefault(case.series_id, (triage.overviews[0].source, None))
        elif not case.of_group:
            wanted.setdefault(case.series_id or 0, (case.source, case.finding.since))
    for fleet in fleets:
        for row in by_series(fleet)[: 10 * _MOST].itertuples():
            wanted.setdefault(row.series_id, (None, None))
    few, ids = len(wanted) <= _FEW, list(wanted)[:_MOST]
    records = load_records(context.connection, context.settings, ids, context.scope.now)
    for record in sorted(records, key=lambda record: ids.index(record.id)):
        source, since = wanted[record.id]
        every = tables_of(
            context.connection, record, context.language, _PERIODS_WHEN_FEW if few else _PERIODS_WHEN_MANY
        )
        every.sort(key=lambda tables: (tables.source != source, tables.source == ADJUSTED_SOURCE))
        for tables in every[: 3 if few else 1]:
            yield _SeriesDetail(record, tables, since if tables.source == source else None)


def _part(one: _SeriesDetail, language: Language, with_tables: bool) -> Part:
    record, source, latest, say = one.record, one.tables.source, one.tables.latest, language.say
    periods, actuals, forecasts = (latest[name].to_numpy() for name in ("period", "actual", "forecast"))
    figures = accuracy_figures(accuracy(actuals, forecasts, np.full(len(periods), np.nan)), language)
    span = say(
        "Measured over all its forecasts, from {first} to {last}.",
        first=language.period(record.calendar, periods[0]),
        last=language.period(record.calendar, periods[-1]),
    )
    sentences = [span, *(f"{name}: {value}." for name, value in (figures[0], figures[3]))]
    if backtests := int(latest["backtest"].sum()):
        sentences.append(
            language.count(
                "{n} of the {all} forecasts is a backtest.",
                "{n} of the {all} forecasts are backtests.",
                backtests,
                all=language.number(len(latest), 0),
            )
        )
    drawing = None
    if checked := next((c for c in charts_of([record])[record.id] if c.scored.source == source), None):
        draw = partial(chart_picture, checked, language, record.policy.unit or "", one.since)
        drawing = Drawing(say("Chart of actuals, forecasts and their difference"), draw)
    heading = f"{short(title_of(record.subject, language))}: {forecast_of(short(source), language)}"
    return Part(
        heading, [" ".join(sentences)], drawing=drawing, parts=one.tables.parts if with_tables else ()
    )


def _sheets(chosen: Sequence[_SeriesDetail], language: Language) -> list[Sheet]:
    say = language.say
    named = [(say("Series"), ColumnType.TEXT), (say("Forecast by"), ColumnType.TEXT)]
    amounts = (
        say("Forecast"),
        say("Actual"),
        say("Actual minus forecast"),
        say("Running error of this horizon"),
    )
    cell_columns = [
        *(
            *named,
            (say("Made after"), ColumnType.DATE),
            (say("Period"), ColumnType.DATE),
            (say("Periods ahead"), ColumnType.COUNT),
        ),
        *((name, ColumnType.AMOUNT) for name in amounts),
        (say("Backtest"), ColumnType.TEXT),
    ]
    month_columns = [
        *(*named, (say("Month"), ColumnType.COUNT), (say("Forecasts"), ColumnType.COUNT)),
        *(
            (name, ColumnType.PERCENT)
            for name in (say("Miss (WAPE)"), say("Bias (above 0: forecast too low)"))
        ),
    ]

    def cells(one: _SeriesDetail) -> Iterator[Sequence[object]]:
        for c in one.tables.cells.itertuples():
            dates = (date_of(one.record.calendar, period) for period in (c.origin, c.period))
            yield (*names(one), *dates, c.horizon, c.forecast, c.actual, c.error, c.running, bool(c.backtest))

    def months(one: _SeriesDetail) -> Iterator[Sequence[object]]:
        for m in one.tables.months.itertuples():
            yield (*names(one), m.Index, m.n, m.miss, m.bias)

    def names(one: _SeriesDetail) -> tuple[str, str]:
        return one.record.name, source_name(one.tables.source, language)

    return [
        Sheet(say("Forecasts and errors"), cell_columns, (row for one in chosen for row in cells(one))),
        Sheet(say("Errors by month"), month_columns, (row for one in chosen for row in months(one))),
    ]
