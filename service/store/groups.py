"""The groups that have had an alert, with those alerts and their signals."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, Row, delete, select

from service.domain.alerts import Alert, SignalKey, alert_from
from service.settings.subject import Subject
from service.store.bulk import among, insert_all
from service.store.tables import alerts, item_groups


@dataclass(frozen=True)
class StoredGroup:
    id: int
    subject: Subject
    members: Sequence[int]
    alerts: Sequence[Alert]


def load_group_alerts(connection: Connection) -> list[tuple[Row, list[Alert]]]:
    found = {row.id: (row, list[Alert]()) for row in connection.execute(select(item_groups))}
    for row in connection.execute(select(alerts).where(alerts.c.group_id.is_not(None)).order_by("id")):
        (group, its_alerts), alert = found[row.group_id], alert_from(row)
        alert.signals = [SignalKey(*key) for key in group.signals.get(str(alert.id), ())]
        its_alerts.append(alert)
    return list(found.values())


def save_groups(connection: Connection, groups: Iterable[StoredGroup]) -> None:
    """Their alerts must have been stored, so that each has its id."""
    rows = [
        {
            "id": group.id,
            "tag": group.subject.grouped_by,
            "value": group.subject.name,
            "frequency": group.subject.calendar.frequency,
            "anchor": group.subject.calendar.anchor,
            "timezone": group.subject.calendar.timezone,
            "year_start": group.subject.calendar.year_start,
            "unit": group.subject.policy.unit,
            "tags": group.subject.policy.tags,
            "members": group.members,
            "signals": {str(alert.id): alert.signals for alert in group.alerts},
        }
        for group in groups
    ]
    connection.execute(delete(item_groups).where(among(item_groups.c.id, (row["id"] for row in rows))))  # type: ignore[misc]
    insert_all(connection, item_groups, rows)
