"""The list of alerts, and one alert with what can be done about it."""

from __future__ import annotations

from functools import partial

from fastapi import APIRouter
from fastapi.responses import Response
from sqlalchemy import Connection, func, select

from service.alerts import actions
from service.cycle.answers import confirm
from service.domain.enums import ACTIVE, AlertKind
from service.domain.errors import BadInput
from service.intake.codes import code_of
from service.planning.adjustments import Planner
from service.store import tables
from service.store.series import calendar_of
from service.web.pages import series_actions
from service.web.pages.alert_lists import Told, is_waiting, listed_for, told_alerts
from service.web.pages.journal import journal_lines
from service.web.pages.series_facts import model_standing, series_row
from service.web.paging import paging_for
from service.web.visit import Id, Posting, Reading, Visit

router = APIRouter()
_SNOOZE_DAYS = (1, 7, 14, 30, 90)
_PARTS_SHOWN = slice(50)


@router.get("/alerts")
def alerts_page(visit: Reading) -> Response:
    alerts, waiting = tables.alerts.c, is_waiting(visit.now)
    groups = {
        "": waiting,
        "in-hand": alerts.state.in_(ACTIVE) & ~waiting,
        "closed": alerts.state.not_in(ACTIVE),
    }
    show = visit.query.text("show") if visit.query.text("show") in groups else ""
    with visit.installation.database.reading() as connection:
        listing = visit.listing(connection)
        found, everything = listing.matching(visit.query), listing.everything
        ids = {one.id for one in found}
        chosen = [listed_for(connection, ids if len(found) < len(everything) else None)]
        tally = select(*(func.count().filter(group) for group in groups.values())).where(*chosen)
        counts = dict(zip(groups, connection.execute(tally).one(), strict=True))
        paging = paging_for(visit.query, counts[show])
        shown = told_alerts(visit, connection, groups[show], *chosen, part=paging.part)
    return visit.page(
        "alerts", alerts=shown, counts=counts, tags=listing.tag_choices(visit.query), paging=paging
    )


@router.get("/alerts/{alert_id}")
def alert_page(visit: Reading, alert_id: Id) -> Response:
    with visit.installation.database.reading() as connection:
        told = _told(visit, connection, alert_id)
        alert = told.alert
        series = series_row(visit, connection, alert.series_id) if (alert.series_id or 0) > 0 else None
        measured = series is not None and alert.kind not in (
            AlertKind.OVERDUE,
            AlertKind.DOUBTFUL_PLAN,
            AlertKind.ITEM,
        )
        chart = select(tables.charts.c.n).filter_by(
            series_id=alert.series_id, source=alert.source, horizon=alert.horizon
        )
        return visit.page(
            "alert",
            told=told,
            series=series,
            calendar=series and calendar_of(series),
            code=series and code_of(series),
            measured=measured,
            charted=measured and connection.scalar(chart),
            model=model_standing(visit, connection, series) if series and alert.response else None,
            snooze_days=_SNOOZE_DAYS,
            parts=told_alerts(visit, connection, tables.alerts.c.part_of == alert_id, part=_PARTS_SHOWN),
            journal=journal_lines(visit, connection, series, tables.journal.c.alert_id == alert_id),
        )


@router.post("/alerts/{alert_id}")
def act_on_alert(visit: Posting, alert_id: Id) -> Response:
    def act(planner: Planner) -> None:
        connection, actor, form = planner.connection, planner.actor, visit.form
        alert, action = _told(visit, connection, alert_id).alert, form.text("action")
        if not alert.active:
            raise BadInput(visit.language.say("This alert was closed while you had it open."))
        if action == "acknowledge":
            actions.acknowledge(connection, actor, alert_id, form.text("note"))
        elif action == "snooze":
            days = int(form.choice("days", [str(days) for days in _SNOOZE_DAYS]))
            actions.snooze(connection, actor, alert_id, days, form.text("note"))
        elif action == "confirm":
            confirm(connection, planner.settings, actor, alert_id)
        elif action == "resolve":
            actions.resolve(connection, actor, alert_id, form.text("note"))
        else:
            series_actions.ACTIONS[action](planner, series_row(visit, connection, alert.series_id or 0), form)

    offered = dict.fromkeys(
        ("acknowledge", "snooze", "resolve", "explain", "approve", "confirm", "supersede", "discontinue"), act
    )
    return visit.carry_out(offered, partial(alert_page, alert_id=alert_id))


def _told(visit: Visit, connection: Connection, alert_id: int) -> Told:
    if found := told_alerts(visit, connection, tables.alerts.c.id == alert_id, in_full=True):
        return found[0]
    raise visit.not_found()
