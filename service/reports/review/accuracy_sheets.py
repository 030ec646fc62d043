"""Every source's accuracy by group, by period and by series, for the workbook."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from service.domain.language import Language
from service.evaluation.pooling import Level
from service.reports.review.fleets import Fleet
from service.reports.review.levels import level_name
from service.reports.review.measures import (
    PooledAccuracy,
    abc_classes,
    by_series,
    counted_rows,
    measures,
    tag_groups,
)
from service.reports.review.pieces import ColumnType, Sheet
from service.reports.review.scope import ReviewContext, date_of
from service.reports.terms import source_name


def accuracy_sheets(context: ReviewContext, fleets: Sequence[Fleet]) -> list[Sheet]:
    say = context.language.say
    fleet, dates = (
        (say("Frequency"), ColumnType.TEXT),
        [(say("From"), ColumnType.DATE), (say("To"), ColumnType.DATE)],
    )
    counts = [(say("Forecasts"), ColumnType.COUNT), (say("Of which backtests"), ColumnType.COUNT)]
    shares = [
        (say("Miss (WAPE)"), ColumnType.PERCENT),
        (say("Bias (above 0: forecast too low)"), ColumnType.PERCENT),
    ]
    source = (say("Forecast by"), ColumnType.TEXT)
    measure = [
        source,
        (say("Measured"), ColumnType.TEXT),
        (say("Series"), ColumnType.COUNT),
        *counts,
        *shares,
    ]
    measure.append((say("Miss of their total"), ColumnType.PERCENT))
    grouped = [fleet, *dates, (say("Grouped by"), ColumnType.TEXT), (say("Group"), ColumnType.TEXT), *measure]
    each = [
        *((name, ColumnType.TEXT) for name in (say("Series"), say("Unit"), say("ABC class"))),
        *(source, *counts, *shares),
        *(
            (name, ColumnType.AMOUNT)
            for name in (say("Sum of actuals"), say("Sum of forecasts"), say("Average miss (MAE)"))
        ),
        (say("Average percent miss (MAPE)"), ColumnType.PERCENT),
        (say("Periods in the MAPE"), ColumnType.COUNT),
        (say("Description"), ColumnType.TEXT),
    ]
    return [
        Sheet(say("Accuracy by group"), grouped, (row for f in fleets for row in _group_rows(context, f))),
        Sheet(
            say("Accuracy by period"),
            [fleet, (say("Period"), ColumnType.DATE), *measure],
            (row for f in fleets for row in _period_rows(f, context.language)),
        ),
        Sheet(say("Accuracy by series"), each, (row for f in fleets for row in _series_rows(context, f))),
    ]


def _cells(m: PooledAccuracy, language: Language) -> tuple[object, ...]:
    named = (source_name(m.source, language), level_name(m.level, language))
    return (*named, m.series, m.forecasts, m.backtests, m.miss, m.bias, m.miss_of_total)


def _group_rows(context: ReviewContext, fleet: Fleet) -> Iterator[Sequence[object]]:
    language = context.language
    span = (fleet.name(language), date_of(fleet.calendar, fleet.first), date_of(fleet.calendar, fleet.last))
    for name, label, one in _groups(context, fleet):
        yield (*span, name, label, *_cells(one, language))


def _groups(context: ReviewContext, fleet: Fleet) -> Iterator[tuple[str, str, PooledAccuracy]]:
    say, subjects, (_, rows) = context.language.say, context.subjects, counted_rows(fleet)
    yield from (("", say("All"), one) for one in measures(rows, fleet.members))
    totals = fleet.latest["series_id"].isin([i for i in fleet.members.index if subjects[i].is_total])
    for i, its in fleet.latest[totals & (fleet.latest["period"] >= fleet.first)].groupby("series_id"):
        for one in measures(its, fleet.members):
            yield say("total"), subjects[i].title, replace(one, level=Level.TOTAL)
    groupings = [(say("ABC class"), abc_classes(fleet)), *tag_groups(fleet.counted.index, subjects)]
    if (units := fleet.counted["unit"]).nunique() > 1:
        groupings.append((say("unit"), units.replace("", say("no unit"))))
    for name, labels in groupings:
        for label, its in rows.groupby(rows["series_id"].map(labels)) if len(labels) else ():
            yield from ((name, str(label), one) for one in measures(its, fleet.members))


def _period_rows(fleet: Fleet, language: Language) -> Iterator[Sequence[object]]:
    for period, rows in pd.concat(counted_rows(fleet)).groupby("period"):
        for one in measures(rows, fleet.members):
            yield (fleet.name(language), date_of(fleet.calendar, int(period)), *_cells(one, language))


def _series_rows(context: ReviewContext, fleet: Fleet) -> Iterator[Sequence[object]]:
    classes = abc_classes(fleet).to_dict()
    for row in by_series(fleet).itertuples():
        subject = context.subjects[row.series_id]
        named = (
            subject.name,
            subject.unit,
            classes.get(row.series_id),
            source_name(row.source, context.language),
        )
        amounts = (row.actual, row.forecast, row.missed / row.n)
        percents = (row.mape, row.mape_periods)
        yield (
            *named,
            row.n,
            row.backtest,
            row.miss,
            row.bias,
            *amounts,
            *percents,
            context.description(row.series_id),
        )
