"""The list of every series, with what needs attention first."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from fastapi import APIRouter
from fastapi.responses import Response
from sqlalchemy import Connection, Row, Select, func, select

from service.domain.enums import ACTIVE, ADJUSTED_SOURCE, OWN_SOURCE
from service.domain.language import Language
from service.domain.periods import Calendar
from service.reports.terms import capitalised, reason_name, source_name
from service.store import tables
from service.store.bulk import among
from service.store.records import rows_by_series
from service.store.series import calendar_of
from service.web.directory import Listed
from service.web.pages.alert_lists import Told, is_waiting, ranked_alerts, told_alerts
from service.web.paging import paging_for
from service.web.visit import Reading, Visit

router = APIRouter()
Figure = tuple[str, str] | None  # with the small print under it


class Need(IntEnum):
    """Why a series stands where it does in the list."""

    FAILED = 0
    ALERT = 1
    FLAG = 2
    IN_HAND = 3  # acknowledged or snoozed
    NOTHING = 4


class _Rank(NamedTuple):
    need: Need
    place: int = 0  # of its first alert, in the order of alerts


_CALM = _Rank(Need.NOTHING)


@dataclass(frozen=True)
class Line:
    series: Listed
    unit: str
    need: Need
    alert: Told | None
    remark: str
    last: Figure
    next: Figure
    miss: Figure


@router.get("/")
def fleet_page(visit: Reading) -> Response:
    with visit.installation.database.reading() as connection:
        listing = visit.listing(connection)
        found, ranks = listing.matching(visit.query), _ranks(visit, connection)
        groups = _groups(connection, found, ranks)
        chosen = groups.get(visit.query.text("show"), found)
        chosen = sorted(chosen, key=lambda one: ranks.get(one.id, _CALM))
        paging = paging_for(visit.query, len(chosen))
        lines = list(_lines(visit, connection, chosen[paging.part], ranks))
    counts = {name: len(group) for name, group in groups.items()} | {"": len(found)}
    tags, empty = listing.tag_choices(visit.query), not listing.everything
    return visit.page("fleet", empty=empty, lines=lines, counts=counts, tags=tags, paging=paging)


def _ranks(visit: Visit, connection: Connection) -> dict[int, _Rank]:
    """The later reasons are the weightier, and replace the earlier."""
    alerts, series = tables.alerts.c, tables.series.c
    waiting = list(enumerate(ranked_alerts(visit, connection, is_waiting(visit.now))))
    in_hand = select(alerts.series_id).where(alerts.state.in_(ACTIVE), ~is_waiting(visit.now))
    failed = select(series.id).where(series.problem.is_not(None))
    return (
        dict.fromkeys(connection.scalars(select(tables.flags.c.series_id)), _Rank(Need.FLAG))
        | dict.fromkeys(connection.scalars(in_hand), _Rank(Need.IN_HAND))
        | {a.series_id: _Rank(Need.ALERT, place) for place, a in reversed(waiting) if a.series_id}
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
    figures = select(tables.forecasts).filter_by(source=ADJUSTED_SOURCE).order_by(tables.forecasts.c.edition)
    adjusted = rows_by_series(connection, figures, ids)
    alive = among(tables.alerts.c.series_id, ids) & tables.alerts.c.state.in_(ACTIVE)
    alerts = {told.alert.series_id: told for told in reversed(told_alerts(visit, connection, alive))}
    newest = _newest_periods(connection)
    for one in shown:
        row, unit = rows[one.id], visit.settings.policy(one.name, rows[one.id].tags).unit or ""
        last = None
        if row.value is not None:
            last = language.amount(row.value), language.period(calendar_of(row), row.newest_period)
        next_ = _next_forecast(language, row, adjusted[one.id])
        remark = _remark(visit, row, flags[one.id], newest, any(chart.monitored for chart in charts[one.id]))
        need = ranks.get(one.id, _CALM).need
        yield Line(one, unit, need, alerts.get(one.id), remark, last, next_, _miss(language, charts[one.id]))


def _next_forecast(language: Language, series: Row, adjusted: Sequence[Row]) -> Figure:
    """A planner's figure takes the place of ours."""
    theirs = {row.period: row.value for row in adjusted}
    period = series.origin + 1 if series.outlook else min(theirs, default=None)
    if period is None:
        return None
    when = language.period(calendar_of(series), period)
    if period in theirs:
        return language.amount(theirs[period]), language.say("{period}, adjusted", period=when)
    return language.amount(series.outlook["mean"][0]), when


def _miss(language: Language, charts: Sequence[Row]) -> Figure:
    """Of the user's own forecast where there is one, since that is what their plans rest on."""
    if not charts:
        return None
    chart = min(charts, key=lambda one: (one.source in (OWN_SOURCE, ADJUSTED_SOURCE), -one.n))
    return language.percent(chart.accuracy["wape"]), source_name(chart.source, language)


def _with_latest_figures(ids: Sequence[int]) -> Select:
    series, actuals, models = tables.series, tables.actuals, tables.models
    newest = (actuals.c.series_id == series.c.id) & (actuals.c.period == series.c.newest_period)
    value = select(actuals.c.value).where(newest).order_by(actuals.c.import_id.desc()).limit(1)
    columns = select(series, value.scalar_subquery().label("value"), models.c.origin, models.c.outlook)
    return columns.outerjoin_from(series, models).where(among(series.c.id, ids))


def _newest_periods(connection: Connection) -> dict[Calendar, int]:
    columns = tables.series.c["frequency", "anchor", "timezone", "year_start"]
    newest = func.max(tables.series.c.last_period).label("newest")
    rows = connection.execute(select(columns, newest).group_by(*columns).having(newest.is_not(None)))
    return {calendar_of(row): row.newest for row in rows}


def _remark(
    visit: Visit, series: Row, flags: Sequence[Row], newest: Mapping[Calendar, int], watched: bool
) -> str:
    """What there is to say of a series without an alert."""
    say = visit.language.say
    if series.problem:
        return str(series.problem)
    if series.ends is not None and series.outlook is None:
        return say("No longer in the plan")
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
    calendar = calendar_of(series)
    if series.last_period is not None and series.last_period < newest.get(calendar, series.last_period):
        return say("No actual since {period}", period=visit.language.period(calendar, series.last_period))
    return say("No alert") if watched else say("Not monitored yet")
