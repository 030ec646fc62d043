"""The page on which people give their estimates, and see each round fed back."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from fastapi import APIRouter
from fastapi.responses import Response
from sqlalchemy import Row, select

from service.domain.errors import BadInput
from service.planning import delphi
from service.planning.adjustments import Planner
from service.reports.delphi import feedback, poll_status
from service.store import tables
from service.web.pages import series_facts as facts
from service.web.pages.series_actions import periods_in
from service.web.visit import LONGEST_NAME, Id, Posting, Reading, Visit

router = APIRouter()
_STEPS = {"close": delphi.close_round, "finish": delphi.finish, "cancel": delphi.cancel}


@router.get("/series/{series_id}/delphi")
def delphi_page(visit: Reading, series_id: Id) -> Response:
    with visit.installation.database.reading() as connection:
        record, poll = (
            facts.series_record(visit, connection, series_id),
            delphi.latest_poll(connection, series_id),
        )
        return visit.page(
            "delphi",
            record=record,
            poll=poll,
            delphi=delphi,
            feedback=feedback,
            poll_status=poll_status,
            periods=facts.open_periods(visit, record.calendar, record.policy.horizon),
        )


@router.post("/series/{series_id}/delphi")
def act_on_poll(visit: Posting, series_id: Id) -> Response:
    def act(planner: Planner) -> str | None:
        series, action = facts.series_row(visit, planner.connection, series_id), visit.form.text("action")
        if action == "open":
            delphi.open_poll(planner, series, periods_in(visit.form), visit.form.text("question"))
            return None
        poll = delphi.running_poll(planner, series)
        if visit.form.text("round") != f"{poll.id}-{poll.round}":
            raise BadInput(
                visit.language.say("That round was closed while you had it open. Read its result first.")
            )
        if action == "estimate":
            _estimate(visit, planner, series, poll)
        else:
            _STEPS[action](planner, series)
        if not planner.connection.scalar(select(tables.series.c.id).filter_by(id=series_id)):
            return "/"
        return f"/series/{series_id}" if action in ("finish", "cancel") else None

    offered = dict.fromkeys(("open", "estimate", *_STEPS), act)
    return visit.carry_out(offered, partial(delphi_page, series_id=series_id))


def _estimate(visit: Visit, planner: Planner, series: Row, poll: delphi.Poll) -> None:
    """Where nobody signs in, several people may share one browser, so each gives their name."""
    form = visit.form
    if not visit.settings.web.needs_sign_in:
        name = form.needed("name", visit.language.say("Give your name."), LONGEST_NAME)
        planner = replace(planner, actor=replace(planner.actor, who=name))
    figures = [form.number(f"figure-{period}") for period in poll.periods]
    delphi.estimate(planner, series, figures, form.text("reason"))
