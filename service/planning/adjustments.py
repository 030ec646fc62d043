"""A planner's own figures for a range of periods: overrides, and forecasts for series without history."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
from sqlalchemy import Connection, Row, delete, exists, select

from service.domain.dataset import Dataset
from service.domain.enums import ADJUSTED_SOURCE, Happening
from service.domain.errors import BadInput
from service.domain.periods import Calendar, Frequency
from service.planning.overrides import Basis, Outcome, Refused, Request, apply
from service.planning.planner import Planner as Planner
from service.planning.planner import check_open, one_for_each
from service.planning.planner import first_open as first_open
from service.planning.spreading import Way as Way
from service.store import tables
from service.store.importing import Channel, Parcel, store
from service.store.series import series_named
from service.store.targets import Target


def create_series(planner: Planner, name: str, frequency: Frequency, unit: str = "") -> Row:
    """Actuals that arrive later under this name join it."""
    name, say = name.strip(), planner.language.say
    if not name:
        raise BadInput(say("Give the series a name."))
    if planner.connection.scalar(select(exists().where(tables.series.c.name == name))):
        raise BadInput(say("There is already a series called “{name}”. Adjust that one.", name=name))
    zone = planner.settings.timezone
    tags = {name: {"unit": unit}} if unit else {}
    nothing = Dataset({name: Calendar.usual(frequency, zone)}, pd.DataFrame(), pd.DataFrame(), tags)
    store(planner.connection, nothing, Parcel(name, Channel.PLANNER), planner.actor)
    series = series_named(planner.connection, name)
    planner.log(Happening.SERIES_CREATED, series, name=name)
    return series


def adjust(
    planner: Planner,
    target: Row | Target,
    periods: range,
    way: Way,
    amounts: Sequence[float],
    reason: str,
    basis: Basis | None = None,
) -> list[Outcome]:
    """Takes one amount for all the periods or one for each.

    Unless `basis` is given, a change to a series is to Forewatch's forecast, and any other to the plan.
    """
    target = target if isinstance(target, Target) else Target.of(target)
    check_open(planner, target.calendar, periods)
    basis = basis or (Basis.FORECAST if target.series_id and way is not Way.FIGURE else Basis.PLAN)
    each = zip(periods, one_for_each(periods, amounts, planner.language), strict=True)
    return apply(planner, [Request(target, period, way, amount, reason, basis) for period, amount in each])


def take_back(planner: Planner, target: Row | Target, periods: range, reason: str = "") -> list[Outcome]:
    """Withdraws those of the periods that have an override. One whose period has ended stays to be scored."""
    target = target if isinstance(target, Target) else Target.of(target)
    check_open(planner, target.calendar, periods)
    requests = [Request(target, period, None, reason=reason) for period in periods]
    try:
        outcomes = apply(planner, requests)
    except Refused as refused:
        if not (rest := [request for request in requests if request not in refused.problems]):
            raise
        outcomes = apply(planner, rest)
    if target.series_id:
        remove_if_empty(planner.connection, target.series_id)
    return outcomes


def standing_figures(connection: Connection, series_id: int, first: int) -> dict[int, float]:
    """The figure that stands for each period from `first` on."""
    table = tables.forecasts
    query = select(table.c.period, table.c.value).where(
        table.c.series_id == series_id, table.c.source == ADJUSTED_SOURCE, table.c.period >= first
    )
    return dict(connection.execute(query.order_by(table.c.period, table.c.edition)).all())


def remove_if_empty(connection: Connection, series_id: int) -> None:
    """A series that was created by mistake goes with its last figure. Its entries stay in the journal."""
    holders = (tables.actuals, tables.forecasts, tables.polls)
    if not any(connection.scalar(select(exists().where(t.c.series_id == series_id))) for t in holders):
        journal = tables.journal
        connection.execute(journal.update().where(journal.c.series_id == series_id).values(series_id=None))
        connection.execute(delete(tables.series).where(tables.series.c.id == series_id))
