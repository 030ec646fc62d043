"""The figures of the periods to come: plan, forecast, recommended, override and final."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
from sqlalchemy import Connection, func, select

from service.domain.enums import ADJUSTED_SOURCE
from service.planning.plans import latest_plans, load_plans
from service.settings.schema import Settings
from service.store.bulk import among, chunks, read_frame
from service.store.lives import ends_of
from service.store.subjects import load_subjects
from service.store.tables import forecasts, models, recommendations, series, versions

_KEY = ["series_id", "period"]
_LAST = func.coalesce(series.c.last_period, series.c.newest_period, -(2**30))


def figures_ahead(connection: Connection, settings: Settings, ids: Sequence[int]) -> pd.DataFrame:
    """One row for each series and each period after its latest actual that has any figure, in that order.

    | Columns | Meaning, or NaN |
    |---|---|
    | forecast, lower, upper, model, origin | Forewatch's own |
    | plan, source, plan_origin | The users' latest forecast |
    | recommended | The plan as the last cycle corrected it; without a plan, `forecast` |
    | override, override_origin | What a planner set with `adjust` |
    | final | `override`, or else `plan` (`recommended` if the settings prefer it), or else `forecast` |
    | baseline | What `final` would be without an override |

    A total's `final` is the sum of its members', and is also its `override` if any of them has one.
    """
    rows = own_figures(connection, settings, ids)
    query = select(series.c.id, series.c.members).where(
        among(series.c.id, ids), series.c.members.is_not(None), series.c.rolled_up.is_(None)
    )
    if not (totals := dict(connection.execute(query).all())):
        return rows
    members = sorted({member for its in totals.values() for member in its})
    parts = pd.concat([own_figures(connection, settings, some) for some in chunks(members, 1000)])
    reported = dict(connection.execute(select(series.c.id, _LAST).where(among(series.c.id, members))).all())
    sums = {
        total: added_up(parts[parts["series_id"].isin(its)]).loc[
            max(reported.get(i, -(2**30)) for i in its) + 1 :
        ]
        for total, its in totals.items()
    }
    return _with_sums(rows, pd.concat(sums, names=_KEY))


def added_up(rows: pd.DataFrame) -> pd.DataFrame:
    """The figures of several series, summed by period."""
    figures = ["plan", "forecast", "recommended", "override", "baseline", "final"]
    sums = rows.groupby("period")[figures].sum(min_count=1)
    return sums.assign(override=sums["final"].where(sums["override"].notna()))


def _with_sums(rows: pd.DataFrame, sums: pd.DataFrame) -> pd.DataFrame:
    """A figure that an earlier release put on the total itself stands until it is withdrawn."""
    rows = rows.set_index(_KEY)
    sums = sums[sums.index.isin(rows.index) | sums["override"].notna()]
    sums = sums[~sums.index.isin(rows.index[rows["override"].notna()])]
    rows = rows.reindex(rows.index.union(sums.index))
    rows.update(sums[["override", "baseline", "final"]])
    origins = rows["origin"].groupby("series_id").transform("max")
    rows["override_origin"] = rows["override_origin"].fillna(
        origins.fillna(rows.index.to_frame()["period"] - 1).where(rows["override"].notna())
    )
    return rows.reset_index()


def own_figures(connection: Connection, settings: Settings, ids: Sequence[int]) -> pd.DataFrame:
    """As `figures_ahead`, with a total taken like any other series."""
    rows = _own(connection, ids).merge(plans_ahead(connection, ids), how="outer", on=_KEY)
    rows = rows.merge(_overrides(connection, ids), how="outer", on=_KEY)
    rows = rows[~(rows["period"] > rows["series_id"].map(ends_of(connection)))]
    rows["recommended"] = rows["recommended"].fillna(rows["forecast"])
    subjects = load_subjects(connection, settings, ids)
    preferring = [i for i, subject in subjects.items() if subject.policy.final == "recommended"]
    preferred = rows["plan"].mask(rows["series_id"].isin(preferring), rows["recommended"])
    baseline = preferred.fillna(rows["forecast"])
    return rows.assign(baseline=baseline, final=rows["override"].fillna(baseline))


def _own(connection: Connection, ids: Sequence[int]) -> pd.DataFrame:
    in_use = (versions.c.series_id == models.c.series_id) & (versions.c.number == models.c.version)
    query = select(models.c.series_id, models.c.origin, models.c.outlook, versions.c.label).join(
        versions, in_use
    )
    rows = [
        (row.series_id, row.origin + ahead, row.origin, row.label, *figures)
        for row in connection.execute(query.where(among(models.c.series_id, ids)))
        for ahead, figures in enumerate(
            zip(*map(row.outlook.get, ("mean", "lower", "upper")), strict=True), 1
        )
    ]
    kinds = dict.fromkeys([*_KEY, "origin"], int) | {"model": object}
    kinds |= dict.fromkeys(["forecast", "lower", "upper"], float)
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def plans_ahead(connection: Connection, ids: Sequence[int]) -> pd.DataFrame:
    """A correction is of one figure, so a plan that came since the last cycle is recommended as it is."""
    plans = latest_plans(load_plans(connection, ids, forecasts.c.period > _LAST))
    plans = plans.assign(plan_origin=plans["period"] - plans["horizon"]).drop(columns="horizon")
    table = recommendations.c
    query = select(table.series_id, table.period, table.plan, table.value.label("recommended"))
    current = (among(table.series_id, ids), table.period > _LAST, table.period - table.horizon == _LAST)
    made = read_frame(connection, query.join_from(recommendations, series).where(*current))
    plans = plans.merge(made, how="left", on=[*_KEY, "plan"])
    return plans.assign(recommended=plans["recommended"].fillna(plans["plan"]))


def _overrides(connection: Connection, ids: Sequence[int]) -> pd.DataFrame:
    table = forecasts.c
    origin = (table.period - table.horizon).label("override_origin")
    query = select(table.series_id, table.period, table.value.label("override"), origin).join_from(
        forecasts, series
    )
    ahead = series.c.last_period.is_(None) | (table.period > series.c.last_period)
    query = query.where(among(table.series_id, ids), table.source == ADJUSTED_SOURCE, ahead)
    return read_frame(connection, query.order_by(origin, table.edition)).drop_duplicates(_KEY, keep="last")
