"""What there is to tell of an alert: a standing fault is news once, and again when it has grown."""

from __future__ import annotations

from collections.abc import Sequence, Set

from monitoring.diagnosis.streaks import SPAN
from service.domain.alerts import Alert
from service.domain.cadence import is_daily_or_faster
from service.domain.enums import OWN_SOURCE, SERVICE, AlertKind, News, State
from service.evaluation.findings import is_wild, memory_of
from service.settings.subject import Subject

_GROWN = 1.5  # times the size that was told: beyond what the estimate of a steady fault wanders by
_WILDER = 3  # the same for single misses and for streaks, whose sizes vary far more


def note_news(alert: Alert, others: Sequence[Alert], subject: Subject, sources: Set[str]) -> None:
    """Sets `news` and `urgent` from the alert's fresh finding. `others` and `sources` are its series'."""
    if alert.mailed_at is None:
        memory = max(memory_of(subject.calendar), SPAN if alert.kind is AlertKind.STREAKS else 0)
        alert.told_size = _told_before(alert, others, memory)
    grown = alert.told_size is not None and _has_grown(alert, alert.told_size)
    alert.urgent = alert.kind is AlertKind.TOLERANCE or (
        is_wild(alert) and (grown or alert.told_size is None)
    )
    if alert.mailed_at is None:  # left to the review so far, but the evidence may have grown
        is_news = (grown or alert.told_size is None) and not _is_idle_talk(alert, subject, sources)
        alert.news = News.OPENED if is_news else None
    elif grown:
        alert.news = News.WORSENED
    elif alert.told_size is not None and (alert.news is News.WORSENED or alert.finding.contradicted):
        alert.news = None


def _has_grown(alert: Alert, told: float) -> bool:
    finding = alert.finding
    if alert.kind in (AlertKind.SPIKE, AlertKind.STREAKS):
        return finding.gap > _WILDER * told
    least = max(finding.low, -finding.high) if finding.reached is None else finding.gap
    return finding.gap > _GROWN * told and least >= told and finding.contradicted is None


def _is_idle_talk(alert: Alert, subject: Subject, sources: Set[str]) -> bool:
    """Daily data gives much that asks nothing of anybody.

    Our own model mends itself, and is not the one relied on where a user gives forecasts. A bias that the
    newest day contradicts can wait until it is borne out, if its size is doubtful or its run has ended.
    """
    if alert.urgent or not is_daily_or_faster(subject.calendar.frequency):
        return False
    if alert.source == OWN_SOURCE and len(sources) > 1 and subject.policy.refit == "auto":
        return True
    finding = alert.finding
    if alert.kind is not AlertKind.BIAS or finding.contradicted is None:
        return False
    return finding.low * finding.high <= 0 or finding.until < finding.contradicted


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
