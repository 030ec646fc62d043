"""Corrects the plans of each frequency's series together, whenever any of them has been worked on."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

import pandas as pd
from sqlalchemy import Connection, and_, bindparam, delete, exists, func, select

from service.domain.enums import ADJUSTED_SOURCE
from service.planning.recommending import COLUMNS, recommendations_for
from service.store.bulk import among, append_frame, get_mark, read_frame, set_mark
from service.store.installation import Installation
from service.store.lock import StillHeld
from service.store.series import mark_outdated
from service.store.tables import recommendations, scorecards, series, sources

_SEEN = "plans corrected"
_KEY = ["series_id", "period", "horizon"]
_PLANNED = exists().where(sources.c.series_id == series.c.id, sources.c.source != ADJUSTED_SOURCE)


def recommend(installation: Installation, now: datetime, still_held: StillHeld) -> None:
    settings, database = installation.settings, installation.database
    with database.reading() as connection:
        seen, present = get_mark(connection, _SEEN) or {}, _fingerprints(connection)
    for frequency in sorted(seen.keys() | present.keys()):
        if seen.get(frequency) == present.get(frequency):
            continue
        with database.reading() as connection:
            planned = connection.scalars(select(series.c.id).where(series.c.frequency == frequency, _PLANNED))
            wanted = recommendations_for(connection, settings, planned.all(), now)
            outdated, new = _differences(_stored(connection, frequency, wanted), wanted)
        seen[frequency] = present.get(frequency)
        still_held()
        with database.writing() as connection:
            _replace(connection, outdated, new)
            set_mark(connection, _SEEN, seen)


def _fingerprints(connection: Connection) -> dict[str, Sequence[int]]:
    """By frequency. It changes when a cycle has worked on a series that has a plan, or when one has gone."""
    sums = (func.sum(column) for column in (series.c.id, series.c.handled, series.c.last_period))
    query = select(series.c.frequency, *sums).where(_PLANNED).group_by(series.c.frequency)
    return {frequency: [int(n or 0) for n in its] for frequency, *its in connection.execute(query)}


def _stored(connection: Connection, frequency: str, wanted: pd.DataFrame) -> pd.DataFrame:
    """Those that are `open` to change, as no actual has come since, and those that backtests may repeat."""
    table = recommendations.c
    is_open = table.period - table.horizon >= func.coalesce(series.c.last_period, -(2**30))
    query = select(*(table[name] for name in COLUMNS), is_open.label("open")).join_from(
        recommendations, series
    )
    recent = (table.horizon == 1) & (table.period >= int(wanted["period"].min()) if len(wanted) else True)
    return read_frame(connection, query.where(series.c.frequency == frequency, is_open | recent))


def _differences(stored: pd.DataFrame, wanted: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows to remove and those to add. What was really recommended stays, once an actual has followed it.

    A backtest stays too, unless the plan behind it has been changed or undone.
    """
    both = stored.merge(wanted.astype(stored[COLUMNS].dtypes), how="outer", on=_KEY, suffixes=("_old", ""))
    other_plan = both["plan_old"] != both["plan"]
    other_figure = (
        other_plan | (both["value_old"] != both["value"]) | (both["backtest_old"] != both["backtest"])
    )
    first = both["series_id"].map(wanted.groupby("series_id")["period"].min())
    forgotten = both["period"] < first  # it lies further back than is learnt from
    outdated = (both["open"].eq(True) & other_figure) | (
        both["backtest_old"].eq(True) & other_plan & ~forgotten
    )
    new = both["value"].notna() & (outdated | both["value_old"].isna())
    return both.loc[outdated, _KEY], both.loc[new, COLUMNS].astype({"backtest": bool})


def _replace(connection: Connection, outdated: pd.DataFrame, new: pd.DataFrame) -> None:
    if len(outdated):
        same_key = and_(*(recommendations.c[key] == bindparam(key) for key in _KEY))
        connection.execute(delete(recommendations).where(same_key), outdated.to_dict("records"))
    still_there = select(series.c.id).where(among(series.c.id, new["series_id"].unique()))
    append_frame(
        connection, recommendations, new[new["series_id"].isin(connection.scalars(still_there).all())]
    )
    if moved := {*outdated["series_id"], *new["series_id"]}:
        connection.execute(scorecards.update().where(among(scorecards.c.series_id, moved)).values(ahead=None))
        mark_outdated(connection, totals=False)
