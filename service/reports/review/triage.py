"""The alerts of a review, sorted by what they ask of the meeting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from sqlalchemy import select

from service.alerts.bulletin import STATISTICAL, gather
from service.domain.enums import ACTIVE, SERVICE, AlertKind, State
from service.reports.review.scope import Desk
from service.store.alerts import Alert, alert_from
from service.store.tables import alerts

_ABOUT_DATA = (AlertKind.OVERDUE, AlertKind.SOURCE_DOWN)


class Ranking(Enum):
    AMOUNT = auto()  # all are in one unit, or all in money
    SIZE = auto()  # against the series' own size, after those that have a money value


@dataclass(frozen=True)
class Docket:
    """Each list has the greatest impact first."""

    to_decide: Sequence[Alert]
    held: Sequence[Alert]  # never mailed, since chance could well explain them; some have passed already
    in_hand: Sequence[Alert]  # acknowledged, or of a snoozed series
    closed: Sequence[Alert]  # since the last review
    late: Sequence[Alert]
    ranking: Ranking


def load_docket(desk: Desk) -> Docket:
    query = select(alerts).where(alerts.c.state.in_(ACTIVE) | (alerts.c.closed_at > desk.scope.since))
    found = [
        alert_from(row)
        for row in desk.connection.execute(query.order_by(alerts.c.id))
        if row.series_id is None or row.series_id in desk.subjects
    ]
    late = sorted(
        (a for a in found if a.kind in _ABOUT_DATA and a.active), key=lambda a: (a.opened_at, -a.impact)
    )
    ranking, charted = _ranked([alert for alert in found if alert.kind not in _ABOUT_DATA], desk)
    bulletin = gather(desk.connection, desk.settings, desk.scope.now)
    going_out = {alert.id for alert in bulletin.alerts} if bulletin else set()  # in this very cycle's mail
    to_decide, held, in_hand, closed = [], [], [], []
    for alert in charted:
        untold = alert.kind in STATISTICAL and alert.mailed_at is None and alert.id not in going_out
        if alert.state is State.ACKNOWLEDGED or (alert.active and alert.series_id in desk.snoozed):
            in_hand.append(alert)
        elif untold and (alert.active or _passed_by_itself(alert)):
            held.append(alert)
        elif alert.active:
            to_decide.append(alert)
        else:
            closed.append(alert)
    return Docket(to_decide, held, in_hand, closed, late, ranking)


def _passed_by_itself(alert: Alert) -> bool:
    return alert.state is State.RESOLVED and alert.closed_by == SERVICE


def _ranked(found: Sequence[Alert], desk: Desk) -> tuple[Ranking, list[Alert]]:
    policies = {alert: desk.subjects[alert.series_id or 0].policy for alert in found}
    if len({None if policy.unit_value else policy.unit or "" for policy in policies.values()}) <= 1:
        return Ranking.AMOUNT, sorted(found, key=lambda alert: -alert.impact)

    def size(alert: Alert) -> tuple[bool, float]:
        if policies[alert].unit_value:
            return True, alert.impact
        percent = 100 if alert.finding.percent is None else abs(alert.finding.percent)
        return False, percent * alert.finding.periods

    return Ranking.SIZE, sorted(found, key=size, reverse=True)
