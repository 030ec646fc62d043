"""News of daily and hourly series that is not urgent is gathered, and goes out once every few days."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, Connection, func, select

from service.domain.alerts import Alert
from service.domain.cadence import is_daily_or_faster
from service.domain.enums import AlertKind, News
from service.domain.periods import Frequency
from service.settings.schema import Settings
from service.settings.subject import Subject
from service.store.bulk import get_mark
from service.store.tables import alerts, item_groups, series

LAST_DIGEST = "last digest"
_FEW_SERIES = 10  # up to this many, each one's first alert is told at once


def not_waiting(connection: Connection, settings: Settings, now: datetime) -> Iterator[ColumnElement[bool]]:
    """Conditions on `alerts`. After a quiet spell nothing waits: only a digest starts the clock."""
    last = get_mark(connection, LAST_DIGEST)
    pause = timedelta(days=settings.alerts.days_between_digests)
    if last is None or not timedelta(0) <= now - datetime.fromisoformat(last) < pause:
        return
    often = [frequency for frequency in Frequency if is_daily_or_faster(frequency)]
    fast = series.c.frequency.in_(often)
    slow_groups = select(item_groups.c.id).where(item_groups.c.frequency.not_in(often))
    goes = (alerts.c.kind == AlertKind.SOURCE_DOWN) | alerts.c.group_id.in_(slow_groups)
    goes |= alerts.c.series_id.in_(select(series.c.id).where(~fast))
    goes |= (alerts.c.urgent & (alerts.c.news != News.WITHDRAWN)) | alerts.c.snoozed_until.is_not(None)
    if (connection.scalar(select(func.count()).where(fast)) or 0) <= _FEW_SERIES:
        told = select(alerts.c.series_id).where(
            alerts.c.mailed_at.is_not(None), alerts.c.series_id.is_not(None)
        )
        goes |= alerts.c.series_id.not_in(told.correlate(None))
    yield goes


def is_for_a_digest(alert: Alert, subjects: Mapping[int, Subject]) -> bool:
    subject = subjects.get(alert.series_id or 0)
    pressing = alert.urgent and alert.news is not News.WITHDRAWN
    return subject is not None and is_daily_or_faster(subject.calendar.frequency) and not pressing
