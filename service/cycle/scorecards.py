"""Keeps the figures that the pages add up."""

from __future__ import annotations

from datetime import datetime

from sqlalchemy import select

from service.planning.scorecards import IS_CURRENT, make_scorecards, packed, packed_ahead
from service.store.bulk import among, replace_all, update_all
from service.store.installation import Installation
from service.store.lock import StillHeld
from service.store.records import batches
from service.store.tables import scorecards, series


def keep_scorecards(installation: Installation, now: datetime, still_held: StillHeld) -> None:
    settings, database = installation.settings, installation.database
    if not settings.web.enabled:
        return
    current = select(scorecards.c.series_id).where(scorecards.c.series_id == series.c.id, IS_CURRENT)
    complete = current.where(scorecards.c.ahead.is_not(None))
    with database.reading() as connection:
        due = batches(connection, ~complete.exists(), series.c.problem.is_(None))
    for ids in due:
        with database.reading() as connection:
            versions = select(series.c.id.label("series_id"), series.c.changes, series.c.last_period)
            stale = connection.execute(versions.where(among(series.c.id, ids), ~current.exists())).all()
            cards = make_scorecards(connection, settings, [row.series_id for row in stale], now)
            ahead = packed_ahead(connection, settings, ids)
        still_held()
        with database.writing() as connection:
            there = set(connection.scalars(select(series.c.id).where(among(series.c.id, cards))))
            rows = [row._asdict() | packed(cards[row.series_id]) for row in stale if row.series_id in there]
            replace_all(
                connection, scorecards, there, [row | {"ahead": ahead[row["series_id"]]} for row in rows]
            )
            update_all(
                connection, scorecards, [{"series_id": i, "ahead": ahead[i]} for i in ids if i not in cards]
            )
