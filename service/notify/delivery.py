"""Sends the outbox. A mail is marked as sent only after the server has accepted it."""

from __future__ import annotations

import logging
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Row, select

from service.domain.enums import Delivery
from service.notify.transports import Outgoing, Refused, Unavailable, open_transport
from service.runtime.stopping import undisturbed
from service.store.installation import Installation
from service.store.lock import StillHeld
from service.store.tables import mails

_FIRST_WAIT, _LONGEST_WAIT = timedelta(seconds=15), timedelta(hours=1)
log = logging.getLogger(__name__)


def deliver(installation: Installation, now: datetime, still_held: StillHeld, eager: bool) -> int:
    """How many were sent. `eager` tries those that are waiting out a failure too."""
    query = select(mails.c.id, mails.c.recipient, mails.c.attempts).where(mails.c.state == Delivery.PENDING)
    if not eager:  # a time too far ahead means that the clock has been put back
        query = query.where(
            ~mails.c.next_attempt_at.between(now + timedelta(microseconds=1), now + _LONGEST_WAIT)
        )
    with installation.database.reading() as connection:
        waiting = list(connection.execute(query.order_by(mails.c.attempts, mails.c.id)))
    if not waiting:
        return 0
    sent = 0
    try:
        with open_transport(installation) as send:
            while waiting:
                with installation.database.reading() as connection:
                    mail = connection.execute(select(mails).where(mails.c.id == waiting[0].id)).one()
                still_held()
                with undisturbed():
                    try:
                        send(Outgoing(*(getattr(mail, name) for name in Outgoing._fields)))
                    except Refused as refusal:
                        _note_failure(installation, [mail], refusal, now, final=refusal.final)
                    except (
                        Unavailable
                    ) as problem:  # this mail may be the cause, so the rest go first next time
                        _note_failure(installation, [mail], problem, now, final=False)
                        break
                    else:
                        _update(
                            installation, {mail.id: {"state": Delivery.SENT, "sent_at": now, "error": None}}
                        )
                        sent += 1
                waiting.pop(0)
    except Unavailable as problem:
        _note_failure(installation, waiting, problem, now, final=False)
    return sent


def _note_failure(
    installation: Installation, failed: list[Row], problem: Exception, now: datetime, final: bool
) -> None:
    log.warning("%d mail(s) %s: %s", len(failed), "given up" if final else "will be tried again", problem)
    changes = {
        mail.id: {
            "state": Delivery.FAILED if final else Delivery.PENDING,
            "error": str(problem),
            "next_attempt_at": now + min(_FIRST_WAIT * 2 ** min(mail.attempts, 10), _LONGEST_WAIT),
        }
        for mail in failed
    }
    _update(installation, changes)


def _update(installation: Installation, changes: dict[int, dict[str, Any]]) -> None:
    with installation.database.writing() as connection:
        for mail_id, values in changes.items():
            connection.execute(
                mails.update().where(mails.c.id == mail_id).values(attempts=mails.c.attempts + 1, **values)
            )
