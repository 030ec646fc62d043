"""Keeps what is derived from the stored values up to date: counts, and the cadence of each source."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

from sqlalchemy import Connection, case, func, or_, select

from service.domain.cadence import NO_CADENCE, cadences_of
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


def left_behind(connection: Connection, planned: Collection[int]) -> list[int]:
    """The series that still sell, and lack the round that these have just had. They may have lost their plan.

    Where they are far more than these, the round is still coming in, and none is named.
    """
    kind = (sources.c.source, series.c.frequency, series.c.anchor)
    rounds = select(*kind, func.max(sources.c.last_origin)).join_from(sources, series)
    found: list[int] = []
    for *its_kind, origin in connection.execute(
        rounds.where(among(series.c.id, planned)).group_by(*kind)
    ).all():
        alike = (column == value for column, value in zip(kind, its_kind, strict=True))
        behind = sources.c.last_origin < origin, series.c.newest_period >= origin
        query = select(series.c.id).join_from(sources, series).where(*alike, *behind)
        ids = connection.scalars(query.limit(2 * len(planned) + 1)).all()
        found += ids if len(ids) <= 2 * len(planned) else []
    return found


def _cadences(connection: Connection, ids: list[int]) -> list[dict[str, Any]]:
    """A live plan, which gives no origins, stands until it is replaced, however often it has come so far."""
    keys = (
        forecasts.c.series_id,
        forecasts.c.source,
        (forecasts.c.period - forecasts.c.horizon).label("origin"),
    )
    reach = func.max(case((forecasts.c.undated, forecasts.c.horizon), else_=0)).label("undated_reach")
    query = select(*keys, func.min(forecasts.c.horizon).label("horizon"), reach).group_by(*keys)
    rounds = read_frame(
        connection, query.where(among(forecasts.c.series_id, ids), NOT_OURS, forecasts.c.horizon > 0)
    )
    if rounds.empty:
        return []
    cadences = cadences_of(rounds)
    is_live = rounds.groupby(["series_id", "source"])["undated_reach"].max() > 1
    return cadences.assign(step=cadences["step"].mask(is_live, NO_CADENCE)).reset_index().to_dict("records")
