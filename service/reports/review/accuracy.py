"""Chapter 2: accuracy and bias over time, by group and by ABC class."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from service.domain.enums import ADJUSTED_SOURCE
from service.domain.language import NO_FIGURE, Language
from service.evaluation.pooling import Level
from service.evaluation.unmatched import Unmatched, load_unmatched
from service.reports.figure_table import FigureTable
from service.reports.review.fleets import Fleet
from service.reports.review.levels import bias_in_words, level_name, level_note, unpriced_note
from service.reports.review.measures import (
    PooledAccuracy,
    abc_classes,
    by_series,
    counted_rows,
    measures,
    tag_groups,
)
from service.reports.review.pictures import accuracy_picture
from service.reports.review.pieces import ROWS_SHOWN, Chapter, ColumnType, Drawing, Part, Sheet, listing
from service.reports.review.scope import ReviewContext, date_of
from service.reports.terms import capitalised, forecast_of, short, source_name
from service.reports.unmatched_words import unmatched_note

_SOURCES_REPORTED = 3
_FLEETS_DRAWN = 3
_GROUPINGS_SHOWN = 4
_GROUPS_SHOWN = 24

Groups = list[tuple[str, PooledAccuracy]]


def accuracy_chapter(context: ReviewContext, fleets: Sequence[Fleet]) -> Chapter:
    say = context.language.say
    title = say("Accuracy and bias")
    accounts = [account for fleet in fleets if (account := _FleetAccuracy(context, fleet)).overall]
    if not accounts:
        nothing = say("No forecast has met its actual yet, so there is no accuracy to report.")
        return Chapter("accuracy", title, nothing, [nothing])
    main, sheets = accounts[0], _sheets(accounts, context.language)
    if len(accounts) == 1:
        return Chapter(
            "accuracy", title, main.summary(), main.lead(), main.parts(drawn=True), sheets, main.figures()
        )
    names = [account.fleet.name(context.language) for account in accounts]
    parts = [
        Part(name, account.lead(), parts=account.parts(drawn=place < _FLEETS_DRAWN))
        for place, (name, account) in enumerate(zip(names, accounts, strict=True))
    ]
    lead = [say("Series with different periods are measured apart.")]
    return Chapter("accuracy", title, f"{names[0]}: {main.summary()}", lead, parts, sheets)


def starred(text: str, backtests: int) -> str:
    return f"{text}*" if backtests else text


def backtest_note(backtests: int, forecasts: int, language: Language) -> str:
    if not backtests:
        return ""
    return language.say(
        "* {some} of these {all} Forewatch forecasts are backtests: made afterwards, but only from what was "
        "known at the time.",
        some=language.number(backtests, 0),
        all=language.number(forecasts, 0),
    )


class _FleetAccuracy:
    """The figures of one fleet."""

    def __init__(self, context: ReviewContext, fleet: Fleet) -> None:
        self.context, self.fleet, self.language, self.say = (
            context,
            fleet,
            context.language,
            context.language.say,
        )
        before, self.rows = counted_rows(fleet)
        self.overall = measures(self.rows, fleet.members)
        self.reported = [m for m in self.overall if m.source != ADJUSTED_SOURCE][
            :_SOURCES_REPORTED
        ] or self.overall
        self.before = {m.source: m for m in measures(before, fleet.members)}
        self.by_period = {
            int(period): measures(rows, fleet.members)
            for period, rows in pd.concat([before, self.rows]).groupby("period")
        }
        self.series, self.classes = by_series(fleet), abc_classes(fleet)
        self.groupings = [(name, self._groups(labels)) for name, labels in self._labels() if len(labels)]
        if totals := self._totals():
            self.groupings.insert(0, (self.say("total"), totals))

    def summary(self) -> str:
        first = self.reported[0]
        sentences = [*map(self._verdict, self.reported[:2]), level_note(first.level, self.language)]
        if len(self.reported) == 1:
            sentences.append(self._of_total(first))
        elif self.reported[1].series != first.series:
            sentences.append(self.say("They cover different series, so the two figures cannot be compared."))
        return " ".join(filter(None, sentences))

    def figures(self) -> list[tuple[str, str]]:
        def label(measure: PooledAccuracy) -> str:
            source = short(source_name(measure.source, self.language), 24)
            if len({reported.series for reported in self.reported}) > 1:
                source += " (" + self.language.count("{n} series", "{n} series", measure.series) + ")"
            if measure.backtests:
                return self.say("Miss by {source}, with backtests", source=source)
            return self.say("Miss by {source}", source=source)

        return [(label(measure), self.language.percent(measure.miss)) for measure in self.reported]

    def lead(self) -> list[str]:
        opening = self.say(
            "These figures judge the latest forecast made for each period from {first} to {last}.",
            **self.fleet.span(self.language),
        )
        sources = (
            " ".join(filter(None, (self._verdict(m), self._earlier(m), self._of_total(m))))
            for m in self.reported
        )
        return [
            f"{opening} {level_note(self.reported[0].level, self.language)}".strip(),
            *sources,
            *self._cautions(),
        ]

    def parts(self, drawn: bool) -> list[Part]:
        say, language = self.say, self.language
        sources = [m.source for m in self.reported]
        draw = partial(accuracy_picture, self.by_period, sources, self.fleet.calendar, language)
        drawing = Drawing(say("Chart of miss and bias in each period"), draw)
        explained = say(
            "The miss (WAPE) adds up every error, whichever way it went, as a share of the actuals. The "
            "bias lets errors in opposite directions cancel."
        )
        notes = [explained, *(backtest_note(m.backtests, m.forecasts, language) for m in self.overall)]
        table = self._table(say("Accuracy"), [("", m) for m in self.overall[:10]])
        overall = Part(
            table=table, notes=notes, drawing=drawing if drawn and len(self.by_period) > 1 else None
        )
        groupings = (self._grouping(name, groups) for name, groups in self.groupings[:_GROUPINGS_SHOWN])
        return [overall, *(part for parts in groupings for part in parts), *self._largest_misses()]

    def _verdict(self, measure: PooledAccuracy) -> str:
        language = self.language
        forecast = forecast_of(short(measure.source), language)
        if measure.backtests:
            partly = self.say("{forecast}, partly backtested,", forecast=forecast)
            wholly = self.say("{forecast}, backtested,", forecast=forecast)
            forecast = partly if measure.backtests < measure.forecasts else wholly
        gaps = {
            "forecast": forecast,
            "miss": language.percent(measure.miss),
            "bias": language.percent(abs(measure.bias or 0)),
        }
        if measure.miss is None or measure.bias is None:
            text = self.say("{forecast} met only actuals of zero, so its miss has no percent.", **gaps)
        elif abs(measure.bias) < 0.05:
            text = self.say("{forecast} missed by {miss} of actuals, and leant neither way.", **gaps)
        elif measure.bias > 0:
            text = self.say(
                "{forecast} missed by {miss} of actuals, and on balance was {bias} too low.", **gaps
            )
        else:
            text = self.say(
                "{forecast} missed by {miss} of actuals, and on balance was {bias} too high.", **gaps
            )
        return capitalised(text)

    def _of_total(self, measure: PooledAccuracy) -> str:
        if measure.miss_of_total is None:
            return ""
        return self.say(
            "For the total of the {n} series, where their errors cancel, it missed by {miss}.",
            n=self.language.number(measure.series, 0),
            miss=self.language.percent(measure.miss_of_total),
        )

    def _earlier(self, measure: PooledAccuracy) -> str:
        before = self.before.get(measure.source)
        if before is None or before.miss is None or before.level is not measure.level:
            return ""
        count = sum(
            period < self.fleet.first and any(m.source == measure.source for m in some)
            for period, some in self.by_period.items()
        )
        periods, miss = (
            self.language.periods(self.fleet.calendar.frequency, count),
            self.language.percent(before.miss),
        )
        if before.backtests and not measure.backtests:
            return self.say(
                "In the {periods} before, with backtests, it missed by {miss}.", periods=periods, miss=miss
            )
        return self.say("In the {periods} before, it missed by {miss}.", periods=periods, miss=miss)

    def _cautions(self) -> Iterator[str]:
        zeros = 100 * float((self.rows["actual"] == 0).mean())
        if zeros >= 40:
            yield self.say(
                "{zeros} of the actuals are zero. With demand so sparse, even a good forecast misses by a "
                "large percent, so judge it by its bias and against the naive forecast.",
                zeros=self.language.percent(zeros),
            )
        if len(self.reported) > 1 and not self._like_for_like():
            yield self.say(
                "The sources differ in their periods or lead times. The next chapter compares like with like."
            )
        if unpriced := self.fleet.pool.unpriced:
            yield unpriced_note([self.context.subjects[i].title for i in unpriced], self.language)
        if unmatched := self._unmatched():
            yield unmatched_note(unmatched, self.language)
        if left_out := len(self.fleet.counted) - self.rows["series_id"].nunique():
            yield self.language.count(
                "{n} series is left out, since no forecast of it met an actual in these periods.",
                "{n} series are left out, since no forecast of them met an actual in these periods.",
                left_out,
            )

    def _unmatched(self) -> Unmatched | None:
        context, fleet = self.context, self.fleet
        subjects = {
            i: subject for i, subject in context.subjects.items() if subject.calendar == fleet.calendar
        }
        span = range(fleet.first, fleet.last + 1)
        return load_unmatched(context.connection, context.settings, subjects, span, context.scope.now)

    def _like_for_like(self) -> bool:
        reported = self.rows[self.rows["source"].isin([measure.source for measure in self.reported])]
        return bool((reported.groupby(["series_id", "period", "horizon"]).size() == len(self.reported)).all())

    def _labels(self) -> Iterator[tuple[str, pd.Series]]:
        yield self.say("ABC class"), self.classes
        yield from tag_groups(self.fleet, self.context.subjects)
        if (units := self.fleet.counted["unit"]).nunique() > 1:
            yield self.say("unit"), units.replace("", self.say("no unit"))

    def _groups(self, labels: pd.Series) -> Groups:
        grouped = self.rows.groupby(self.rows["series_id"].map(labels))
        return [(str(label), m) for label, rows in grouped for m in measures(rows, self.fleet.members)]

    def _totals(self) -> Groups:
        fleet, subjects = self.fleet, self.context.subjects
        ids = [i for i in fleet.members.index if subjects[i].is_total]
        rows = fleet.latest[fleet.latest["series_id"].isin(ids) & (fleet.latest["period"] >= fleet.first)]
        return [
            (subjects[i].name, replace(measure, level=Level.TOTAL))
            for i, its in rows.groupby("series_id")
            for measure in measures(its, fleet.members)
        ]

    def _grouping(self, name: str, groups: Groups) -> list[Part]:
        say, sources = self.say, {m.source for m in self.reported}
        shown = [(short(label), m) for label, m in groups if m.source in sources][:_GROUPS_SHOWN]
        if not shown:
            return []
        table = replace(
            self._table(capitalised(short(name)), shown), title=say("By {group}", group=short(name))
        )
        classes = say(
            "Class A is the largest series, which made 80% of the volume in the periods before these; B the "
            "next 15%; C the rest."
        )
        return listing(table, len(groups), self.language, note=classes if name == say("ABC class") else "")

    def _table(self, title: str, groups: Groups) -> FigureTable:
        """A column that says nothing is left out."""
        say, language = self.say, self.language
        labels, found = [label for label, _ in groups], [m for _, m in groups]
        groups_named = [label if label not in labels[:place] else "" for place, label in enumerate(labels)]
        sources = [starred(short(source_name(m.source, language)), m.backtests) for m in found]
        several = any(m.series > 1 for m in found)
        columns = [
            (title, groups_named),
            (say("Forecast by"), sources),
            (say("Miss"), [language.percent(m.miss) for m in found]),
            (say("Bias"), [bias_in_words(m.bias, language) for m in found]),
            (say("Measured"), [level_name(m.level, language) for m in found]),
            (say("Series"), [language.number(m.series, 0) for m in found if several]),
            (say("Miss of their total"), [language.percent(m.miss_of_total) for m in found]),
        ]
        names, cells = zip(*(column for column in columns if set(column[1]) - {"", NO_FIGURE}), strict=True)
        return FigureTable(title, names, list(zip(*cells, strict=True)), 1 + any(labels))

    def _largest_misses(self) -> list[Part]:
        say, language, source = self.say, self.language, self.reported[0].source
        its = self.series[(self.series["source"] == source) & (self.series["size"] > 0)]
        its = its[its["series_id"].isin(self.fleet.counted.index)]
        if len(its) < 2:
            return []
        worst = its[:ROWS_SHOWN]
        gaps = {"forecast": forecast_of(short(source), language), "n": language.number(len(worst), 0)}
        text = say("The {n} series that {forecast} missed most, in percent.", **gaps)
        if self.fleet.pool.level is not Level.MIDDLE:
            share = language.percent(100 * worst["size"].sum() / its["size"].sum())
            text = say(
                "These {n} series account for {share} of all that {forecast} missed by.", share=share, **gaps
            )
        rows = [
            [
                self.context.name(row.series_id),
                language.amount(row.missed / row.n, short(self.context.subjects[row.series_id].unit)),
                language.percent(row.miss),
                bias_in_words(row.bias, language),
            ]
            for row in worst.itertuples()
        ]
        columns = [say("Series"), say("Average miss"), say("Miss"), say("Bias")]
        table = FigureTable(say("Where the misses are"), columns, rows)
        note = say("Backtests are included.") if worst["backtest"].any() else ""
        return listing(table, len(its), language, [text], note)


def _sheets(accounts: Sequence[_FleetAccuracy], language: Language) -> list[Sheet]:
    say = language.say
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
    ]
    return [
        Sheet(say("Accuracy by group"), grouped, (row for a in accounts for row in _group_rows(a))),
        Sheet(
            say("Accuracy by period"),
            [fleet, (say("Period"), ColumnType.DATE), *measure],
            (row for a in accounts for row in _period_rows(a)),
        ),
        Sheet(say("Accuracy by series"), each, (row for a in accounts for row in _series_rows(a))),
    ]


def _cells(m: PooledAccuracy, language: Language) -> tuple[object, ...]:
    named = (source_name(m.source, language), level_name(m.level, language))
    return (*named, m.series, m.forecasts, m.backtests, m.miss, m.bias, m.miss_of_total)


def _group_rows(account: _FleetAccuracy) -> Iterator[Sequence[object]]:
    fleet, language = account.fleet, account.language
    span = (fleet.name(language), date_of(fleet.calendar, fleet.first), date_of(fleet.calendar, fleet.last))
    for name, groups in [("", [(language.say("All"), m) for m in account.overall]), *account.groupings]:
        yield from ((*span, name, label, *_cells(m, language)) for label, m in groups)


def _period_rows(account: _FleetAccuracy) -> Iterator[Sequence[object]]:
    fleet, language = account.fleet, account.language
    for period, some in account.by_period.items():
        yield from (
            (fleet.name(language), date_of(fleet.calendar, period), *_cells(m, language)) for m in some
        )


def _series_rows(account: _FleetAccuracy) -> Iterator[Sequence[object]]:
    classes = account.classes.to_dict()
    for row in account.series.itertuples():
        subject = account.context.subjects[row.series_id]
        named = (
            subject.name,
            subject.unit,
            classes.get(row.series_id),
            source_name(row.source, account.language),
        )
        amounts = (row.actual, row.forecast, row.missed / row.n)
        yield (*named, row.n, row.backtest, row.miss, row.bias, *amounts, row.mape, row.mape_periods)
