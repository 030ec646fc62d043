"""Page one, which stands alone: how we are doing, what to decide, who leans, and what has helped."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from service.domain.alerts import Alert
from service.domain.enums import OWN_SOURCE, AlertKind
from service.domain.language import Language
from service.evaluation.overview import RecentMiss
from service.evaluation.pooling import Level
from service.reports.review.accuracy import what_is_judged
from service.reports.review.decisions import TOLD_IN_FULL, story
from service.reports.review.levels import bias_in_words, level_note, unpriced_note, value_added_in_words
from service.reports.review.pieces import Part
from service.reports.review.scope import ReviewContext
from service.reports.review.source_record import SourceRecord
from service.reports.review.triage import Triage, by_size
from service.reports.stories.teller import bracketed, joined
from service.reports.terms import capitalised, few_names, forecast_of, short

_GROUPS_SHOWN = 6
_NEXT_NAMED = 3
_MEMBERS_NAMED = 2  # of a group, whose alert may have taken in theirs


@dataclass(frozen=True)
class Tile:
    label: str
    figure: str
    meaning: str
    beside: Sequence[str]


@dataclass(frozen=True)
class Decision:
    title: str
    label: str
    headline: str
    todo: str
    money: str  # what has been missed so far, if there is a price
    proven: bool = True

    def in_a_line(self, language: Language) -> str:
        worth = language.say(", worth about {money}", money=self.money) if self.money else ""
        return joined(f"{short(self.headline, 300)}{worth}.", "" if self.proven else f"{self.label}.")


@dataclass(frozen=True)
class Lean:
    name: str
    bias: str
    amount: str
    reach: float  # of its bar, from −1 to 1; above 0 the forecast was too high
    alerted: bool


@dataclass(frozen=True)
class Leaning:
    heading: str
    verdict: str  # names no snoozed group
    groups: Sequence[Lean]
    note: str


@dataclass(frozen=True)
class FrontPage:
    heading: str  # whose forecast the tiles are of, and over which periods
    tiles: Sequence[Tile]
    note: str
    decisions: Sequence[Decision]
    next_largest: str
    leaning: Leaning | None
    follow_up: Part


def front_page(
    context: ReviewContext, triage: Triage, record: SourceRecord | None, follow_up: Part
) -> FrontPage:
    language, say = context.language, context.language.say
    cases = by_size(context, triage)[: TOLD_IN_FULL + _NEXT_NAMED]
    decisions = [_decision(context, triage, case) for case in cases]
    named = [f"{one.title}, {one.money}" if one.money else one.title for one in decisions[TOLD_IN_FULL:]]
    rest = say("Next in size: {names}.", names="; ".join(named)) if named else ""
    if record is None:
        return FrontPage("", (), "", decisions[:TOLD_IN_FULL], rest, None, follow_up)
    heading = f"{capitalised(forecast_of(short(record.source), language))}, " + say(
        "{first} to {last}", **record.span
    )
    tiles, note = list(_tiles(record)), joined(*_notes(record))
    return FrontPage(
        heading, tiles, note, decisions[:TOLD_IN_FULL], rest, _leaning(record, triage), follow_up
    )


def _tiles(record: SourceRecord) -> Iterator[Tile]:
    language, say, fleet = record.context.language, record.context.language.say, record.fleet
    step = language.periods(fleet.calendar.frequency, fleet.step)
    earlier, newest = say("{periods} earlier", periods=step), say("Last {periods}", periods=step)
    if fleet.step == 1:
        newest = say("{period} alone", period=language.period(fleet.calendar, fleet.last))
    others = {earlier: record.last_time, newest: record.newest}

    def tile(label: str, word: Callable[[SourceRecord], str], meaning: str) -> Tile:
        beside = [f"{capitalised(when)}: {word(other)}" for when, other in others.items() if other]
        return Tile(label, word(record), meaning, beside)

    yield tile(say("Miss"), lambda one: language.percent(one.accuracy.miss), _size_of_miss(record))
    on_balance = say("On balance, as a share of the actuals.")
    yield tile(say("Bias"), lambda one: bias_in_words(one.accuracy.bias, language), on_balance)
    if record.value_added is not None:
        meaning = value_added_in_words(record.value_added, language)
        yield tile(say("Value added"), lambda one: language.percent(one.value_added, signed=True), meaning)


def _size_of_miss(record: SourceRecord) -> str:
    language = record.context.language
    if not record.pool.adds_up:
        return language.say("Misses in either direction, as a share of the actuals.")
    missed, sold = (
        language.amount(record.total(column), short(record.unit)) for column in ("error", "actual")
    )
    return language.say("Misses of {missed} on actuals of {sold}.", missed=missed, sold=sold)


def _notes(record: SourceRecord) -> Iterator[str]:
    context, language = record.context, record.context.language
    if context.scope.lag > 1:
        yield what_is_judged(record)
    yield level_note(record.accuracy.level, language)
    yield unpriced_note([context.subjects[i].title for i in record.pool.unpriced], language)
    if record.source == OWN_SOURCE and record.accuracy.backtests:
        yield language.say("Backtests are included.")
    if record.accuracy.series < len(record.fleet.counted) or len(record.fleet.members) < len(
        context.subjects
    ):
        yield language.count(
            "These figures are of {n} series.", "These figures are of {n} series.", record.accuracy.series
        )


def _decision(context: ReviewContext, triage: Triage, case: Alert | RecentMiss) -> Decision:
    language, say = context.language, context.language.say
    if isinstance(case, Alert):
        told = story(context, case)
        headline = capitalised(told.headline)
        if largest := [title for title, _ in told.largest[:_MEMBERS_NAMED]]:
            headline = say("{headline}, led by {names}", headline=headline, names=language.listed(largest))
        return Decision(told.title, told.label, headline, told.todo, told.money)
    overview = triage.overviews[0]
    gaps = {
        "size": language.amount(abs(case.miss), short(context.subjects[case.series_id].unit)),
        "percent": bracketed(case.percent, language),
        "since": language.period(overview.calendar, overview.recent_from),
    }
    too_low = say("Forecast too low since {since}, by {size}{percent} in all", **gaps)
    too_high = say("Forecast too high since {since}, by {size}{percent} in all", **gaps)
    return Decision(
        context.name(case.series_id),
        say("Not yet proven"),
        too_low if case.miss > 0 else too_high,
        say(
            "Chance could still explain it. Ask whether something has changed, before the next plan is made."
        ),
        language.amount(abs(case.money), context.settings.currency) if case.money else "",
        proven=False,
    )


def _leaning(record: SourceRecord, triage: Triage) -> Leaning | None:
    """By the tag of the largest group that has an alert, or else by the one whose groups differ most."""
    context, language, say = record.context, record.context.language, record.context.language.say
    if not record.by_tag:
        return None
    alerted = [
        alert.series_id or 0
        for alert in (*triage.to_decide, *triage.in_hand)
        if alert.of_group and alert.kind is AlertKind.BIAS and alert.source == record.source
    ]
    proven = [(context.groups[i].grouped_by, context.groups[i].name) for i in alerted]

    def lean(group: SourceRecord) -> float:
        return -((group.total("error", signed=True) if group.pool.adds_up else group.accuracy.bias) or 0)

    def spread(tag: str) -> float:
        leans = list(map(lean, record.by_tag[tag].values()))
        return max(leans) - min(leans)

    tag = next((tag for tag, _ in proven if tag and tag in record.by_tag), max(record.by_tag, key=spread))
    groups = sorted(
        record.by_tag[tag].items(), key=lambda one: ((tag, one[0]) not in proven, -abs(lean(one[1])))
    )
    largest = max(abs(lean(group)) for _, group in groups) or 1
    shown = [
        Lean(
            short(name, 40),
            bias_in_words(group.accuracy.bias, language),
            language.amount(abs(lean(group)), short(group.unit)) if group.pool.adds_up else "",
            lean(group) / largest,
            (tag, name) in proven,
        )
        for name, group in groups[:_GROUPS_SHOWN]
    ]
    verdict = "" if alerted else say("No group has an open alert for leaning one way.")
    if awake := [context.name(i) for i in alerted if i not in context.snoozed]:
        verdict = language.count(
            "{names} leans one way by more than chance explains.",
            "{names} lean one way by more than chance explains.",
            len(awake),
            names=few_names(awake, language),
        )
    more = len(groups) - len(shown)
    note = joined(
        say("On balance, from {first} to {last}.", **record.span),
        say("An alert's percent is of the forecast, and these are of the actuals.") if alerted else "",
        say("Amounts are in money, at the items' prices.")
        if record.pool.level is Level.MONEY and not record.unit
        else "",
        language.count("{n} more is in the workbook.", "{n} more are in the workbook.", more) if more else "",
    )
    return Leaning(say("Bias by {group}", group=short(tag)), verdict, shown, note)
