"""Lists of dated events, and the drivers that they and a file's columns give each series."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import TYPE_CHECKING

from service.domain.item_lists import Tags, parts_of_name, plain_code
from service.domain.periods import Calendar

if TYPE_CHECKING:
    from forecasting.model import Floats


@dataclass(frozen=True)
class ListedEvent:
    """A promotion, a stock-out or the like, between two inclusive local times."""

    key: tuple[tuple[str, str], ...]  # the headings and cells that name its item or group; none for all
    driver: str
    first: datetime
    last: datetime


Events = Mapping[ListedEvent, bool]  # False for one that is called off


class EventIndex:
    """An event concerns each series that has all the cells of its key, in its name or among its groups."""

    def __init__(self, events: Iterable[ListedEvent]) -> None:
        self._by_cell: dict[str | None, list[ListedEvent]] = {}
        for event in events:
            self._by_cell.setdefault(plain_code(event.key[0][1]) if event.key else None, []).append(event)

    def of(self, name: str, groups: Tags) -> list[ListedEvent]:
        if not self._by_cell:
            return []
        by_tag = {tag.casefold(): plain_code(value) for tag, value in groups.items()}
        cells = parts_of_name(name) | set(by_tag.values())
        return [
            event
            for cell in (None, *cells)
            for event in self._by_cell.get(cell, ())
            if all(
                plain_code(value) in ({by_tag[heading], plain_code(name)} if heading in by_tag else cells)
                for heading, value in event.key
            )
        ]


def with_events(
    drivers: Mapping[str, Floats], events: Iterable[ListedEvent], calendar: Calendar, first: int, last: int
) -> dict[str, Floats]:
    """The drivers from period `first` to `last` at most. An event puts 1 in each period that it touches."""
    import numpy as np

    marked: dict[str, Floats] = {}
    for event in events:
        begin, end = _period_at(calendar, event.first), _period_at(calendar, event.last)
        if end >= first and begin <= last:
            marks = marked.setdefault(event.driver, np.zeros(last - first + 1))
            marks[max(begin - first, 0) : end - first + 1] = 1
    for name in marked.keys() & drivers.keys():
        given = np.nan_to_num(drivers[name])
        marked[name][: len(given)] = np.where(given != 0, given, marked[name][: len(given)])
    return {**drivers, **dict(sorted(marked.items()))}


_period_at = lru_cache(maxsize=4096)(Calendar.at)
