"""Keeps what is derived from the stored values up to date: counts, and the rhythm of each source."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from statistics import median_low
from typing import Any

from sqlalchemy import Connection, func, or_, select

from service.domain.enums import ADJUSTED_SOURCE, OWN_SOURCE
from service.store.bulk import among, chunks, replace_all
from service.store.tables import actuals, forecasts, series, sources

NO_RHYTHM = 1_000_000  # as a step: every forecast stands until a newer one replaces it

# Two ranges, unlike `!=`, let the database pass over our own forecasts, which are most of the table.
NOT_OURS = or_(forecasts.c.source < OWN_SOURCE, forecasts.c.source > OWN_SOURCE)


def retally(connection: Connection, ids: Iterable[int]) -> None:
    its_own = actuals.c.series_id == series.c.id
    count = select(func.count(actuals.c.period.distinct())).where(its_own).scalar_subquery()
    newest = select(func.max(actuals.c.period)).where(its_own, ~actuals.c.early).scalar_subquery()
    for some in chunks(sorted(ids), 2000):
        update = series.update().where(among(series.c.id, some))
        connection.execute(update.values(actuals=count, newest_period=newest))
        replace_all(connection, sources, some, list(_rhythms(connection, some)))


def _rhythms(connection: Connection, ids: list[int]) -> Iterator[dict[str, Any]]:
    origin = (forecasts.c.period - forecasts.c.horizon).label("origin")
    keys = (forecasts.c.series_id, forecasts.c.source, origin)
    query = select(*keys, func.min(forecasts.c.horizon)).group_by(*keys).order_by(*keys)
    rows = connection.execute(
        query.where(among(forecasts.c.series_id, ids), NOT_OURS, forecasts.c.horizon > 0)
    )
    for (series_id, source), group in groupby(rows, key=lambda row: row[:2]):
        origins, horizons = zip(*(row[2:] for row in group), strict=True)
        steps = [later - earlier for earlier, later in pairwise(origins)]
        yield {
            "series_id": series_id,
            "source": source,
            "shortest": min(horizons),
            "step": median_low(steps) if steps and source != ADJUSTED_SOURCE else NO_RHYTHM,
            "rounds": len(origins),
            "last_origin": origins[-1],
        }
