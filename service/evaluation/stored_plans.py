"""The coming figures of stored plans, and the series that a round has left out."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cache

import numpy as np
from sqlalchemy import Connection, Row, func, select

from monitoring.plans.doubts import Slip
from service.domain.alerts import Finding
from service.domain.enums import ADJUSTED_SOURCE
from service.evaluation.pairing import newest_editions
from service.evaluation.plans import Coming, PlanKey, coming_in
from service.store.bulk import among, read_frame
from service.store.records import Record
from service.store.tables import forecasts, series, sources

_MOST = 0.8  # of the series that came together: fewer than that is an update of some, and no new round
_STILL_SELLS = 3  # periods


def load_coming(
    connection: Connection, records: Sequence[Record], asked: Collection[PlanKey]
) -> dict[PlanKey, Coming]:
    lasts = {record.id: record.last for record in records if record.cadences}
    if not lasts:
        return {}
    theirs = (sources.c.series_id == forecasts.c.series_id) & (sources.c.source == forecasts.c.source)
    query = select(*forecasts.primary_key.columns, forecasts.c.value).join_from(sources, forecasts, theirs)
    query = query.join(series, series.c.id == sources.c.series_id).where(
        among(sources.c.series_id, lasts),
        sources.c.source != ADJUSTED_SOURCE,
        forecasts.c.horizon > 0,
        forecasts.c.period >= series.c.newest_period,
    )
    return dict(coming_in(newest_editions(read_frame(connection, query)), lasts, asked))


def lost_plans(connection: Connection, records: Sequence[Record]) -> dict[PlanKey, Finding]:
    """The series that still sell, and were left out of a round that the rest of their file has had."""
    behind = [
        (record, cadence)
        for record in records
        for cadence in record.cadences.values()
        if cadence.last_origin < record.last and cadence.source != ADJUSTED_SOURCE
    ]
    if not behind:
        return {}
    newest = select(sources.c.source, series.c.frequency, func.max(sources.c.last_origin)).join(series)
    rounds = {
        (row[0], row[1]): row[2] for row in connection.execute(newest.group_by(*newest.selected_columns[:2]))
    }
    next_round = cache(lambda *last_round: _next_round(connection, *last_round))
    lost = {}
    for record, cadence in behind:
        level = float(np.nan_to_num(record.values[-_STILL_SELLS:]).mean())
        if level and cadence.last_origin < rounds[cadence.source, record.row.frequency]:
            origin = next_round(*_last_round(connection, cadence))
            if origin is not None and record.last >= origin:
                since = cadence.last_origin + 1
                lost[record.id, cadence.source] = Finding(
                    Slip.LOST, since, record.last + 1, size=level, low=level, high=level, expected=level
                )
    return lost


def _last_round(connection: Connection, cadence: Row) -> Row:
    """The source, horizon, period and edition of one of its figures."""
    key = forecasts.c.source, forecasts.c.horizon, forecasts.c.period, forecasts.c.edition
    query = select(*key).filter_by(series_id=cadence.series_id, source=cadence.source)
    query = query.where(forecasts.c.period - forecasts.c.horizon == cadence.last_origin)
    return connection.execute(query.order_by(forecasts.c.horizon, forecasts.c.edition).limit(1)).one()


def _next_round(connection: Connection, source: str, horizon: int, period: int, edition: int) -> int | None:
    """If the series that shared this round have had a later one: the actual that most have reached."""
    shared = select(forecasts).filter_by(source=source, horizon=horizon, period=period, edition=edition)
    query = select(sources.c.last_origin, series.c.newest_period).join_from(sources, series)
    query = query.where(
        sources.c.source == source, shared.where(forecasts.c.series_id == series.c.id).exists()
    )
    peers = connection.execute(query).all()
    moved = sorted(min(origin, newest or origin) for origin, newest in peers if origin > period - horizon)
    if not moved:
        return None
    reached = moved[len(moved) // 2]
    selling = [origin for origin, newest in peers if origin > period - horizon or (newest or 0) >= reached]
    return reached if len(moved) >= _MOST * (len(selling) - 1) else None
