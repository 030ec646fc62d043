"""Adds shorter periods up to longer ones, and says which of those are complete."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from monitoring.charts.spec import Flags, Floats, Ints
from service.domain.aggregation import Aggregation
from service.domain.dataset import Dataset
from service.domain.periods import Calendar, Frequency

DAILY = (Frequency.DAILY, Frequency.BUSINESS_DAILY)
LONGEST_HOLIDAY = 3  # open days in a row, as from Good Friday to Easter Monday
_DENSE = 0.8  # of its open days have a row. Below that, a day without one is a day without sales
_SHORTEST_MONTH, _MONTH = 28, 30.44
_CLOSED_EVERYWHERE = (101, 1225)  # as month × 100 + day


@lru_cache(maxsize=1024)
def fits(fine: Calendar, coarse: Calendar) -> bool:
    """Whether `coarse` has longer periods, each made of whole periods of `fine`. Weeks fit no months."""
    if fine.frequency.scale.per_year <= coarse.frequency.scale.per_year:
        return False
    if fine.frequency in DAILY:
        return coarse.frequency not in DAILY
    if not coarse.frequency.within_a_day:
        coarse = replace(coarse, timezone=fine.timezone)
    first = coarse.at(date(2020, 1, 1))
    return all(fine.start(fine.at(start)) == start for start in map(coarse.start, range(first, first + 26)))


def days_of(calendar: Calendar, periods: Ints) -> Ints:
    """The first day of each period of a day or longer, counted from 1 January 1970."""
    return calendar.stamps(periods).astype("M8[D]").astype(np.int64)


def coarsened(
    figures: pd.Series, fine: Calendar, coarse: Calendar, how: Aggregation, feed: Ints | None = None
) -> pd.Series:
    """The complete periods of `coarse`. `figures` are indexed by period of `fine`, in order, without NaN.

    `feed` holds the periods in which any series of the same delivery has a figure.
    """
    if fine == coarse or figures.empty:
        return figures
    periods = figures.index.to_numpy(np.int64)
    owners = _holding(fine, coarse, periods)
    sums = added_by_period(owners, figures.to_numpy(), how)
    wanted = sums.index.to_numpy()
    if fine.frequency in DAILY:
        feed_days = None if feed is None else days_of(fine, feed)
        return sums[complete(days_of(fine, periods), coarse, wanted, feed_days)]
    reach = fine.frequency.scale.per_year // coarse.frequency.scale.per_year * 2
    around = np.arange(periods[0] - reach, periods[-1] + reach)
    return sums[~np.isin(wanted, _holding(fine, coarse, np.setdiff1d(around, periods)))]


def added_by_period(periods: Ints, values: Floats, how: Aggregation) -> pd.Series:
    """`periods` are in order, and name the period to which each value belongs."""
    starts = np.flatnonzero(np.diff(periods, prepend=periods[0] - 1))
    return pd.Series(how.of_runs(values, starts), periods[starts])


def complete(days: Ints, calendar: Calendar, periods: Ints, feed: Ints | None = None) -> Flags:
    """Whether each period has all the figures that it will get, given the `days`, in order, that have one.

    A series that sells only now and then is judged by its `feed`: the days on which any series has a row.
    """
    starts, ends, gaps = days_of(calendar, periods), days_of(calendar, periods + 1), np.diff(days)
    if len(gaps) and gaps.min() >= _SHORTEST_MONTH and np.median(gaps) < _MONTH + 1:
        counts = np.searchsorted(days, ends) - np.searchsorted(days, starts)
        return counts >= np.round((ends - starts) / _MONTH)
    span = np.arange(min(starts[0], days[0]), max(ends[-1], days[-1] + 1))
    has_row, inside = np.isin(span, days), (span >= days[0]) & (span <= days[-1])
    is_open = _open_weekdays(span[inside], has_row[inside])[span % 7]
    is_dense = has_row[is_open & inside].sum() >= _DENSE * max(inside[is_open].sum(), 1)
    if (not is_dense or len(days) <= LONGEST_HOLIDAY) and feed is not None and len(feed) > len(days):
        return complete(feed, calendar, periods)
    if not is_dense:
        return (days[0] - starts <= gaps.max()) & (ends - 1 - days[-1] < gaps.max())
    lacking = _lacking(span[is_open], has_row[is_open], inside[is_open])
    return np.searchsorted(lacking, starts) == np.searchsorted(lacking, ends)


def run_lengths(holds: Flags) -> Ints:
    """For each element, the length of the run of true ones that it belongs to, or 0."""
    runs = np.cumsum(~holds)
    return np.where(holds, np.bincount(runs, holds)[runs], 0).astype(np.int64)


def _open_weekdays(span: Ints, has_row: Flags) -> Flags:
    """By `day % 7`. One that has not come round yet counts as open."""
    rows, weeks = np.bincount(span % 7, has_row, 7), np.bincount(span % 7, minlength=7)
    shares = np.divide(rows, weeks, out=np.ones(7), where=weeks > 0)
    return shares >= shares.max() / 2


def _lacking(open_days: Ints, has_row: Flags, inside: Flags) -> Ints:
    """The days without a row, less those on which the business was probably closed."""
    stamps = open_days.astype("M8[D]")
    months = stamps.astype("M8[M]")
    dates = (months.astype(np.int64) % 12 + 1) * 100 + (stamps - months).astype(np.int64) + 1
    absent = ~has_row & inside
    years_open, years_closed = (np.bincount(dates, its)[dates] for its in (has_row, absent))
    every_year = (years_closed - absent > years_open) | np.isin(dates, _CLOSED_EVERYWHERE)
    short = absent & (run_lengths(absent) <= LONGEST_HOLIDAY)
    closures = np.count_nonzero(np.diff(short.astype(int), prepend=0) == 1)
    never_closes = closures <= 1 and np.ptp(open_days[inside]) > 365  # so that one gap is a lost delivery
    return open_days[~has_row & ~every_year & (~short | never_closes)]


def _holding(fine: Calendar, coarse: Calendar, periods: Ints) -> Ints:
    stamps = fine.stamps(periods)
    if fine.frequency.within_a_day and not coarse.frequency.within_a_day:
        instants = pd.DatetimeIndex(stamps.astype("M8[s]"), tz="UTC")
        stamps = instants.tz_convert(fine.timezone).tz_localize(None).to_numpy()
    return coarse.periods(stamps)


def complete_sums(days: pd.DataFrame, calendar: Calendar, feed: Ints) -> pd.Series:
    """By period, from one series' rows as in `Dataset.days`, in order of time."""
    how = Aggregation(days["aggregation"].iloc[-1])
    sums = added_by_period(days["period"].to_numpy(np.int64), days["value"].to_numpy(), how)
    return sums[complete(days["day"].to_numpy(np.int64), calendar, sums.index.to_numpy(), feed)]


def only_complete(dataset: Dataset) -> Dataset:
    """Without the actuals that were added up from only some of their period's days."""
    if dataset.days is None:
        return dataset
    feed, partial = np.unique(dataset.days["day"]), set()
    for name, days in dataset.days.groupby("series", observed=True):
        whole = complete_sums(days, dataset.calendars[str(name)], feed).index
        partial |= {(name, period) for period in np.setdiff1d(days["period"], whole).tolist()}
    keys = pd.MultiIndex.from_frame(dataset.actuals[["series", "period"]])
    return replace(dataset, actuals=dataset.actuals[~keys.isin(partial)], days=None) if partial else dataset
