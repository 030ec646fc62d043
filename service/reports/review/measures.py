"""Accuracy of a fleet's latest forecasts: by series, by group and by period. Error = actual − forecast."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from monitoring.accuracy import percent_of, wape
from service.domain.enums import ADJUSTED_SOURCE, OWN_SOURCE
from service.evaluation.pooling import Level, pool_of
from service.planning.plans import is_budget
from service.reports.review.fleets import Fleet
from service.settings.subject import Subject, is_rate

_CLASS_ENDS = (0.8, 0.95)
_FEWEST_TO_CLASS = 10
_BROAD = 24  # values of a tag that a page can show; more only if each holds many series
_MOST_GROUPS = 100  # a tag with more values than this names items, not groups


@dataclass(frozen=True)
class PooledAccuracy:
    source: str
    level: Level
    series: int
    forecasts: int
    backtests: int
    miss: float | None  # WAPE: absolute errors as a percent of absolute actuals
    bias: float | None  # the same, with the errors' signs
    miss_of_total: float | None  # WAPE after adding the series up in each period


def measures(rows: pd.DataFrame, members: pd.DataFrame) -> list[PooledAccuracy]:
    """One for each source in `rows`: the users' by how much they cover, then Forewatch, then the adjusted."""
    found = [measure(str(source), part, members) for source, part in rows.groupby("source")]
    return sorted(
        found,
        key=lambda m: (
            m.source == ADJUSTED_SOURCE,
            m.source == OWN_SOURCE,
            -m.forecasts,
            is_budget(m.source),
        ),
    )


def measure(source: str, rows: pd.DataFrame, members: pd.DataFrame) -> PooledAccuracy:
    ids, places = np.unique(rows["series_id"], return_inverse=True)
    pool, errors, actuals = pool_of(members.loc[ids]), rows["error"].to_numpy(), rows["actual"].to_numpy()
    miss, bias, volume = (pd.Series(np.bincount(places, v), ids) for v in (abs(errors), errors, abs(actuals)))
    of_total = None
    if pool.adds_up:
        periods, weights = rows["period"] - rows["period"].min(), pool.weights.to_numpy()[places]
        of_total = wape(*(np.bincount(periods, weights * v).astype(float) for v in (errors, actuals)))
    shares = (pool.share(miss, volume), pool.share(bias, volume), of_total)
    return PooledAccuracy(source, pool.level, len(ids), len(rows), int(rows["backtest"].sum()), *shares)


def matched_misses(rows: pd.DataFrame, rival: str, members: pd.DataFrame) -> tuple[float, float] | None:
    """The miss of these forecasts, and that of the errors in the column `rival`, where there are both."""
    sums = rows.dropna(subset=rival).set_index("series_id")[["error", rival, "actual"]].abs()
    sums = sums.groupby("series_id").sum()
    if sums.empty:
        return None
    pool = pool_of(members.loc[sums.index])
    ours, theirs = (pool.share(sums[name], sums["actual"]) for name in ("error", rival))
    return None if ours is None or theirs is None else (ours, theirs)


def counted_rows(fleet: Fleet) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The latest forecasts of the series that are counted together: before the span, and within it."""
    rows = fleet.latest[fleet.latest["counted"]]
    return rows[rows["period"] < fleet.first], rows[rows["period"] >= fleet.first]


def accuracy_by(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """For each group of rows: its sums, its size `n`, and `miss` (WAPE), `bias` and `mape` in percent."""
    missed, volume = rows["error"].abs(), rows["actual"].abs()
    sums = (
        rows.assign(missed=missed, volume=volume, percent=percent_of(missed, volume))
        .groupby(keys)
        .agg(
            **{
                name: (name, "sum")
                for name in ("actual", "forecast", "error", "missed", "volume", "backtest")
            },
            n=("error", "size"),
            mape=("percent", "mean"),
            mape_periods=("percent", "count"),
        )
    )
    return sums.assign(
        miss=percent_of(sums["missed"], sums["volume"]), bias=percent_of(sums["error"], sums["volume"])
    )


def by_series(fleet: Fleet) -> pd.DataFrame:
    """One row for each series and source, totals too. The largest misses come first.

    They are ranked in money or units where all series allow it, and otherwise in percent.
    """
    rows = fleet.latest[fleet.latest["period"] >= fleet.first]
    sums = accuracy_by(rows, ["series_id", "source"]).reset_index()
    weighted = sums["missed"] * sums["series_id"].map(fleet.pool.weights)
    size = sums["miss"] if fleet.pool.level is Level.MIDDLE else weighted
    return sums.assign(size=size).sort_values("size", ascending=False, kind="stable")


def abc_classes(fleet: Fleet) -> pd.Series:
    """By id. A is the largest series that make the first 80% of the volume, B the next 15%, C the rest.

    Volume is in money if every series has a unit value. Otherwise each unit is classed by itself.
    """
    members, money = fleet.counted, fleet.pool.level is Level.MONEY
    classes = [pd.Series(dtype=str)]
    for unit, alike in [("", members)] if money else members.groupby("unit"):
        volumes = (alike["volume"] * (alike["value"] if money else 1)).sort_values(
            ascending=False, kind="stable"
        )
        if len(alike) >= _FEWEST_TO_CLASS and not is_rate(unit) and volumes.sum() > 0:
            larger = ((volumes.cumsum() - volumes) / volumes.sum()).round(9)
            places = np.searchsorted(_CLASS_ENDS, larger, side="right")
            classes.append(pd.Series(np.array(list("ABC"))[places], volumes.index))
    return pd.concat(classes)


def tag_groups(ids: pd.Index, subjects: Mapping[int, Subject]) -> Iterator[tuple[str, pd.Series]]:
    """Each tag that divides the series into groups, with its values by id."""
    for tag in sorted({tag for i in ids for tag in subjects[i].groups}):
        values = pd.Series([subjects[i].policy.tags.get(tag) for i in ids], ids)
        if 1 < values.nunique(dropna=False) <= min(_MOST_GROUPS, max(len(ids) - 1, 2)):
            yield tag, values.dropna()


def broad_tags(ids: pd.Index, subjects: Mapping[int, Subject]) -> Iterator[tuple[str, pd.Series]]:
    """Those that give a view of the business, such as family and region, and not a list of its items."""
    for tag, values in tag_groups(ids, subjects):
        if values.nunique() <= _BROAD or values.nunique() ** 2 <= len(values):
            yield tag, values
