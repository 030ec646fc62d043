"""Loads what is stored about a batch of series, as arrays."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Row, Select, Table, func, select

from forecasting.model import STOCK_OUT, Floats
from monitoring.charts.prior import Peers
from service.domain.dataset import groups_among
from service.domain.drivers import EventIndex
from service.domain.enums import OWN_SOURCE
from service.domain.histories import Dated, drivers_from, spread_out
from service.domain.lives import NEVER
from service.domain.periods import Calendar
from service.settings.policy import Policy
from service.settings.schema import Settings
from service.settings.subject import Subject
from service.store import tables
from service.store.bulk import among, read_columns
from service.store.deadlines import grace
from service.store.drivers import standing_events
from service.store.series import calendar_of, rolled_from
from service.store.settling import Settling

Ints = NDArray[np.int64]
_SERIES_AT_ONCE = 1000
_ACTUALS_AT_ONCE = 500_000
MODELS_THAT_USE_SOURCES = ("combination", "compete")


@dataclass(frozen=True)
class Issued:
    """One source's forecasts. Where two have the same horizon and period, the later is the newer edition."""

    horizons: Ints
    periods: Ints
    editions: Ints
    values: Floats


@dataclass(frozen=True)
class Record:
    """One series. `values` holds its final actuals from period `first`; `given` adds figures to date."""

    row: Row  # of the table `series`
    calendar: Calendar
    policy: Policy
    first: int
    values: Floats
    given: Floats
    reported: int  # where an absent row means no sales: the latest period that any series has reported
    forecasts: Mapping[str, Issued]
    cadences: Mapping[str, Row]  # rows of `sources`
    events: Sequence[Row]
    peers: Mapping[tuple[str, str], Peers]  # of the whole fleet, by frequency and source
    settles_at: datetime | None = field(default=None, kw_only=True)  # if its next actual has come, and waits
    drivers: Mapping[str, Floats] = field(
        default_factory=dict
    )  # from `first`, out of files and lists of events
    own: Record | None = None  # the series by itself, where this holds other items' history too
    inherited_until: int = NEVER  # the last period that holds any of that

    @property
    def retired(self) -> bool:
        """Whether it has left the plan, and is kept only for its past."""
        ends = self.row.ends
        return ends is not None and (ends == NEVER or bool(self.row.restated) or self.last >= ends)

    @cached_property
    def id(self) -> int:
        return int(self.row.id)

    @property
    def name(self) -> str:
        return str(self.row.name)

    @property
    def subject(self) -> Subject:
        return Subject(
            self.name, self.calendar, self.policy, self.row.members is not None, members=rolled_from(self.row)
        )

    @property
    def last(self) -> int:
        return self.first + len(self.values) - 1

    @property
    def stock_outs(self) -> list[int]:
        if STOCK_OUT not in self.drivers:
            return []
        return [self.first + int(time) for time in np.flatnonzero(self.drivers[STOCK_OUT] > 0)]

    @property
    def explained(self) -> list[int]:
        """The periods whose errors say nothing of a forecast: a planner explained them, or stock ran out."""
        periods = [period for event in self.events for period in range(event.period, event.through + 1)]
        return periods + [e.to_period for e in self.events if e.to_period is not None] + self.stock_outs

    def actuals_at(self, periods: Ints) -> Floats:
        places = periods - self.first
        inside = (places >= 0) & (places < len(self.values))
        return np.append(self.values, np.nan)[np.where(inside, places, -1)]


def batches(connection: Connection, *conditions: Any) -> list[list[int]]:
    """The ids of the matching series, in groups that fit in memory."""
    groups: list[list[int]] = []
    size = 0
    query = select(tables.series.c.id, tables.series.c.actuals).where(*conditions).order_by("id")
    for series_id, actuals in connection.execute(query):
        if not groups or len(groups[-1]) >= _SERIES_AT_ONCE or size >= _ACTUALS_AT_ONCE:
            groups.append([])
            size = 0
        groups[-1].append(series_id)
        size += actuals
    return groups


def load_records(
    connection: Connection,
    settings: Settings,
    ids: Sequence[int],
    now: datetime,
    every_horizon: bool = False,
    with_forecasts: bool = True,
) -> list[Record]:
    """Only the forecasts that the charts and the model need come along, unless `every_horizon` is set."""
    rows = connection.execute(
        select(tables.series).where(among(tables.series.c.id, ids)).order_by("id")
    ).all()
    policies = {row.id: settings.policy(row.name, row.tags) for row in rows}
    stored = dict(_actuals(connection, ids))
    forecasts = _forecasts(connection, policies, every_horizon) if with_forecasts else defaultdict(dict)
    cadences = rows_by_series(connection, tables.sources, ids)
    events = rows_by_series(connection, tables.events, ids)
    columns, listed = _drivers(connection, ids), EventIndex(standing_events(connection))
    peers = {(row[0], row[1]): Peers(*row[2:]) for row in connection.execute(select(tables.peers))}
    settling = Settling(connection, rows, now)
    frontier = cache(lambda calendar: _frontier(connection, calendar))
    records = []
    for row in rows:
        calendar, policy = calendar_of(row), policies[row.id]
        final = settling.last_final(row, calendar, policy)
        first, values, given = _laid_out(stored.get(row.id), final)
        reported = frontier(calendar) if policy.absent_is_zero else first
        if policy.absent_is_zero and len(values):
            settled = min(reported, final, calendar.last_ended(now - grace(calendar, policy)))
            count = max(settled - first + 1, len(values))  # a figure to date that was never resent stands
            values = np.nan_to_num(np.pad(given[:count], (0, max(count - len(given), 0))))
        if row.ends is not None:
            values, given = _until_its_end(row, first, values, given)
        by_source = {cadence.source: cadence for cadence in cadences[row.id]}
        span, its_events = range(first, first + len(values)), listed.of(row.name, groups_among(policy.tags))
        drivers = drivers_from(columns[row.id], its_events, calendar, span, policy.horizon) if span else {}
        known = (forecasts[row.id], by_source, events[row.id], peers, drivers)
        records.append(
            Record(
                row,
                calendar,
                policy,
                first,
                values,
                given,
                reported,
                *known,
                settles_at=settling.due(row, calendar, policy, final),
            )
        )
    return records


def rows_by_series(
    connection: Connection, source: Table | Select, ids: Sequence[int]
) -> defaultdict[int, list[Row]]:
    query = select(source).order_by(*source.primary_key.columns) if isinstance(source, Table) else source
    grouped = defaultdict(list)
    for row in connection.execute(query.where(among(query.selected_columns.series_id, ids))):
        grouped[row.series_id].append(row)
    return grouped


def _actuals(connection: Connection, ids: Sequence[int]) -> Iterator[tuple[int, dict[str, NDArray[Any]]]]:
    table = tables.actuals
    query = select(table.c.series_id, table.c.period, table.c.import_id, table.c.value, table.c.early)
    for (series_id,), part in _runs(connection, query.where(among(table.c.series_id, ids)), table, 1):
        latest = np.append(np.diff(part["period"]) != 0, True)
        yield series_id, {name: column[latest] for name, column in part.items()}


def _drivers(connection: Connection, ids: Sequence[int]) -> defaultdict[int, dict[str, Dated]]:
    table = tables.drivers
    found: defaultdict[int, dict[str, Dated]] = defaultdict(dict)
    for (series_id, driver), part in _runs(
        connection, select(table).where(among(table.c.series_id, ids)), table, 2
    ):
        latest = np.append(np.diff(part["period"]) != 0, True)
        found[series_id][driver] = part["period"][latest], part["value"][latest]
    return found


def _laid_out(stored: Mapping[str, NDArray[Any]] | None, ended: int) -> tuple[int, Floats, Floats]:
    """A figure that came before its period ended is final only once a later period has been reported."""
    if stored is None:
        return 0, np.empty(0), np.empty(0)
    periods, imports = stored["period"], stored["import_id"]
    overtaken = imports < np.maximum.accumulate(imports[::-1])[::-1]
    final = periods[(periods <= ended) & (~stored["early"] | overtaken)]
    first = int(periods[0])
    given = spread_out(periods, stored["value"], first, int(periods[-1]))
    return first, given[: final[-1] - first + 1 if len(final) else 0], given


def _until_its_end(row: Row, first: int, values: Floats, given: Floats) -> tuple[Floats, Floats]:
    """Less the zeros that follow it. What is still sold off counts, unless its successor has that too."""
    sold = 0 if row.restated else np.flatnonzero(np.nan_to_num(given)).max(initial=-1) + 1
    count = max(row.ends - first + 1, sold)
    return values[:count], given[:count]


def _frontier(connection: Connection, calendar: Calendar) -> int:
    """The latest period that any series on this calendar has reported."""
    series = tables.series
    alike = (series.c.frequency == calendar.frequency) & (series.c.anchor == calendar.anchor)
    return connection.scalar(select(func.max(series.c.newest_period)).where(alike)) or -(2**31)


def _forecasts(
    connection: Connection, policies: Mapping[int, Policy], every_horizon: bool
) -> defaultdict[int, dict[str, Issued]]:
    table, sources = tables.forecasts, tables.sources
    columns = select(*table.primary_key.columns, table.c.value)
    chosen = {horizon for policy in policies.values() for horizon in policy.horizons}
    own = columns.where(among(table.c.series_id, policies), table.c.source == OWN_SOURCE)
    same_source = (sources.c.series_id == table.c.series_id) & (sources.c.source == table.c.source)
    users = columns.join_from(sources, table, same_source).where(among(sources.c.series_id, policies))
    if not every_horizon:
        own = own.where(among(table.c.horizon, {1, *chosen}))
        if not any(policy.model in MODELS_THAT_USE_SOURCES for policy in policies.values()):
            users = users.where(
                table.c.horizon < sources.c.shortest + sources.c.step + max(chosen, default=0)
            )
    found: defaultdict[int, dict[str, Issued]] = defaultdict(dict)
    for query in (users, own):
        for (series_id, source), part in _runs(connection, query, table, 2):
            found[series_id][source] = Issued(part["horizon"], part["period"], part["edition"], part["value"])
    return found


def _runs(
    connection: Connection, query: Select, table: Table, keys: int
) -> Iterator[tuple[tuple[Any, ...], dict[str, NDArray[Any]]]]:
    """The result cut wherever one of its first `keys` columns changes."""
    columns = read_columns(connection, query.order_by(*table.primary_key.columns))
    key_columns, count = list(columns.values())[:keys], len(columns["series_id"])
    if not count:
        return
    cuts = np.flatnonzero(np.any([column[1:] != column[:-1] for column in key_columns], axis=0)) + 1
    for start, end in zip([0, *cuts], [*cuts, count], strict=True):
        key = tuple(column[start : start + 1].tolist()[0] for column in key_columns)
        yield key, {name: column[start:end] for name, column in columns.items()}
