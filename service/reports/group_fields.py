"""A group's alert as plain data, for `check` and the service alike."""

from __future__ import annotations

from typing import Any

from service.domain.alerts import Alert
from service.settings.subject import Subject


def group_fields(alert: Alert, subject: Subject) -> dict[str, Any]:
    """The tag and its value are None for the whole fleet."""
    finding = alert.finding
    return {
        "tag": subject.grouped_by or None,
        "value": subject.name or None,
        "in_money": bool(subject.policy.unit_value),
        "series": finding.members,
        "largest": [dict(zip(("title", "miss", "percent"), item, strict=True)) for item in finding.largest],
    }
