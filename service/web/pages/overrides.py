"""The overrides in force, whether past ones helped, and the workbook that makes many at once."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd
from fastapi import APIRouter
from fastapi.responses import Response
from sqlalchemy import Connection, delete

from service.domain.errors import BadInput
from service.evaluation.pooling import pool_of
from service.planning import adjustments
from service.planning.override_record import Tally, by_kind, in_force, judged_overrides
from service.planning.override_workbook import upload
from service.planning.planner import Planner
from service.reports.figure_table import FigureTable
from service.reports.overrides import (
    change_in_words,
    kind_table,
    outcome_table,
    override_workbook,
    verdict_on_overrides,
)
from service.store.tables import uploads
from service.store.targets import Targets, group_title
from service.web.pages.downloads import as_download
from service.web.pages.imports import Sent, keep_upload, kept_upload, without_a_file
from service.web.paging import paging_for
from service.web.visit import Posting, Reading, Visit, Writing, redirect

router = APIRouter()
_ROWS_PREVIEWED = 200


@router.get("/overrides")
def overrides_page(visit: Reading) -> Response:
    language, say = visit.language, visit.language.say
    with visit.installation.database.reading() as connection:
        standing, listing = in_force(connection, visit.settings, visit.now), visit.listing(connection)
        if visit.query.text("download"):
            rows = [
                (
                    o.name,
                    o.calendar.iso(o.period),
                    change_in_words(o.way, o.amount, language),
                    o.items,
                    o.reason,
                    o.who,
                )
                for o in standing
            ]
            columns = [
                say("Item or group"),
                say("Period"),
                say("Override"),
                say("Items set"),
                say("Reason"),
                say("By"),
            ]
            return as_download(say("In force"), {say("In force"): pd.DataFrame(rows, columns=columns)})
        paging = paging_for(visit.query, len(standing))
        verdict, kinds = _past(visit, connection)
    return visit.page(
        "overrides",
        standing=standing[paging.part],
        paging=paging,
        verdict=verdict,
        kinds=kinds,
        groups=listing.group_choices(),
    )


def _past(visit: Visit, connection: Connection) -> tuple[str, FigureTable | None]:
    """Of the largest fleet in which any has met its actuals, over the periods of a review."""
    for board in visit.scoreboards(connection):
        periods = board.periods[-board.calendar.frequency.spans.reviewed :]
        pool = pool_of(board.members.iloc[board.counted(board.rows_of(board.subjects))])
        if len(judged := judged_overrides(connection, visit.settings, visit.now, pool, periods)):
            tally = Tally.of(judged)
            return verdict_on_overrides(tally, visit.language), kind_table(
                by_kind(judged), tally, visit.language
            )
    return "", None


@router.get("/overrides/workbook")
def workbook_to_fill_in(visit: Reading) -> Response:
    group, say = visit.query.text("group"), visit.language.say
    with visit.installation.database.reading() as connection:
        targets = visit.listing(connection).targets(connection, visit.language)
        content = override_workbook(targets, visit.now, targets.tags_in(group))
    title = say("Overrides")
    return as_download(f"{title}, {group_title(group, visit.language)}" if group else title, content)


@router.post("/overrides")
def act_on_overrides(visit: Posting, sent: Sent) -> Response:
    def withdraw(planner: Planner) -> None:
        period = visit.form.whole("period")
        if (
            target := Targets(planner.connection, visit.settings, visit.language).find(
                visit.form.text("name")
            )
        ) is None:
            raise visit.not_found()
        adjustments.take_back(planner, target, range(period, period + 1))

    if visit.form.text("action") == "upload":
        if sent is None:
            return overrides_page(without_a_file(visit))
        return redirect(f"/overrides/{keep_upload(visit, *sent)}")
    return visit.carry_out({"take-back": withdraw}, overrides_page)


@router.get("/overrides/{key}")
def preview_page(visit: Writing, key: str) -> Response:
    """Rows may lack a reason as yet: the form asks for one."""
    file, outcomes, unsaid = kept_upload(visit, key), [], "…"
    with visit.installation.database.reading() as connection:
        planner = Planner(connection, visit.settings, visit.actor, visit.language)
        try:
            outcomes = upload(planner, file.name, file.content, unsaid, dry_run=True)
        except BadInput as problem:
            visit = replace(visit, problem=problem)
        table = outcome_table(outcomes[:_ROWS_PREVIEWED], visit.listing(connection).subjects, visit.language)
    unexplained = sum(one.request.reason == unsaid and one.request.way is not None for one in outcomes)
    return visit.page(
        "override_preview", name=file.name, table=table, total=len(outcomes), unexplained=unexplained
    )


@router.post("/overrides/{key}")
def store_overrides(visit: Posting, key: str) -> Response:
    file = kept_upload(visit, key)

    def store(planner: Planner) -> str:
        upload(planner, file.name, file.content, visit.form.text("reason"))
        planner.connection.execute(delete(uploads).filter_by(key=key))
        return "/overrides"

    return visit.carry_out({"override": store}, lambda again: preview_page(again, key))
