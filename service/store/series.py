"""Finds series, and tells the next cycle what has changed."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection, Row, exists, select

from service.domain.errors import BadInput
from service.domain.periods import Calendar, Frequency, KnownCalendars
from service.store.bulk import among, set_mark
from service.store.tables import days, series

TOTALS_STALE = "totals are stale"
GROUPS_STALE = "groups are stale"
PUBLISHED = "forecasts written to"  # the file that holds the current forecasts, or empty if none does

HAS_DAYS = exists().where(days.c.series_id == series.c.id)
PLAN_ONLY = series.c.rolled_up.is_(True) | (series.c.members.is_(None) & (series.c.actuals == 0) & ~HAS_DAYS)


def calendar_of(row: Row) -> Calendar:
    return Calendar(Frequency(row.frequency), row.anchor, row.timezone, row.year_start)


def known_calendars(connection: Connection) -> KnownCalendars:
    rows = connection.execute(select(*series.c["name", "frequency", "anchor", "timezone", "year_start"]))
    calendars = {row.name: calendar_of(row) for row in rows}
    plans_only, by_day = (
        connection.scalars(select(series.c.name).where(its)).all() for its in (PLAN_ONLY, HAS_DAYS)
    )
    return KnownCalendars(calendars, plans_only, by_day)


def series_named(connection: Connection, name: str) -> Row:
    if row := connection.execute(select(series).where(series.c.name == name)).first():
        return row
    nearest = difflib.get_close_matches(name, connection.scalars(select(series.c.name)).all(), 1)
    hint = f"Did you mean '{nearest[0]}'?" if nearest else "`forewatch models` lists them."
    raise BadInput(f"There is no series called '{name}'. {hint}")


def mark_changed(connection: Connection, ids: Iterable[int] | None = None, **more: Any) -> None:
    """All of them, if no ids are given."""
    update = series.update().values(changes=series.c.changes + 1, **more)
    connection.execute(update if ids is None else update.where(among(series.c.id, ids)))


def mark_outdated(connection: Connection, totals: bool) -> None:
    """The file of forecasts is to be written again, and groups and perhaps totals added up again."""
    set_mark(connection, PUBLISHED, "")
    set_mark(connection, GROUPS_STALE, True)
    if totals:
        set_mark(connection, TOTALS_STALE, True)


def rolled_from(row: Row) -> frozenset[int]:
    return frozenset(row.members if row.rolled_up else ())
