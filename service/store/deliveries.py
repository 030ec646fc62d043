"""Joins actuals with undated forecasts that came just before them, so that their order is no matter."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from functools import cache

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Row, exists, func, select

from monitoring.plans.pasted import chance_of_hitting
from service.domain.dataset import Dataset
from service.domain.periods import Calendar
from service.domain.snapshots import is_undated, pasted_rows
from service.store.bulk import among, chunks, get_mark, read_frame
from service.store.plans import PERIOD, Frontiers, actuals_beside, move, same, stored_beside
from service.store.status import LAST_CYCLE
from service.store.tables import actuals, forecasts, imports, series
from service.store.tallies import NOT_OURS

ONE_DELIVERY = timedelta(days=3)  # files that come this close together, as over a weekend
_TELLING = 0.05  # the chance of being exact below which a last-minute change to the actual was pasted
_PLAN = ["series_id", "source", "edition"]


def join_with_actuals(
    connection: Connection,
    frontiers: Frontiers,
    calendars: Mapping[int, Calendar],
    now: datetime,
    counts: Counter[str],
) -> None:
    """Call it when the new actuals are stored and not yet tallied."""
    advanced = frontiers.delivered.index[frontiers.delivered > frontiers.before.fillna(-np.inf)]
    for ids in chunks(advanced, 2000):
        waiting = _waiting(connection, ids)
        if len(waiting):
            plans = _of_this_delivery(connection, waiting, frontiers, calendars, now)
            if len(plans):
                _place_again(connection, waiting.merge(plans, on=_PLAN), frontiers.latest, counts)


def is_next_snapshot(connection: Connection, dataset: Dataset, earlier: Row, now: datetime) -> bool:
    """Whether a file that has come before is a plan that still stands, and so a new period's snapshot."""
    if len(dataset.actuals) or not is_undated(dataset.forecasts).any():
        return False
    sources = list(dataset.forecasts["source"].unique())
    has_moved_on = now - earlier.at > ONE_DELIVERY
    for names in chunks(dataset.calendars, 5000):
        ids = select(series.c.id).where(series.c.name.in_(names))
        theirs = forecasts.c.series_id.in_(ids), forecasts.c.source.in_(sources)
        if connection.scalar(select(exists().where(*theirs, NOT_OURS, forecasts.c.edition > earlier.id))):
            return False
        newer = exists().where(actuals.c.series_id.in_(ids), actuals.c.import_id > earlier.id)
        has_moved_on = has_moved_on or connection.scalar(select(newer))
    return bool(has_moved_on)


def _waiting(connection: Connection, ids: list[int]) -> pd.DataFrame:
    origin = forecasts.c.period - forecasts.c.horizon
    query = select(*forecasts.primary_key.columns, forecasts.c.value).join_from(forecasts, series)
    from_the_latest = series.c.newest_period.is_(None) | (origin == series.c.newest_period)
    return read_frame(
        connection,
        query.where(among(forecasts.c.series_id, ids), NOT_OURS, forecasts.c.provisional, from_the_latest),
    )


def _of_this_delivery(
    connection: Connection,
    waiting: pd.DataFrame,
    frontiers: Frontiers,
    calendars: Mapping[int, Calendar],
    now: datetime,
) -> pd.DataFrame:
    """The plans that came a moment ago, when the periods of the new actuals had already ended.

    One that came hard on the heels of the actuals before, as in catching up on several months, goes with
    those, unless it skips the new periods or no cycle has yet parted it from the new ones.
    """
    plans = waiting.groupby(_PLAN, as_index=False)["period"].min()
    fed = _when_last_fed(connection, plans["series_id"].unique())
    times = dict(
        connection.execute(
            select(imports.c.id, imports.c.at).where(among(imports.c.id, plans["edition"].unique()))
        ).all()
    )
    cycled = datetime.fromisoformat(get_mark(connection, LAST_CYCLE) or "0001-01-01T00:00+00:00")
    ended = cache(lambda calendar, moment: calendar.last_ended(moment))
    befores, latests = frontiers.before.to_dict(), frontiers.latest.to_dict()

    def belongs(series_id: int, edition: int, first: int) -> bool:
        came, before, latest = times[edition], befores[series_id], latests[series_id]
        if series_id not in fed:
            return True
        if now - came > ONE_DELIVERY or ended(calendars[series_id], came) < latest:
            return False
        if came - fed[series_id] > ONE_DELIVERY or first > latest:
            return True
        return cycled < came and (fed[series_id] <= cycled or latest > before + 1)

    return plans.loc[list(map(belongs, plans["series_id"], plans["edition"], plans["period"])), _PLAN]


def _when_last_fed(connection: Connection, ids: Iterable[int]) -> dict[int, datetime]:
    """When each series' latest actual before this delivery came."""
    latest = (actuals.c.series_id == series.c.id) & (actuals.c.period == series.c.newest_period)
    query = select(series.c.id, func.min(imports.c.at)).join_from(series, actuals, latest)
    query = query.join(imports, imports.c.id == actuals.c.import_id).where(among(series.c.id, ids))
    return dict(connection.execute(query.group_by(series.c.id)).all())


def _place_again(connection: Connection, rows: pd.DataFrame, latest: pd.Series, counts: Counter[str]) -> None:
    """As if they had come with the actuals. But a correction came before them, and so it still stands."""
    others = stored_beside(connection, forecasts, rows).merge(
        rows[_PLAN].drop_duplicates(), "left", indicator=True
    )
    others = others[others["_merge"] == "left_only"].drop_duplicates(PERIOD, keep="last")
    earlier = rows[PERIOD].merge(others, how="left", on=PERIOD)["value"]
    known, ahead = actuals_beside(connection, rows, latest), rows["period"] - rows["series_id"].map(latest)
    pasted = pasted_rows(rows.assign(origin=rows["edition"]), known)
    changed_to_it = same(rows["value"], known) & earlier.notna() & ~same(rows["value"], earlier)
    pasted |= changed_to_it & (chance_of_hitting(rows["value"].to_numpy()) < _TELLING)
    counts["pasted"] += int(pasted.sum())
    horizon = ahead.where(ahead > 0, rows["horizon"].where(earlier.notna(), 1))
    move(connection, rows.assign(to=horizon.mask(pasted)))
