"""How one source's forecasts have done in a fleet: in all, a review ago, and by group."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from service.domain.enums import ADJUSTED_SOURCE, OWN_SOURCE
from service.evaluation.pooling import Level, Pool, pool_of
from service.reports.review.fleets import Fleet
from service.reports.review.measures import (
    PooledAccuracy,
    broad_tags,
    counted_rows,
    matched_misses,
    measure,
    measures,
)
from service.reports.review.scope import ReviewContext

_SOURCES_REPORTED = 3


@dataclass(frozen=True, eq=False)
class SourceRecord:
    context: ReviewContext
    fleet: Fleet
    source: str
    rows: pd.DataFrame  # of `fleet.latest`
    whole: SourceRecord | None = None  # of a part: the record that it was taken from

    @cached_property
    def accuracy(self) -> PooledAccuracy:
        return measure(self.source, self.rows, self.fleet.members)

    @cached_property
    def pool(self) -> Pool:
        """A part keeps the weights of the whole, so that the parts' amounts can be compared."""
        ids = self.rows["series_id"].unique()
        return self.whole.pool if self.whole else pool_of(self.fleet.members.loc[ids])

    @property
    def unit(self) -> str:
        """Of `total`."""
        if self.pool.level is Level.MONEY:
            return self.context.settings.currency
        return self.context.subjects[self.pool.weights.index[0]].unit

    def total(self, column: str, signed: bool = False) -> float | None:
        """None if the series cannot be added."""
        if not self.pool.adds_up:
            return None
        amounts = self.rows[column] * self.rows["series_id"].map(self.pool.weights)
        return float((amounts if signed else amounts.abs()).sum())

    @property
    def span(self) -> dict[str, str]:
        """The gaps {first} and {last} of a sentence."""
        ends = {"first": self.rows["period"].min(), "last": self.rows["period"].max()}
        return {end: self.context.language.period(self.fleet.calendar, int(p)) for end, p in ends.items()}

    @cached_property
    def value_added(self) -> float | None:
        """By how many percent its miss is smaller than the naive forecast's, from the same origins."""
        miss, naive = matched_misses(self.rows, "naive_error", self.fleet.members) or (0, 0)
        return 100 - 100 * miss / naive if naive else None

    @cached_property
    def against_own(self) -> tuple[float, float] | None:
        """Its miss and Forewatch's, where both forecast the same period from the same origin."""
        return (
            None if self.source == OWN_SOURCE else matched_misses(self.rows, "own_error", self.fleet.members)
        )

    def _between(self, first: int, last: int) -> SourceRecord | None:
        every = self.fleet.latest
        rows = every[
            every["counted"] & (every["source"] == self.source) & every["period"].between(first, last)
        ]
        return SourceRecord(self.context, self.fleet, self.source, rows) if len(rows) else None

    @cached_property
    def last_time(self) -> SourceRecord | None:
        """The same span, as it stood before the newest periods came in. None if measured otherwise then."""
        fleet = self.fleet
        earlier = self._between(fleet.first - fleet.step, fleet.last - fleet.step)
        return earlier if earlier and earlier.accuracy.level is self.accuracy.level else None

    @cached_property
    def newest(self) -> SourceRecord | None:
        """Of the periods that have come in since the last review. None if those are all that it has."""
        first = self.fleet.last - self.fleet.step + 1
        return self._between(first, self.fleet.last) if self.rows["period"].min() < first else None

    def parts(self, labels: pd.Series) -> dict[str, SourceRecord]:
        """`labels` is by series id."""
        grouped = self.rows.groupby(self.rows["series_id"].map(labels))
        return {
            str(label): SourceRecord(self.context, self.fleet, self.source, rows, self)
            for label, rows in grouped
        }

    @cached_property
    def by_tag(self) -> dict[str, dict[str, SourceRecord]]:
        """Only the broad tags, such as family and region. The groups that missed by most come first."""
        tags = broad_tags(self.pool.weights.index, self.context.subjects)
        return {
            tag: dict(sorted(self.parts(labels).items(), key=lambda part: -part[1].size))
            for tag, labels in tags
        }

    @property
    def size(self) -> float:
        """Of its miss: the amount, or the percent where amounts cannot be compared."""
        return (self.total("error") if self.pool.adds_up else self.accuracy.miss) or 0


def records_of(context: ReviewContext, fleet: Fleet) -> Sequence[SourceRecord]:
    """The users' main forecast first. The adjusted one counts only if there is no other."""
    _, rows = counted_rows(fleet)
    sources = [one.source for one in measures(rows, fleet.members)]
    sources = [source for source in sources if source != ADJUSTED_SOURCE][:_SOURCES_REPORTED] or sources
    return [SourceRecord(context, fleet, source, rows[rows["source"] == source]) for source in sources]
