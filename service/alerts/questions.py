"""Questions about a plan's coming figures: asked once, and withdrawn when the plan is put right."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np

from forecasting.model import SEASONS, Forecast
from forecasting.preprocessing.events import Treatment
from monitoring.plans.doubts import FAR, Plan, Slip, doubt_about
from service.domain.alerts import Alert, Finding
from service.domain.cadence import is_daily_or_faster, periods_a_month
from service.domain.enums import SERVICE, AlertKind, News, Severity, State
from service.domain.histories import events_among
from service.evaluation.plans import Coming, PlanKey, finding_from
from service.settings.subject import Subject
from service.store.records import Record


def questions_among(alerts: list[Alert]) -> list[Alert]:
    return [alert for alert in alerts if alert.kind is AlertKind.DOUBTFUL_PLAN]


def question_plans(
    record: Record,
    outlook: Forecast | None,
    coming: Mapping[PlanKey, Coming],
    lost: Mapping[PlanKey, Finding],
    alerts: list[Alert],
    now: datetime,
) -> None:
    """Opens and closes `alerts`. A source has at most one open question about a series."""
    questions = questions_among(alerts)
    for source in sorted({*record.cadences, *(alert.source or "" for alert in questions)}):
        key, earlier = (record.id, source), [alert for alert in questions if alert.source == source]
        standing = next((alert for alert in earlier if alert.active), None)
        finding = lost.get(key)
        if finding is None and key in coming:
            plan = _unexplained(
                coming[key].plan(record.values, SEASONS[record.calendar.frequency], outlook), record
            )
            doubt = doubt_about(plan, already_asked=standing is not None)
            finding = finding_from(doubt, plan, record.last) if doubt else None
        if standing and finding and _is_the_same(finding, standing.finding):
            _describe(standing, finding, record.subject)
            continue
        if standing:
            _close(standing, record, now)
        if finding and not any(_was_answered(finding, alert) for alert in earlier):
            asked = question(record.id, source, finding, record.subject, now)
            if any(_goes_on(finding, alert, record) for alert in earlier):
                asked.news, asked.told_size = None, finding.gap
            if finding.cause == Slip.LOST:  # it says more than "overdue"
                alerts[:] = [a for a in alerts if a.id or (a.kind, a.source) != (AlertKind.OVERDUE, source)]
            alerts.append(asked)


def question(series_id: int, source: str, finding: Finding, subject: Subject, now: datetime) -> Alert:
    alert = Alert(series_id, source, AlertKind.DOUBTFUL_PLAN, now, urgent=not _is_daily_gap(finding, subject))
    _describe(alert, finding, subject)
    return alert


def _describe(alert: Alert, finding: Finding, subject: Subject) -> None:
    alert.finding, alert.first_period, alert.last_period = finding, finding.since, finding.until
    alert.severity = Severity.HIGH if finding.cause in (Slip.SCALE, Slip.ZERO) else Severity.MEDIUM
    alert.impact = abs(finding.size) * finding.periods * (subject.policy.unit_value or 1)


def _unexplained(plan: Plan, record: Record) -> Plan:
    """A promotion or a break that was announced needs no question."""
    figures, periods = plan.figures.copy(), record.last + np.arange(len(plan.figures))
    for event in record.events:
        lasts = event.treatment == Treatment.BREAK and event.period > record.last
        figures[
            (periods == event.period) | (periods == event.to_period) | (lasts & (periods > event.period))
        ] = np.nan
    for times in events_among(record.drivers).values():
        figures[np.isin(periods, record.first + times)] = np.nan
    return replace(plan, figures=figures)


def _is_daily_gap(finding: Finding, subject: Subject) -> bool:
    """A series often drops out of a daily round and is back in the next, so that waits for the digest."""
    return finding.cause == Slip.LOST and is_daily_or_faster(subject.calendar.frequency)


def _goes_on(finding: Finding, earlier: Alert, record: Record) -> bool:
    """Whether a slip that was told, and never put right, is back within a period or a week."""
    slack = math.ceil(periods_a_month(record.calendar.frequency) / 4)
    ran_its_course = earlier.state is State.RESOLVED and earlier.closed_by == SERVICE
    return earlier.told and ran_its_course and _is_the_same(finding, earlier.finding, slack)


def _is_the_same(finding: Finding, other: Finding, slack: int = 0) -> bool:
    overlaps = finding.since <= other.until + slack and other.since <= finding.until
    factors = finding.factor or 1, other.factor or 1
    of_size = {finding.cause, other.cause} <= {Slip.SCALE, Slip.FAR_OFF}
    return overlaps and (finding.cause == other.cause or of_size) and max(factors) < FAR * min(factors)


def _was_answered(finding: Finding, alert: Alert) -> bool:
    return (
        alert.state is State.RESOLVED and alert.closed_by != SERVICE and _is_the_same(finding, alert.finding)
    )


def _close(alert: Alert, record: Record, now: datetime) -> None:
    """Once its periods have happened the charts take over, and nobody need be told."""
    has_happened = alert.last_period <= record.last and alert.finding.cause != Slip.LOST
    quietly = has_happened or _is_daily_gap(alert.finding, record.subject)
    alert.news = News.WITHDRAWN if alert.mailed_at and not quietly else None
    alert.close(State.RESOLVED if has_happened else State.WITHDRAWN, SERVICE, now)
