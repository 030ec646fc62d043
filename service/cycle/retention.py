"""Clears out old mail and reviews once a day. Data, alerts and the journal are kept for good."""

from __future__ import annotations

import logging
import re
from datetime import datetime, timedelta

from service.domain.enums import Delivery
from service.store.bulk import get_mark, set_mark
from service.store.installation import Installation
from service.store.tables import mails

_MARK = "last clearing"
_OUR_FILE = re.compile(r"(?:review-)?(\d{4}-\d\d-\d\d)-.+\.(eml|html|xlsx|json)")
log = logging.getLogger(__name__)


def clear_out(installation: Installation, now: datetime) -> None:
    settings, today = installation.settings, now.date().isoformat()
    if settings.keep_days is None:
        return
    with installation.database.reading() as connection:
        if get_mark(connection, _MARK) == today:
            return
    cutoff = now - timedelta(days=settings.keep_days)
    for folder in (settings.outbox, settings.reviews):
        for path in folder.glob("*"):
            if (ours := _OUR_FILE.fullmatch(path.name)) and ours[1] < cutoff.date().isoformat():
                try:
                    path.unlink()
                except OSError as error:
                    log.warning("Could not remove %s: %s", path, error.strerror)
    with installation.database.writing() as connection:
        # The line that says who was sent what stays. A mail that has not gone stays whole.
        old = (mails.c.state == Delivery.SENT) & (mails.c.sent_at < cutoff) & (mails.c.message != b"")
        connection.execute(mails.update().where(old).values(message=b""))
        set_mark(connection, _MARK, today)
