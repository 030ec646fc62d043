"""Lays each plan's coming figures beside the snapshot before, and makes findings of the doubtful ones."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecasting.model import SEASONS, Forecast
from monitoring.charts.spec import Floats
from monitoring.plans.doubts import MOVED, Doubt, Plan, are_apart, doubt_about
from service.domain.alerts import Finding
from service.domain.dataset import Dataset
from service.domain.histories import latest_actuals, spread_out

PlanKey = tuple[int, str]  # a series' id, and a source
_PERIOD = ["series_id", "source", "period"]
_FURTHEST = 1000  # periods ahead that are checked: six weeks of hours


@dataclass(frozen=True, eq=False)
class Coming:
    """A source's standing figures for periods after the latest actual, as `Plan` has them."""

    figures: Floats
    earlier: Floats
    precedent: Floats

    def plan(self, history: Floats, season: int, outlook: Forecast | None = None) -> Plan:
        model = np.full((3, len(self.figures)), np.nan)
        if outlook is not None:
            reach = min(len(outlook.mean), len(self.figures) - 1)
            model[:, 1 : reach + 1] = outlook.mean[:reach], outlook.lower[:reach], outlook.upper[:reach]
        return Plan(history, season, self.figures, self.earlier, self.precedent, *model)


def doubts_in(dataset: Dataset) -> Iterator[tuple[str, str, Finding]]:
    """Each with its series and source. With no model at hand, the history and the snapshots decide alone."""
    known, given = latest_actuals(dataset), dataset.forecasts
    names = given["series"].cat.categories.tolist()
    lasts = {number: int(known[name][0][-1]) for number, name in enumerate(names) if name in known}
    given = given[given["period"] >= min(lasts.values(), default=0)]
    rows = given[["source", "period", "value"]].assign(
        series_id=given["series"].cat.codes, horizon=given["period"] - given["origin"]
    )
    for (number, source), coming in coming_in(rows, lasts):
        (periods, values), last = known[names[number]], lasts[number]
        history = spread_out(periods, values, int(periods[0]), last)
        plan = coming.plan(history, SEASONS[dataset.calendars[names[number]].frequency])
        if doubt := doubt_about(plan):
            yield names[number], source, finding_from(doubt, plan, last)


def coming_in(
    rows: pd.DataFrame, lasts: Mapping[int, int], asked: Collection[PlanKey] = ()
) -> Iterator[tuple[PlanKey, Coming]]:
    """From the columns series_id, source, horizon, period and value, and each series' latest actual period.

    A plan that has hardly moved since the snapshot before is passed over, unless it has been `asked` about.
    """
    rows = rows.assign(
        ahead=rows["period"] - rows["series_id"].map(lasts), origin=rows["period"] - rows["horizon"]
    )
    rows = rows[rows["ahead"].between(0, _FURTHEST)].sort_values([*_PERIOD, "horizon"])
    if not (rows["ahead"] > 0).any():
        return
    standing = _with_precedents(rows)
    plans = standing.groupby(["series_id", "source"], observed=True, sort=False).ngroup().to_numpy()
    ids, names, ahead = (standing[name].to_numpy() for name in ("series_id", "source", "ahead"))
    values = standing[["value", "earlier", "precedent"]].to_numpy(float).T
    moved = np.bincount(plans, are_apart(values[0], values[2], MOVED) & (ahead > 0))
    edges = np.flatnonzero(np.diff(plans, prepend=-1, append=-1))
    for start, stop, has_moved in zip(edges[:-1], edges[1:], moved, strict=True):
        key = int(ids[start]), str(names[start])
        if has_moved or key in asked:
            dense = np.full((3, ahead[stop - 1] + 1), np.nan)
            dense[:, ahead[start:stop]] = values[:, start:stop]
            dense[:2, 0] = (
                np.nan,
                dense[0, 0],
            )  # the latest actual's own figure belongs to the snapshot before
            yield key, Coming(*dense)


def _with_precedents(rows: pd.DataFrame) -> pd.DataFrame:
    """Each period's newest figure, with the `earlier` one, or else the furthest of the snapshot before."""
    keys = ["series_id", "source"]
    earlier = rows.groupby(_PERIOD, observed=True)["value"].shift(-1)
    standing = rows.assign(earlier=earlier).drop_duplicates(_PERIOD)
    furthest = rows.drop_duplicates([*keys, "origin"], keep="last").sort_values([*keys, "origin"])
    furthest = furthest[[*keys, "origin"]].assign(
        before=furthest.groupby(keys, observed=True)["value"].shift()
    )
    standing = standing.merge(furthest, how="left", on=[*keys, "origin"])
    return standing.assign(precedent=standing["earlier"].fillna(standing["before"]))


def finding_from(doubt: Doubt, plan: Plan, last: int) -> Finding:
    """`forecast`, `expected` and `earlier` are those of the first doubted period. `size` is a mean."""
    places = np.flatnonzero(doubt.doubted)
    figures, expected, first = plan.figures[places], doubt.expected[places], places[0]
    gap = float(np.abs(expected - figures).mean() * (1 if expected[0] > figures[0] else -1))
    level = float(np.abs(expected).mean())
    return Finding(
        cause=doubt.slip,
        since=last + int(first),
        until=last + int(places[-1]),
        periods=len(places),
        size=gap,
        low=gap,
        high=gap,
        percent=100 * gap / level if level else None,
        factor=float(np.abs(figures).mean()) / level if level else None,
        forecast=float(figures[0]),
        expected=float(expected[0]),
        earlier=float(plan.earlier[first]) if np.isfinite(plan.earlier[first]) else None,
    )
