"""Keeps the names and the actuals of plans that have no actuals of their own (see `domain.roll_ups`)."""

from __future__ import annotations

from collections.abc import Collection

from sqlalchemy import Connection, delete, exists, select

from service.domain.coarsening import fits
from service.domain.dataset import Dataset
from service.domain.roll_ups import name_on, plain_name
from service.store.bulk import among, update_all
from service.store.series import PLAN_ONLY, calendar_of, mark_changed
from service.store.tables import actuals, series
from service.store.tallies import retally


def make_way(connection: Connection, dataset: Dataset) -> None:
    """Before a user's figures are stored. A plan leaves its name to a series with shorter periods, and a
    roll-up that gets actuals of its own is a series like any other."""
    plans = [
        row for row in connection.execute(select(series).where(PLAN_ONLY)) if row.name in dataset.calendars
    ]
    displaced = {row.id: row for row in plans if fits(dataset.calendars[row.name], calendar_of(row))}
    names = [{"id": row.id, "name": name_on(row.name, calendar_of(row))} for row in displaced.values()]
    update_all(connection, series, names)
    if rolled := [row for row in plans if row.rolled_up and row.id not in displaced]:
        selling = set(dataset.actuals["series"].unique())
        dissolve(connection, [row.id for row in rolled if row.name in selling])


def dissolve(connection: Connection, ids: Collection[int]) -> None:
    """These roll-ups lose the actuals that were added up for them."""
    if ids:
        connection.execute(delete(actuals).where(among(actuals.c.series_id, ids)))
        retally(connection, ids)
        mark_changed(connection, ids, members=None, rolled_up=None)


def restore_names(connection: Connection) -> None:
    """After an undo: a plan has its plain name back if the series that took it has gone."""
    for row in connection.execute(select(series).where(PLAN_ONLY, series.c.name.like("%)"))).all():
        plain = plain_name(row.name, calendar_of(row))
        if not connection.scalar(select(exists().where(series.c.name == plain))):
            connection.execute(series.update().where(series.c.id == row.id).values(name=plain))
