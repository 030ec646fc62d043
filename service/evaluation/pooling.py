"""How the figures of several series may be put together: in money, in their shared unit, or not at all."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitoring.accuracy import percent_of
from monitoring.charts.spec import Floats, Ints
from service.settings.subject import Subject, is_rate

_MOSTLY_PRICED = 2 / 3  # below this share, a figure in money would leave out more than "a few" items


class Level(Enum):
    SERIES = auto()  # there is only one
    TOTAL = auto()  # one series that is the sum of others
    ITEMS = auto()  # all have one unit, so their misses add up
    MONEY = auto()  # all but a few have a unit value, by which their misses are weighted
    MIDDLE = auto()  # they cannot be added, so the median of their own figures stands for them


@dataclass(frozen=True)
class Pool:
    level: Level
    weights: pd.Series  # by series id
    adds_up: bool  # whether the total of these series means anything

    @property
    def unpriced(self) -> list[int]:
        """The series that a measure in money leaves out."""
        return list(self.weights.index[self.weights == 0])

    def share(self, amounts: pd.Series, volumes: pd.Series) -> float | None:
        """Amounts as a percent of volumes. Both hold one value for each series, by id."""
        if self.level is Level.MIDDLE:
            shares = percent_of(amounts, volumes).dropna()
            return float(shares.median()) if len(shares) else None
        weights = self.weights.reindex(amounts.index).to_numpy()
        return percent_of(weights @ amounts.to_numpy(), weights @ volumes.to_numpy())


def pool_of(members: pd.DataFrame) -> Pool:
    """`members` is as `units_of` makes it."""
    ones = pd.Series(1.0, members.index)
    if len(members) == 1:
        return Pool(Level.SERIES, ones, False)
    if members["value"].count() >= _MOSTLY_PRICED * len(members):
        return Pool(Level.MONEY, members["value"].fillna(0), True)
    if members["unit"].nunique() == 1:
        return Pool(Level.ITEMS, ones, not is_rate(members["unit"].iloc[0]))
    return Pool(Level.MIDDLE, ones, False)


@dataclass(frozen=True, eq=False)
class Pools:
    """What `pool_of` decides for one group, for many at once."""

    codes: Ints  # each series' group
    weights: Floats  # of each series; 0 if it is left out
    levels: Sequence[Level]
    in_money: NDArray[np.bool_]
    units: Sequence[str]  # of each group's first member
    adds_up: NDArray[np.bool_]
    by_median: NDArray[np.bool_]

    @classmethod
    def of(cls, members: pd.DataFrame, codes: Ints, groups: int, present: NDArray[np.bool_]) -> Pools:
        """Only the members that are `present` count. A group of one is in money if it has a price."""
        values, (kinds, names) = members["value"].to_numpy(float), pd.factorize(members["unit"])
        sizes, priced = (np.bincount(codes, some, groups) for some in (present, present & ~np.isnan(values)))
        firsts = np.full(groups, len(names))
        firsts[codes[present]] = kinds[present]
        in_money = (sizes > 0) & (priced >= _MOSTLY_PRICED * sizes)
        mixed = ~in_money & (np.bincount(codes, present & (kinds != firsts[codes]), groups) > 0)
        units, rates = np.array([*names, ""], object), np.array([*map(is_rate, names), True])
        choices = np.select([sizes == 1, in_money, mixed], [0, 1, 2], 3)
        levels = np.array([Level.SERIES, Level.MONEY, Level.MIDDLE, Level.ITEMS], object)[choices]
        weights = np.where(in_money[codes], np.nan_to_num(values), 1) * present
        adds_up = in_money | (~mixed & ~rates[firsts])
        return cls(codes, weights, levels.tolist(), in_money, units[firsts].tolist(), adds_up, mixed)

    def part(self, chosen: NDArray[np.bool_]) -> Pools:
        """For figures of only some of the series."""
        return replace(self, codes=self.codes[chosen], weights=self.weights[chosen])

    def _sum(self, amounts: Floats) -> Floats:
        return np.bincount(self.codes, self.weights * amounts, len(self.levels)).astype(float)

    def total(self, amounts: Floats) -> Floats:
        return np.where(self.adds_up, self._sum(amounts), np.nan)

    def share(self, amounts: Floats, volumes: Floats) -> Floats:
        """As `Pool.share`, with NaN for None."""
        sums = self._sum(volumes)
        shares = 100 * self._sum(amounts) / np.where(sums > 0, sums, np.nan)
        if self.by_median.any():
            each = pd.Series(100 * amounts / np.where(volumes > 0, volumes, np.nan))
            medians = each.groupby(self.codes).median().reindex(range(len(shares)))
            return np.where(self.by_median, medians, shares)
        return shares


def units_of(subjects: Mapping[int, Subject]) -> pd.DataFrame:
    """The columns `unit` and `value` (of one unit, or NaN), by series id."""
    columns = {
        "unit": [subject.unit for subject in subjects.values()],
        "value": [subject.policy.unit_value or np.nan for subject in subjects.values()],
    }
    return pd.DataFrame(columns, index=list(subjects))
