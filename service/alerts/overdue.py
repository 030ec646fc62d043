"""Alerts for actuals and forecasts that should have come by now."""

from __future__ import annotations

from datetime import datetime

import numpy as np

from monitoring.plans.doubts import Slip
from service.domain.alerts import Alert, Finding
from service.domain.cadence import NO_CADENCE
from service.domain.enums import SERVICE, AlertKind, State
from service.store.deadlines import ARCHIVE_AFTER, next_actual_due
from service.store.records import Record

_ROUNDS_THAT_MAKE_A_HABIT = 3
_ROUNDS_UNTIL_FORGOTTEN = 6


def watch_deadlines(
    record: Record, alerts: list[Alert], due_at: datetime | None, now: datetime
) -> datetime | None:
    """Opens and closes `alerts`, and returns when the next actual is due. `due_at` is when it was."""
    if len(record.values) and record.last != record.row.last_period:
        due_at = next_actual_due(record.calendar, record.policy, record.last, record.row.last_period, now)
    watched = record.policy.monitor and record.row.members is None
    missing = _missing(record, due_at, now) if watched else {}
    for asked in alerts:  # a question about this item's lost plan has said it already
        if asked.finding.cause == Slip.LOST and asked.state is not State.WITHDRAWN:
            missing = {s: p for s, p in missing.items() if s != asked.source or p > asked.last_period}
    earlier = [alert for alert in alerts if alert.kind is AlertKind.OVERDUE]
    for alert in earlier:
        if alert.active and alert.source not in missing and not (watched and _still_absent(alert, record)):
            alert.news = None
            alert.close(State.RESOLVED, SERVICE, now)
    for source, period in missing.items():
        if not any(a.source == source and (a.active or a.first_period == period) for a in earlier):
            alerts.append(_overdue(record, source, period, now))
    return due_at


def _missing(record: Record, due_at: datetime | None, now: datetime) -> dict[str | None, int]:
    """The first period without its actual (under None), and the origin of each source's missing round."""
    missing: dict[str | None, int] = {}
    if not len(record.values):
        return missing
    if (
        due_at
        and due_at <= now < due_at + ARCHIVE_AFTER
        and not (record.settles_at or _only_no_sales(record))
    ):
        missing[None] = record.last + 1
    for source, cadence in record.cadences.items():
        expected = cadence.last_origin + cadence.step
        habit = cadence.rounds >= _ROUNDS_THAT_MAKE_A_HABIT and cadence.step != NO_CADENCE
        # One period of slack: a period's forecast often comes in the same file as its actual, or just after.
        if habit and 1 < record.last - expected <= _ROUNDS_UNTIL_FORGOTTEN * cadence.step:
            missing[source] = expected
    return missing


def _only_no_sales(record: Record) -> bool:
    """Where an absent row means no sales, silence is late only if the whole feed is silent."""
    return record.policy.absent_is_zero and record.reported > record.last


def _still_absent(alert: Alert, record: Record) -> bool:
    if alert.source is None:
        return record.last < alert.first_period and not record.settles_at
    cadence = record.cadences.get(alert.source)
    return cadence is not None and cadence.last_origin < alert.first_period


def _overdue(record: Record, source: str | None, period: int, now: datetime) -> Alert:
    latest = record.values[np.isfinite(record.values)][-1]
    return Alert(
        record.id,
        source,
        AlertKind.OVERDUE,
        now,
        first_period=period,
        last_period=period,
        finding=Finding(since=period),
        impact=abs(float(latest)) * (record.policy.unit_value or 1),
        urgent=True,
    )
