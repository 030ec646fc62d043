"""Gives plans by family, or for longer periods, the actuals that add up to them (see `domain.roll_ups`)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime

import pandas as pd
from sqlalchemy import Connection, Row, and_, bindparam, delete, func, select

from service.alerts.item_questions import is_gone, silent_periods
from service.cycle.totals import sold
from service.domain.dataset import Dataset
from service.domain.roll_ups import Described, Member, RollUp, as_actuals, members_of, roll_ups_of
from service.settings.schema import Settings
from service.store.bulk import among, get_mark, update_all
from service.store.importing import Channel, Parcel, store
from service.store.installation import Installation
from service.store.journal import the_service
from service.store.records import Record, batches, load_records
from service.store.roll_ups import dissolve
from service.store.series import GROUPS_STALE, PLAN_ONLY, calendar_of, mark_changed
from service.store.tables import actuals, forecasts, series
from service.store.tallies import NOT_OURS, retally


def roll_up(installation: Installation, now: datetime) -> None:
    settings, database = installation.settings, installation.database
    with database.reading() as connection:
        stale = get_mark(connection, GROUPS_STALE)
        plans = connection.execute(select(series).where(PLAN_ONLY)).all() if stale else []
        if not plans:
            return
        sellers = connection.execute(
            select(series).where(series.c.members.is_(None), series.c.actuals > 0)
        ).all()
        found = _found(connection, settings, plans, sellers, now)
    if found or any(row.rolled_up for row in plans):
        with database.writing() as connection:
            _save(connection, found, {row.name: row.id for row in sellers}, now)


def _found(
    connection: Connection, settings: Settings, plans: Sequence[Row], sellers: Sequence[Row], now: datetime
) -> dict[str, RollUp]:
    def described(row: Row) -> Described:
        policy = settings.policy(row.name, row.tags)
        return Described(
            row.name, calendar_of(row), policy.tags, policy.unit or "", policy.unit_value, policy.monitor
        )

    def member(record: Record) -> Member:
        values = sold(record, silent.get(record.id, ()))
        return Member(selling[record.name], record.first, values, is_gone(record, silent))

    silent = silent_periods(connection)
    selling = {row.name: described(row) for row in sellers}
    names = members_of(planned := list(map(described, plans)), selling.values())
    wanted = set().union(*names.values())
    members = {
        record.name: member(record)
        for ids in batches(connection, among(series.c.id, (row.id for row in sellers if row.name in wanted)))
        for record in load_records(connection, settings, ids, now, with_forecasts=False)
        if len(record.values)
    }
    matched = among(series.c.id, (row.id for row in plans if row.name in names))
    means = select(series.c.name, func.avg(func.abs(forecasts.c.value))).join_from(forecasts, series)
    levels = dict(connection.execute(means.where(matched, NOT_OURS).group_by(series.c.name)).all())
    return roll_ups_of(planned, levels, names, members)


def _save(connection: Connection, found: Mapping[str, RollUp], ids: Mapping[str, int], now: datetime) -> None:
    """An import or an undo may have come meanwhile, so the plans are looked up again."""
    plans = connection.execute(select(series).where(PLAN_ONLY)).all()
    kept = [row for row in plans if row.name in found and found[row.name].calendar == calendar_of(row)]
    dissolve(connection, {row.id for row in plans if row.rolled_up} - {row.id for row in kept})
    members = {row.id: sorted(ids[name] for name in found[row.name].members) for row in kept}
    changed = [row.id for row in kept if row.members != members[row.id]]
    update_all(connection, series, [{"id": i, "members": members[i], "rolled_up": True} for i in changed])
    mark_changed(connection, changed)
    if kept:
        sums = {row.name: found[row.name] for row in kept}
        rows = as_actuals(sums)
        calendars, tags = (
            {n: its.calendar for n, its in sums.items()},
            {n: its.tags for n, its in sums.items()},
        )
        store(
            connection,
            Dataset(calendars, rows, rows[:0], tags),
            Parcel("Actuals added up", Channel.TOTAL),
            the_service(now),
        )
        _drop_unfounded(connection, {row.id: found[row.name].actuals for row in kept})


def _drop_unfounded(connection: Connection, sums: Mapping[int, pd.Series]) -> None:
    """Periods that are no longer complete, as after an undo."""
    stored = connection.execute(
        select(actuals.c.series_id, actuals.c.period).where(among(actuals.c.series_id, sums))
    )
    if gone := [{"id": i, "its": period} for i, period in stored if period not in sums[i].index]:
        this = and_(actuals.c.series_id == bindparam("id"), actuals.c.period == bindparam("its"))
        connection.execute(delete(actuals).where(this), gone)
        retally(connection, ids := {row["id"] for row in gone})
        mark_changed(connection, ids)
