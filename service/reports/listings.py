"""Alerts and model versions as plain data, for JSON and for tables."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, select

from service.domain.alerts import Alert, alert_from
from service.domain.enums import ACTIVE, AlertKind
from service.domain.language import Language
from service.planning.advice import Recommendation, load_recommendations
from service.reports.group_fields import group_fields
from service.reports.stories.story import story_of
from service.settings.schema import Settings
from service.settings.subject import Subject
from service.store.series import calendar_of
from service.store.subjects import load_subjects
from service.store.tables import alerts, flags, models, requests, series, versions


def list_alerts(
    connection: Connection, settings: Settings, everything: bool, *conditions: Any, page: slice = slice(None)
) -> list[dict[str, Any]]:
    """Open and acknowledged ones unless `everything`, oldest first."""
    query = select(alerts).where(*conditions).order_by(alerts.c.id).slice(page.start, page.stop)
    rows = connection.execute(query if everything else query.where(alerts.c.state.in_(ACTIVE))).all()
    found = list(map(alert_from, rows))
    subjects = load_subjects(connection, settings, (alert.series_id for alert in found))
    figures = load_recommendations(connection, settings, found)
    return [_alert(one, subjects.get(one.series_id or 0), settings, figures.get(one.id)) for one in found]


def _alert(
    alert: Alert, subject: Subject | None, settings: Settings, recommendation: Recommendation | None
) -> dict[str, Any]:
    story = story_of(alert, subject, Language(settings.language), settings.currency, recommendation)
    measured = alert.kind not in (AlertKind.OVERDUE, AlertKind.SOURCE_DOWN)
    finding = {
        key: getattr(alert.finding, key) if measured else None
        for key in ("cause", "size", "low", "high", "percent")
    }
    return {
        "id": alert.id,
        "series": subject and (subject.name or story.title),
        "group": group_fields(alert, subject) if subject and alert.of_group else None,
        "part_of": alert.part_of,
        "kind": alert.kind,
        "state": alert.state,
        "source": alert.source,
        "horizon": alert.horizon,
        "direction": alert.direction,
        "severity": alert.severity,
        "since": subject and subject.calendar.iso(alert.finding.since),
        "first_signal": subject and subject.calendar.iso(alert.first_period),
        "last_signal": subject and subject.calendar.iso(alert.last_period),
        **finding,
        "impact": alert.impact,
        "summary": story.headline,
        "advice": story.todo,
        "recommendation": story.recommendation or None,
        "mailed": alert.mailed_at is not None and alert.part_of is None,
        "owner": alert.owner,
        "root_cause": alert.root_cause,
        "opened_at": _iso(alert.opened_at),
        "closed_at": _iso(alert.closed_at),
        "snoozed_until": _iso(alert.snoozed_until),
    }


def list_models(connection: Connection) -> list[dict[str, Any]]:
    """Each series with its model in use, and the flags on any of its sources."""
    in_use = (versions.c.series_id == series.c.id) & (versions.c.number == models.c.version)
    joined = (
        series.outerjoin(models)
        .outerjoin(versions, in_use)
        .outerjoin(requests, requests.c.series_id == series.c.id)
    )
    columns = (
        series.c.id,
        series.c.name,
        versions.c.number,
        versions.c.label,
        versions.c.reason,
        requests.c.pinned,
    )
    flagged: dict[int, list[dict[str, Any]]] = {}
    for flag in connection.execute(select(flags).order_by(flags.c.source)):
        flagged.setdefault(flag.series_id, []).append(
            {"source": flag.source, "reason": flag.reason, **flag.details}
        )
    return [
        {"series": row.name, "version": row.number, "model": row.label, "reason": row.reason}
        | {"pinned": bool(row.pinned), "flags": flagged.get(row.id, [])}
        for row in connection.execute(select(*columns).select_from(joined).order_by(series.c.name))
    ]


def list_versions(connection: Connection, of: Row) -> Sequence[dict[str, Any]]:
    described = (column for column in versions.c if column.name != "fitted")
    rows = connection.execute(select(*described).where(versions.c.series_id == of.id).order_by("number"))
    return [
        {"version": row.number, "model": row.label, "reason": row.reason, "at": _iso(row.at)}
        | {"fitted_to": calendar_of(of).iso(row.period), "verdict": row.verdict}
        | {key: row.details.get(key) for key in ("change", "cause", "error_before", "error_after", "notes")}
        for row in rows
    ]


def _iso(moment: datetime | None) -> str | None:
    return moment.isoformat(timespec="seconds") if moment else None
