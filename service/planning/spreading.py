"""Top-down disaggregation of one period's overrides. One rule settles every overlap: the narrower is kept."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from math import fsum


class Way(StrEnum):
    """What the amount of an override means. A change is never to an earlier override, so that a second one
    replaces the first and never compounds it."""

    FIGURE = "figure"
    CHANGE = "change"
    PERCENT = "percent"


@dataclass(frozen=True, eq=False)
class Override:
    """One decision about one period. Its figures are by item, as they stood when it was made."""

    target: str  # empty for an item's own
    way: Way
    amount: float
    bases: Mapping[int, float]  # what it changes, and the proportions in which it is spread
    replaced: Mapping[int, float | None]  # what would have been final without any override
    reason: str
    who: str
    at: datetime


def spread(overrides: Iterable[Override], fixed: Mapping[int, float]) -> dict[Override, dict[int, float]]:
    """The figures that each override sets. No item has two, and none of those that are `fixed` has one."""
    settled, shares = dict(fixed), {}
    for override in sorted(overrides, key=_precedence):
        shares[override] = _shares(override, settled)
        settled |= shares[override]
    return shares


def _precedence(override: Override) -> tuple[bool, int, float, str]:
    """An item's own, then the smaller group, then the later."""
    return bool(override.target), len(override.bases), -override.at.timestamp(), override.target


def _shares(override: Override, settled: Mapping[int, float]) -> dict[int, float]:
    free = {item: base for item, base in override.bases.items() if item not in settled}
    if override.way is Way.PERCENT:
        return {item: base + abs(base) * override.amount / 100 for item, base in free.items()}
    total = fsum(free.values())
    if override.way is Way.CHANGE:
        wanted = total + override.amount
    else:
        kept = fsum(settled[item] for item in override.bases if item in settled)
        wanted = 0 if abs(override.amount - kept) <= 1e-12 * abs(kept) else override.amount - kept
    size = fsum(map(abs, free.values()))
    weights = {item: abs(base) / size if size else 1 / len(free) for item, base in free.items()}
    if len(free) == 1 or size == total:  # the same as below, but exact at zero
        return {item: wanted * weight for item, weight in weights.items()}
    return {item: base + (wanted - total) * weights[item] for item, base in free.items()}
