"""The first page: how we are doing, what needs attention, and the table of every group and item."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from fastapi import APIRouter
from fastapi.responses import Response
from sqlalchemy import Connection, Row, func, select

from service.domain.enums import ACTIVE, ADJUSTED_SOURCE
from service.evaluation.scoreboard import Scoreboard
from service.reports.option_words import frequency_choices
from service.reports.terms import capitalised, reason_name, source_name
from service.store import tables
from service.store.bulk import among
from service.store.records import rows_by_series
from service.store.targets import group_name
from service.web.forms import Form
from service.web.pages.accuracy_table import BY_ITEM, AccuracyTable, Line
from service.web.pages.alert_lists import Told, is_waiting, listed_for, told_alerts
from service.web.pages.downloads import as_download
from service.web.pages.headline import headline_of
from service.web.pages.view import View
from service.web.paging import paging_for
from service.web.visit import Reading, Visit

router = APIRouter()
Calendars = list[tuple[str, str, int]]  # key, name and number of series; the chosen one first
_FOREMOST = 5


@dataclass(frozen=True)
class Standing:
    """What a line of the table says under "Alerts"."""

    alert: Told | None
    remark: str = ""
    problem: str | None = None
    flagged: bool = False


@router.get("/")
def fleet_page(visit: Reading) -> Response:
    query, currency, say = visit.query, visit.settings.currency, visit.language.say
    with visit.installation.database.reading() as connection:
        listing = visit.listing(connection)
        if not listing.subjects:
            return visit.page("welcome")
        found, waiting = listing.matching(query), waiting_by_series(visit, connection)
        shortlists = {name: ids.intersection(found) for name, ids in _shortlists(connection, waiting).items()}
        chosen = shortlists.get(query.text("show"), found)
        view, calendars = chosen_view(visit, connection, chosen)
        tag, _, value = query.text("tag").partition(": ")
        searched = bool(query.text("q")) or query.text("show") in shortlists
        table = AccuracyTable(view, {tag: value} if tag else {}, waiting, currency, searched)
        if query.text("download"):
            return as_download(say("Accuracy"), {say("Accuracy"): table.frame()})
        narrowed = len(chosen) < len(listing.subjects)
        listed = is_waiting(visit.now), listed_for(connection, set(chosen) if narrowed else None)
        return visit.page(
            "fleet",
            narrowed=narrowed,
            headline=headline_of(view, currency),
            alerts=told_alerts(visit, connection, *listed, part=slice(_FOREMOST)),
            waiting=connection.scalar(select(func.count()).where(*listed)),
            failed=connection.scalar(select(func.count()).where(tables.series.c.problem.is_not(None))),
            pending=connection.scalar(
                select(func.count()).where(tables.series.c.changes > tables.series.c.handled)
            ),
            worst=_worst(table),
            counts={name: len(ids) for name, ids in shortlists.items()} | {"": len(found)},
            tags=listing.tag_choices(query),
            **table_context(visit, connection, table, calendars),
        )


def chosen_view(visit: Visit, connection: Connection, ids: Collection[int]) -> tuple[View, Calendars]:
    """Of the calendar that the address names, or else of the one that most of these series have."""

    def key(board: Scoreboard) -> str:
        return f"{board.calendar.frequency} {board.calendar.anchor} {board.calendar.timezone}"

    names, wanted = frequency_choices(visit.language), visit.query.text("calendar")
    views = [View(board, board.rows_of(ids), visit.query) for board in visit.scoreboards(connection)]
    views.sort(key=lambda view: (not len(view.rows), key(view.board) != wanted, -len(view.rows)))
    return views[0], [
        (key(v.board), names[v.board.calendar.frequency], len(v.rows)) for v in views if len(v.rows)
    ]


def waiting_by_series(visit: Visit, connection: Connection) -> dict[int, int]:
    about = tables.alerts.c.series_id
    counts = select(about, func.count()).where(is_waiting(visit.now), about.is_not(None)).group_by(about)
    return dict(connection.execute(counts).all())


def _shortlists(connection: Connection, waiting: Collection[int]) -> dict[str, set[int]]:
    series, sources, polls = tables.series.c, tables.sources.c, tables.polls.c
    return {
        "attention": {*waiting, *connection.scalars(select(series.id).where(series.problem.is_not(None)))},
        "flagged": set(connection.scalars(select(tables.flags.c.series_id))),
        "adjusted": set(connection.scalars(select(sources.series_id).filter_by(source=ADJUSTED_SOURCE))),
        "delphi": set(connection.scalars(select(polls.series_id).where(polls.closed_at.is_(None)))),
    }


def _worst(table: AccuracyTable) -> tuple[list[Line], str] | None:
    """The items with the largest misses and their unit, unless the table below is short and lists them."""
    view = table.view
    if table.by == BY_ITEM and len(view.rows) <= 2 * _FOREMOST:
        return None
    unsorted = Form({**view.query.typed, "by": BY_ITEM, "sort": ""}, view.language)
    items = replace(table, view=View(view.board, view.counted, unsorted))
    missed = np.nan_to_num(items.scores.missed[items.order[:_FOREMOST]]) > 0
    return (
        (list(islice(items.lines(slice(_FOREMOST)), int(missed.sum()))), items.unit) if missed.any() else None
    )


def table_context(
    visit: Visit, connection: Connection, table: AccuracyTable, calendars: Calendars
) -> dict[str, object]:
    """What the template of the table takes."""
    paging = paging_for(visit.query, len(table.order))
    lines = list(table.lines(paging.part))
    standings = (
        _of_items(visit, connection, lines, table.view.board)
        if table.by == BY_ITEM
        else _of_groups(visit, connection, lines)
    )
    return {
        "table": table,
        "lines": lines,
        "standings": list(standings),
        "paging": paging,
        "calendars": calendars,
    }


def _foremost_alerts(visit: Visit, connection: Connection, ids: Collection[int]) -> Mapping[int | None, Told]:
    alerts = tables.alerts.c
    alive = (among(alerts.series_id, ids) | among(alerts.group_id, ids)) & alerts.state.in_(ACTIVE)
    return {told.alert.series_id: told for told in reversed(told_alerts(visit, connection, alive))}


def _of_groups(visit: Visit, connection: Connection, lines: Sequence[Line]) -> Iterator[Standing | None]:
    stored = connection.execute(select(*tables.item_groups.c["id", "tag", "value"]))
    shown = {line.group for line in lines}
    names = {row.id: name for row in stored if (name := group_name({row.tag: row.value})) in shown}
    told = {names[i or 0]: one for i, one in _foremost_alerts(visit, connection, names).items()}
    return (Standing(told[line.group]) if line.group in told else None for line in lines)


def _of_items(
    visit: Visit, connection: Connection, lines: Sequence[Line], board: Scoreboard
) -> Iterator[Standing]:
    ids, series, charts = [line.series_id or 0 for line in lines], tables.series, tables.charts.c
    modelled = (
        select(tables.models.c.origin).where(tables.models.c.series_id == series.c.id).scalar_subquery()
    )
    rows = {
        r.id: r
        for r in connection.execute(select(series, modelled.label("origin")).where(among(series.c.id, ids)))
    }
    watched = set(
        connection.scalars(select(charts.series_id).where(among(charts.series_id, ids), charts.monitored > 0))
    )
    flags, told = rows_by_series(connection, tables.flags, ids), _foremost_alerts(visit, connection, ids)
    for i in ids:
        remark = _remark(visit, rows[i], flags[i], board, i in watched)
        yield Standing(told.get(i), remark, rows[i].problem, bool(flags[i]))


def _remark(visit: Visit, series: Row, flags: Sequence[Row], board: Scoreboard, watched: bool) -> str:
    """What there is to say of a series without an alert."""
    language, say = visit.language, visit.language.say
    if series.ends is not None and series.origin is None:
        return say("No longer in the plan")
    if flags:
        source, reason = source_name(flags[0].source, language), reason_name(flags[0].reason, language)
        return capitalised(say("{source}: {reason}", source=source, reason=reason))
    if not series.actuals:
        return say("No actuals yet")
    if series.changes > series.handled:
        return say("Being updated")
    if series.last_period is not None and series.last_period < board.last:
        return say("No actual since {period}", period=language.period(board.calendar, series.last_period))
    return say("No alert") if watched else say("Not monitored yet")
