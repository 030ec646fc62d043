"""A fleet at a glance: its overall miss and bias, its largest recent misses, and what is not yet judged."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from monitoring.accuracy import percent_of
from service.domain.cadence import periods_a_month
from service.domain.periods import Calendar
from service.evaluation.pooling import Level, Pool, pool_of, units_of
from service.evaluation.tracks import Track, comparable
from service.settings.subject import Subject

_RECENT = 4  # periods, or a month if that is more: about as long as a chart takes to prove a large bias
_TRIFLE = 0.1  # of the average item's period, below which a miss is not large whatever its percent


@dataclass(frozen=True)
class RecentMiss:
    series_id: int
    miss: float  # actual − forecast over the recent periods, in the series' own unit
    percent: float | None  # of the forecast
    money: float | None


@dataclass(frozen=True)
class Overview:
    """Of one source's nearest forecasts, for the series that share a calendar."""

    calendar: Calendar
    source: str
    level: Level
    series: int
    first: int
    last: int
    miss: float | None  # WAPE
    bias: float | None  # actual − forecast, as a percent of the actuals
    unpriced: Sequence[int]  # series that the two figures leave out
    unwatched: int  # series whose charts cannot judge yet
    periods_needed: int  # until all of them can
    recent_from: int
    recent: Sequence[RecentMiss]  # the large ones, largest first


def overviews_of(tracks: Iterable[Track], subjects: Mapping[int, Subject]) -> list[Overview]:
    """The one that covers most series comes first."""
    found = [_overview(fleet, subjects) for fleet in comparable(tracks, subjects).values()]
    return sorted(found, key=lambda overview: (-overview.series, overview.source))


def _overview(fleet: Sequence[Track], subjects: Mapping[int, Subject]) -> Overview:
    members = {track.series_id: subjects[track.series_id] for track in fleet}
    pool, calendar = pool_of(units_of(members)), members[fleet[0].series_id].calendar
    first, last = _first_scored(fleet), max(track.last for track in fleet)
    recent_from = max(last + 1 - max(_RECENT, math.ceil(periods_a_month(calendar.frequency))), first)
    sums, lately = _sums(fleet, first), _sums(fleet, recent_from)
    unwatched = {track.series_id for track in fleet if track.periods_needed}
    trifle = _TRIFLE * float((sums["sold"] * pool.weights).sum() / sums["n"].sum())
    return Overview(
        calendar,
        fleet[0].source,
        pool.level,
        len(fleet),
        first,
        last,
        pool.share(sums["missed"], sums["sold"]),
        pool.share(sums["error"], sums["sold"]),
        pool.unpriced,
        len(unwatched),
        max(track.periods_needed for track in fleet),
        recent_from,
        _large_misses(lately, pool, trifle, members, unwatched) if len(fleet) > 1 else [],
    )


def _first_scored(fleet: Sequence[Track]) -> int:
    first = fleet[0].last  # a track ends with a scored period
    for track in fleet:
        if track.first < first:
            first = min(first, track.first + int(np.isnan(track.figures[1]).argmin()))
    return first


def _sums(fleet: Sequence[Track], since: int) -> pd.DataFrame:
    """A row for each series that was scored from that period on."""
    parts = {track.series_id: track.figures[:2, max(since - track.first, 0) :] for track in fleet}
    parts = {series_id: part for series_id, part in parts.items() if part.size}
    lengths = np.array([part.shape[1] for part in parts.values()])
    actuals, forecasts = np.concatenate(list(parts.values()), axis=1)
    unscored = np.isnan(forecasts)
    actuals[unscored] = forecasts[unscored] = 0
    errors, starts = actuals - forecasts, lengths.cumsum() - lengths
    sizes = {"missed": errors, "sold": actuals, "planned": forecasts}
    columns = {name: np.add.reduceat(np.abs(values), starts) for name, values in sizes.items()}
    columns |= {"error": np.add.reduceat(errors, starts), "n": np.add.reduceat(~unscored, starts, dtype=int)}
    return pd.DataFrame(columns, index=list(parts)).sort_index()


def _large_misses(
    lately: pd.DataFrame, pool: Pool, trifle: float, members: Mapping[int, Subject], unwatched: set[int]
) -> list[RecentMiss]:
    """Where a chart is watching, a miss is large only if its percent would make an alert serious.

    Series that cannot be added cannot be ranked by their amounts either, so their percents decide.
    """
    percents = percent_of(lately["error"], lately["planned"])
    sizes = (lately["error"] * pool.weights.reindex(lately.index)).abs() if pool.adds_up else percents.abs()
    large = sizes[sizes > (trifle if pool.adds_up else 0)].sort_values(ascending=False, kind="stable")
    misses = []
    for series_id, error, percent in zip(
        large.index, lately["error"][large.index], percents[large.index], strict=True
    ):
        policy = members[series_id].policy
        if series_id in unwatched or not abs(percent) < policy.serious_percent:
            money = policy.unit_value and error * policy.unit_value
            misses.append(RecentMiss(series_id, error, None if math.isnan(percent) else percent, money))
    return misses
