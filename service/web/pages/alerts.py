"""The list of alerts, and one alert with what can be done about it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import pandas as pd
from fastapi import APIRouter
from fastapi.responses import Response
from sqlalchemy import Connection, func, select

from service.alerts import actions
from service.cycle.answers import confirm
from service.domain.alerts import Alert, alert_from
from service.domain.enums import ACTIVE, AlertKind
from service.domain.errors import BadInput
from service.intake.codes import code_of
from service.planning.adjustments import Planner
from service.reports.terms import state_name
from service.store import tables
from service.store.series import calendar_of
from service.store.targets import group_name, group_title
from service.web.forms import Form, Mistake
from service.web.pages import series_actions
from service.web.pages.accuracy_table import group_address
from service.web.pages.alert_lists import Told, cause_names, is_waiting, listed_for, told_alerts
from service.web.pages.downloads import as_download
from service.web.pages.journal import journal_lines
from service.web.pages.series_facts import model_standing, series_record, series_row
from service.web.paging import paging_for
from service.web.visit import LONGEST_NAME, Id, Posting, Reading, Visit

router = APIRouter()
_SNOOZE_DAYS = (1, 7, 14, 30, 90)
_DECISIONS = ("assign", "acknowledge", "snooze", "resolve")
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
        listing, group, owner = (
            visit.listing(connection),
            visit.query.text("group"),
            visit.query.text("owner"),
        )
        ids = set(listing.matching(visit.query))
        if group:
            targets = listing.targets(connection, visit.language)
            ids &= set(targets.members(targets.tags_in(group)))
        everything = len(ids) == len(listing.subjects)
        chosen = [
            listed_for(connection, None if everything else ids),
            *([alerts.owner == owner] if owner else []),
        ]
        if visit.query.text("download"):
            return _as_workbook(visit, told_alerts(visit, connection, groups[show], *chosen))
        tally = select(*(func.count().filter(group) for group in groups.values())).where(*chosen)
        counts = dict(zip(groups, connection.execute(tally).one(), strict=True))
        paging = paging_for(visit.query, counts[show])
        return visit.page(
            "alerts",
            alerts=told_alerts(visit, connection, groups[show], *chosen, part=paging.part),
            counts=counts,
            show=show,
            group=group and group_title(group, visit.language),
            tags=listing.tag_choices(visit.query),
            paging=paging,
            **_deciding(visit, connection),
        )


def _deciding(visit: Visit, connection: Connection) -> dict[str, object]:
    """What the forms offer."""
    owner = tables.alerts.c.owner
    owners = connection.scalars(select(owner).where(owner.is_not(None)).distinct().order_by(owner))
    causes = list(cause_names(visit.language).items())
    return {"owners": [(name, name) for name in owners], "causes": causes, "snooze_days": _SNOOZE_DAYS}


def _as_workbook(visit: Visit, alerts: Sequence[Told]) -> Response:
    language, say, causes = visit.language, visit.language.say, cause_names(visit.language)
    columns = [say("Alert"), say("Item or group"), say("Kind"), say("What happened"), say("In money")]
    columns += [say("State"), say("Owner"), say("Cause"), say("What to do")]
    rows = [
        (
            *(
                t.alert.id,
                t.story.title,
                t.story.label,
                t.story.headline,
                round(t.alert.impact, 2) if t.story.money else None,
            ),
            *(
                state_name(t.alert.state, language),
                t.alert.owner,
                causes.get(t.alert.root_cause or ""),
                t.story.todo,
            ),
        )
        for t in alerts
    ]
    return as_download(say("Alerts"), {say("Alerts"): pd.DataFrame(rows, columns=columns)})


@router.post("/alerts")
def act_on_several(visit: Posting) -> Response:
    def act(planner: Planner) -> None:
        form, table = visit.form, tables.alerts.c
        ticked = [
            *form.text("all").split(),
            *(f.removeprefix("alert-") for f in form.typed if f.startswith("alert-")),
        ]
        ids = sorted({Form({"id": text}, form.language).whole("id", range(1, 2**31)) for text in ticked})
        if not ids:
            raise BadInput(form.language.say("Tick the alerts first."))
        if form.text("action") == "assign" and not (form.text("owner") or form.text("cause")):
            raise Mistake("owner", form.language.say("Give an owner or a cause."))
        for alert_id in ids:  # resolving a group's alert also closes those that it takes in
            if row := planner.connection.execute(select(tables.alerts).where(table.id == alert_id)).first():
                _decide(planner, alert_from(row), form, keep_if_empty=True)

    return visit.carry_out(dict.fromkeys(_DECISIONS, act), alerts_page)


def _decide(planner: Planner, alert: Alert, form: Form, keep_if_empty: bool) -> None:
    """An owner and a cause go with any decision, and can be given to a closed alert too."""
    connection, actor, alert_id, note = planner.connection, planner.actor, alert.id or 0, form.text("note")
    owner, action = form.text("owner", LONGEST_NAME) or None, form.text("action")
    cause = form.choice("cause", cause_names(form.language)) if form.text("cause") else None
    if keep_if_empty:
        owner, cause = owner or alert.owner, cause or alert.root_cause
    if (owner, cause) != (alert.owner, alert.root_cause) or (action == "assign" and note):
        actions.assign(connection, actor, alert, owner, cause, note if action == "assign" else "")
    if not alert.active:
        return
    if action == "acknowledge":
        actions.acknowledge(connection, actor, alert_id, note)
    elif action == "snooze":
        actions.snooze(
            connection, actor, alert_id, int(form.choice("days", list(map(str, _SNOOZE_DAYS)))), note
        )
    elif action == "resolve":
        actions.resolve(connection, actor, alert_id, note)


@router.get("/alerts/{alert_id}")
def alert_page(visit: Reading, alert_id: Id) -> Response:
    with visit.installation.database.reading() as connection:
        told = _told(visit, connection, alert_id)
        alert = told.alert
        series = (
            series_row(visit, connection, alert.series_id) if alert.series_id and not alert.of_group else None
        )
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
            model=model_standing(visit, connection, series_record(visit, connection, series.id))
            if series and alert.response
            else None,
            group=_group_of(connection, alert),
            **_deciding(visit, connection),
            parts=told_alerts(visit, connection, tables.alerts.c.part_of == alert_id, part=_PARTS_SHOWN),
            journal=journal_lines(
                visit,
                connection,
                calendar_of(series) if series else None,
                tables.journal.c.alert_id == alert_id,
            ),
        )


@router.post("/alerts/{alert_id}")
def act_on_alert(visit: Posting, alert_id: Id) -> Response:
    def act(planner: Planner) -> None:
        connection, actor, form = planner.connection, planner.actor, visit.form
        alert, action = _told(visit, connection, alert_id).alert, form.text("action")
        if not alert.active and action != "assign":
            raise BadInput(visit.language.say("This alert was closed while you had it open."))
        if action in _DECISIONS:
            _decide(planner, alert, form, keep_if_empty="owner" not in form.typed)
        elif action == "confirm":
            confirm(connection, planner.settings, actor, alert_id)
        elif action == "resolve":
            actions.resolve(connection, actor, alert_id, form.text("note"))
        else:
            series_actions.ACTIONS[action](planner, series_row(visit, connection, alert.series_id or 0), form)

    offered = dict.fromkeys((*_DECISIONS, "explain", "approve", "confirm", "supersede", "discontinue"), act)
    return visit.carry_out(offered, partial(alert_page, alert_id=alert_id))


def _group_of(connection: Connection, alert: Alert) -> str | None:
    """The address of the group that it is about."""
    groups = tables.item_groups.c
    row = connection.execute(select(groups.tag, groups.value).where(groups.id == alert.series_id)).first()
    return row and group_address(group_name({row.tag: row.value} if row.tag else {}))


def _told(visit: Visit, connection: Connection, alert_id: int) -> Told:
    if found := told_alerts(visit, connection, tables.alerts.c.id == alert_id, in_full=True):
        return found[0]
    raise visit.not_found()
