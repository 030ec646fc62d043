"""When data counts as overdue."""

from __future__ import annotations

from datetime import datetime, timedelta

from service.domain.periods import Calendar
from service.settings.policy import Policy

ARCHIVE_AFTER = timedelta(days=365)  # data that stopped longer ago than this is not chased

_LONGEST_CADENCE = timedelta(days=31)
_PLAINLY_LATE = timedelta(days=60)


def grace(calendar: Calendar, policy: Policy) -> timedelta:
    return timedelta(
        days=calendar.frequency.spans.grace_days if policy.grace_days is None else policy.grace_days
    )


def next_actual_due(
    calendar: Calendar, policy: Policy, last: int, previous_last: int | None, now: datetime
) -> datetime:
    """The deadline for the period after `last`, which has just come in.

    With `grace_days` set, it is that long after the period ends. Otherwise the delivery that has just come
    sets the pace, so that a feed which always lags, or brings a week at a time, is not called late.
    """
    ends = calendar.end(last + 1)
    plainly_late = previous_last is None and now - ends > _PLAINLY_LATE
    if policy.grace_days is not None or plainly_late:
        return ends + grace(calendar, policy)
    length = ends - calendar.end(last)
    delivered = 1 if previous_last is None else last - previous_last
    cadence = max(length, min(length * delivered, _LONGEST_CADENCE))
    return max(ends, now + cadence) + grace(calendar, policy)
