"""The accuracy of any part of a fleet, at any lag and over any span, from its series' scorecards."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitoring.charts.spec import Floats, Ints
from service.domain.enums import OWN_SOURCE
from service.domain.periods import Calendar, Frequency
from service.evaluation.pooling import Pools, units_of
from service.settings.subject import Subject, counted_once


def lags_of(frequency: Frequency) -> tuple[int, ...]:
    """At a lag, a period's forecast is the latest that was made at least that far ahead."""
    longer = (
        frequency.scale.per_day if frequency.within_a_day else min(t for t in frequency.spans.ticks if t > 3)
    )
    return 1, 2, 3, longer


def periods_kept(frequency: Frequency) -> int:
    """A review's span, as many before it to compare with, and as many again for the naive forecast."""
    return 3 * frequency.spans.reviewed


@dataclass(frozen=True, eq=False)
class Scorecard:
    last: int  # the period of the last column
    sources: tuple[str, ...]
    figures: Floats  # a row of actuals; then for each source and lag, a row of forecasts and one of horizons


@dataclass(frozen=True, eq=False)
class Cells:
    """A row for each series and a column for each period. The figures are 0 wherever nothing was scored."""

    scored: NDArray[np.bool_]
    actual: Floats
    error: Floats
    naive: Floats  # three layers, where both were scored: the absolute actual, error and naive error
    own: Floats  # the same for Forewatch's forecast from the same origin

    @classmethod
    def of(cls, actual: Floats, forecast: Floats, naive: Floats, own: Floats) -> Cells:
        error = actual - forecast
        scored = ~np.isnan(error)
        matched = (
            np.where(scored & ~np.isnan(rival), np.abs([actual, error, actual - rival]), 0)
            for rival in (naive, own)
        )
        return cls(scored, np.where(scored, actual, 0), np.where(scored, error, 0), *matched)

    def part(self, periods: slice = slice(None), rows: Ints | slice = slice(None)) -> Cells:
        return Cells(*(figures[..., rows, periods] for figures in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Scores:
    """One for each group, or NaN if there is nothing to tell. Amounts are as `pools` weighs them."""

    pools: Pools
    sold: Floats
    missed: Floats
    miss: Floats  # WAPE
    bias: Floats  # actual − forecast, as a percent of the actuals
    added: Floats  # by how many percent the miss is smaller than the naive forecast's

    @classmethod
    def of(cls, cells: Cells, pools: Pools) -> Scores:
        sold, missed, error = np.abs(cells.actual).sum(1), np.abs(cells.error).sum(1), cells.error.sum(1)
        shared, ours, naive = cells.naive.sum(2)
        rival = pools.share(naive, shared)
        added = 100 - 100 * pools.share(ours, shared) / np.where(rival > 0, rival, np.nan)
        return cls(
            pools,
            pools.total(sold),
            pools.total(missed),
            pools.share(missed, sold),
            pools.share(error, sold),
            added,
        )


@dataclass(frozen=True, eq=False)
class Scoreboard:
    """The series that share a calendar. Its rows are in the order of `subjects`."""

    calendar: Calendar
    subjects: Mapping[int, Subject]
    cards: Mapping[int, Scorecard]
    _stacked: dict[tuple[str | None, int], Floats] = field(default_factory=dict)
    _cells: dict[tuple[str, int], Cells] = field(default_factory=dict)

    @cached_property
    def ids(self) -> Ints:
        return np.array(list(self.subjects), np.int64)

    def rows_of(self, ids: Iterable[int]) -> Ints:
        return np.flatnonzero(np.isin(self.ids, np.fromiter(ids, np.int64)))

    @cached_property
    def tags(self) -> dict[str, tuple[Ints, list[str]]]:
        """For each tag that makes groups: each row's place among its values, or −1, and those values."""
        table = pd.DataFrame([subject.groups for subject in self.subjects.values()])
        coded = {str(tag): pd.factorize(table[tag], sort=True) for tag in sorted(table)}
        return {tag: (codes, list(values)) for tag, (codes, values) in coded.items()}

    def roll_ups(self, rows: Ints) -> Ints:
        """The series whose plans were made for the sum of others, each sale counted once."""
        totals = self.ids[rows[self._ranks[rows] == 2]].tolist()
        return self.rows_of(counted_once({i: self.subjects[i] for i in totals}))

    @cached_property
    def names(self) -> NDArray[np.object_]:
        return np.array([subject.name for subject in self.subjects.values()], object)

    @cached_property
    def members(self) -> pd.DataFrame:
        return units_of(self.subjects)

    @cached_property
    def _ranks(self) -> Ints:
        return np.array([2 if s.is_total else 0 if s.policy.monitor else 1 for s in self.subjects.values()])

    def counted(self, rows: Ints) -> Ints:
        """A total would count its members twice, and a series that is not monitored is usually a driver."""
        return rows[self._ranks[rows] == self._ranks[rows].min(initial=2)]

    @cached_property
    def last(self) -> int:
        """The newest period that a tenth of the series have reported, as in the review."""
        cards = filter(None, map(self.cards.get, self.ids[self.counted(np.arange(len(self.ids)))].tolist()))
        lasts = sorted((card.last for card in cards if not np.isnan(card.figures[0, -1])), reverse=True)
        return lasts[(len(lasts) - 1) // 10] if lasts else 0

    @property
    def periods(self) -> range:
        return range(self.last - periods_kept(self.calendar.frequency) + 1, self.last + 1)

    @property
    def actuals(self) -> Floats:
        return self._stack(None, 0)

    @cached_property
    def _alike(self) -> dict[tuple[int, tuple[str, ...]], list[int]]:
        rows = defaultdict(list)
        for row, series_id in enumerate(self.subjects):
            if card := self.cards.get(series_id):
                rows[card.last, card.sources].append(row)
        return rows

    @cached_property
    def _covered(self) -> dict[str, Ints]:
        """By source: how many periods of each series it forecast, in a review's span and the one before."""
        span, names = (
            self.calendar.frequency.spans.reviewed,
            {s for _, sources in self._alike for s in sources},
        )
        made = {name: ~np.isnan(self.forecasts(name, 1)[:, span:]) for name in sorted(names)}
        return {name: np.array([its[:, span:].sum(1), its[:, :span].sum(1)]) for name, its in made.items()}

    def sources(self, rows: Ints) -> list[str]:
        """The users' by how many periods they cover in a review's span, and then Forewatch."""
        counts = {source: covered[:, rows].sum(1) for source, covered in self._covered.items()}
        found = (source for source, both in counts.items() if both.any())
        return sorted(
            found, key=lambda source: (not counts[source][0], source == OWN_SOURCE, -counts[source][0])
        )

    def forecasts(self, source: str, lag: int) -> Floats:
        return self._stack(source, 2 * lags_of(self.calendar.frequency).index(lag))

    def _horizons(self, source: str, lag: int) -> Floats:
        return self._stack(source, 2 * lags_of(self.calendar.frequency).index(lag) + 1)

    def _stack(self, source: str | None, line: int) -> Floats:
        """One line of every card, moved on to the board's periods."""
        if (source, line) not in self._stacked:
            width, lines = len(self.periods), 2 * len(lags_of(self.calendar.frequency))
            stacked = np.full((len(self.ids), width), np.nan)
            for (last, sources), rows in self._alike.items():
                if abs(shift := last - self.last) < width and (source is None or source in sources):
                    at = 0 if source is None else 1 + lines * sources.index(source) + line
                    block = np.array([self.cards[i].figures[at] for i in self.ids[rows].tolist()])
                    stacked[rows, max(shift, 0) : width + min(shift, 0)] = block[
                        :, max(-shift, 0) : width - max(shift, 0)
                    ]
            self._stacked[source, line] = stacked
        return self._stacked[source, line]

    def cells(self, rows: Ints, source: str, lag: int, periods: int) -> Cells:
        """Of the latest `periods`, up to two of a review's spans. `rows` are in order."""
        if (source, lag) not in self._cells:
            self._cells[source, lag] = self._paired(source, lag)
        return self._cells[source, lag].part(
            slice(-periods, None), slice(None) if len(rows) == len(self.ids) else rows
        )

    def _paired(self, source: str, lag: int) -> Cells:
        actuals, periods = self.actuals, 2 * self.calendar.frequency.spans.reviewed
        recent = slice(None), slice(-periods, None)
        actual, horizons = actuals[recent], self._horizons(source, lag)[recent]
        origins = np.arange(actuals.shape[1])[-periods:] - np.nan_to_num(horizons).astype(int)
        naive = np.where(origins >= 0, np.take_along_axis(actuals, np.maximum(origins, 0), 1), np.nan)
        ours = np.full(actual.shape, np.nan)
        for its_lag in lags_of(self.calendar.frequency):
            if (same := horizons == its_lag).any():
                same &= self._horizons(OWN_SOURCE, its_lag)[recent] == its_lag
                ours = np.where(same, self.forecasts(OWN_SOURCE, its_lag)[recent], ours)
        return Cells.of(actual, self.forecasts(source, lag)[recent], naive, ours)

    def pools(self, rows: Ints, cells: Cells, codes: Ints | Sequence[int], groups: int) -> Pools:
        return Pools.of(self.members.iloc[rows], np.asarray(codes, np.int64), groups, cells.scored.sum(1) > 0)
