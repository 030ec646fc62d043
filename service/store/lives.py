"""Keeps what planners have said of items' lives, and what follows from it for each series."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, Row, ScalarSelect, delete, exists, select

from service.domain.enums import ADJUSTED_SOURCE
from service.domain.lives import ENDINGS, NEVER, Life, LifeEvent
from service.store.bulk import among, append_frame, read_frame, update_all
from service.store.series import mark_changed, mark_outdated
from service.store.tables import actuals, forecasts, lives, series
from service.store.tallies import NOT_OURS, retally

_KEY = ["source", "horizon", "period"]
_FEWEST_RESTATED, _MOSTLY = 3, 0.8  # periods that two codes must share, and the share of them that are equal
# A planner has named it as a successor, which holds though no file has its figures.
IS_AWAITED = exists().where(
    lives.c.other_id == series.c.id, lives.c.kind == LifeEvent.SUPERSEDED, ~lives.c.listed
)


def life_from(row: Row) -> Life:
    life = Life(*(getattr(row, field.name) for field in fields(Life)))
    return replace(life, kind=LifeEvent(row.kind))


def load_lives(connection: Connection, *conditions: Any) -> list[Life]:
    query = select(lives).where(~lives.c.removed, *conditions).order_by(lives.c.id)
    return [life_from(row) for row in connection.execute(query)]


def related_to(connection: Connection, ids: Collection[int]) -> set[int]:
    """Both sides of each statement that concerns one of these series."""
    said = load_lives(connection, among(lives.c.series_id, ids) | among(lives.c.other_id, ids))
    return {one for life in said for one in (life.series_id, life.other_id) if one}


def in_the_plan(period: ColumnElement[int]) -> ColumnElement[bool]:
    """For a query that is joined with `series`."""
    return series.c.ends.is_(None) | (period <= series.c.ends)


def ends_of(connection: Connection) -> dict[int, int]:
    """The last period in the plan, of each series that has one."""
    return dict(
        connection.execute(select(series.c.id, series.c.ends).where(series.c.ends.is_not(None))).all()
    )


def standing_actuals() -> tuple[ColumnElement[bool], ColumnElement[bool]]:
    """Conditions on `actuals`, within a query of `series`: its own, and not revised since."""
    newer = actuals.alias()
    same = (newer.c.series_id == actuals.c.series_id) & (newer.c.period == actuals.c.period)
    revised = exists().where(same, newer.c.import_id > actuals.c.import_id)
    return actuals.c.series_id == series.c.id, ~revised


def sale(last: bool) -> ScalarSelect[int]:
    """The first or `last` period in which a series sold anything, within a query of `series`."""
    query = select(actuals.c.period).where(*standing_actuals(), actuals.c.value != 0).correlate(series)
    return query.order_by(actuals.c.period.desc() if last else actuals.c.period).limit(1).scalar_subquery()


def settle(connection: Connection, changed: Collection[int]) -> None:
    """Brings all that depends on these series' figures or lives up to date."""
    said, touched = load_lives(connection), set(changed)
    by_heir = defaultdict(list)
    for life in said:
        by_heir[life.heir_id].append(life)
    while reached := {
        life.heir_id
        for life in said
        if life.heir_id and life.heir_id not in touched and (life.family or life.source_id in touched)
    }:
        touched |= reached
    touched |= {life.series_id for life in said if life.kind in ENDINGS and life.other_id in touched}
    _set_spans(connection, said, touched)
    ends, heirs = ends_of(connection), touched & by_heir.keys()
    for heir in sorted(heirs, key=lambda one: _generation(one, by_heir)):
        _hand_plans_on(connection, heir, by_heir[heir], ends)
    retally(connection, heirs)
    mark_changed(connection, touched)
    mark_outdated(connection, totals=True)


def hand_overrides_on(connection: Connection, life: Life) -> None:
    """Once, when it is said: after that they are the successor's own, to change or take back."""
    _copy_figures(connection, [life], ends_of(connection), forecasts.c.source == ADJUSTED_SOURCE)


def disinherit(connection: Connection, ids: Collection[int]) -> None:
    connection.execute(delete(forecasts).where(among(forecasts.c.series_id, ids), forecasts.c.inherited))
    retally(connection, ids)


def _generation(heir: int, by_heir: Mapping[int | None, Sequence[Life]]) -> int:
    older = (life.series_id for life in by_heir.get(heir, ()) if life.kind is LifeEvent.SUPERSEDED)
    return max((1 + _generation(one, by_heir) for one in older), default=0)


def _set_spans(connection: Connection, said: Sequence[Life], ids: Collection[int]) -> None:
    """Sets `starts`, `ends` and `restated` of these series."""
    ending = [life for life in said if life.kind in ENDINGS and life.series_id in ids]
    wanted = {one for life in ending for one in (life.series_id, life.other_id) if one}
    query = select(series.c.id, sale(last=False).label("first"), sale(last=True).label("last"))
    sales = {row.id: row for row in connection.execute(query.where(among(series.c.id, wanted)))}
    spans: dict[int, dict[str, Any]] = {i: {"starts": None, "ends": None, "restated": None} for i in ids}
    for life in ending:
        sold = NEVER if sales[life.series_id].last is None else sales[life.series_id].last
        span, last = spans[life.series_id], sold if life.period is None else life.period
        begun = sales[life.other_id].first if life.other_id else None
        if (
            begun is not None
            and begun + _FEWEST_RESTATED <= sold + 1
            and _is_restated(connection, life, begun)
        ):
            span["restated"], last = True, begun - 1
        span["ends"] = last if span["ends"] is None else min(span["ends"], last)
    for life in said:
        if life.heir_id in spans and life.period is not None:
            spans[life.heir_id]["starts"] = life.period + (life.kind is LifeEvent.SUPERSEDED)
    stored = select(*series.c["id", "starts", "ends", "restated"]).where(among(series.c.id, ids))
    rows = ({**row} for row in connection.execute(stored).mappings().all())
    update_all(connection, series, [new for row in rows if (new := row | spans[row["id"]]) != row])


def _is_restated(connection: Connection, life: Life, since: int) -> bool:
    """Whether the successor's files repeat the old code's sales, as when a system renames an item."""
    query = select(*actuals.c["series_id", "period", "value"]).join_from(actuals, series)
    pair = [life.series_id, life.other_id or 0]
    rows = read_frame(
        connection, query.where(*standing_actuals(), among(series.c.id, pair), actuals.c.period >= since)
    )
    both = rows.pivot(index="period", columns="series_id", values="value").reindex(columns=pair).dropna()
    old, new = both[both.any(axis=1)].to_numpy().T
    return len(old) >= _FEWEST_RESTATED and bool(np.isclose(old * life.weight, new, 0.01).mean() >= _MOSTLY)


def _hand_plans_on(connection: Connection, heir: int, said: Iterable[Life], ends: Mapping[int, int]) -> None:
    planned = NOT_OURS & (forecasts.c.source != ADJUSTED_SOURCE)
    connection.execute(delete(forecasts).where(forecasts.c.series_id == heir, forecasts.c.inherited, planned))
    if older := [life for life in said if life.kind is LifeEvent.SUPERSEDED]:
        _copy_figures(connection, older, ends, planned)


def _copy_figures(
    connection: Connection, older: Sequence[Life], ends: Mapping[int, int], chosen: ColumnElement[bool]
) -> None:
    """What was planned for the old codes after their end, wherever their successor had no figure yet.

    A copy keeps its edition, so undoing an import removes it too.
    """

    def figures(series_id: int, after: int) -> pd.DataFrame:
        query = select(*forecasts.c[(*_KEY, "edition", "value")]).filter_by(series_id=series_id)
        rows = read_frame(connection, query.where(chosen, forecasts.c.period > after).order_by("edition"))
        return rows.drop_duplicates(_KEY, keep="last")

    heir, parts = older[0].other_id or 0, [figures(one.series_id, ends[one.series_id]) for one in older]
    rows = pd.concat(
        part.assign(value=part["value"] * one.weight) for part, one in zip(parts, older, strict=True)
    )
    rows = rows.groupby(_KEY, as_index=False).agg({"edition": "max", "value": "sum"})
    own = figures(heir, NEVER).groupby(["source", "period"])["horizon"].max().rename("own")
    rows = rows[~(rows.join(own, on=["source", "period"])["own"] >= rows["horizon"])] if len(own) else rows
    append_frame(connection, forecasts, rows.assign(series_id=heir, backtest=False, inherited=True))
