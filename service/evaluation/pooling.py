"""How the figures of several series may be put together: in money, in their shared unit, or not at all."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import pandas as pd

from monitoring.accuracy import percent_of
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


def units_of(subjects: Mapping[int, Subject]) -> pd.DataFrame:
    """The columns `unit` and `value` (of one unit, or NaN), by series id."""
    columns = {
        "unit": [subject.unit for subject in subjects.values()],
        "value": [subject.policy.unit_value or np.nan for subject in subjects.values()],
    }
    return pd.DataFrame(columns, index=list(subjects))
