"""Alerts for actuals and forecasts that should have come by now."""

from __future__ import annotations

from datetime import datetime

import numpy as np

from service.cycle.work import Work
from service.domain.enums import SERVICE, AlertKind, State
from service.store.alerts import Alert, Finding
from service.store.deadlines import ARCHIVE_AFTER, next_actual_due
from service.store.tallies import NO_RHYTHM

_ROUNDS_THAT_MAKE_A_HABIT = 3
_ROUNDS_UNTIL_FORGOTTEN = 6


def watch_deadlines(work: Work, now: datetime) -> None:
    record = work.record
    if len(record.values) and record.last != record.row.last_period:
        work.due_at = next_actual_due(
            record.calendar, record.policy, record.last, record.row.last_period, now
        )
    watched = record.policy.monitor and record.row.members is None
    missing = _missing(work, now) if watched else {}
    earlier = [alert for alert in work.alerts if alert.kind is AlertKind.OVERDUE]
    for alert in earlier:
        if alert.active and alert.source not in missing and not (watched and _still_absent(alert, work)):
            alert.news = None
            alert.close(State.RESOLVED, SERVICE, now)
    for source, period in missing.items():
        if not any(a.source == source and (a.active or a.first_period == period) for a in earlier):
            work.alerts.append(_overdue(work, source, period, now))


def _missing(work: Work, now: datetime) -> dict[str | None, int]:
    """The first period without its actual (under None), and the origin of each source's missing round."""
    record = work.record
    missing: dict[str | None, int] = {}
    if not len(record.values):
        return missing
    if work.due_at and work.due_at <= now < work.due_at + ARCHIVE_AFTER and not _only_no_sales(work):
        missing[None] = record.last + 1
    for source, rhythm in record.rhythms.items():
        expected = rhythm.last_origin + rhythm.step
        habit = rhythm.rounds >= _ROUNDS_THAT_MAKE_A_HABIT and rhythm.step != NO_RHYTHM
        # One period of slack: a period's forecast often comes in the same file as its actual, or just after.
        if habit and 1 < record.last - expected <= _ROUNDS_UNTIL_FORGOTTEN * rhythm.step:
            missing[source] = expected
    return missing


def _only_no_sales(work: Work) -> bool:
    """Where an absent row means no sales, silence is late only if the whole feed is silent."""
    record = work.record
    return record.policy.absent_is_zero and record.reported > record.last


def _still_absent(alert: Alert, work: Work) -> bool:
    if alert.source is None:
        return work.record.last < alert.first_period
    rhythm = work.record.rhythms.get(alert.source)
    return rhythm is not None and rhythm.last_origin < alert.first_period


def _overdue(work: Work, source: str | None, period: int, now: datetime) -> Alert:
    record = work.record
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
    )
