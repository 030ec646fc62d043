"""Alerts in the order and the words in which every page lists them."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import ColumnElement, Connection, case, select

from service.domain.enums import ACTIVE, Severity, State
from service.evaluation.subjects import load_subjects
from service.reports.stories import Story, story_of
from service.store.alerts import Alert, alert_from
from service.store.tables import alerts
from service.web.visit import Visit

SEVERITY = case({severity.value: severity.rank for severity in Severity}, value=alerts.c.severity)


@dataclass(frozen=True)
class Told:
    alert: Alert
    story: Story
    snoozed: bool


def is_waiting(now: datetime) -> ColumnElement[bool]:
    """Open, and neither acknowledged nor snoozed."""
    return (alerts.c.state == State.OPEN) & (
        alerts.c.snoozed_until.is_(None) | (alerts.c.snoozed_until <= now)
    )


def told_alerts(
    visit: Visit, connection: Connection, *conditions: ColumnElement[bool], part: slice = slice(None)
) -> list[Told]:
    """Those that wait for someone, then those in hand, each the weightiest first; then the latest closed."""
    stage = case((is_waiting(visit.now), 0), (alerts.c.state.in_(ACTIVE), 1), else_=2)
    order = (stage, alerts.c.closed_at.desc(), SEVERITY.desc(), alerts.c.impact.desc(), alerts.c.id.desc())
    query = select(alerts).where(*conditions).order_by(*order).slice(part.start, part.stop)
    found = [alert_from(row) for row in connection.execute(query)]
    subjects = load_subjects(connection, visit.settings, (alert.series_id for alert in found))
    return [
        Told(
            alert,
            story_of(alert, subjects.get(alert.series_id or 0), visit.language, visit.settings.currency),
            alert.active and alert.snoozed_until is not None and alert.snoozed_until > visit.now,
        )
        for alert in found
    ]
