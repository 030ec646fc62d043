"""One group: how it is doing, its figures and overrides, and the table of what is in it."""

from __future__ import annotations

from fastapi import APIRouter
from fastapi.responses import Response
from sqlalchemy import Connection, select

from service.domain.enums import ACTIVE, Happening
from service.domain.errors import BadInput
from service.planning.planner import Planner
from service.store.tables import alerts, item_groups, journal
from service.store.targets import EVERYTHING, Target, Targets, group_name, group_title
from service.web.pages import no_alert, timeline
from service.web.pages.accuracy_table import AccuracyTable, group_address, shared_description
from service.web.pages.alert_lists import listed_for, told_alerts
from service.web.pages.downloads import as_download
from service.web.pages.fleet import chosen_view, table_context, waiting_by_series
from service.web.pages.grid import OVERRIDING, grid_of
from service.web.pages.headline import headline_of
from service.web.pages.journal import journal_lines
from service.web.pages.plot import plot_of
from service.web.pages.series_facts import open_periods
from service.web.visit import Posting, Reading, Refusal, Visit

router = APIRouter()
_ALERTS_SHOWN = slice(3)


def _targets(visit: Visit, connection: Connection) -> tuple[Targets, dict[str, str]]:
    """With the tags that the address names."""
    targets = visit.listing(connection).targets(connection, visit.language)
    try:
        tags = targets.tags_in(visit.query.text("name"))
    except BadInput as problem:
        raise Refusal(404, str(problem)) from None
    if not targets.members(tags):
        raise visit.not_found()
    return targets, tags


@router.get("/group")
def group_page(visit: Reading) -> Response:
    language, say, currency = visit.language, visit.language.say, visit.settings.currency
    with visit.installation.database.reading() as connection:
        targets, tags = _targets(visit, connection)
        name, members = group_name(tags), targets.members(tags)
        view, calendars = chosen_view(visit, connection, members)
        table = AccuracyTable(view, tags, waiting_by_series(visit, connection), currency)
        line, title = timeline.of_group(visit, connection, view), group_title(name, language)
        if visit.query.text("download"):
            sheets = {say("Figures"): line.frame(language), say("Accuracy"): table.frame()}
            return as_download(
                title, dict(reversed(sheets.items())) if visit.query.text("download") == "table" else sheets
            )
        target = Target(name, view.board.calendar, tuple(view.board.ids[view.rows].tolist()))
        active = (
            alerts.c.state.in_(ACTIVE),
            listed_for(connection, None if name == EVERYTHING else set(members)),
        )
        own = select(item_groups.c.id).filter_by(
            tag=next(iter(tags), ""), value=next(iter(tags.values()), "")
        )
        has_alert = len(tags) < 2 and connection.scalar(
            select(alerts.c.id).where(active[0], alerts.c.group_id.in_(own))
        )
        overriding = journal.c.what.in_([Happening.ADJUSTED, Happening.ADJUSTMENT_REMOVED])
        its_own = (
            journal.c.series_id.is_(None) & overriding & (journal.c.details["group"].as_string() == name)
        )
        return visit.page(
            "group",
            name=name,
            title=title,
            tags=tags,
            parents=[
                (tag, value, group_address(group_name({tag: value}), view.kept))
                for tag, value in tags.items()
            ],
            items=len(members),
            description=shared_description(targets.items[i] for i in members),
            headline=headline_of(view, currency),
            alerts=told_alerts(visit, connection, *active, part=_ALERTS_SHOWN),
            has_alert=has_alert,
            timeline=line,
            plot=plot_of(line, language),
            grid=grid_of(visit, connection, target, line),
            periods=open_periods(visit, target.calendar, visit.settings.defaults.horizon),
            journal=journal_lines(visit, connection, target.calendar, its_own),
            **table_context(visit, connection, table, calendars),
        )


@router.post("/group")
def override_group(visit: Posting) -> Response:
    def act(planner: Planner) -> None:
        targets, tags = _targets(visit, planner.connection)
        OVERRIDING[visit.form.text("action")](planner, targets.tagged(tags), visit.form)

    return visit.carry_out(dict.fromkeys(OVERRIDING, act), group_page)


@router.get("/group/why")
def why_page(visit: Reading) -> Response:
    with visit.installation.database.reading() as connection:
        targets, tags = _targets(visit, connection)
        members = {i: targets.items[i] for i in targets.members(tags)}
        reasons = no_alert.about_group(visit, connection, tags, members)
    name = group_name(tags)
    return visit.page(
        "why", title=group_title(name, visit.language), address=group_address(name), reasons=reasons
    )
