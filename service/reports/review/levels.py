"""How the errors of several series may be put together, and what the result is then called."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import pandas as pd

from monitoring.accuracy import percent_of
from service.domain.language import Language
from service.settings.subject import is_rate


class Level(Enum):
    SERIES = auto()  # there is only one
    TOTAL = auto()  # one series that is the sum of others
    ITEMS = auto()  # all have one unit, so their misses add up
    MONEY = auto()  # all have a unit value, by which their misses are weighted
    MIDDLE = auto()  # they cannot be added, so the median of their own figures stands for them


@dataclass(frozen=True)
class Pool:
    level: Level
    weights: pd.Series  # by series id
    adds_up: bool  # whether the total of these series means anything

    def share(self, amounts: pd.Series, volumes: pd.Series) -> float | None:
        """Amounts as a percent of volumes. Both hold one value for each series, by id."""
        if self.level is Level.MIDDLE:
            shares = percent_of(amounts, volumes).dropna()
            return float(shares.median()) if len(shares) else None
        weights = self.weights.reindex(amounts.index).to_numpy()
        return percent_of(weights @ amounts.to_numpy(), weights @ volumes.to_numpy())


def pool_of(members: pd.DataFrame) -> Pool:
    """`members` has the columns `unit` and `value` (of one unit, or NaN), by series id."""
    ones = pd.Series(1.0, members.index)
    if len(members) == 1:
        return Pool(Level.SERIES, ones, False)
    if members["value"].notna().all():
        return Pool(Level.MONEY, members["value"], True)
    if members["unit"].nunique() == 1:
        return Pool(Level.ITEMS, ones, not is_rate(members["unit"].iloc[0]))
    return Pool(Level.MIDDLE, ones, False)


def level_name(level: Level, language: Language) -> str:
    return {
        Level.SERIES: language.say("One series"),
        Level.TOTAL: language.say("After adding up"),
        Level.ITEMS: language.say("Item by item"),
        Level.MONEY: language.say("Item by item, in money"),
        Level.MIDDLE: language.say("Middle series"),
    }[level]


def level_note(level: Level, language: Language) -> str:
    say = language.say
    return {
        Level.ITEMS: say("Measured item by item: one series' miss cannot cancel another's."),
        Level.MONEY: say("Measured item by item, in money: one series' miss cannot cancel another's."),
        Level.MIDDLE: say(
            "Series with different units cannot be added, so this is the middle series: half did better, "
            "and half did worse."
        ),
    }.get(level, "")


def bias_in_words(bias: float | None, language: Language) -> str:
    """A bias (actual − forecast, as a percent of actuals) in words, since its sign is easily misread."""
    if bias is None or not abs(bias) >= 0.05:
        return language.percent(bias)
    if bias > 0:
        return language.say("{percent} too low", percent=language.percent(bias))
    return language.say("{percent} too high", percent=language.percent(-bias))
