"""What a person can do about an alert, a period or a model. Each is recorded with who and when.

They all take a connection with a write transaction open. Work on models is left to the next cycle.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import timedelta
from math import isfinite
from typing import Any

from sqlalchemy import Connection, Row, case, delete, select

from service.domain.alerts import Alert
from service.domain.enums import ACTIVE, OWN_SOURCE, AlertKind, Happening, News, Reason, State
from service.domain.errors import BadInput, Sentence
from service.store import tables
from service.store.bulk import among, numbered
from service.store.journal import Actor, Entry, record
from service.store.series import calendar_of, mark_changed
from service.store.tables import alerts, events, flags, requests, versions

TREATMENTS = ("neighbours", "same_period", "forecast", "amount", "move", "break")
_LONGEST_SNOOZE_DAYS = 366


def acknowledge(connection: Connection, actor: Actor, alert_id: int, note: str = "") -> None:
    """No more reminders. Recipients still hear if it gets worse."""
    news = case((alerts.c.news == News.REMINDER, None), else_=alerts.c.news)
    _change_alert(
        connection, actor, alert_id, Happening.ACKNOWLEDGED, note, state=State.ACKNOWLEDGED, news=news
    )


def snooze(connection: Connection, actor: Actor, alert_id: int, days: float, note: str = "") -> None:
    if not 0 < days <= _LONGEST_SNOOZE_DAYS:
        raise BadInput(
            Sentence("A snooze lasts more than 0 and at most {limit} days.", limit=_LONGEST_SNOOZE_DAYS)
        )
    _change_alert(
        connection, actor, alert_id, Happening.SNOOZED, note, snoozed_until=actor.at + timedelta(days)
    )


def resolve(connection: Connection, actor: Actor, alert_id: int, note: str = "") -> None:
    closed = {"closed_at": actor.at, "closed_by": actor.who, "news": None, "snoozed_until": None}
    alert = _change_alert(
        connection, actor, alert_id, Happening.RESOLVED, note, state=State.RESOLVED, **closed
    )
    mark_changed(connection, [alert.series_id] if alert.series_id else [])  # its flag goes with it
    parts = (alerts.c.part_of == alert_id, alerts.c.state.in_(ACTIVE))
    for part in connection.scalars(select(alerts.c.id).where(*parts)).all():
        resolve(connection, actor, part, note)


def assign(
    connection: Connection, actor: Actor, alert: Alert, owner: str | None, cause: str | None, note: str = ""
) -> None:
    """Says who looks after it, and what lay behind it."""
    connection.execute(alerts.update().where(alerts.c.id == alert.id).values(owner=owner, root_cause=cause))
    about = None if alert.of_group else alert.series_id
    record(
        connection,
        actor,
        [Entry(Happening.ASSIGNED, about, alert.id, note, {"owner": owner, "cause": cause})],
    )


def explain(
    connection: Connection,
    actor: Actor,
    series: Row,
    period: int,
    treatment: str,
    *,
    amount: float | None = None,
    to: int | None = None,
    note: str = "",
) -> None:
    """Marks a one-off or a permanent break, perhaps in advance, and resolves the alerts that it explains."""
    _check_event(treatment, amount, to)
    is_break = treatment == "break"
    through = max(period, series.newest_period or period) if is_break else period
    event = {"treatment": treatment, "amount": amount, "to_period": to, "through": through, "note": note}
    connection.execute(delete(events).where(events.c.series_id == series.id, events.c.period == period))
    connection.execute(events.insert().values(series_id=series.id, period=period, **event))
    explained = alerts.c.last_period.between(period, through) | (alerts.c.last_period == to)
    live = (alerts.c.series_id == series.id, alerts.c.state.in_(ACTIVE), alerts.c.kind != AlertKind.OVERDUE)
    for alert_id in connection.scalars(select(alerts.c.id).where(*live, explained)).all():
        resolve(connection, actor, alert_id, note)
    if is_break and period <= (series.last_period or period):  # the cycle meets a later one when it comes
        _request(connection, series.id, refit=Reason.BREAK)
    mark_changed(connection, [series.id])
    details = {"period": period, "treatment": treatment, "amount": amount, "to": to}
    record(connection, actor, [Entry(Happening.EXPLAINED, series.id, note=note, details=details)])


def unexplain(connection: Connection, actor: Actor, series: Row, period: int) -> None:
    this = delete(events).where(events.c.series_id == series.id, events.c.period == period)
    if not connection.execute(this).rowcount:
        raise BadInput(
            Sentence(
                "{period} of '{name}' has no explanation to remove.",
                period=calendar_of(series).iso(period),
                name=series.name,
            )
        )
    mark_changed(connection, [series.id])
    record(connection, actor, [Entry(Happening.UNEXPLAINED, series.id, details={"period": period})])


def explain_all(
    connection: Connection, actor: Actor, ids: Sequence[int], period: int, treatment: str, **more: Any
) -> None:
    """The same for each series of a group."""
    if len(ids) > 1 and more.get("amount") is not None:
        raise BadInput(
            Sentence("An amount belongs to one series. Explain each by itself, or leave the amount out.")
        )
    for row in _series_rows(connection, ids):
        explain(connection, actor, row, period, treatment, **more)


def unexplain_all(connection: Connection, actor: Actor, ids: Sequence[int], period: int) -> None:
    """Of a group, some may have no explanation."""
    theirs = select(events.c.series_id).where(among(events.c.series_id, ids), events.c.period == period)
    for row in _series_rows(connection, connection.scalars(theirs).all() or ids):
        unexplain(connection, actor, row, period)


def _series_rows(connection: Connection, ids: Sequence[int]) -> Sequence[Row]:
    return connection.execute(select(tables.series).where(among(tables.series.c.id, ids))).all()


def ask_refit(
    connection: Connection, actor: Actor, series: Row, approve: bool = False, note: str = ""
) -> None:
    """Flags the model. `approve` lets the re-estimation go ahead though it is pinned or set to flag only."""
    own_flag = (flags.c.series_id == series.id) & (flags.c.source == OWN_SOURCE)
    flagged = connection.scalar(select(flags.c.reason).where(own_flag))
    if not flagged:
        flag = {"series_id": series.id, "source": OWN_SOURCE, "reason": Reason.REQUEST, "details": {}}
        connection.execute(flags.insert().values(at=actor.at, **flag))
    _request(
        connection, series.id, refit=flagged or Reason.REQUEST, **({"approved": True} if approve else {})
    )
    what = Happening.REFIT_APPROVED if approve else Happening.REFIT_ASKED
    record(connection, actor, [Entry(what, series.id, note=note)])


def roll_back(
    connection: Connection, actor: Actor, series: Row, to: int | None = None, note: str = ""
) -> int:
    """Goes back to version `to`, or to the one before the present one. Returns its number."""
    numbers = sorted(connection.scalars(select(versions.c.number).where(versions.c.series_id == series.id)))
    earlier = numbers[:-1]
    if not earlier or (to is not None and to not in earlier):
        choice = (
            Sentence("Choose from 1 to {last}.", last=earlier[-1])
            if earlier
            else Sentence("It has had only one.")
        )
        raise BadInput(
            Sentence("'{name}' has no such earlier version. {choice}", name=series.name, choice=choice)
        )
    number = to or earlier[-1]
    _request(connection, series.id, restore=number, refit=None)
    record(connection, actor, [Entry(Happening.ROLLED_BACK, series.id, note=note, details={"to": number})])
    return int(number)


def pin(connection: Connection, actor: Actor, series: Row, pinned: bool = True, note: str = "") -> None:
    """A pinned model rolls forward and can be flagged, but is re-estimated only with approval."""
    _request(connection, series.id, pinned=pinned)
    record(
        connection, actor, [Entry(Happening.PINNED if pinned else Happening.UNPINNED, series.id, note=note)]
    )


def _change_alert(
    connection: Connection, actor: Actor, alert_id: int, what: Happening, note: str, **values: Any
) -> Row:
    alert = numbered(connection, alerts, alert_id)
    if alert is None:
        raise BadInput(
            Sentence("There is no alert {alert_id}. `forewatch alerts` lists them.", alert_id=alert_id)
        )
    if alert.state not in ACTIVE:
        state = Sentence("resolved") if alert.state == State.RESOLVED else Sentence("withdrawn")
        raise BadInput(Sentence("Alert {number} is already {state}.", number=alert_id, state=state))
    connection.execute(alerts.update().where(alerts.c.id == alert_id).values(values))
    details = {"until": until.isoformat()} if (until := values.get("snoozed_until")) else {}
    record(connection, actor, [Entry(what, alert.series_id, alert_id, note, details)])
    return alert


def _check_event(treatment: str, amount: float | None, to: int | None) -> None:
    if treatment not in TREATMENTS:
        raise BadInput(
            Sentence(
                "There is no treatment '{treatment}'. Choose one of: {choices}.",
                treatment=treatment,
                choices=", ".join(TREATMENTS),
            )
        )
    if (treatment in ("amount", "move") and amount is None) or not isfinite(amount or 0):
        raise BadInput(Sentence("The treatment '{treatment}' needs an amount.", treatment=treatment))
    if (treatment == "move") != (to is not None):
        raise BadInput(
            Sentence("The treatment 'move', and only that, needs the period to which the amount belongs.")
        )


def _request(connection: Connection, series_id: int, **values: Any) -> None:
    update = requests.update().where(requests.c.series_id == series_id)
    if not connection.execute(update.values(serial=requests.c.serial + 1, **values)).rowcount:
        connection.execute(requests.insert().values(series_id=series_id, **values))
    mark_changed(connection, [series_id])
