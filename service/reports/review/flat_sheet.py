"""The one sheet to make pivot tables from: a row for each item, period, source and lag."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache

import pandas as pd

from service.domain.enums import OWN_SOURCE
from service.reports.review.fleets import Fleet
from service.reports.review.measures import abc_classes
from service.reports.review.pieces import ColumnType, Sheet
from service.reports.review.scope import ReviewContext, date_of
from service.reports.terms import capitalised, source_name

_ROOM = 2  # some hundreds of items, with a year of plans at three lags, then fit a mailed workbook
_COLUMNS = ["series_id", "period", "horizon", "source", "judged", "backtest", "forecast", "actual"]


def flat_sheet(context: ReviewContext, fleets: Sequence[Fleet]) -> Sheet:
    """Totals are left out, since a pivot table would count them with their members."""
    say = context.language.say
    tags = sorted({tag for subject in context.subjects.values() for tag in subject.groups})
    amounts = [say("Forecast"), say("Actual"), say("Actual minus forecast"), say("Missed by")]
    priced = any(subject.policy.unit_value for subject in context.subjects.values())
    money = context.settings.currency or say("money")
    in_money = [say("{title}, in {unit}", title=name, unit=money) for name in amounts]
    item = [say("Item"), say("Description"), *map(capitalised, tags), say("ABC class"), say("Unit")]
    columns = [
        *((name, ColumnType.TEXT) for name in (*item, say("Year"))),
        (say("Period"), ColumnType.DATE),
        (say("Lag"), ColumnType.COUNT),
        *((name, ColumnType.TEXT) for name in (say("Source"), say("In the review"), say("Backtest"))),
        *((name, ColumnType.AMOUNT) for name in (*amounts, *(in_money if priced else ()))),
    ]
    rows = (row[: len(columns)] for fleet in fleets for row in _rows(context, fleet, tags))
    return Sheet(say("All figures"), columns, rows, _ROOM)


def _rows(context: ReviewContext, fleet: Fleet, tags: Sequence[str]) -> Iterator[Sequence[object]]:
    language, calendar, classes = context.language, fleet.calendar, abc_classes(fleet).to_dict()

    @cache
    def item(series_id: int) -> tuple[object, ...]:
        subject = context.subjects[series_id]
        name = context.name(series_id) if subject.is_total else subject.name
        return name, subject.description, *map(subject.groups.get, tags), classes.get(series_id), subject.unit

    @cache
    def when(period: int) -> tuple[object, ...]:
        return language.year(calendar, calendar.year_of(period)), date_of(calendar, period)

    rows = pd.concat([_past(fleet), *_coming(context, fleet)]).sort_values(_COLUMNS[:4], kind="stable")
    names = {source: source_name(source, language) for source in rows["source"].unique()}
    for i, period, lag, source, judged, backtest, forecast, actual in rows.itertuples(index=False):
        price = context.subjects[i].policy.unit_value or math.nan
        units = forecast, actual, actual - forecast, abs(actual - forecast)
        labels = lag, names[source], bool(judged), bool(backtest)
        yield (*item(i), *when(period), *labels, *units, *(price * n for n in units))


def _past(fleet: Fleet) -> pd.DataFrame:
    """A plan that was made only for sums of items is listed for those."""
    rows, key = fleet.every_lag, ["series_id", "source"]
    counted = pd.MultiIndex.from_frame(fleet.latest.loc[fleet.latest["counted"], key].drop_duplicates())
    wanted = rows["series_id"].isin(fleet.counted.index) | pd.MultiIndex.from_frame(rows[key]).isin(counted)
    return rows.loc[wanted, _COLUMNS]


def _coming(context: ReviewContext, fleet: Fleet) -> Iterator[pd.DataFrame]:
    """The recommended and final figures are listed for the periods that have a plan or an override."""
    say, ahead = context.language.say, fleet.ahead
    decided = ahead[ahead[["plan", "override"]].notna().any(axis=1).groupby(ahead["period"]).transform("any")]
    for source, rows, column in (
        (OWN_SOURCE, ahead, "forecast"),
        (say("Plan"), ahead, "plan"),
        (say("Recommended"), decided, "recommended"),
        (say("Final"), decided, "final"),
    ):
        named = rows.assign(source=source, forecast=rows[column], horizon=rows["period"] - fleet.last)
        yield named.assign(judged=False, backtest=False, actual=math.nan).dropna(subset="forecast")[_COLUMNS]
