"""Stored forecasts beside what happened: one row for each series, source, horizon and period."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from service.store.bulk import among, read_frame
from service.store.records import Record
from service.store.tables import forecasts
from service.store.tallies import NOT_OURS


def load_cells(
    connection: Connection, records: Sequence[Record], first: int, last: int, every_horizon_from: int
) -> pd.DataFrame:
    """Of Forewatch's forecasts for periods before `every_horizon_from`, only those made one period ahead.

    Adds `actual`, `error` (actual − forecast) and `naive` (the actual at the origin, or NaN). Only periods
    that have an actual come along, each in its newest edition, and the shortest horizon first.
    """
    table, key = forecasts, ["series_id", "source", "horizon", "period"]
    query = select(*(table.c[name] for name in key), table.c.value.label("forecast"), table.c.backtest).where(
        among(table.c.series_id, (record.id for record in records)),
        table.c.period.between(first, last),
        table.c.horizon > 0,
        (table.c.period >= every_horizon_from) | (table.c.horizon == 1) | NOT_OURS,
    )
    cells = read_frame(connection, query.order_by(*table.primary_key.columns)).drop_duplicates(
        key, keep="last"
    )
    ids, periods, horizons = (cells[name].to_numpy() for name in ("series_id", "period", "horizon"))
    actual, naive = np.full((2, len(cells)), np.nan)
    for record in records:
        rows = slice(*np.searchsorted(ids, [record.id, record.id + 1]))
        actual[rows], naive[rows] = (record.actuals_at(periods[rows] - back) for back in (0, horizons[rows]))
    return cells.assign(actual=actual, error=actual - cells["forecast"], naive=naive).dropna(subset="actual")


def latest_of(cells: pd.DataFrame) -> pd.DataFrame:
    """Each source's last word on each period: the forecast with the shortest horizon."""
    return cells.drop_duplicates(["series_id", "source", "period"])
