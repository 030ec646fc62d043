"""The overrides that were made, each once however many items it reached, and what became of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd
from sqlalchemy import Connection, func, select

from monitoring.accuracy import percent_of
from service.domain.enums import ADJUSTED_SOURCE, OWN_SOURCE
from service.domain.periods import Calendar
from service.evaluation.pairing import Actuals, latest_of
from service.evaluation.pooling import Level, Pool
from service.evaluation.stored import load_pairs
from service.planning.planner import first_open
from service.planning.spreading import Way
from service.settings.schema import Settings
from service.store.bulk import among, read_frame
from service.store.records import batches, load_records
from service.store.subjects import load_subjects
from service.store.tables import forecasts, overrides, series, sources

# Percent. Fildes, Goodwin, Lawrence and Nikolopoulos (2009) found that small overrides often do harm.
SMALL = 10


@dataclass(frozen=True)
class InForce:
    name: str  # of its target, as `Targets.find` takes it
    series_id: int | None  # of an item
    title: str  # with an item's description
    calendar: Calendar
    period: int
    way: Way
    amount: float
    items: int  # whose figure it sets
    reason: str
    who: str
    at: datetime


@dataclass(frozen=True)
class Tally:
    overrides: int
    closer: int  # to the actual than the figure that they replaced
    further: int
    miss_without: float | None  # WAPE
    miss_with: float | None

    @classmethod
    def of(cls, judged: pd.DataFrame) -> Tally:
        before, after = ((judged["actual"] - judged[name]).abs() for name in ("before", "after"))
        pooled = judged["pooled"]
        misses = (
            percent_of(miss[pooled].sum(), judged["actual"][pooled].abs().sum()) for miss in (before, after)
        )
        return cls(len(judged), int((after < before).sum()), int((after > before).sum()), *misses)


def in_force(connection: Connection, settings: Settings, now: datetime, *conditions: Any) -> list[InForce]:
    """Those of periods that have not ended, the latest first."""
    table = overrides.c
    name = func.coalesce(func.nullif(table.target, ""), series.c.name).label("name")
    same = (table.target, table.period, table.way, table.amount, table.reason, table.who, table.at)
    calendar = series.c.frequency, series.c.anchor, series.c.timezone
    each = select(name, *same, func.min(table.series_id).label("item"), func.count(table.value).label("n"))
    ahead = table.period > func.coalesce(series.c.last_period, -(2**30))
    query = each.join_from(overrides, series).where(ahead, *conditions).group_by(name, *same, *calendar)
    rows = connection.execute(query.order_by(table.at.desc(), name, table.period)).all()
    subjects = load_subjects(connection, settings, {row.item for row in rows})
    calendars = {i: subject.calendar for i, subject in subjects.items()}
    opens = {calendar: first_open(calendar, now) for calendar in set(calendars.values())}
    return [
        InForce(
            r.name,
            None if r.target else r.item,
            r.name if r.target else subjects[r.item].title,
            calendars[r.item],
            r.period,
            Way(r.way),
            r.amount,
            r.n,
            r.reason,
            r.who,
            r.at,
        )
        for r in rows
        if r.period >= opens[calendars[r.item]]
    ]


def judged_overrides(
    connection: Connection, settings: Settings, now: datetime, pool: Pool, periods: range
) -> pd.DataFrame:
    """One row for each override of the pool's series that has met its actuals.

    `target` is a group's name, or empty for the item `series_id`. `before`, `after` and `actual` are sums
    over the `items` that it set, weighted as in the pool. One whose items all lack a price is not `pooled`.
    """
    adjusted = select(sources.c.series_id).where(sources.c.source == ADJUSTED_SOURCE)
    ids = set(connection.scalars(adjusted)).intersection(pool.weights.index)
    parts = [
        _by_item(connection, settings, now, some, periods)
        for some in batches(connection, among(series.c.id, ids))
    ]
    figures = ["before", "after", "actual"]
    rows = pd.concat(parts) if parts else pd.DataFrame(columns=["series_id", "period", "target", *figures])
    rows = rows.astype(dict.fromkeys(figures, float)).dropna(subset=figures).reset_index(drop=True)
    weights, key = rows["series_id"].map(pool.weights).astype(float), ["target", "series_id", "period"]
    if pool.level is Level.MIDDLE:  # unlike units are added only as shares of their own size
        weights = 1 / rows[figures].abs().max(axis=1).replace(0, 1)
    rows = rows.assign(series_id=rows["series_id"].where(rows["target"] == "", 0), items=1, weight=weights)
    rows["pooled"] = rows.groupby(key)["weight"].transform("max") > 0
    rows[figures] = rows[figures].mul(weights.where(rows["pooled"], 1), axis=0)
    return rows.groupby([*key, "pooled"], as_index=False)[[*figures, "items"]].sum()


def _by_item(
    connection: Connection, settings: Settings, now: datetime, ids: Sequence[int], periods: range
) -> pd.DataFrame:
    """A figure from before decisions were kept is set against Forewatch's forecast from the same origin."""
    records, key = load_records(connection, settings, ids, now, with_forecasts=False), ["series_id", "period"]
    table = overrides.c
    query = select(
        *(table[c] for c in (*key, "target")), table.replaced.label("before"), table.value.label("after")
    )
    within = (
        among(table.series_id, ids),
        table.period.between(periods[0], periods[-1]),
        table.value.is_not(None),
    )
    decided = read_frame(connection, query.where(*within))
    [actual] = Actuals.of(records).before(decided["series_id"].to_numpy(), decided["period"].to_numpy(), 0)
    ours = (
        forecasts.c.source.in_([ADJUSTED_SOURCE, OWN_SOURCE]),
        forecasts.c.period.between(periods[0], periods[-1]),
    )
    pairs = load_pairs(connection, records, *ours)
    own = pairs.loc[pairs["source"] == OWN_SOURCE, [*key, "horizon", "forecast"]]
    earlier = latest_of(pairs[pairs["source"] == ADJUSTED_SOURCE]).rename(columns={"forecast": "after"})
    earlier = earlier.merge(own.rename(columns={"forecast": "before"}), on=[*key, "horizon"]).assign(
        target=""
    )
    decided = decided.assign(actual=actual)
    return pd.concat([decided, earlier[list(decided)]]).drop_duplicates(key)


def by_kind(judged: pd.DataFrame) -> Mapping[tuple[bool, bool], Tally]:
    """By whether they were large, and whether upward. Those that changed nothing are in none."""
    change = (100 * (judged["after"] - judged["before"]) / judged["before"].abs()).round(6).fillna(0)
    sides = {True: change > 0, False: change < 0}
    kinds = {
        (large, up): sides[up] & ((change.abs() >= SMALL) == large) for large in (False, True) for up in sides
    }
    return {kind: Tally.of(judged[chosen]) for kind, chosen in kinds.items() if chosen.any()}
