"""The alerts of a review, sorted by what they ask of the meeting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import select

from service.alerts.attribution import not_yet_proven
from service.alerts.ranking import ranked
from service.alerts.selection import STATISTICAL, due_alerts
from service.domain.alerts import Alert, alert_from
from service.domain.enums import ACTIVE, SERVICE, AlertKind, State
from service.evaluation.overview import Overview, RecentMiss, overviews_of
from service.evaluation.tracks import load_tracks
from service.reports.review.scope import ReviewContext
from service.store.tables import alerts

_ABOUT_DATA = (AlertKind.OVERDUE, AlertKind.SOURCE_DOWN)


@dataclass(frozen=True)
class Triage:
    """Each list has the greatest impact first."""

    to_decide: Sequence[Alert]
    held: Sequence[Alert]  # never mailed, being small or unproven; some have passed already
    in_hand: Sequence[Alert]  # acknowledged, or of a snoozed series
    closed: Sequence[Alert]  # since the last review
    late: Sequence[Alert]
    unproven: Sequence[RecentMiss]  # large recent misses that no alert tells of
    overviews: Sequence[Overview]  # which those are taken from


def load_triage(context: ReviewContext) -> Triage:
    query = select(alerts).where(alerts.c.state.in_(ACTIVE) | (alerts.c.closed_at > context.scope.since))
    found = [alert_from(row) for row in context.connection.execute(query.order_by(alerts.c.id))]
    found = [alert for alert in found if alert.series_id is None or alert.series_id in context.alerted]
    shown = {alert.id for alert in found}
    found = ranked((alert for alert in found if alert.part_of not in shown), context.alerted)
    late = [alert for alert in found if alert.kind in _ABOUT_DATA and alert.active]
    due = due_alerts(context.connection, context.settings, context.scope.now, wait=False)
    going_out = {alert.id for alert in due.alerts}  # in this very cycle's mail, or the next digest
    to_decide, held, in_hand, closed = [], [], [], []
    for alert in (alert for alert in found if alert.kind not in _ABOUT_DATA):
        untold = alert.kind in STATISTICAL and not alert.told and alert.id not in going_out
        if alert.state is State.ACKNOWLEDGED or (alert.active and alert.series_id in context.snoozed):
            in_hand.append(alert)
        elif untold and (alert.active or _passed_by_itself(alert)):
            held.append(alert)
        elif alert.active:
            to_decide.append(alert)
        else:
            closed.append(alert)
    overviews = overviews_of(load_tracks(context.connection, context.subjects), context.subjects)
    misses = not_yet_proven(overviews, [*to_decide, *in_hand], context.alerted)
    unproven = [miss for miss in misses if miss.series_id not in context.snoozed]
    return Triage(to_decide, held, in_hand, closed, late, unproven, overviews)


def by_size(context: ReviewContext, triage: Triage) -> list[Alert | RecentMiss]:
    """Alerts keep their order. A miss that is not yet proven goes before the first that is surely smaller."""

    def size(case: Alert | RecentMiss) -> tuple[str | None, float]:
        subject = context.alerted[case.series_id or 0]
        amount = case.impact if isinstance(case, Alert) else abs(case.money or case.miss)
        return None if subject.policy.unit_value else subject.unit, amount

    cases: list[Alert | RecentMiss] = list(triage.to_decide)
    for miss in triage.unproven:
        unit, amount = size(miss)
        smaller = (place for place, (its, n) in enumerate(map(size, cases)) if its == unit and n < amount)
        cases.insert(next(smaller, len(cases)), miss)
    return cases


def _passed_by_itself(alert: Alert) -> bool:
    return alert.state is State.RESOLVED and alert.closed_by == SERVICE
