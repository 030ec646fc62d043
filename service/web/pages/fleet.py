"""The list of every series, with what needs attention first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum
from typing import NamedTuple

from fastapi import APIRouter
from fastapi.responses import Response
from sqlalchemy import Connection, Row, Select, func, select

from service.reports.terms import capitalised, reason_name, source_name
from service.store import tables
from service.store.bulk import among
from service.store.records import rows_by_series
from service.store.series import calendar_of
from service.web.directory import Listed, matching, tag_choices
from service.web.pages.alert_lists import SEVERITY, Told, is_waiting, told_alerts
from service.web.paging import paging_for
from service.web.visit import Reading, Visit
from service.words import ACTIVE, ADJUSTED_SOURCE, OWN_SOURCE

router = APIRouter()


class Need(IntEnum):
    """Why a series stands where it does in the list."""

    FAILED = 0
    ALERT = 1
    FLAG = 2
    IN_HAND = 3  # acknowledged or snoozed
    NOTHING = 4


class _Rank(NamedTuple):
    need: Need
    mildness: int = 0
    smallness: float = 0


_CALM = _Rank(Need.NOTHING)


@dataclass(frozen=True)
class Line:
    series: Listed
    need: Need
    alert: Told | None
    remark: str
    last: tuple[str, str] | None  # the latest actual, and its period
    next: tuple[str, str] | None  # the forecast after it
    miss: tuple[str, str] | None  # and whose it is


@router.get("/")
def fleet_page(visit: Reading) -> Response:
    with visit.installation.database.reading() as connection:
        everything = visit.request.app.state.directory.everything(connection)
        found, ranks = matching(everything, visit.query), _ranks(connection, visit.now)
        groups = _groups(connection, found, ranks)
        chosen = groups.get(visit.query.text("show"), found)
        chosen = sorted(chosen, key=lambda one: (ranks.get(one.id, _CALM), one.name.casefold()))
        paging = paging_for(visit.query, len(chosen))
        lines = list(_lines(visit, connection, chosen[paging.part], ranks))
    counts = {name: len(group) for name, group in groups.items()} | {"": len(found)}
    tags = tag_choices(everything, visit.query)
    return visit.page("fleet", empty=not everything, lines=lines, counts=counts, tags=tags, paging=paging)


def _ranks(connection: Connection, now: datetime) -> dict[int, _Rank]:
    """The later reasons are the weightier, and replace the earlier."""
    alerts, series = tables.alerts.c, tables.series.c
    worst = (
        select(alerts.series_id, func.max(SEVERITY), func.max(alerts.impact))
        .where(alerts.series_id.is_not(None), is_waiting(now))
        .group_by(alerts.series_id)
    )
    in_hand = select(alerts.series_id).where(alerts.state.in_(ACTIVE), ~is_waiting(now))
    failed = select(series.id).where(series.problem.is_not(None))
    return (
        dict.fromkeys(connection.scalars(select(tables.flags.c.series_id)), _Rank(Need.FLAG))
        | dict.fromkeys(connection.scalars(in_hand), _Rank(Need.IN_HAND))
        | {i: _Rank(Need.ALERT, -severity, -impact) for i, severity, impact in connection.execute(worst)}
        | dict.fromkeys(connection.scalars(failed), _Rank(Need.FAILED))
    )


def _groups(connection: Connection, found: list[Listed], ranks: dict[int, _Rank]) -> dict[str, list[Listed]]:
    sources, polls = tables.sources.c, tables.polls.c
    members = {
        "attention": {series_id for series_id, rank in ranks.items() if rank.need <= Need.ALERT},
        "flagged": set(connection.scalars(select(tables.flags.c.series_id))),
        "adjusted": set(connection.scalars(select(sources.series_id).filter_by(source=ADJUSTED_SOURCE))),
        "delphi": set(connection.scalars(select(polls.series_id).where(polls.closed_at.is_(None)))),
    }
    return {name: [one for one in found if one.id in ids] for name, ids in members.items()}


def _lines(
    visit: Visit, connection: Connection, shown: Sequence[Listed], ranks: dict[int, _Rank]
) -> Iterator[Line]:
    ids, language = [one.id for one in shown], visit.language
    rows = {row.id: row for row in connection.execute(_with_latest_figures(ids))}
    flags, charts = (rows_by_series(connection, table, ids) for table in (tables.flags, tables.charts))
    alive = among(tables.alerts.c.series_id, ids) & tables.alerts.c.state.in_(ACTIVE)
    alerts = {told.alert.series_id: told for told in reversed(told_alerts(visit, connection, alive))}
    for one in shown:
        row, unit = rows[one.id], visit.settings.policy(one.name, rows[one.id].tags).unit or ""
        last = next_ = miss = None
        if row.value is not None:
            last = language.amount(row.value, unit), language.period(calendar_of(row), row.newest_period)
        if row.outlook:
            next_ = (
                language.amount(row.outlook["mean"][0], unit),
                language.period(calendar_of(row), row.origin + 1),
            )
        if charts[one.id]:
            chart = min(charts[one.id], key=lambda c: (c.source in (OWN_SOURCE, ADJUSTED_SOURCE), -c.n))
            miss = language.percent(chart.accuracy["wape"]), source_name(chart.source, language)
        watched = any(chart.monitored for chart in charts[one.id])
        remark = _remark(visit, row, flags[one.id], watched)
        yield Line(one, ranks.get(one.id, _CALM).need, alerts.get(one.id), remark, last, next_, miss)


def _with_latest_figures(ids: Sequence[int]) -> Select:
    series, actuals, models = tables.series, tables.actuals, tables.models
    newest = (actuals.c.series_id == series.c.id) & (actuals.c.period == series.c.newest_period)
    value = select(actuals.c.value).where(newest).order_by(actuals.c.import_id.desc()).limit(1)
    columns = select(series, value.scalar_subquery().label("value"), models.c.origin, models.c.outlook)
    return columns.outerjoin_from(series, models).where(among(series.c.id, ids))


def _remark(visit: Visit, series: Row, flags: Sequence[Row], watched: bool) -> str:
    """What there is to say of a series without an alert."""
    say = visit.language.say
    if series.problem:
        return str(series.problem)
    if flags:
        source, reason = (
            source_name(flags[0].source, visit.language),
            reason_name(flags[0].reason, visit.language),
        )
        return capitalised(say("{source}: {reason}", source=source, reason=reason))
    if not series.actuals:
        return say("No actuals yet")
    if series.changes > series.handled:
        return say("Being updated")
    return say("No alert") if watched else say("Not monitored yet")
