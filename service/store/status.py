"""How things stand, in counts. Light enough for `status` to answer at once."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from sqlalchemy import Connection, func, select

from service.domain.enums import ACTIVE, Delivery
from service.store.bulk import get_mark
from service.store.tables import alerts, flags, mails, series

LAST_CYCLE = "last cycle"
_PROBLEMS_SHOWN = 20


def standing(connection: Connection) -> dict[str, Any]:
    count, actuals = connection.execute(select(func.count(), func.sum(series.c.actuals))).one()
    mail, mail_error = mail_standing(connection)
    problems = (
        select(series.c.name, series.c.problem).where(series.c.problem.is_not(None)).limit(_PROBLEMS_SHOWN)
    )
    return {
        "series": count,
        "actuals": actuals or 0,
        "waiting": connection.scalar(select(func.count()).where(series.c.changes > series.c.handled)),
        "failing": connection.scalar(select(func.count()).where(series.c.problem.is_not(None))),
        "alerts": connection.scalar(select(func.count()).where(alerts.c.state.in_(ACTIVE))),
        "flags": connection.scalar(select(func.count()).select_from(flags)),
        "mail": mail,
        "mail_error": mail_error,
        "last_cycle": get_mark(connection, LAST_CYCLE),
        "problems": [{"series": name, "problem": problem} for name, problem in connection.execute(problems)],
    }


def has_been_used(connection: Connection) -> bool:
    return bool(get_mark(connection, LAST_CYCLE) or connection.scalar(select(series.c.id).limit(1)))


def mail_standing(connection: Connection) -> tuple[dict[str, int], str | None]:
    """The count in each state, and the latest reason why a mail has not gone."""
    counts: dict[str, int] = dict(
        connection.execute(select(mails.c.state, func.count()).group_by(mails.c.state)).all()
    )
    unsent = mails.c.state.in_([Delivery.PENDING, Delivery.FAILED]) & mails.c.error.is_not(None)
    error = connection.scalar(select(mails.c.error).where(unsent).order_by(mails.c.id.desc()).limit(1))
    return {state.value: counts.get(state, 0) for state in Delivery}, error


def unsent_mail(connection: Connection) -> list[dict[str, Any]]:
    columns = (mails.c[name] for name in ("id", "state", "recipient", "subject", "attempts", "error"))
    query = select(*columns).where(mails.c.state != Delivery.SENT).order_by(mails.c.id)
    return [dict(row) for row in connection.execute(query).mappings()]


def requeue_failed(connection: Connection, now: datetime) -> None:
    failed = mails.update().where(mails.c.state == Delivery.FAILED)
    connection.execute(failed.values(state=Delivery.PENDING, next_attempt_at=now))
