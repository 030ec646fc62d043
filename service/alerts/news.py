"""What there is to tell of an alert: a standing fault is news once, and again when it has grown."""

from __future__ import annotations

from collections.abc import Sequence

from service.domain.alerts import Alert
from service.domain.enums import SERVICE, AlertKind, News, State
from service.evaluation.findings import is_wild, memory_of
from service.settings.subject import Subject

_GROWN = 1.5  # times the size that was told: beyond what the estimate of a steady fault wanders by
_WILDER = 3  # the same for single misses, which vary far more


def note_news(alert: Alert, others: Sequence[Alert], subject: Subject) -> None:
    """Sets `news` and `urgent` from the alert's fresh finding. `others` are all of its series' alerts."""
    if alert.mailed_at is None:
        alert.told_size = _told_before(alert, others, memory_of(subject.calendar))
    alert.urgent = alert.kind is AlertKind.TOLERANCE or is_wild(alert)
    if alert.told_size is None:  # left to the review so far, but the evidence may have grown
        alert.news = alert.news if alert.mailed_at else News.OPENED
    elif _has_grown(alert, others):
        alert.news = News.WORSENED if alert.mailed_at else News.OPENED
    elif alert.mailed_at is None or alert.finding.contradicted is not None:
        alert.news = None
    else:
        alert.urgent = alert.kind is AlertKind.TOLERANCE


def _has_grown(alert: Alert, others: Sequence[Alert]) -> bool:
    told, finding = alert.told_size or 0, alert.finding
    if alert.kind is AlertKind.SPIKE:
        return finding.gap > _WILDER * told
    swollen = any(a.active and a.kind is AlertKind.SPIKE and a.source == alert.source for a in others)
    return finding.gap > _GROWN * told and finding.contradicted is None and not swollen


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
