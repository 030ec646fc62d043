"""Keeps the drivers that stood beside a series' values, and the lists of dated events."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, Row, select

from service.domain.dataset import PRICE_DRIVER, UNIT_VALUE, Dataset, groups_among
from service.domain.drivers import EventIndex, Events, ListedEvent
from service.store.bulk import among, insert_all
from service.store.tables import drivers, imports, listed_events, series

if TYPE_CHECKING:
    import pandas as pd


def given_drivers(connection: Connection, dataset: Dataset, ids: Mapping[str, int]) -> list[pd.DataFrame]:
    """Those of the dataset, and its steady prices where earlier files had prices that changed."""
    found = [] if dataset.drivers is None else [dataset.drivers.drop(columns="line")]
    prices = {name: tags[UNIT_VALUE] for name, tags in dataset.tags.items() if UNIT_VALUE in tags}
    for frame in found:
        changing = set(frame["series"][frame["driver"] == PRICE_DRIVER].unique())
        prices = {name: price for name, price in prices.items() if name not in changing}
    if prices and len(dataset.actuals):
        theirs = among(drivers.c.series_id, (ids[name] for name in prices)), drivers.c.driver == PRICE_DRIVER
        priced = set(connection.scalars(select(drivers.c.series_id).where(*theirs).distinct()))
        steady = {name: float(price) for name, price in prices.items() if ids[name] in priced}
        rows = dataset.actuals.loc[dataset.actuals["series"].isin(steady), ["series", "period"]]
        values = rows["series"].astype(str).map(steady)
        found.append(rows.assign(driver=PRICE_DRIVER, value=values).drop_duplicates())
    return found


def standing_events(connection: Connection, *conditions: Any) -> list[ListedEvent]:
    query = select(listed_events).join(imports, imports.c.id == listed_events.c.import_id).where(*conditions)
    rows = connection.execute(query.order_by(*listed_events.primary_key.columns))
    return [event for event, is_on in {_event(row): row.is_on for row in rows}.items() if is_on]


def keep_events(
    connection: Connection, events: Events, import_id: int, name: str, now: datetime, counts: Counter[str]
) -> set[int]:
    """Stores what is new, and returns the series that it may concern.

    A list that comes again under its name calls off the coming events that it has lost. Past ones stay.
    """
    if not events:
        return set()
    zone = ZoneInfo(connection.scalar(select(series.c.timezone).limit(1)) or "UTC")
    coming = listed_events.c.first > now.astimezone(zone).replace(tzinfo=None)
    listed = dict.fromkeys(standing_events(connection, imports.c.name == name, coming), False) | dict(events)
    standing = set(standing_events(connection))
    new = {event: is_on for event, is_on in listed.items() if is_on != (event in standing)}
    rows = [
        vars(event) | {"import_id": import_id, "number": number, "is_on": is_on}
        for number, (event, is_on) in enumerate(new.items())
    ]
    insert_all(connection, listed_events, rows)
    concerned, strays = _concerned(connection, new)
    counts["events"] += sum(new.values())
    counts["events_off"] += len(new) - sum(new.values())
    counts["events_astray"] += sum(new[event] for event in strays)
    return concerned


def forget_drivers(connection: Connection, import_id: int) -> set[int]:
    """Takes back an import's drivers and events, and returns the series that they may have concerned."""
    its_drivers, its_events = drivers.c.import_id == import_id, listed_events.c.import_id == import_id
    touched = set(connection.scalars(select(drivers.c.series_id).where(its_drivers).distinct()))
    events = [_event(row) for row in connection.execute(select(listed_events).where(its_events))]
    connection.execute(drivers.delete().where(its_drivers))
    connection.execute(listed_events.delete().where(its_events))
    return touched | _concerned(connection, events)[0]


def _concerned(connection: Connection, events: Collection[ListedEvent]) -> tuple[set[int], set[ListedEvent]]:
    """The series to wake, and the events that name nothing. Rules may add to any group, so that wakes all."""
    if not events:
        return set(), set()
    index, rows = (
        EventIndex(events),
        connection.execute(select(series.c.id, series.c.name, series.c.tags)).all(),
    )
    by_name = {row.id: index.of(row.name, {}) for row in rows}
    if not _without(events, by_name.values()):
        return {number for number, its in by_name.items() if its}, set()
    return set(by_name), _without(events, (index.of(row.name, groups_among(row.tags)) for row in rows))


def _without(events: Iterable[ListedEvent], found: Iterable[list[ListedEvent]]) -> set[ListedEvent]:
    return set(events).difference(*found)


def _event(row: Row) -> ListedEvent:
    return ListedEvent(tuple(map(tuple, row.key)), row.driver, row.first, row.last)
