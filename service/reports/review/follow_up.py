"""Whether what was done at the last review has helped, as far as the newest actuals show."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Row, func, select

from service.domain.alerts import Alert, alert_from
from service.domain.enums import SERVICE, AlertKind, Happening
from service.planning.override_record import Tally, in_force
from service.reports.overrides import verdict_on_overrides
from service.reports.review.fleets import Fleet
from service.reports.review.levels import bias_in_words
from service.reports.review.measures import PooledAccuracy, measure
from service.reports.review.models import whether_they_helped
from service.reports.review.overrides import Judged
from service.reports.review.pieces import Part, table_of
from service.reports.review.savings import Savings, savings_in_words
from service.reports.review.scope import ReviewContext
from service.reports.terms import capitalised
from service.settings.policy import has_tags
from service.store.bulk import among
from service.store.tables import alerts, journal, overrides

_TAKEN_UP = (Happening.ACKNOWLEDGED, Happening.ASSIGNED, Happening.RESOLVED)
_SHOWN = 3


@dataclass(frozen=True)
class _Outcome:
    """Of a bias that a planner took up: from its start until then, and in the periods that ended later."""

    alert: Alert
    at: datetime
    before: PooledAccuracy
    after: PooledAccuracy | None

    @property
    def shrank(self) -> bool:
        return self.after is not None and abs(self.after.bias or 0) < abs(self.before.bias or 0)


def follow_up(
    context: ReviewContext,
    fleets: Sequence[Fleet],
    judged: Sequence[Judged],
    adopted: Sequence[Row],
    savings: Sequence[Savings],
) -> Part:
    """Its first paragraph names no series, so that it can be mailed."""
    language, say = context.language, context.language.say
    outcomes = sorted(_outcomes(context, fleets), key=lambda outcome: -outcome.alert.impact)
    known = [outcome for outcome in outcomes if outcome.after]
    sentences = [*_on_alerts(context, outcomes), *_on_overrides(context, judged)]
    if not sentences:
        sentences.append(
            say("There is nothing to judge: no new override, and no alert of a bias that was taken up.")
        )
    if any(row.verdict for row in adopted):
        sentences += whether_they_helped(adopted, language)
    shown = known[:_SHOWN]
    columns = {
        say("Item or group"): [context.name(one.alert.series_id or 0) for one in shown],
        say("Taken up on"): [context.scope.day(one.at) for one in shown],
        say("Bias until then"): [bias_in_words(one.before.bias, language) for one in shown],
        say("Bias since"): [bias_in_words(one.after.bias, language) for one in shown if one.after],
    }
    heading = say("Did the last actions help?")
    return Part(
        heading,
        [" ".join(sentences), *(savings_in_words(one, language) for one in savings[:1])],
        table_of(heading, columns) if shown else None,
    )


def _outcomes(context: ReviewContext, fleets: Sequence[Fleet]) -> Iterator[_Outcome]:
    """Of the actions that the last review could not judge yet."""
    acts = (
        select(journal.c.alert_id, func.min(journal.c.at).label("acted_at"))
        .where(journal.c.who != SERVICE, journal.c.what.in_(_TAKEN_UP))
        .group_by(journal.c.alert_id)
        .subquery()
    )
    query = select(alerts, acts.c.acted_at).join(acts, acts.c.alert_id == alerts.c.id)
    by_calendar = {fleet.calendar: fleet for fleet in fleets}
    for row in context.connection.execute(
        query.where(alerts.c.kind == AlertKind.BIAS, alerts.c.part_of.is_(None))
    ):
        subject = context.alerted.get(row.series_id or row.group_id)
        if not subject or not (fleet := by_calendar.get(subject.calendar)):
            continue
        if (ended := fleet.calendar.last_ended(row.acted_at)) < fleet.last - fleet.step:
            continue
        alert, rows = alert_from(row), fleet.latest
        if alert.of_group:
            members = [i for i in fleet.members.index if has_tags(context.subjects[i].groups, subject.groups)]
            rows = rows[rows["counted"] & rows["series_id"].isin(members)]
        else:
            rows = rows[rows["series_id"] == alert.series_id]
        rows = rows[(rows["source"] == alert.source) & (rows["period"] >= alert.finding.since)]
        before, after = (
            measure(alert.source or "", part, fleet.members) if len(part) else None
            for part in (rows[rows["period"] <= ended], rows[rows["period"] > ended])
        )
        if before and before.bias is not None:
            yield _Outcome(alert, row.acted_at, before, after if after and after.bias is not None else None)


def _on_alerts(context: ReviewContext, outcomes: Sequence[_Outcome]) -> Iterator[str]:
    language = context.language
    if known := [outcome for outcome in outcomes if outcome.after]:
        yield language.count(
            "The bias has shrunk in {some} of {n} case that a planner took up.",
            "The bias has shrunk in {some} of {n} cases that planners took up.",
            len(known),
            some=language.number(sum(outcome.shrank for outcome in known), 0),
        )
    if waiting := len(outcomes) - len(known):
        yield language.count(
            "{n} bias that was taken up waits for its next actuals.",
            "{n} biases that were taken up wait for their next actuals.",
            waiting,
        )


def _on_overrides(context: ReviewContext, judged: Sequence[Judged]) -> Iterator[str]:
    language = context.language
    for one in judged[:1]:
        fleet = one.fleet
        if len(rows := one.rows[one.rows["period"] > fleet.last - fleet.step]):
            first, last = (
                language.period(fleet.calendar, int(p)) for p in rows["period"].agg(["min", "max"])
            )
            span = first if first == last else language.say("{first} to {last}", first=first, last=last)
            yield f"{capitalised(span)}: {verdict_on_overrides(Tally.of(rows), language)}"
    in_scope = among(overrides.c.series_id, context.subjects)
    if waiting := len(in_force(context.connection, context.settings, context.scope.now, in_scope)):
        yield language.count(
            "{n} override is for a period still to come.",
            "{n} overrides are for periods still to come.",
            waiting,
        )
