"""Lets figures that settle late wait: by the settings, or by a habit that is learnt and told once."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import asdict
from datetime import datetime, timedelta
from functools import cache

import pandas as pd
from sqlalchemy import ColumnElement, Connection, Row, func, or_, select

from service.domain.enums import Happening
from service.domain.periods import Calendar
from service.domain.settling import Habit, habit_in
from service.settings.policy import Policy
from service.store.bulk import among, chunks, read_frame, update_all
from service.store.journal import Actor, Entry, record
from service.store.series import calendar_of
from service.store.tables import actuals, imports, series

_REVISIONS_NEEDED = 3


class Settling:
    """Which figures of a batch of series stand at `now`."""

    def __init__(self, connection: Connection, rows: Collection[Row], now: datetime) -> None:
        self._now, self._ended = now, cache(lambda calendar, wait: calendar.last_ended(now - wait))
        self._revised_at: dict[int, dict[int, datetime]] = {row.id: {} for row in rows if row.settling}
        if self._revised_at:
            figures = _figures(connection, self._revised_at)
            revisions = figures[figures.duplicated(["series_id", "period"])]
            for series_id, period, at in revisions[["series_id", "period", "at"]].itertuples(index=False):
                self._revised_at[series_id][period] = at

    def last_final(self, row: Row, calendar: Calendar, policy: Policy) -> int:
        """The last period that has ended, and has had its time to settle."""
        if row.settling and policy.settle_days is None:
            return Habit(**row.settling).last_settled(calendar, self._revised_at[row.id], self._now)
        return int(self._ended(calendar, _wait(row, policy)))

    def due(self, row: Row, calendar: Calendar, policy: Policy, last_final: int) -> datetime | None:
        """When the next period will stand, if a figure has come that waits."""
        wait = _wait(row, policy)
        waits = wait and row.newest_period is not None and row.newest_period > last_final
        return calendar.end(last_final + 1) + wait if waits else None


def _wait(row: Row, policy: Policy) -> timedelta:
    """A sum is made of figures that have settled."""
    if row.members is not None:
        return timedelta()
    if policy.settle_days is None and row.settling:
        return Habit(**row.settling).wait
    return timedelta(days=policy.settle_days or 0)


def learn_habits(
    connection: Connection,
    ids: Collection[int],
    shown: Mapping[int, Habit],
    actor: Actor,
    afresh: bool = False,
) -> None:
    """For series whose actuals have changed. `shown` are the habits that their file itself shows."""
    for some in chunks(ids, 1000):
        rows = connection.execute(
            select(series).where(
                among(series.c.id, some),
                or_(series.c.settling.is_not(None), _often_revised(), among(series.c.id, shown)),
            )
        ).all()
        figures = (
            dict(iter(_figures(connection, [row.id for row in rows]).groupby("series_id"))) if rows else {}
        )
        changed, entries = [], []
        for row in rows:
            before = Habit(**row.settling) if row.settling else None
            known = None if afresh else shown.get(row.id, before)
            habit = habit_in(figures[row.id], calendar_of(row), known) if row.id in figures else known
            if habit != before:
                changed.append({"id": row.id, "settling": habit and asdict(habit)})
            if habit and not before:
                entries.append(Entry(Happening.SETTLES_LATE, row.id, details=asdict(habit), to_mail=True))
        update_all(connection, series, changed)
        record(connection, actor, entries)


def _often_revised() -> ColumnElement[bool]:
    stored = select(func.count()).where(actuals.c.series_id == series.c.id, ~actuals.c.early)
    return stored.scalar_subquery() >= series.c.actuals + _REVISIONS_NEEDED


def _figures(connection: Connection, ids: Collection[int]) -> pd.DataFrame:
    """Without figures to date, which nobody takes for final."""
    query = select(*actuals.c["series_id", "period", "import_id", "value"])
    query = query.where(among(actuals.c.series_id, ids), ~actuals.c.early)
    rows = read_frame(connection, query.order_by(*actuals.primary_key.columns))
    times = select(imports.c.id, imports.c.at).where(among(imports.c.id, rows["import_id"].unique()))
    return rows.assign(at=rows["import_id"].map(dict(connection.execute(times).all())))
