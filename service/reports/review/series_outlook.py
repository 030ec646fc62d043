"""What lies ahead for one series, and for the sum of many."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from forecasting.model import Floats, Forecast
from forecasting.stats.total_interval import with_limits_of_sum
from service.domain.aggregation import adds_up_over_time
from service.domain.enums import ADJUSTED_SOURCE
from service.domain.histories import history_of
from service.domain.periods import Calendar
from service.evaluation.pooling import Level, pool_of
from service.planning.adjustments import standing_figures
from service.reports.review.scope import ReviewContext
from service.reports.review.years import YEARS_BACK, AnnualTotal, year_totals
from service.store.records import Record, rows_by_series
from service.store.tables import forecasts, models, series, sources

_RECENT = 36
_PERIODS_UNTIL_GONE = 3  # after which a series that has stopped has no outlook worth showing


@dataclass(frozen=True, slots=True)
class SeriesOutlook:
    series_id: int | None  # None for a sum made here
    name: str
    unit: str
    calendar: Calendar
    next: int  # the first period without an actual
    recent: Floats  # the actuals just before it
    ahead: Forecast
    adjusted: Mapping[int, float]  # by period
    years: Sequence[AnnualTotal]
    level: float = 0  # of the limits, in percent
    members: frozenset[int] = frozenset()  # the series that it adds up, or else itself

    @property
    def this_year(self) -> AnnualTotal | None:
        """The year in which the forecast begins."""
        return next((y for y in self.years if y.year == self.calendar.year_of(self.next)), None)


def outlooks_of(connection: Connection, records: Sequence[Record], newest: int) -> Iterator[SeriesOutlook]:
    """For the series that have a forecast, and that are not far behind the period `newest`."""
    ids = [record.id for record in records]
    stored = rows_by_series(connection, select(models.c.series_id, models.c.origin, models.c.outlook), ids)
    table = forecasts.c
    query = select(table.series_id, table.period, table.value).where(table.source == ADJUSTED_SOURCE)
    by_planners = rows_by_series(connection, query.order_by(table.edition), ids)
    for record in records:
        for row in stored[record.id]:
            overtaken = record.last - row.origin  # by actuals that no cycle has seen yet
            if 0 <= overtaken < len(row.outlook["mean"]) and record.last >= newest - _PERIODS_UNTIL_GONE:
                ahead = Forecast(**{k: np.array(v[overtaken:], float) for k, v in row.outlook.items()})
                adjusted = {a.period: a.value for a in by_planners[record.id] if a.period > record.last}
                yield _outlook(record, ahead, adjusted)


def _outlook(record: Record, ahead: Forecast, adjusted: Mapping[int, float]) -> SeriesOutlook:
    unit, calendar, recent = record.policy.unit or "", record.calendar, record.values[-_RECENT:].copy()
    years = year_totals(calendar, record.first, record.values, ahead, not adds_up_over_time(unit))
    return SeriesOutlook(
        record.id,
        record.subject.title,
        unit,
        calendar,
        record.last + 1,
        recent,
        ahead,
        adjusted,
        years,
        record.policy.level,
        frozenset(record.row.members or [record.id]),
    )


def judgemental_outlooks(context: ReviewContext) -> Iterator[SeriesOutlook]:
    """Of the series that have no history, and so only a planner's figures."""
    query = (
        select(series.c.id).join(sources).where(series.c.actuals == 0, sources.c.source == ADJUSTED_SOURCE)
    )
    for series_id in context.connection.scalars(query.order_by(series.c.name)).all():
        if subject := context.subjects.get(series_id):
            figures = standing_figures(
                context.connection, series_id, subject.calendar.last_ended(context.scope.now)
            )
            if figures:
                none = Forecast(*np.full((3, max(figures) - min(figures) + 1), np.nan))
                named = (series_id, subject.title, subject.unit, subject.calendar)
                yield SeriesOutlook(*named, min(figures), np.empty(0), none, figures, ())


class RunningSum:
    """Adds up those that pass of `members`, if they can be added and no total does so already.

    A missing actual counts as nothing, and a late one as its forecast.
    """

    def __init__(self, calendar: Calendar, newest: int, horizon: int, members: pd.DataFrame) -> None:
        self.calendar, self.next, self.unit = calendar, newest + 1, members["unit"].iloc[0]
        self.pool = pool_of(members)
        self.weights = self.pool.weights.drop(self.pool.unpriced).to_dict() if self.pool.adds_up else {}
        self.first = calendar.first_period_of(calendar.year_of(newest) - YEARS_BACK - 1)
        self.sums = np.zeros(self.next + horizon - self.first)
        self.begins, self.ends, self.forecasts, self.needless = self.next, self.next + horizon, 0, False
        self.level, self.added = 0.0, set[int]()

    def add(self, record: Record, outlook: SeriesOutlook | None) -> None:
        if outlook and record.row.members and self.pool.level is Level.ITEMS:
            self.needless |= self.weights.keys() == set(record.row.members)
        if record.id not in self.weights or not len(record.values):
            return
        self.added.add(record.id)
        path = np.append(record.values, outlook.ahead.mean if outlook else [])
        places = np.arange(len(path)) + record.first - self.first
        inside = (places >= 0) & (places < len(self.sums)) & np.isfinite(path)
        self.sums[places[inside]] += self.weights[record.id] * path[inside]
        self.begins = min(self.begins, record.first)
        if outlook and record.first + len(path) > self.next:
            self.ends, self.forecasts = min(self.ends, record.first + len(path)), self.forecasts + 1
            self.level = max(self.level, outlook.level)

    def outlook(self, name: str, currency: str) -> SeriesOutlook | None:
        if self.needless or not self.forecasts or self.begins == self.next:
            return None
        begins = max(self.begins, self.first)
        _, actuals, mean, _ = np.split(self.sums, np.array([begins, self.next, self.ends]) - self.first)
        history = history_of(self.calendar, begins, actuals, ahead=len(mean))
        ahead = with_limits_of_sum(history, mean, self.level)
        unit = currency if self.pool.level is Level.MONEY else self.unit
        years = year_totals(self.calendar, begins, actuals, ahead, not adds_up_over_time(unit))
        recent = actuals[-_RECENT:]
        return SeriesOutlook(
            None,
            name,
            unit,
            self.calendar,
            self.next,
            recent,
            ahead,
            {},
            years,
            self.level,
            frozenset(self.added),
        )
