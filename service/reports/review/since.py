"""From when a review that nobody scheduled counts its changes."""

from __future__ import annotations

from datetime import datetime, timedelta

from sqlalchemy import func, select

from service.store.installation import Installation
from service.store.tables import series

_DAYS_BACK = {"weekly": 7, "monthly": 31, "quarterly": 92, "never": 31}


def one_review_back(installation: Installation, now: datetime) -> datetime:
    """Counted from when data last came, so that a replay of the past has changes to show."""
    with installation.database.reading() as connection:
        fed = connection.scalar(select(func.max(series.c.fed_at)))
    return min(fed or now, now) - timedelta(days=_DAYS_BACK[installation.settings.review.every])
