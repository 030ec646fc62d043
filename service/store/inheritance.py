"""Gives a series the history of the codes that it supersedes, or of an item that it is like.

Nothing is copied: each sale stays stored under the code that made it, so every sum counts it once.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from forecasting.model import Floats
from service.domain.histories import spread_out
from service.domain.lives import Life, LifeEvent
from service.settings.policy import has_tags
from service.settings.schema import Settings
from service.store.bulk import among
from service.store.lives import load_lives
from service.store.records import Issued, Record, load_records
from service.store.tables import lives, series

_PERIODS_THAT_SET_THE_LEVEL = 12
_PRIOR_WEIGHT = 0.5  # of the borrowed level, in periods of the item's own sales


def load_histories(
    connection: Connection, settings: Settings, ids: Sequence[int], now: datetime, with_forecasts: bool = True
) -> list[Record]:
    """As `load_records`, for models and charts. Whatever adds series up must use that one instead."""
    records = load_records(connection, settings, ids, now, with_forecasts=with_forecasts)
    succeeds = (lives.c.kind == LifeEvent.SUPERSEDED) & among(lives.c.other_id, ids)
    borrows = (lives.c.kind == LifeEvent.LIKE) & among(lives.c.series_id, ids)
    said = defaultdict(list)
    for life in load_lives(connection, succeeds | borrows):
        said[life.heir_id].append(life)
    if not said:
        return records
    wanted = sorted({life.source_id for its in said.values() for life in its if life.source_id})
    sources = {r.id: r for r in load_histories(connection, settings, wanted, now, with_forecasts)}
    family = cache(lambda *tags: _family(connection, settings, dict(tags), now))
    return [_inheriting(r, said[r.id], sources, family) if r.id in said else r for r in records]


def _inheriting(
    own: Record, said: Sequence[Life], sources: Mapping[int, Record], family: Callable[..., list[Record]]
) -> Record:
    record = own
    for life in sorted(said, key=lambda life: life.kind is LifeEvent.LIKE):
        if life.kind is LifeEvent.SUPERSEDED:
            record = _succeeding(record, sources[life.series_id], life.weight)
        else:
            others = [sources[life.other_id]] if life.other_id else family(*(life.family or {}).items())
            record = _borrowing(record, [one for one in others if one.calendar == own.calendar], life.factor)
    return own if record is own else replace(record, own=own)


def _succeeding(record: Record, old: Record, weight: float) -> Record:
    """While both codes sell, their sales and their plans are added."""
    if not len(old.values):
        return record
    first = min(old.first, record.first) if len(record.given) else old.first
    last = max(old.last, record.last) if len(record.values) else old.last
    parts = np.array([_laid(record, first, last), weight * _laid(old, first, last)])
    values = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
    forecasts = dict(record.forecasts)
    for source, issued in old.forecasts.items():
        forecasts[source] = _added(forecasts.get(source), issued, weight, min(old.last, old.row.ends))
    return replace(
        _with_values(record, first, values, old.last),
        drivers=_joined_drivers(record, old, first),
        forecasts={source: issued for source, issued in forecasts.items() if len(issued.values)},
        cadences={**old.cadences, **record.cadences},
        events=sorted({e.period: e for e in (*old.events, *record.events)}.values(), key=lambda e: e.period),
    )


def _joined_drivers(record: Record, old: Record, first: int) -> dict[str, Floats]:
    """The old code's, until its successor's begin."""
    before, drivers = record.first - first, _shifted(record, first)
    for name, values in _shifted(old, first).items():
        count = min(before, len(values))
        drivers[name] = np.concatenate([values[:count], drivers[name][count:]]) if name in drivers else values
    return drivers


def _added(own: Issued | None, old: Issued, weight: float, until: int) -> Issued:
    def newest(issued: Issued) -> pd.DataFrame:
        return pd.DataFrame(vars(issued)).drop_duplicates(["horizons", "periods"], keep="last")

    rows = newest(replace(old, values=old.values * weight)).loc[lambda rows: rows["periods"] <= until]
    rows = pd.concat([rows, newest(own)]) if own else rows
    sums = rows.groupby(["horizons", "periods"], as_index=False).agg({"editions": "max", "values": "sum"})
    return Issued(**{name: sums[name].to_numpy() for name in sums})


def _borrowing(record: Record, others: Sequence[Record], factor: float) -> Record:
    """Their average stands for the time before its first sale, at a level that moves to its own."""
    others = [other for other in others if len(other.values)]
    if not others:
        return record
    first, last = min(other.first for other in others), max(other.last for other in others)
    like = pd.DataFrame([_laid(other, first, last) for other in others]).mean().to_numpy()
    sold = np.flatnonzero(np.nan_to_num(record.values))
    if not len(sold):
        return _with_values(record, first, factor * like, last)
    launch = record.first + int(sold[0])
    if launch <= first:
        return record
    like = spread_out(np.arange(first, last + 1), like, first, record.last)
    values, before = _laid(record, first, record.last), launch - first
    since = slice(before, before + _PERIODS_THAT_SET_THE_LEVEL)
    values[:before] = like[:before] * _level(values[since], like[since], factor)
    return _with_values(record, first, values, launch - 1)


def _level(own: Floats, like: Floats, factor: float) -> float:
    both = np.isfinite(own + like)
    if min(own[both].sum(), like[both].sum()) <= 0:
        return factor
    trust = both.sum() / (both.sum() + _PRIOR_WEIGHT)
    return float((own[both].sum() / like[both].sum()) ** trust * factor ** (1 - trust))


def _family(
    connection: Connection, settings: Settings, tags: Mapping[str, str], now: datetime
) -> list[Record]:
    """Its members that are still sold, in their most common unit. New items lend nothing."""
    new = select(lives.c.series_id).where(lives.c.kind == LifeEvent.LIKE, ~lives.c.removed)
    query = select(series).where(series.c.members.is_(None), series.c.ends.is_(None), series.c.id.not_in(new))
    by_unit = defaultdict(list)
    for row in connection.execute(query).all():
        if has_tags((policy := settings.policy(row.name, row.tags)).tags, tags):
            by_unit[policy.unit].append(row.id)
    ids = max(by_unit.values(), key=len, default=[])
    return load_records(connection, settings, ids, now, with_forecasts=False)


def _shifted(record: Record, first: int) -> dict[str, Floats]:
    """Its drivers from an earlier first period: without events, and otherwise as they began."""
    before = max(record.first - first, 0)
    return {
        name: np.pad(values, (before, 0), constant_values=0 if _is_yes_or_no(values) else values[0])
        for name, values in record.drivers.items()
    }


def _is_yes_or_no(values: Floats) -> bool:
    return bool(np.isin(np.nan_to_num(values), (0, 1)).all())


def _laid(record: Record, first: int, last: int) -> Floats:
    return record.actuals_at(np.arange(first, last + 1))


def _with_values(record: Record, first: int, values: Floats, inherited_until: int) -> Record:
    to_date = record.given[max(first + len(values) - record.first, 0) :]
    gap = np.full(max(record.first - first - len(values), 0) if len(to_date) else 0, np.nan)
    return replace(
        record,
        first=first,
        values=values,
        given=np.concatenate([values, gap, to_date]),
        drivers=_shifted(record, first),
        inherited_until=max(inherited_until, record.inherited_until),
    )
