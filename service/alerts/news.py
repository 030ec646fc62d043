"""What there is to tell of an alert: a standing fault is news once, and again when it has grown."""

from __future__ import annotations

from collections.abc import Sequence

from monitoring.diagnosis.streaks import SPAN
from service.domain.alerts import Alert
from service.domain.cadence import is_daily_or_faster
from service.domain.enums import OWN_SOURCE, SERVICE, AlertKind, News, State
from service.evaluation.charts import Checked
from service.evaluation.findings import LONG_OVER, is_wild, memory_of
from service.settings.subject import Subject

_GROWN = 1.5  # times the size that was told: beyond what the estimate of a steady fault wanders by
_WILDER = 3  # the same for single misses and for streaks, whose sizes vary far more


def note_news(alert: Alert, others: Sequence[Alert], subject: Subject, charts: Sequence[Checked]) -> None:
    """Sets `news` and `urgent` from the alert's fresh finding. `others` and `charts` are its series'."""
    if alert.mailed_at is None:
        memory = max(memory_of(subject.calendar), SPAN if alert.kind is AlertKind.STREAKS else 0)
        alert.told_size = _told_before(alert, others, memory)
    grown = alert.told_size is not None and _has_grown(alert, alert.told_size)
    alert.urgent = alert.kind is AlertKind.TOLERANCE or (
        is_wild(alert) and (grown or alert.told_size is None)
    )
    idle = _asks_nothing(alert, subject, [c for c in charts if c.scored.source != OWN_SOURCE])
    if alert.mailed_at is None:  # left to the review so far, but the evidence may have grown
        alert.news = News.OPENED if (grown or alert.told_size is None) and not idle else None
    elif grown and not idle:
        alert.news = News.WORSENED
    elif alert.told_size is not None and (alert.news is News.WORSENED or alert.finding.contradicted):
        alert.news = None


def _has_grown(alert: Alert, told: float) -> bool:
    finding = alert.finding
    if alert.kind in (AlertKind.SPIKE, AlertKind.STREAKS):
        return finding.gap > _WILDER * told
    least = max(finding.low, -finding.high) if finding.reached is None else finding.gap
    return finding.gap > _GROWN * told and least >= told and finding.contradicted is None


def _asks_nothing(alert: Alert, subject: Subject, plans: Sequence[Checked]) -> bool:
    """Such an alert stays on the page and in the review, and is mailed if that changes."""
    finding, daily = alert.finding, is_daily_or_faster(subject.calendar.frequency)
    if alert.source == OWN_SOURCE and plans:  # ours is not the forecast relied on, and mends itself
        if alert.kind is AlertKind.SPIKE and any(_foresaw(plan, alert) for plan in plans):
            return True
        past = max(plan.scored.periods[-1] for plan in plans) - alert.last_period >= LONG_OVER
        return subject.policy.refit == "auto" and not alert.urgent and (daily or bool(past))
    if alert.kind is not AlertKind.BIAS or finding.contradicted is None or alert.urgent:
        return False
    has_ended = finding.contradicted - finding.until >= LONG_OVER * max(
        subject.calendar.frequency.scale.per_day, 1
    )
    return has_ended or finding.low * finding.high <= 0


def _foresaw(plan: Checked, alert: Alert) -> bool:
    misses = plan.scored.errors[plan.scored.periods == alert.last_period]
    return bool(len(misses) and _WILDER * abs(misses[0]) < alert.finding.gap)


def _told_before(alert: Alert, others: Sequence[Alert], memory: int) -> float | None:
    """The largest size at which the same fault was told, if it has only paused since."""
    sizes = [
        other.told_size
        for other in others
        if other.told_size is not None
        and other is not alert
        and other.last_period >= alert.first_period - memory
        and _is_same_fault(alert, other)
    ]
    return max(sizes, default=None)


def _is_same_fault(alert: Alert, other: Alert) -> bool:
    """Whoever closed an alert hears if its trouble goes on. One wild figure is not yet a habit."""
    stands = other.active or (other.state is State.RESOLVED and other.closed_by == SERVICE)
    if not stands or (other.kind, other.source) != (alert.kind, alert.source):
        return False
    if alert.kind is AlertKind.SPIKE:
        return other.finding.repeats > 0 and (is_wild(other) or not is_wild(alert))
    return alert.kind is not AlertKind.TOLERANCE and other.direction == alert.direction
