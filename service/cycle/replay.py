"""Feeds a dataset to the cycle period by period, as if it had arrived live."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime, time
from functools import cache
from itertools import takewhile

import pandas as pd
from sqlalchemy import select

from service.cycle.cycle import Mode, Outcome, run_cycle
from service.domain.dataset import Dataset
from service.domain.periods import Calendar, Frequency
from service.domain.snapshots import dated
from service.runtime.progress import progress
from service.store.importing import Channel, Parcel, store
from service.store.installation import Installation
from service.store.journal import Actor
from service.store.tables import series

_MOST_CYCLES = 168  # a week of hours; longer replays of such data go a day at a time, as it is judged


def replay(
    installation: Installation,
    dataset: Dataset,
    name: str,
    actor: Actor,
    *,
    start: date | None = None,
    stop: date | None = None,
    reviews: bool = False,
) -> tuple[int, Outcome]:
    """How many cycles had work, and what they did.

    What came before `start`, or before a series was last fed, comes in one piece.
    """
    with installation.database.reading() as connection:
        fed: dict[str, datetime | None] = dict(
            connection.execute(select(series.c.name, series.c.fed_at)).all()
        )
    earliest = {
        name: max(
            filter(None, (fed.get(name), calendar.end(calendar.at(start) - 1) if start else None)),
            default=None,
        )
        for name, calendar in dataset.calendars.items()
    }
    last_wanted = max(c.end(c.at(stop)) for c in set(dataset.calendars.values())) if stop else actor.at
    by_day = _many_hours(dataset, earliest, last_wanted)
    arriving = _deliveries(dated(dataset), earliest, actor.at, by_day)
    deliveries = list(takewhile(lambda delivery: delivery[0] <= last_wanted, arriving))
    cycles, done = 0, Outcome()
    for now, part in progress(deliveries, "Replaying", len(deliveries)):
        with installation.database.writing() as connection:
            store(connection, part, Parcel(name, Channel.REPLAY), Actor(actor.who, now))
        outcome = run_cycle(installation, now, Mode(live=False, reviews=reviews, eager=True))
        cycles, done = cycles + bool(outcome.series), done + outcome
    return cycles, done


def _many_hours(dataset: Dataset, earliest: dict[str, datetime | None], last: datetime) -> bool:
    """Whether a series with many periods a day would take more than `_MOST_CYCLES`."""
    for name, periods in dataset.actuals.groupby("series", observed=True)["period"]:
        calendar, first = dataset.calendars[str(name)], earliest[str(name)]
        wanted = periods.between(calendar.at(first) if first else periods.min(), calendar.at(last))
        if calendar.frequency.within_a_day and wanted.sum() > _MOST_CYCLES:
            return True
    return False


def _deliveries(
    dataset: Dataset, earliest: dict[str, datetime | None], real_now: datetime, by_day: bool
) -> Iterator[tuple[datetime, Dataset]]:
    """An actual arrives when its period ends, or on its `known_on`; a forecast when its origin ends."""

    @cache
    def end(calendar: Calendar, period: int) -> datetime:
        if not by_day or not calendar.frequency.within_a_day:
            return calendar.end(period)
        days = Calendar(Frequency.DAILY, 0, calendar.timezone)
        return days.end(days.at(calendar.start(period)))

    def by_arrival(frame: pd.DataFrame, column: str) -> dict[datetime, pd.DataFrame]:
        published = frame["known_on"] if "known_on" in frame else [None] * len(frame)
        arrivals = []
        for name, period, known_on in zip(frame["series"], frame[column], published, strict=True):
            arrival = end(dataset.calendars[name], period)
            if not pd.isna(known_on):
                arrival = max(arrival, datetime.combine(pd.Timestamp(known_on).date(), time(), UTC))
            arrivals.append(min(max(arrival, earliest[name] or arrival), real_now))
        return {moment.to_pydatetime(): part for moment, part in frame.groupby(pd.DatetimeIndex(arrivals))}

    actuals, forecasts = by_arrival(dataset.actuals, "period"), by_arrival(dataset.forecasts, "origin")
    for now in sorted({*actuals, *forecasts}):
        parts = actuals.get(now, dataset.actuals[:0]), forecasts.get(now, dataset.forecasts[:0])
        calendars = {name: dataset.calendars[name] for part in parts for name in part["series"].unique()}
        yield now, replace(dataset, calendars=calendars, actuals=parts[0], forecasts=parts[1])
