"""Chapter 2: accuracy and bias over time, by group and by item."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import pandas as pd

from service.domain.enums import OWN_SOURCE
from service.domain.language import Language
from service.evaluation.pooling import Level
from service.evaluation.unmatched import load_unmatched
from service.reports.review.accuracy_sheets import accuracy_sheets
from service.reports.review.levels import bias_in_words, level_note, unpriced_note
from service.reports.review.measures import PooledAccuracy, abc_classes, accuracy_by, measure
from service.reports.review.pictures import accuracy_picture
from service.reports.review.pieces import (
    ROWS_SHOWN,
    Chapter,
    ColumnType,
    Drawing,
    Part,
    Sheet,
    SheetChart,
    listing,
    table_of,
)
from service.reports.review.scale import Scale
from service.reports.review.scope import ReviewContext
from service.reports.review.source_record import SourceRecord
from service.reports.terms import capitalised, forecast_of, short, source_name
from service.reports.unmatched_words import unmatched_note

_TAGS_IN_THE_BODY = 2
_TAGS_SHOWN = 4
_GROUPS_SHOWN = 12
_SPARSE = 40  # percent of the actuals that are zero, from which no forecast has a small miss


def accuracy_chapter(context: ReviewContext, by_fleet: Sequence[Sequence[SourceRecord]]) -> Chapter:
    """The largest fleet has the body, and the tables of any other are in the appendix."""
    language, say = context.language, context.language.say
    title = say("Accuracy and bias")
    if not by_fleet:
        nothing = say("No forecast has met its actual yet, so there is no accuracy to report.")
        if context.scope.lag > 1:
            nothing = say("No forecast that was made so far ahead has met its actual.")
        return Chapter("accuracy", title, nothing, [nothing])
    records, *others = by_fleet
    main, by_period = records[0], _by_period(records[0])
    summary = " ".join(
        filter(None, (_verdict(main), _beside_own(main), level_note(main.accuracy.level, language)))
    )
    lead, tables = _lead(records), list(_group_tables(main))
    if others:
        summary = f"{main.fleet.name(language)}: {summary}"
        lead = [
            say("Series with different periods are measured apart."),
            f"{main.fleet.name(language)}: {lead[0]}",
            *lead[1:],
        ]
    draw = partial(accuracy_picture, by_period, main.fleet.calendar, language)
    drawing = Drawing(say("Chart of miss and bias in each period"), draw)
    in_body = min(len(main.by_tag), _TAGS_IN_THE_BODY) or 1
    parts = [
        Part(drawing=drawing if len(by_period[main.source]) > 1 else None, notes=[_measures_explained(main)])
    ]
    parts += [*tables[:in_body], *_largest_misses(main)]
    appendix = tables[in_body:]
    for its in others:
        inner = [*_group_tables(its[0]), *_largest_misses(its[0])]
        appendix.append(Part(its[0].fleet.name(language), _lead(its), parts=inner))
    sheets = accuracy_sheets(context, [its[0].fleet for its in by_fleet])
    return Chapter(
        "accuracy", title, summary, lead, parts, sheets, (), appendix, list(_charts(main, by_period))
    )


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


def what_is_judged(record: SourceRecord) -> str:
    language, lag = record.context.language, record.context.scope.lag
    if lag == 1:
        return language.say(
            "These figures judge the latest forecast made for each period from {first} to {last}.",
            **record.span,
        )
    return language.say(
        "These figures judge the forecast as it stood at least {ahead} ahead, for each period from {first} "
        "to {last}.",
        ahead=language.periods(record.fleet.calendar.frequency, lag),
        **record.span,
    )


def _lead(records: Sequence[SourceRecord]) -> list[str]:
    """Forewatch has a paragraph of its own only if it forecasts series that the main source does not."""
    main, language = records[0], records[0].context.language
    others = (r for r in records[1:] if r.source != OWN_SOURCE or r.accuracy.series > main.accuracy.series)
    paragraphs = [
        (what_is_judged(main), level_note(main.accuracy.level, language)),
        (_verdict(main), _of_total(main.accuracy, language), _beside_own(main)),
        *((_verdict(other), _unlike(other, main)) for other in others),
        tuple(_cautions(records)),
    ]
    return [text for sentences in paragraphs if (text := " ".join(filter(None, sentences)))]


def _verdict(record: SourceRecord) -> str:
    language, say, found = record.context.language, record.context.language.say, record.accuracy
    forecast = forecast_of(short(record.source), language)
    if found.backtests:
        partly = say("{forecast}, partly backtested,", forecast=forecast)
        wholly = say("{forecast}, backtested,", forecast=forecast)
        forecast = partly if found.backtests < found.forecasts else wholly
    gaps = {
        "forecast": forecast,
        "miss": language.percent(found.miss),
        "bias": language.percent(abs(found.bias or 0)),
    }
    if found.miss is None or found.bias is None:
        text = say("{forecast} met only actuals of zero, so its miss has no percent.", **gaps)
    elif abs(found.bias) < 0.05:
        text = say("{forecast} missed by {miss} of actuals, and leant neither way.", **gaps)
    elif found.bias > 0:
        text = say("{forecast} missed by {miss} of actuals, and on balance was {bias} too low.", **gaps)
    else:
        text = say("{forecast} missed by {miss} of actuals, and on balance was {bias} too high.", **gaps)
    return capitalised(text)


def _beside_own(record: SourceRecord) -> str:
    if not record.against_own:
        return ""
    language = record.context.language
    theirs, ours = map(language.percent, record.against_own)
    return language.say(
        "Where both forecast the same period equally far ahead, {forecast} missed by {theirs} and "
        "Forewatch by {ours}, counting its backtests.",
        forecast=forecast_of(short(record.source), language),
        theirs=theirs,
        ours=ours,
    )


def _of_total(found: PooledAccuracy, language: Language) -> str:
    if found.miss_of_total is None:
        return ""
    return language.say(
        "For the total of the {n} series, where their errors cancel, it missed by {miss}.",
        n=language.number(found.series, 0),
        miss=language.percent(found.miss_of_total),
    )


def _unlike(other: SourceRecord, main: SourceRecord) -> str:
    key = ["series_id", "period", "horizon"]
    if len(other.rows) == len(main.rows) == len(other.rows[key].merge(main.rows[key])):
        return ""
    return main.context.language.count(
        "That is for {n} series from {first} to {last}. Its items, periods or lags differ from those above, "
        "so the two figures cannot be compared.",
        "That is for {n} series from {first} to {last}. Its items, periods or lags differ from those above, "
        "so the two figures cannot be compared.",
        other.accuracy.series,
        **other.span,
    )


def _cautions(records: Sequence[SourceRecord]) -> Iterator[str]:
    main = records[0]
    context, fleet, language = main.context, main.fleet, main.context.language
    if (zeros := 100 * float((main.rows["actual"] == 0).mean())) >= _SPARSE:
        yield language.say(
            "{zeros} of the actuals are zero. With demand so sparse, even a good forecast misses by a "
            "large percent, so judge it by its bias and against the naive forecast.",
            zeros=language.percent(zeros),
        )
    yield unpriced_note([context.subjects[i].title for i in main.pool.unpriced], language)
    subjects = {i: subject for i, subject in context.subjects.items() if subject.calendar == fleet.calendar}
    span = range(fleet.first, fleet.last + 1)
    if unmatched := load_unmatched(context.connection, context.settings, subjects, span, context.scope.now):
        yield unmatched_note(unmatched, language)
    measured = {i for record in records for i in record.pool.weights.index}
    if left_out := len(set(fleet.counted.index) - measured):
        yield language.count(
            "{n} series is left out, since no forecast of it met an actual in these periods.",
            "{n} series are left out, since no forecast of them met an actual in these periods.",
            left_out,
        )


def _measures_explained(record: SourceRecord) -> str:
    say = record.context.language.say
    text = say(
        "The miss (WAPE) adds up every error, whichever way it went, as a share of the actuals. The "
        "bias lets errors in opposite directions cancel."
    )
    if not record.against_own:
        return text
    return f"{text} " + say(
        "Forewatch is set beside it on the same items and periods, equally far ahead. Its backtests count: "
        "they were made afterwards, but only from what was known at the time."
    )


def _by_period(record: SourceRecord) -> dict[str, dict[int, PooledAccuracy]]:
    """By source. Forewatch has a figure only for the periods in which it forecast the same things."""
    found: dict[str, dict[int, PooledAccuracy]] = {record.source: {}}
    for period, rows in record.rows.groupby("period"):
        found[record.source][period] = measure(record.source, rows, record.fleet.members)
        if record.against_own and rows["own_error"].notna().all():
            ours = measure(OWN_SOURCE, rows.assign(error=rows["own_error"]), record.fleet.members)
            found.setdefault(OWN_SOURCE, {})[period] = ours
    return found


def _group_tables(record: SourceRecord) -> Iterator[Part]:
    say = record.context.language.say
    for tag, groups in list(record.by_tag.items())[:_TAGS_SHOWN]:
        shown = {short(label): group for label, group in list(groups.items())[:_GROUPS_SHOWN]}
        yield from _table(say("By {group}", group=short(tag)), capitalised(short(tag)), shown, len(groups))
    if len(classes := abc_classes(record.fleet)) and (groups := record.parts(classes)):
        note = say(
            "Class A is the largest series, which made 80% of the volume in the periods before these; B the "
            "next 15%; C the rest."
        )
        yield from _table(
            say("By {group}", group=say("ABC class")), say("ABC class"), groups, len(groups), note=note
        )


def _largest_misses(record: SourceRecord) -> list[Part]:
    language, say, sums = (
        record.context.language,
        record.context.language.say,
        accuracy_by(record.rows, ["series_id"]),
    )
    sizes = sums["missed"] * record.pool.weights if record.pool.adds_up else sums["miss"]
    sizes = sizes[sizes > 0].sort_values(ascending=False, kind="stable")
    if len(sizes) < 2:
        return []
    worst = sizes[:ROWS_SHOWN]
    gaps = {"forecast": forecast_of(short(record.source), language), "n": language.number(len(worst), 0)}
    text = say("The {n} series that {forecast} missed most, in percent.", **gaps)
    if record.pool.adds_up:
        share = language.percent(100 * worst.sum() / sizes.sum())
        text = say(
            "These {n} series account for {share} of all that {forecast} missed by.", share=share, **gaps
        )
    each = record.parts(pd.Series(worst.index.astype(str), worst.index))
    rows = {record.context.name(i): each[str(i)] for i in worst.index}
    return _table(say("Where the misses are"), say("Series"), rows, len(sizes), [text])


def _table(
    title: str,
    heading: str,
    groups: Mapping[str, SourceRecord],
    total: int,
    paragraphs: Sequence[str] = (),
    note: str = "",
) -> list[Part]:
    records = list(groups.values())
    language, say = records[0].context.language, records[0].context.language.say
    scale = Scale(language, max(record.total("error") or 0 for record in records))
    columns = {
        heading: list(groups),
        say("Actuals"): [scale.figure(record.total("actual", signed=True)) for record in records],
        say("Missed by"): [scale.figure(record.total("error")) for record in records],
        say("Miss"): [language.percent(record.accuracy.miss) for record in records],
        say("Bias"): [bias_in_words(record.accuracy.bias, language) for record in records],
        say("Forewatch's miss"): [_own_miss(record) for record in records],
    }
    if records[0].pool.adds_up:
        title = scale.heading(title, records[0].unit, records[0].pool.level is Level.MONEY)
    return listing(table_of(title, columns), total, language, paragraphs, note)


def _own_miss(record: SourceRecord) -> str:
    """If Forewatch lacks some of the forecasts, the source's miss on the rest is given too."""
    if not record.against_own:
        return ""
    language = record.context.language
    theirs, ours = map(language.percent, record.against_own)
    if theirs == language.percent(record.accuracy.miss):
        return ours
    return language.say("{ours} against {theirs}", ours=ours, theirs=theirs)


def _charts(
    record: SourceRecord, by_period: Mapping[str, Mapping[int, PooledAccuracy]]
) -> Iterator[SheetChart]:
    language, say = record.context.language, record.context.language.say
    sources = [(source_name(source, language), ColumnType.PERCENT) for source in by_period]
    for name, title in (("miss", say("Miss (WAPE)")), ("bias", say("Bias (above 0: forecast too low)"))):
        rows = [
            [
                language.period(record.fleet.calendar, period),
                *(getattr(its.get(period), name, None) for its in by_period.values()),
            ]
            for period in by_period[record.source]
        ]
        yield SheetChart(Sheet(title, [(say("Period"), ColumnType.TEXT), *sources], rows))
    for tag, groups in list(record.by_tag.items())[:_TAGS_IN_THE_BODY]:
        columns = [
            (capitalised(tag), ColumnType.TEXT),
            (say("Miss (WAPE)"), ColumnType.PERCENT),
            (say("Bias (above 0: forecast too low)"), ColumnType.PERCENT),
        ]
        rows = [[label, group.accuracy.miss, group.accuracy.bias] for label, group in groups.items()]
        yield SheetChart(Sheet(say("By {group}", group=short(tag)), columns, rows[:_GROUPS_SHOWN]), bars=True)
