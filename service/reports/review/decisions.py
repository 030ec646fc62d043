"""Chapter 1: what needs a decision now, and what changed since the last review."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from sqlalchemy import Row, func, select

from service.alerts.ranking import has_unlike_units
from service.alerts.selection import false_alarms
from service.domain.alerts import Alert
from service.domain.enums import SERVICE, Happening, State
from service.domain.language import Language
from service.domain.periods import Frequency
from service.planning.advice import Recommendation, load_recommendations
from service.reports.figure_table import FigureTable
from service.reports.overview_words import OverviewWording
from service.reports.review.pieces import ROWS_SHOWN, Chapter, ColumnType, Part, Sheet, listing
from service.reports.review.scope import ReviewContext, date_of
from service.reports.review.triage import Triage
from service.reports.stories.story import Story, story_of
from service.reports.terms import capitalised, severity_name, short, source_name, state_name
from service.store.bulk import among
from service.store.tables import alerts, charts, journal
from service.store.targets import group_title

TOLD_IN_FULL = 5


def decisions_chapter(context: ReviewContext, triage: Triage, changes_elsewhere: Sequence[str]) -> Chapter:
    language, say, count = context.language, context.language.say, context.language.count
    lead = [headline(triage, language)]
    if new := sum(alert.opened_at > context.scope.since for alert in triage.to_decide):
        lead.append(count("{n} is new since the last review.", "{n} are new since the last review.", new))
    if held := sum(alert.series_id not in context.snoozed for alert in triage.held):
        lead.append(
            count(
                "{n} weaker alert was not mailed, since chance could explain it.",
                "{n} weaker alerts were not mailed, since chance could explain them.",
                held,
            )
        )
    summary, rest = " ".join(lead), triage.to_decide[TOLD_IN_FULL:]
    parts = [
        *(_in_full(context, alert) for alert in triage.to_decide[:TOLD_IN_FULL]),
        *_listed(context, say("Also waiting for a decision"), (), rest),
        *_unproven(context, triage),
        _changes(context, triage, changes_elsewhere),
    ]
    by_chance = list(_by_chance(context, triage.held))
    appendix = [
        *_listed(context, say("Weaker alerts, not mailed"), by_chance, triage.held, True),
        *_listed(context, say("Acknowledged or snoozed"), (), triage.in_hand, True),
        *_listed(context, say("Alerts that closed"), (), triage.closed, True),
        *_actions(context),
    ]
    ranking = [_ranking(context, triage.to_decide)] if len(triage.to_decide) > 1 else []
    title = say("What needs a decision")
    figures = [(say("Alerts to decide on"), language.number(len(triage.to_decide), 0))]
    return Chapter(
        "decisions",
        title,
        summary,
        [" ".join([summary, *ranking])],
        parts,
        [_sheet(context, triage)],
        figures,
        appendix,
    )


def headline(triage: Triage, language: Language) -> str:
    if not triage.to_decide:
        return language.say("No alert needs a decision.")
    return language.count("{n} alert needs a decision.", "{n} alerts need a decision.", len(triage.to_decide))


def story(context: ReviewContext, alert: Alert, recommendation: Recommendation | None = None) -> Story:
    told = story_of(
        alert,
        context.alerted.get(alert.series_id or 0),
        context.language,
        context.settings.currency,
        recommendation,
    )
    return replace(told, title=short(told.title))


def _ranking(context: ReviewContext, found: Sequence[Alert]) -> str:
    language = context.language
    if not has_unlike_units(found, context.alerted):
        return language.say(
            "Alerts are ranked by impact: how much the forecast has missed by since the trouble began."
        )
    return language.say(
        "The units differ, so alerts are ranked by impact against the series' own size. Any with a money "
        "value come first."
    )


def _in_full(context: ReviewContext, alert: Alert) -> Part:
    figures = load_recommendations(context.connection, context.settings, [alert])
    say, told = context.language.say, story(context, alert, figures.get(alert.id))
    advice = [(say("What to do"), told.todo)]
    if told.recommendation:
        advice.append((say("The next figures"), told.recommendation))
    opened = say("Alert {id}, opened on {day}.", id=alert.id, day=context.scope.day(alert.opened_at))
    badge = f"{told.label} · {severity_name(alert.severity, context.language)}"
    return Part(
        f"{told.title}: {told.headline}",
        [told.happened],
        notes=[opened, told.did],
        badge=badge,
        advice=advice,
    )


def overview_wording(context: ReviewContext, triage: Triage) -> OverviewWording:
    return OverviewWording(triage.overviews, context.subjects, context.language, context.settings.currency)


def _unproven(context: ReviewContext, triage: Triage) -> list[Part]:
    if not triage.unproven:
        return []
    words, say = overview_wording(context, triage), context.language.say
    rows = [(short(name), text) for name, text in map(words.unproven_row, triage.unproven)]
    table = FigureTable(words.unproven_heading(), [say("Series"), say("What happened")], rows, 2)
    return [Part(table.title, [words.unproven_lead()], table)]


def _listed(
    context: ReviewContext,
    heading: str,
    paragraphs: Sequence[str],
    found: Sequence[Alert],
    with_state: bool = False,
) -> list[Part]:
    language, say = context.language, context.language.say

    def row(alert: Alert) -> list[str]:
        told = story(context, alert)
        standing = _state(context, alert) if with_state else severity_name(alert.severity, language)
        return [
            told.title,
            capitalised(told.headline),
            standing,
            told.money or language.amount(alert.impact, short(_impact_unit(context, alert))),
        ]

    columns = [
        say("Series"),
        say("What happened"),
        say("State") if with_state else say("Priority"),
        say("Impact"),
    ]
    table = FigureTable(heading, columns, list(map(row, found[:ROWS_SHOWN])), 3)
    return listing(table, len(found), language, paragraphs)


def _state(context: ReviewContext, alert: Alert) -> str:
    if alert.active and (until := context.snoozed.get(alert.series_id or 0)):
        return context.language.say("Snoozed until {day}", day=context.scope.day(until))
    return state_name(alert.state, context.language)


def _impact_unit(context: ReviewContext, alert: Alert) -> str:
    subject = context.alerted[alert.series_id or 0]
    return context.settings.currency if subject.policy.unit_value else subject.unit


def _by_chance(context: ReviewContext, held: Sequence[Alert]) -> Iterator[str]:
    """For each frequency, how many signals sound forecasts would have given while these arose."""
    language = context.language
    periods: defaultdict[Frequency, list[int]] = defaultdict(list)
    for alert in held:
        periods[context.alerted[alert.series_id or 0].calendar.frequency].append(alert.last_period)
    watched = false_alarms(context.connection, among(charts.c.series_id, context.subjects))
    for frequency in (frequency for frequency in periods if frequency in watched):
        lasts = periods[frequency]
        rate, span = watched[frequency].by_chance, max(lasts) - min(lasts) + 1
        yield language.count(
            "{n} alert arose in {span}. Even if every forecast were sound, chance alone would give about "
            "{expected} in that time on the {charts} forecasts watched.",
            "{n} alerts arose in {span}. Even if every forecast were sound, chance alone would give about "
            "{expected} in that time on the {charts} forecasts watched.",
            len(lasts),
            span=language.periods(frequency, span),
            expected=language.number(rate * span, 0 if rate * span >= 2 else 1),
            charts=language.number(watched[frequency].charts, 0),
        )
    yield language.say("Look at the largest if there is time. Any whose evidence grows is mailed.")


def _changes(context: ReviewContext, triage: Triage, elsewhere: Sequence[str]) -> Part:
    say, count = context.language.say, context.language.count
    everything = [*triage.to_decide, *triage.held, *triage.in_hand, *triage.closed]
    opened = sum(alert.opened_at > context.scope.since for alert in everything)
    resolved, withdrawn = (sum(a.state is s for a in everything) for s in (State.RESOLVED, State.WITHDRAWN))
    sentences = [
        opened and count("{n} alert opened.", "{n} alerts opened.", opened),
        resolved and count("{n} alert was resolved.", "{n} alerts were resolved.", resolved),
        withdrawn and count("{n} alert was withdrawn.", "{n} alerts were withdrawn.", withdrawn),
    ]
    text = " ".join(sentence for sentence in (*sentences, *elsewhere) if sentence)
    heading = say("What changed since {day}", day=context.scope.day(context.scope.since))
    return Part(heading, [text or say("No alert opened or closed, and no model was re-estimated.")])


def _actions(context: ReviewContext) -> list[Part]:
    say = context.language.say
    names: dict[str, str] = {
        Happening.ACKNOWLEDGED: say("Acknowledged an alert"),
        Happening.SNOOZED: say("Snoozed an alert"),
        Happening.RESOLVED: say("Resolved an alert"),
        Happening.EXPLAINED: say("Explained a period"),
        Happening.ADJUSTED: say("Adjusted a forecast"),
        Happening.ADJUSTMENT_REMOVED: say("Removed an adjustment"),
        Happening.REFIT_ASKED: say("Asked for a re-estimation"),
        Happening.REFIT_APPROVED: say("Approved a re-estimation"),
        Happening.ROLLED_BACK: say("Rolled a model back"),
        Happening.PINNED: say("Pinned a model"),
        Happening.UNPINNED: say("Unpinned a model"),
    }
    query = (
        select(journal, func.coalesce(journal.c.series_id, alerts.c.group_id).label("about"))
        .outerjoin(alerts, alerts.c.id == journal.c.alert_id)
        .where(journal.c.at > context.scope.since, journal.c.who != SERVICE, journal.c.what.in_(names))
    )
    entries = [
        e
        for e in context.connection.execute(query.order_by(journal.c.id.desc()))
        if (e.about or e.details.get("member")) in context.alerted
    ]

    def row(entry: Row) -> list[str]:
        return [
            context.name(entry.about)
            if entry.about
            else short(group_title(entry.details["group"], context.language)),
            names[entry.what],
            short(entry.note, 200),
            short(entry.who),
            context.scope.day(entry.at),
        ]

    columns = [say("Series"), say("Action"), say("Note"), say("By"), say("On")]
    table = FigureTable(
        say("The latest actions by planners"), columns, list(map(row, entries[:ROWS_SHOWN])), 4
    )
    return listing(table, len(table.rows), context.language)


def _sheet(context: ReviewContext, triage: Triage) -> Sheet:
    language, say = context.language, context.language.say
    columns = [
        (say("Alert"), ColumnType.COUNT),
        *(
            (name, ColumnType.TEXT)
            for name in (
                say("Series"),
                say("Standing"),
                say("State"),
                say("Kind"),
                say("Priority"),
                say("Forecast by"),
            )
        ),
        *((name, ColumnType.DATE) for name in (say("Since"), say("Opened"))),
        (say("Impact"), ColumnType.AMOUNT),
        (say("Unit"), ColumnType.TEXT),
        *((name, ColumnType.PROSE) for name in (say("What happened"), say("What to do"))),
        (say("Description"), ColumnType.TEXT),
    ]
    standings = {
        say("Needs a decision"): triage.to_decide,
        say("Weaker, not mailed"): triage.held,
        say("In hand"): triage.in_hand,
        say("Closed"): triage.closed,
    }

    def row(standing: str, alert: Alert) -> Sequence[object]:
        subject, told = context.alerted[alert.series_id or 0], story(context, alert)
        kind = (
            told.label,
            severity_name(alert.severity, language),
            source_name(alert.source or "", language),
        )
        dates = (date_of(subject.calendar, alert.finding.since), context.scope.local(alert.opened_at).date())
        words = (_impact_unit(context, alert), capitalised(told.headline), told.todo)
        return (
            alert.id,
            subject.name or told.title,
            standing,
            _state(context, alert),
            *kind,
            *dates,
            alert.impact,
            *words,
            context.description(alert.series_id or 0),
        )

    return Sheet(
        say("Alerts"), columns, (row(name, alert) for name, some in standings.items() for alert in some)
    )
