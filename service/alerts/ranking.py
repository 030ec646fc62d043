"""The one order in which alerts are told, on the screen, in mail, on the page and in the review."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from service.domain.alerts import Alert
from service.domain.enums import AlertKind
from service.settings.subject import Subject


def ranked(alerts: Iterable[Alert], subjects: Mapping[int, Subject]) -> list[Alert]:
    """A source that is down comes first and overdue data last. Between them the largest impact leads.

    Money comes before units. Unlike units cannot be compared, so each unit's alerts are scaled together by
    how large its greatest one is for its own series, which keeps their order among themselves.
    """
    units = {alert: _unit_of(subjects.get(alert.series_id or 0)) for alert in alerts}
    charted = (alert for alert in units if alert.kind is not AlertKind.OVERDUE and alert.impact)
    greatest = {units[alert]: alert for alert in sorted(charted, key=lambda alert: alert.impact)}
    scales = {unit: _relative_size(alert) / alert.impact for unit, alert in greatest.items()}

    def place(alert: Alert) -> tuple[object, ...]:
        unit, subject = units[alert], subjects.get(alert.series_id or 0)
        stage = {AlertKind.SOURCE_DOWN: 0, AlertKind.OVERDUE: 2}.get(alert.kind, 1)
        size = alert.impact * (scales.get(unit) or 1)
        return stage, unit is not None, -size, subject.name if subject else "", alert.id or 0

    return sorted(units, key=place)


def has_unlike_units(alerts: Iterable[Alert], subjects: Mapping[int, Subject]) -> bool:
    return len({_unit_of(subjects.get(alert.series_id or 0)) for alert in alerts}) > 1


def _unit_of(subject: Subject | None) -> str | None:
    """None for money."""
    return None if subject is None or subject.policy.unit_value else subject.unit


def _relative_size(alert: Alert) -> float:
    """In percent of one period's forecast. A miss against a forecast of nothing counts as 100%."""
    finding = alert.finding
    return (100 if finding.percent is None else abs(finding.percent)) * finding.periods
