"""Files users' forecasts in their plan's history: as new figures, corrections, repeats or latecomers."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Table, and_, bindparam, delete, select

from monitoring.charts.spec import Flags, Floats
from service.domain.snapshots import is_undated, pasted_rows
from service.store import tables
from service.store.bulk import among, read_frame

PERIOD = ["series_id", "source", "period"]
KEY = ["series_id", "source", "horizon", "period"]
_SAME = 1e-12  # relative; a value that went through a spreadsheet may differ in its last bits


@dataclass(frozen=True)
class Frontiers:
    """How far the actuals reach, by series id. NaN where there are none."""

    before: pd.Series  # the latest final actual before this delivery
    delivered: pd.Series  # the latest in it
    ended: pd.Series  # the last period that has ended

    @property
    def latest(self) -> pd.Series:
        return np.fmax(self.before, self.delivered)


@dataclass(frozen=True)
class Filing:
    score_late: bool = False
    polled: bool = False  # it will be read again, so a repeat need not be kept for actuals that may follow
    dated: bool = False  # its undated rows have been given their origins


def same(ours: pd.Series, theirs: pd.Series | Floats) -> Flags:
    return np.isclose(ours, theirs, rtol=_SAME, atol=0)


def file_forecasts(
    connection: Connection, part: pd.DataFrame, frontiers: Frontiers, filing: Filing, counts: Counter[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows for `forecasts`, and those for `late_forecasts`. The delivery's actuals are stored already."""
    rows = _placed(part.reset_index(drop=True), frontiers, filing)
    _date_frozen_figures(connection, rows[rows["undated"] & (rows["horizon"] > 1)])
    stored = stored_beside(connection, tables.forecasts, rows)
    rows = _beside_standing(rows, stored)
    actuals = actuals_beside(connection, rows, frontiers.latest)
    is_new, changed = (
        rows["standing"].isna(),
        rows["standing"].notna() & ~same(rows["value"], rows["standing"]),
    )
    after = changed & np.isfinite(actuals)
    pasted = (is_new & pasted_rows(rows, actuals)) | (after & same(rows["value"], actuals))
    late = after & ~pasted & (not filing.score_late)
    told = _on_record(connection, rows[late], stored).reindex(rows.index, fill_value=False)
    new, corrected = is_new & ~pasted, changed & ~pasted & ~late
    counts["forecasts"] += int(new.sum())
    counts["corrections"] += int(corrected.sum())
    counts["pasted"] += int(pasted.sum())
    counts["forecasts_kept"] += int((late & ~told).sum())
    counts["unchanged"] += int((~is_new & ~changed | told).sum())
    # If the actuals that are due follow, these rows become the next snapshot, which must be whole.
    due = rows["series_id"].map(frontiers.ended > frontiers.latest)
    waiting = rows["provisional"] & due & (not filing.polled)
    columns = [*KEY, *part.columns.intersection(["value", "line", "place"])]
    added = rows.loc[new | corrected | waiting, [*columns, "undated", "provisional"]]
    return added.assign(backtest=False), rows.loc[late & ~told, columns]


def stored_beside(connection: Connection, table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Every stored edition of these series, sources and periods, in the order of its key."""
    query = select(*table.primary_key.columns, table.c.value).where(
        among(table.c.series_id, rows["series_id"].unique()),
        table.c.source.in_(list(rows["source"].unique())),
        table.c.horizon > 0,
        *([table.c.inherited.is_(None)] if table is tables.forecasts else []),
        table.c.period.between(int(rows["period"].min()), int(rows["period"].max())),
    )
    return read_frame(connection, query.order_by(*table.primary_key.columns))


def actuals_beside(connection: Connection, rows: pd.DataFrame, latest: pd.Series) -> Floats:
    """The actual of each row's period, or NaN while it has no final one."""
    is_closed = (rows["period"] <= rows["series_id"].map(latest)).to_numpy()
    if not is_closed.any():
        return np.full(len(rows), np.nan)
    table, closed, keys = tables.actuals, rows[is_closed], ["series_id", "period"]
    query = select(table.c.series_id, table.c.period, table.c.value).where(
        among(table.c.series_id, closed["series_id"].unique()),
        table.c.period.between(int(closed["period"].min()), int(closed["period"].max())),
    )
    known = read_frame(connection, query.order_by(*table.primary_key.columns)).drop_duplicates(
        keys, keep="last"
    )
    return np.where(is_closed, rows[keys].merge(known, how="left", on=keys)["value"], np.nan)


def move(connection: Connection, rows: pd.DataFrame) -> None:
    """Gives stored forecasts the horizon in the column `to`, or removes them where that is NaN."""
    table, keys = tables.forecasts, [*KEY, "edition"]
    this = and_(*(table.c[key] == bindparam(f"its_{key}") for key in keys))
    rows = rows.loc[rows["to"] != rows["horizon"], [*keys, "to"]].add_prefix("its_")
    gone = rows["its_to"].isna()
    if gone.any():
        connection.execute(delete(table).where(this), rows[gone].to_dict("records"))
    if not gone.all():
        moved = rows[~gone].astype({"its_to": int}).to_dict("records")
        connection.execute(table.update().where(this).values(horizon=bindparam("its_to")), moved)


def _placed(part: pd.DataFrame, frontiers: Frontiers, filing: Filing) -> pd.DataFrame:
    """An undated forecast beyond the latest actual is a snapshot from that actual. The others are `closed`.

    An old export shows itself by forecasting the period after its own last actual, and is dated by that.
    """
    ids, undated = part["series_id"], is_undated(part)
    latest, delivered = ids.map(frontiers.latest), ids.map(frontiers.delivered)
    goes_on = ids.isin(ids[undated & (part["period"] == delivered + 1)])
    known = delivered.where(goes_on, latest)
    ahead = undated & (part["period"] > known) & (not filing.dated)
    origin = known.where(ahead, part["origin"]).astype(np.int64)
    closed = undated & ~ahead & (part["period"] <= latest)
    return part.assign(
        origin=origin,
        horizon=part["period"] - origin,
        undated=undated,
        closed=closed,
        provisional=undated & ~closed & delivered.isna() & (not filing.dated),
    )


def _beside_standing(rows: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """With the figure that is `standing` for each row. A closed period's is that of its last snapshot."""
    if stored.empty:
        return rows.assign(standing=np.nan)
    shortest = rows[PERIOD].merge(stored.drop_duplicates(PERIOD), how="left", on=PERIOD)["horizon"]
    rows = rows.assign(horizon=shortest.where(rows["closed"]).fillna(rows["horizon"]).astype(np.int64))
    standing = stored.drop_duplicates(KEY, keep="last")
    return rows.assign(standing=rows[KEY].merge(standing, how="left", on=KEY)["value"])


def _on_record(connection: Connection, late: pd.DataFrame, stored: pd.DataFrame) -> pd.Series:
    """Whether each figure has come before, so that an export which repeats it is no news."""
    if late.empty:
        return pd.Series(dtype=bool)
    known = pd.concat([stored, stored_beside(connection, tables.late_forecasts, late)])
    pairs = late.reset_index().merge(known, on=PERIOD, suffixes=("", "_known"))
    alike = pairs["closed"] | (pairs["horizon"] == pairs["horizon_known"])
    return (alike & same(pairs["value"], pairs["value_known"])).groupby(pairs["index"]).any()


def _date_frozen_figures(connection: Connection, snapshot: pd.DataFrame) -> None:
    """Schema 0001 put a whole undated plan at horizon 1, where its far periods would pass for newer than
    this snapshot. They become earlier editions of it."""
    if snapshot.empty:
        return
    table = tables.forecasts
    query = select(*table.primary_key.columns).where(
        among(table.c.series_id, snapshot["series_id"].unique()),
        table.c.source.in_(list(snapshot["source"].unique())),
        table.c.period >= int(snapshot["period"].min()),
        table.c.undated.is_(None),
    )
    old = read_frame(connection, query)
    frozen = old[old.groupby(["series_id", "source", "edition"])["horizon"].transform("max") == 1]
    if len(frozen):
        move(connection, frozen.merge(snapshot[PERIOD].assign(to=snapshot["horizon"]), on=PERIOD))
