"""Finds the items that have stopped, and the likely reason: a new code, their end, or a stock-out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache

import numpy as np
from sqlalchemy import Connection, Row, exists, func, select

from service.domain.alerts import Finding
from service.domain.cadence import periods_a_month
from service.domain.lives import Question
from service.domain.periods import Calendar
from service.evaluation.successors import Item, successors_of
from service.intake.codes import Catalogue, code_of
from service.settings.schema import Settings
from service.store.bulk import among
from service.store.lives import sale
from service.store.records import Record, load_records
from service.store.series import calendar_of
from service.store.tables import actuals, series

LONG = 3  # months of silence that no late file or stock-out is likely to explain
_FEWEST_OTHERS = 3  # codes in its file, from which on one month's absence says something
_MOST = 2 / 3  # of those, which must have gone on
_CHANCE = 0.01  # of so long a gap, for an item whose files often leave it out
_FEWEST_SOLD, _STEADY = 8, 2.5  # a steady seller's mean: in units, and in standard deviations
_FEWEST_PERIODS = 6


@dataclass(frozen=True)
class Silence:
    series_id: int  # the largest of its series
    finding: Finding
    impact: float  # what it would have sold meanwhile, in money if it has a price
    absent: bool  # its rows are missing, rather than zero


def month_of(calendar: Calendar) -> int:
    """In periods, and at least one."""
    return max(round(periods_a_month(calendar.frequency)), 1)


def load_sellers(connection: Connection) -> list[Row]:
    """The series that have sold and are still in the plan, with `first_sale` and `last_sale`.

    `patchy` marks those with zeros shortly before their last sale.
    """
    sales = sale(last=False).label("first_sale"), sale(last=True).label("last_sale")
    live = series.c.members.is_(None), series.c.ends.is_(None), series.c.newest_period.is_not(None)
    rows = select(series, *sales).where(*live).subquery()
    lately = actuals.c.period.between(rows.c.last_sale - _FEWEST_PERIODS, rows.c.last_sale - 1)
    patchy = exists().where(actuals.c.series_id == rows.c.id, lately, actuals.c.value == 0)
    query = select(rows, patchy.label("patchy")).where(rows.c.last_sale.is_not(None))
    return list(connection.execute(query.order_by(rows.c.id)))


def find_silences(
    connection: Connection, settings: Settings, sellers: Sequence[Row], now: datetime
) -> Iterator[Silence]:
    by_calendar = defaultdict(list)
    for row in sellers:
        by_calendar[calendar_of(row)].append(row)
    for calendar, rows in by_calendar.items():
        yield from _Fleet(connection, settings, calendar, rows, now).silences()


class _Fleet:
    def __init__(
        self, connection: Connection, settings: Settings, calendar: Calendar, rows: list[Row], now: datetime
    ) -> None:
        self.connection, self.settings, self.now, self.catalogue = connection, settings, now, Catalogue(rows)
        self.month, self.year = month_of(calendar), max(calendar.frequency.scale.per_year, _FEWEST_PERIODS)
        self.newest = max(row.newest_period for row in rows)
        self.silent: set[int] = set()
        self.companions = cache(self._companions)
        self.has_gone_on = cache(self._has_gone_on)

    def silences(self) -> Iterator[Silence]:
        suspects = {row.id: since for row in self.catalogue.rows.values() if (since := self._since(row))}
        stopped = defaultdict(list)
        for record in self._load(list(suspects)):
            if record.policy.monitor and self._is_unusual(record, suspects[record.id]):
                stopped[code_of(record.row), suspects[record.id]].append(record)
        items = [self._item(code, since, records) for (code, since), records in stopped.items()]
        successors = successors_of(items, self._newcomers(items), LONG * self.month) if items else {}
        self.silent = {record.id for item in items for record in item.records}
        for item in items:
            if item in successors or self._is_left_behind(item):
                yield from self._worded(item, successors.get(item, ""))

    def _load(self, ids: Sequence[int]) -> list[Record]:
        return (
            load_records(self.connection, self.settings, ids, self.now, with_forecasts=False) if ids else []
        )

    def _is_absent(self, row: Row) -> bool:
        return bool(row.newest_period + self.month <= self.newest)

    def _since(self, row: Row) -> int | None:
        """The first silent period, if it has been silent for a month, and for no more than a year."""
        if row.last_sale < self.newest - self.year:
            return None
        if row.last_sale + self.month <= row.newest_period and not row.patchy:
            return int(row.last_sale + 1)
        return int(row.newest_period + 1) if self._is_absent(row) else None

    def _is_unusual(self, record: Record, since: int) -> bool:
        if set(record.explained).issuperset(range(since, self.newest + 1)):
            return False
        before = record.actuals_at(np.arange(max(since - self.year, record.first), since))
        if since <= record.last:
            steady = before.mean() >= max(_FEWEST_SOLD, _STEADY * before.std()) and before.min() > 0
            return len(before) >= _FEWEST_PERIODS and bool(steady)
        return len(before) > 1 and bool(np.isnan(before).mean() ** (self.newest - since + 1) < _CHANCE)

    def _item(self, code: str, since: int, records: Sequence[Record]) -> Item:
        """With those of its other regions that are as silent, though it says less of them."""
        rows = self.catalogue.named(code)
        silent = [row.id for row in rows if row.last_sale < since]
        whole = len(silent) == len(rows)
        return Item(
            code, since, tuple(self._load(silent) if whole and silent[len(records) :] else records), whole
        )

    def _newcomers(self, stopped: Sequence[Item]) -> list[Item]:
        """Codes that began to sell of late, or came with their history in a file later than the others'."""
        earliest = min(item.since for item in stopped) - LONG * self.month
        first_import = select(func.min(actuals.c.import_id)).where(actuals.c.series_id == series.c.id)
        last_seen = min(self._import_of(item.records[0].row) for item in stopped)
        later = series.c.id > min(record.id for item in stopped for record in item.records)
        query = select(series.c.id).where(later, first_import.scalar_subquery() > last_seen)
        fresh = set(self.connection.scalars(query))
        rows = self.catalogue.rows
        new = [
            i
            for i, row in rows.items()
            if (row.first_sale >= earliest or i in fresh) and not self._since(row)
        ]
        by_code = defaultdict(list)
        for record in self._load(new):
            by_code[code_of(record.row)].append(record)
        return [
            Item(code, min(rows[r.id].first_sale for r in its), tuple(its), restates=its[0].id in fresh)
            for code, its in by_code.items()
        ]

    def _is_left_behind(self, item: Item) -> bool:
        """Whether the rest of its file has gone on. A whole region or family that is missing is only late."""
        record, until = item.records[0], item.since + self.month - 1
        came, moved, codes = self.companions(self._import_of(record.row), record.row.newest_period, until)
        others = len(came) - sum(one.id in came for one in item.records)
        few = len(codes) - (item.code in codes) < _FEWEST_OTHERS
        if not moved or moved < _MOST * others or (few and not (self._is_long(item) and _is_gone(item))):
            return False
        groups = (tag for tag in record.subject.groups.items() if tag[1] != item.code)
        return all(self.has_gone_on(tag, until) for tag in groups)

    def _import_of(self, row: Row) -> int:
        """The one that brought its newest actual."""
        query = select(func.min(actuals.c.import_id)).filter_by(series_id=row.id, period=row.newest_period)
        return self.connection.scalar(query) or 0

    def _companions(self, import_id: int, period: int, until: int) -> tuple[set[int], int, set[str]]:
        """The series that came with that actual, how many have gone on to `until`, and their codes."""
        came = select(actuals).filter_by(series_id=series.c.id, period=period, import_id=import_id).exists()
        ids = self.connection.scalars(
            select(series.c.id).where(among(series.c.id, self.catalogue.rows), came)
        )
        rows = [self.catalogue.rows[i] for i in ids]
        moved = sum(row.newest_period >= until and row.id not in self.silent for row in rows)
        return {row.id for row in rows}, moved, set(map(code_of, rows))

    def _has_gone_on(self, tag: tuple[str, str], until: int) -> bool:
        """True too of a group of one code, which says no more than the item does."""
        rows = [row for row in self.catalogue.rows.values() if row.tags.get(tag[0]) == tag[1]]
        return any(row.newest_period >= until for row in rows) or len(set(map(code_of, rows))) < 2

    def _is_long(self, item: Item) -> bool:
        return self.newest - item.since + 1 >= LONG * self.month

    def _worded(self, item: Item, successor: str) -> Iterator[Silence]:
        """An end that concerns only some regions of a code is a question about each of those."""
        ended = _is_gone(item) or self._is_long(item)
        likely = Question.SUPERSEDED if successor else Question.DISCONTINUED if ended else Question.STOCK_OUT
        together = item.whole or (likely is Question.STOCK_OUT and len(item.records) > 1)
        for records in [item.records] if together else [(record,) for record in item.records]:
            levels = {record.id: item.level_of(record) for record in records}
            worth = sum(levels[record.id] * (record.policy.unit_value or 1) for record in records)
            periods, level = self.newest - item.since + 1, sum(levels.values())
            finding = Finding(
                likely,
                item.since,
                self.newest,
                periods,
                size=-level,
                low=-level,
                high=-level,
                percent=-100,
                actual=None if _is_gone(item) else 0,
                expected=level,
                code=item.code if together else records[0].name,
                items=sorted(levels),
                successor=successor,
            )
            yield Silence(max(levels, key=levels.__getitem__), finding, abs(worth) * periods, _is_gone(item))


def _is_gone(item: Item) -> bool:
    """Whether the files no longer list it. If they do, it is with zeros."""
    return all(record.last < item.since and not record.policy.absent_is_zero for record in item.records)
