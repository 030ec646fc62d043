"""What pairing leaves out: forecasts that met no actual, and sales that nobody forecast."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd
from sqlalchemy import Connection, func, select

from service.domain.enums import ADJUSTED_SOURCE
from service.domain.periods import Calendar
from service.evaluation.pairing import Actuals
from service.evaluation.pooling import Pool, pool_of, units_of
from service.settings.schema import Settings
from service.settings.subject import Subject
from service.store.bulk import among, read_frame
from service.store.lives import in_the_plan
from service.store.records import batches, load_records
from service.store.subjects import load_subjects
from service.store.tables import forecasts, series
from service.store.tallies import NOT_OURS

_MOST_CELLS = 5_000_000  # series times periods; beyond that, the latest periods stand for all
_PERIODS_OF_A_HISTORY = 400  # at most, which the first mail looks back over


@dataclass(frozen=True, eq=False)
class Unmatched:
    """Of the series that share a calendar, in the periods for which most of the plan has met its actuals."""

    subjects: Mapping[int, Subject]
    sums: pd.DataFrame  # by series id: missed and sold, unsold and unplanned, and the periods of those two

    @property
    def pool(self) -> Pool:
        return pool_of(units_of({i: self.subjects[i] for i in self.sums.index}))

    @property
    def miss(self) -> float | None:
        """The WAPE, with each missing figure taken as zero."""
        sums = self.sums
        missed, sold = sums["missed"] + sums["unsold"] + sums["unplanned"], sums["sold"] + sums["unplanned"]
        return self.pool.share(missed, sold) if self.pool.adds_up or len(sums) == 1 else None

    def largest_first(self, column: str) -> list[Subject]:
        """Those that have any. Unlike units are not ranked, but go by their number of periods."""
        pool, sums = self.pool, self.sums[self.sums[f"{column}_periods"] > 0]
        sizes = sums[column] * pool.weights[sums.index] if pool.adds_up else sums[f"{column}_periods"]
        return [self.subjects[i] for i in sizes.sort_values(ascending=False, kind="stable").index]

    def periods(self, column: str) -> int:
        return int(self.sums[f"{column}_periods"].sum())

    def among(self, ids: Collection[int]) -> Unmatched | None:
        sums = self.sums[self.sums.index.isin(ids)]
        return (
            replace(self, sums=sums) if sums[["unsold_periods", "unplanned_periods"]].any(axis=None) else None
        )


def unmatched_in(
    plans: pd.DataFrame, actuals: Actuals, subjects: Mapping[int, Subject], first: float, last: float
) -> Unmatched | None:
    """None if nothing is left out. `plans` has series_id, period, horizon and forecast, of one calendar.

    `subjects` are that calendar's. Of several forecasts of a period, the nearest counts, or else the last.
    """
    covered = {member for subject in subjects.values() for member in subject.members}
    ids = np.array(
        [i for i, s in sorted(subjects.items()) if s.policy.monitor and not s.is_total and i not in covered]
    )
    plans = plans[
        plans["period"].between(first, last) & (plans["horizon"] > 0) & plans["series_id"].isin(ids)
    ]
    if plans.empty:
        return None
    end = int(plans["period"].max()) + 1
    start = max(int(plans["period"].min()), end - _MOST_CELLS // len(ids))
    plans = plans.loc[plans["period"] >= start, ["series_id", "period", "horizon", "forecast"]]
    if not plans["horizon"].is_monotonic_decreasing:
        plans = plans.sort_values("horizon", ascending=False, kind="stable")
    planned, sold = np.full((2, len(ids), end - start), np.nan)
    planned[np.searchsorted(ids, plans["series_id"]), plans["period"] - start] = plans["forecast"]
    for row, series_id in enumerate(ids.tolist()):
        since, values = actuals.histories.get(series_id, (0, np.empty(0)))
        kept, place = values[max(start - since, 0) : max(end - since, 0)], max(since - start, 0)
        sold[row, place : place + len(kept)] = kept
    pairs = np.isfinite(planned + sold).sum(axis=0)
    judged = (pairs > 0) & (2 * pairs >= np.median(pairs[pairs > 0]) if pairs.any() else False)
    planned, sold = planned[:, judged], sold[:, judged]
    unsold, unplanned = (
        np.abs(np.where(np.isnan(other), np.nan_to_num(one), 0))
        for one, other in ((planned, sold), (sold, planned))
    )
    columns = {
        "missed": np.nansum(np.abs(sold - planned), axis=1),
        "sold": np.nansum(np.abs(sold + 0 * planned), axis=1),
        "unsold": unsold.sum(axis=1),
        "unplanned": unplanned.sum(axis=1),
        "unsold_periods": np.count_nonzero(unsold, axis=1),
        "unplanned_periods": np.count_nonzero(unplanned, axis=1),
    }
    return Unmatched(subjects, pd.DataFrame(columns, ids)).among(ids)


def main_fleet(subjects: Mapping[int, Subject]) -> tuple[Calendar, dict[int, Subject]]:
    """The calendar that most of them share, and those that do."""
    ((calendar, _),) = Counter(subject.calendar for subject in subjects.values()).most_common(1)
    return calendar, {i: subject for i, subject in subjects.items() if subject.calendar == calendar}


def load_unmatched(
    connection: Connection, settings: Settings, subjects: Mapping[int, Subject], span: range, now: datetime
) -> Unmatched | None:
    """`subjects` share a calendar."""
    table = forecasts.c
    query = select(table.series_id, table.period, table.horizon, table.value.label("forecast"), table.edition)
    users = NOT_OURS, table.source != ADJUSTED_SOURCE, in_the_plan(table.period)
    query = query.join_from(forecasts, series).where(*users, table.period.between(span[0], span[-1]))
    plans, histories = [], {}
    for ids in batches(connection, among(series.c.id, subjects)):
        rows = read_frame(connection, query.where(among(table.series_id, ids)))
        rows = rows[rows["horizon"] > 0].sort_values(["horizon", "edition"], ascending=[False, True])
        plans.append(rows.drop_duplicates(["series_id", "period"], keep="last"))
    if not any(map(len, plans)):
        return None
    for ids in batches(connection, among(series.c.id, subjects)):
        for record in load_records(connection, settings, ids, now, with_forecasts=False):
            histories[record.id] = span[0], record.actuals_at(np.array(span))
    return unmatched_in(pd.concat(plans), Actuals(histories), subjects, span[0], span[-1])


def unmatched_beside(
    connection: Connection, settings: Settings, taken_in: Mapping[int, Subject], now: datetime
) -> Unmatched | None:
    """Of the series whose history has just been taken in, and of those that have a plan and no history."""
    never_sold = connection.scalars(select(series.c.id).where(series.c.actuals == 0)).all()
    calendar, fleet = main_fleet(taken_in)
    fleet |= {
        i: s for i, s in load_subjects(connection, settings, never_sold).items() if s.calendar == calendar
    }
    last = connection.scalar(select(func.max(series.c.last_period)).where(among(series.c.id, fleet)))
    if last is None:
        return None
    return load_unmatched(connection, settings, fleet, range(last + 1 - _PERIODS_OF_A_HISTORY, last + 1), now)
