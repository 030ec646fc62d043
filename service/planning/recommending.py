"""Lays the stored plans of one frequency out for `forecasting.correction`, and its answer out as rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from forecasting.correction import PlanRecord, recommend
from forecasting.model import SEASONS, Floats
from service.domain.enums import OWN_SOURCE
from service.planning.plans import latest_plans, load_plans
from service.settings.schema import Settings
from service.store.bulk import among, chunks, read_frame
from service.store.inheritance import load_histories
from service.store.records import Ints, Record, batches
from service.store.tables import forecasts, series

# Leads that are learnt. Others take the weights of the one before, and the plan stands past the last.
_LEADS = (1, 2, 3, 4, 6, 9, 12, 18, 24, 36, 48)
# Periods that are learnt from, at least. A large fleet has evidence enough in fewer, within `_CELLS`.
_MEMORY, _WEEKS_OF_HOURS, _SHORTEST_MEMORY, _CELLS = 48, 6, 24, 240_000
_SERIES_AT_ONCE = 1000
COLUMNS = ["series_id", "horizon", "period", "value", "plan", "backtest"]


@dataclass(frozen=True)
class Grid:
    """A row for each series, in order of id, and a column for each period up to its latest actual."""

    ids: Ints
    lasts: Ints
    width: int

    def place(self, rows: pd.DataFrame, lead: int = 0) -> tuple[Ints, Ints]:
        """The row of each, and the column that lies `lead` before its period."""
        row = np.searchsorted(self.ids, rows["series_id"].to_numpy())
        return row, rows["period"].to_numpy() - lead - self.lasts[row] + self.width - 1

    def lead_of(self, rows: pd.DataFrame) -> Ints:
        return self.place(rows)[1] - self.width + 1

    def spread(self, rows: pd.DataFrame, name: str, lead: int, width: int) -> Floats:
        """The last `width` columns. Of several rows for one cell, the last counts."""
        row, column = self.place(rows, lead)
        column = column - self.width + width
        inside = (column >= 0) & (column < width)
        cells = np.full((len(self.ids), width), np.nan)
        cells[row[inside], column[inside]] = rows[name].to_numpy()[inside]
        return cells


def recommendations_for(
    connection: Connection, settings: Settings, ids: Sequence[int], now: datetime
) -> pd.DataFrame:
    """For series of one frequency: the planned periods to come, and backtests one period ahead."""
    records = [
        record
        for batch in batches(connection, among(series.c.id, ids), series.c.last_period.is_not(None))
        for record in load_histories(connection, settings, batch, now, with_forecasts=False)
        if len(record.values) and not record.retired
    ]
    items = [record for record in records if record.row.members is None]
    if not items:
        return pd.DataFrame(columns=COLUMNS)
    scale = items[0].calendar.frequency.scale
    memory = _WEEKS_OF_HOURS * scale.per_week if scale.minutes else max(scale.per_year, _MEMORY)
    width = min(memory, max(_CELLS // len(items), _SHORTEST_MEMORY))
    rows = _of_items(connection, items, width)
    totals = (
        _of_total(connection, record, rows)
        for record in records
        if record.row.members and not record.row.rolled_up
    )
    return pd.concat([rows, *totals], ignore_index=True)[COLUMNS]


def _of_items(connection: Connection, records: Sequence[Record], width: int) -> pd.DataFrame:
    grid = Grid(np.array([r.id for r in records]), np.array([r.last for r in records]), width)
    in_memory = forecasts.c.period.between(series.c.last_period - width, series.c.last_period + _LEADS[-1])
    plans = pd.concat(load_plans(connection, some, in_memory) for some in chunks(grid.ids, _SERIES_AT_ONCE))
    coming = latest_plans(plans[grid.lead_of(plans) > 0])
    leads = {1, *(lead for lead in np.unique(grid.lead_of(coming)).tolist() if lead <= _LEADS[-1])}
    leads |= {lead for lead in _LEADS if lead < max(leads)}
    standing = {lead: _standing(plans, coming, grid, lead) for lead in leads}
    record = PlanRecord(
        np.array([_actuals(record, width) for record in records]),
        standing,
        {lead: _own(connection, grid, lead, cells.shape[1]) for lead, cells in standing.items()},
        _groups(records),
        SEASONS[records[0].calendar.frequency],
    )
    return pd.concat(_rows(grid, lead, standing[lead], made) for lead, made in recommend(record).items())


def _actuals(record: Record, width: int) -> Floats:
    """A period that a planner has explained, or that was out of stock, teaches nothing."""
    periods = np.arange(record.last - width + 1, record.last + 1)
    values = record.actuals_at(periods)
    if explained := record.explained:
        values[np.isin(periods, explained)] = np.nan
    return values


def _standing(plans: pd.DataFrame, coming: pd.DataFrame, grid: Grid, lead: int) -> Floats:
    """The plan that stood `lead` periods before each period.

    Where none was kept from so long before, the earliest stands in. That one knew more, so it asks for a
    smaller correction.
    """
    present = grid.spread(coming, "plan", lead, 1)
    if lead not in _LEADS:
        return present
    later = plans["horizon"] < lead
    by_precedence = pd.concat(
        [plans[later].drop_duplicates(["series_id", "period", "horizon"]), plans[~later][::-1]]
    )
    return np.hstack([grid.spread(by_precedence, "plan", lead, grid.width)[:, :-1], present])


def _own(connection: Connection, grid: Grid, lead: int, width: int) -> Floats:
    table = forecasts.c
    query = select(table.series_id, table.period, table.value).join_from(forecasts, series)
    query = query.where(
        among(series.c.id, grid.ids),
        table.source == OWN_SOURCE,
        table.horizon == lead,
        table.period > series.c.last_period + lead - width,
    )
    rows = read_frame(connection, query.add_columns(table.edition))
    return grid.spread(rows.sort_values("edition", kind="stable"), "value", lead, width)


def _groups(records: Sequence[Record]) -> list[Ints]:
    tags = pd.DataFrame([record.subject.groups for record in records])
    return [pd.factorize(tags[tag])[0] for tag in sorted(tags)]


def _rows(grid: Grid, lead: int, plans: Floats, recommended: Floats) -> pd.DataFrame:
    width = plans.shape[1]
    first = 0 if lead == 1 else width - 1
    row, column = np.nonzero(np.isfinite(plans[:, first:]))
    ago = width - 1 - first - column
    cell = row, column + first
    columns = (grid.ids[row], lead, grid.lasts[row] - ago + lead, recommended[cell], plans[cell], ago > 0)
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def _of_total(connection: Connection, total: Record, items: pd.DataFrame) -> pd.DataFrame:
    """Its plan moves by what its members' plans move, so that it still adds up."""
    made = items[items["series_id"].isin(total.row.members)]
    changes = (made["value"] - made["plan"]).groupby(made["period"]).sum()
    rows = latest_plans(load_plans(connection, [total.id]))
    rows = rows[rows["period"].isin(changes.index)]
    return rows.assign(
        horizon=(rows["period"] - total.last).clip(lower=1),
        value=rows["plan"] + rows["period"].map(changes),
        backtest=rows["period"] <= total.last,
    )
