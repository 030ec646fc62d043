"""Matches the codes that have stopped with those that have started."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property

import numpy as np

from service.domain.item_lists import BETWEEN_PARTS
from service.store.records import Record

_ALIKE = 0.8  # of a code or a description: one character in five may differ
_SAME_SIZE = 1.5  # times, either way
_RECENT = 3  # periods


@dataclass(frozen=True, eq=False)
class Item:
    code: str
    since: int  # the first period of its silence, or of its sales
    records: tuple[Record, ...]
    whole: bool = True  # these are all its series
    restates: bool = False  # it first came in a later file than the codes that stopped

    def level_of(self, record: Record) -> float:
        """What one of its series sold in a period, before it stopped."""
        return float(np.nan_to_num(record.actuals_at(np.arange(self.since - _RECENT, self.since))).mean())

    @cached_property
    def level(self) -> float:
        return sum(map(self.level_of, self.records))

    @cached_property
    def first_sales(self) -> float:
        return float(np.nansum([record.actuals_at(np.array([self.since])) for record in self.records]))

    @cached_property
    def description(self) -> str:
        return self.records[0].subject.description

    @cached_property
    def groups(self) -> dict[str, str]:
        """Those that are no part of its name, such as its family."""
        subject = self.records[0].subject
        parts = subject.name.split(BETWEEN_PARTS)
        return {tag: value for tag, value in subject.groups.items() if value not in parts}


def successors_of(stopped: Sequence[Item], started: Sequence[Item], slack: int) -> dict[Item, str]:
    """Each new code goes to the old one that it is most like. They may overlap by `slack` periods."""
    lone = len(stopped) == len(started) == 1
    pairs = [
        (likeness, old, new)
        for old in stopped
        for new in started
        if new.code != old.code and (new.restates or abs(new.since - old.since) <= slack)
        if (likeness := _likeness(old, new, lone))
    ]
    found: dict[Item, str] = {}
    for _, old, new in sorted(pairs, key=lambda pair: -pair[0]):
        if old not in found and new.code not in found.values():
            found[old] = new.code
    return found


def _likeness(old: Item, new: Item, lone: bool) -> float:
    """0 unless their names are alike, or the one takes over the other's volume as it stops."""
    before, after = old.groups, new.groups
    shared = before.keys() & after.keys()
    first = min(record.first for record in old.records)
    if any(before[tag] != after[tag] for tag in shared) or (new.since <= first and not new.restates):
        return 0
    names = _similarity(old.code, new.code), _similarity(old.description, new.description)
    takes_over = (
        new.since == old.since and old.level / _SAME_SIZE <= new.first_sales <= old.level * _SAME_SIZE
    )
    return sum(names) + takes_over if any(names) or (takes_over and (shared or lone)) else 0


def _similarity(one: str, other: str) -> float:
    """0 unless they are alike."""
    matcher = SequenceMatcher(None, one.casefold(), other.casefold())
    alike = one and other and matcher.quick_ratio() >= _ALIKE and matcher.ratio() >= _ALIKE
    return matcher.ratio() if alike else 0
