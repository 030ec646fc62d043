"""Goes through the series once, a batch at a time, and keeps only what the chapters need."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from sqlalchemy import func, select

from service.domain.enums import OWN_SOURCE
from service.domain.language import Language
from service.domain.period_words import WORDS
from service.domain.periods import Calendar
from service.evaluation.pairing import latest_of
from service.evaluation.pooling import Pool, pool_of, units_of
from service.evaluation.stored import in_review, load_pairs
from service.planning.budgets import Budget, load_budgets
from service.planning.scorecards import load_ahead
from service.reports.review.matched_errors import SourceSet, matched_errors_in
from service.reports.review.scope import ReviewContext
from service.reports.review.series_outlook import RunningSum, SeriesOutlook, outlooks_of
from service.reports.spreadsheets import EXCEL_ROWS
from service.settings.subject import counted_once
from service.store.bulk import among, chunks
from service.store.records import Record, batches, load_records
from service.store.tables import series

_FORECASTS_AT_ONCE = 200_000
_SAME_ORIGIN = ["series_id", "period", "horizon"]


@dataclass(frozen=True, eq=False)
class Fleet:
    """The series that share a calendar, measured from period `first` to `last`."""

    calendar: Calendar
    first: int
    last: int
    members: (
        pd.DataFrame
    )  # by id: unit, value (of a unit), volume, and whether it is `counted` with the others
    step: int  # the periods that have come in since the last review; at least one
    latest: pd.DataFrame  # each period's latest forecasts at the lag, going back as far again before `first`
    every_lag: pd.DataFrame  # the users' forecasts from `first` on, and Forewatch's from the same origins
    ahead: pd.DataFrame  # the plan and the other figures after `last`, of those that are counted
    matched: Mapping[SourceSet, pd.DataFrame]  # of those that are counted
    outlooks: Mapping[int, SeriesOutlook]
    added_up: SeriesOutlook | None
    budgets: Mapping[int, Budget]  # of the year that follows period `last`, or is under way then
    budgeted: tuple[SeriesOutlook, Budget] | None  # the sum of the series that have one

    @cached_property
    def counted(self) -> pd.DataFrame:
        return self.members[self.members["counted"]]

    @cached_property
    def pool(self) -> Pool:
        return pool_of(self.counted)

    def span(self, language: Language) -> dict[str, str]:
        """The gaps {first} and {last} of a sentence."""
        return {end: language.period(self.calendar, getattr(self, end)) for end in ("first", "last")}

    def name(self, language: Language) -> str:
        return language.tell(WORDS[self.calendar.frequency].fleet)


def load_fleets(context: ReviewContext) -> list[Fleet]:
    """The largest first. A series with no actual yet belongs to none."""
    newest = func.coalesce(series.c.last_period, series.c.newest_period)
    lasts: defaultdict[Calendar, dict[int, int]] = defaultdict(dict)
    for series_id, last in context.connection.execute(select(series.c.id, newest).order_by(series.c.id)):
        if series_id in context.subjects and last is not None:
            lasts[context.subjects[series_id].calendar][series_id] = last
    fleets = (_fleet(context, calendar, its) for calendar, its in lasts.items())
    return sorted(fleets, key=lambda fleet: -len(fleet.counted))


def _fleet(context: ReviewContext, calendar: Calendar, lasts: Mapping[int, int]) -> Fleet:
    members = _members(context, list(lasts))
    counted = members[members["counted"]]
    last = min(_reached([lasts[i] for i in counted.index]), calendar.last_ended(context.scope.now))
    periods = context.scope.periods or calendar.frequency.spans.reviewed
    first, horizon = last - periods + 1, max(context.subjects[i].policy.horizon for i in lasts)
    running, budgeted = (RunningSum(calendar, last, horizon, counted) for _ in range(2))
    year = range(*(calendar.first_period_of(calendar.year_of(last + 1) + step) for step in (0, 1)))
    budgets: dict[int, Budget] = {}
    latest, matched, outlooks, volumes = [], defaultdict(list), dict[int, SeriesOutlook](), {}
    every_lag, lag = list[pd.DataFrame](), context.scope.lag
    for records in _in_batches(context, list(lasts), periods * horizon):
        cells = load_pairs(context.connection, records, *in_review(first - periods, last, first, lag))
        latest.append(_at_lag(cells, lag))
        if sum(map(len, every_lag)) <= EXCEL_ROWS:
            every_lag.append(_for_pivots(cells[cells["period"] >= first], lag))
        in_span = cells[(cells["period"] >= first) & cells["series_id"].isin(counted.index)]
        for compared, sums in matched_errors_in(in_span):
            matched[compared].append(sums)
        records = list(map(_awaiting_its_first_sale, records))
        outlooks |= {p.series_id or 0: p for p in outlooks_of(context.connection, records, last)}
        if year[-1] <= last + horizon:
            budgets |= load_budgets(context.connection, (record.id for record in records), year)
        for record in records:
            volumes[record.id] = _volume(record, first, periods)
            running.add(record, outlooks.get(record.id))
            if record.id in budgets:
                budgeted.add(record, outlooks.get(record.id))
    name = context.language.say(
        "All {n} series, added up", n=context.language.number(len(running.weights), 0)
    )
    scored = pd.concat(latest, ignore_index=True)
    scored["counted"] = False
    for _, its in scored.groupby("source")["series_id"]:
        eligible = (i for i in its.unique() if i in counted.index or context.subjects[i].members)
        once = counted_once({i: context.subjects[i] for i in eligible}) or counted.index
        scored.loc[its.index, "counted"] = its.isin(once)
    ahead = load_ahead(context.connection, context.settings, list(counted.index))
    return Fleet(
        calendar,
        max(first, int(scored["period"].min())) if len(scored) else first,
        last,
        members.assign(volume=pd.Series(volumes)),
        min(max(last - calendar.last_ended(context.scope.since), 1), periods),
        scored,
        pd.concat(every_lag, ignore_index=True),
        ahead[ahead["period"] > last],
        {compared: pd.concat(parts, ignore_index=True) for compared, parts in matched.items()},
        outlooks,
        running.outlook(name, context.settings.currency),
        budgets,
        _budgeted(context, budgeted, budgets),
    )


def _at_lag(cells: pd.DataFrame, lag: int) -> pd.DataFrame:
    """With the errors of the naive forecast and of Forewatch's, made at the same origin."""
    own = cells.loc[cells["source"] == OWN_SOURCE, [*_SAME_ORIGIN, "error"]]
    latest = latest_of(cells[cells["horizon"] >= lag])
    latest = latest.merge(own.rename(columns={"error": "own_error"}), how="left", on=_SAME_ORIGIN)
    naive_error = latest["actual"] - latest["naive"]
    return latest.assign(naive_error=naive_error).drop(columns=["edition", "previous", "naive"])


def _for_pivots(cells: pd.DataFrame, lag: int) -> pd.DataFrame:
    users = cells["source"] != OWN_SOURCE
    met = users.groupby([cells[name] for name in _SAME_ORIGIN]).transform("any")
    rows = cells.assign(judged=cells.index.isin(latest_of(cells[cells["horizon"] >= lag]).index))
    return rows.loc[
        met | rows["judged"], [*_SAME_ORIGIN, "source", "forecast", "actual", "backtest", "judged"]
    ]


def _awaiting_its_first_sale(record: Record) -> Record:
    """An item whose forecast rests on another's history has so far sold nothing, and is added up as such."""
    if len(record.values) or record.row.last_period is None:
        return record
    return replace(record, first=record.row.last_period, values=np.zeros(1))


def _budgeted(
    context: ReviewContext, running: RunningSum, budgets: Mapping[int, Budget]
) -> tuple[SeriesOutlook, Budget] | None:
    amounts = [running.weights[i] * np.array(b.figures) for i, b in budgets.items() if i in running.weights]
    name = context.language.say("All {n} series with a budget", n=context.language.number(len(amounts), 0))
    outlook = running.outlook(name, context.settings.currency) if len(amounts) > 1 else None
    return (outlook, Budget("", np.sum(amounts, axis=0).tolist())) if outlook else None


def _volume(record: Record, first: int, periods: int) -> float:
    """A typical period's size, from before those under review unless the series is newer.

    Sized by the periods that are judged, the series that happened to sell little would make up class C, and
    it would seem over-forecast however good the forecasts were.
    """
    for start in (first - periods, first):
        actuals = record.actuals_at(np.arange(start, start + periods))
        if np.isfinite(actuals).any():
            return float(np.nanmean(np.abs(actuals)))
    return 0


def _members(context: ReviewContext, ids: Sequence[int]) -> pd.DataFrame:
    """A total would count its members twice, and a series that is not monitored is usually only a driver."""
    subjects = {i: context.subjects[i] for i in ids}
    once = counted_once(subjects)
    ranks = np.array([2 if i not in once else 0 if s.policy.monitor else 1 for i, s in subjects.items()])
    return units_of(subjects).assign(counted=ranks == ranks.min())


def _reached(lasts: Sequence[int]) -> int:
    """The newest period that a tenth of the series have reported, so that a few early ones set no pace."""
    return sorted(lasts, reverse=True)[(len(lasts) - 1) // 10]


def _in_batches(context: ReviewContext, ids: Sequence[int], forecasts_each: int) -> Iterator[list[Record]]:
    for batch in batches(context.connection, among(series.c.id, ids)):
        for some in chunks(batch, max(_FORECASTS_AT_ONCE // forecasts_each, 1)):
            yield load_records(context.connection, context.settings, some, context.scope.now)
