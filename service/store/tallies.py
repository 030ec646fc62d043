"""Keeps what is derived from the stored values up to date: counts, and the cadence of each source."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection, func, or_, select

from service.domain.cadence import cadences_of
from service.domain.enums import OWN_SOURCE
from service.store.bulk import among, chunks, read_frame, replace_all
from service.store.tables import actuals, forecasts, series, sources

# Two ranges, unlike `!=`, let the database pass over our own forecasts, which are most of the table.
NOT_OURS = or_(forecasts.c.source < OWN_SOURCE, forecasts.c.source > OWN_SOURCE)


def retally(connection: Connection, ids: Iterable[int]) -> None:
    its_own = actuals.c.series_id == series.c.id
    count = select(func.count(actuals.c.period.distinct())).where(its_own).scalar_subquery()
    newest = select(func.max(actuals.c.period)).where(its_own, ~actuals.c.early).scalar_subquery()
    for some in chunks(sorted(ids), 2000):
        update = series.update().where(among(series.c.id, some))
        connection.execute(update.values(actuals=count, newest_period=newest))
        replace_all(connection, sources, some, _cadences(connection, some))


def _cadences(connection: Connection, ids: list[int]) -> list[dict[str, Any]]:
    keys = (
        forecasts.c.series_id,
        forecasts.c.source,
        (forecasts.c.period - forecasts.c.horizon).label("origin"),
    )
    query = select(*keys, func.min(forecasts.c.horizon).label("horizon")).group_by(*keys)
    rounds = read_frame(
        connection, query.where(among(forecasts.c.series_id, ids), NOT_OURS, forecasts.c.horizon > 0)
    )
    return cadences_of(rounds).reset_index().to_dict("records") if len(rounds) else []
