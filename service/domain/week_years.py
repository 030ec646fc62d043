"""Years of 52 or 53 whole weeks, as retailers and factories keep them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Ints = NDArray[np.int64]

MOST_SHIFT = 21  # days: with a week's play, every day of the year is within reach of some month's first


@dataclass(frozen=True)
class WeekYear:
    """Each year begins on the first `weekday` on or after `shift` days from the first of `month`.

    Monday and January are 0. ISO years are (0, -3, 0), and the US retail calendar is (1, -3, 6). A 53rd week
    goes to the period `long_period` places before the year's last. Years that are `fixed` have no 53rd week:
    they follow each other every 364 days from the start that the rule gives for 2020.
    Years are counted from 1970, and days from its first.
    """

    month: int = 0
    shift: int = -3
    weekday: int = 0
    long_period: int = 0
    fixed: bool = False

    @property
    def anchor(self) -> int:
        """The rule as the one number that is stored, in which each part has its own decimal digits."""
        digits = (self.fixed * 100 + self.long_period) * 100 + self.month
        return (digits * 100 + self.shift + MOST_SHIFT) * 10 + self.weekday

    @classmethod
    def of(cls, anchor: int) -> WeekYear:
        shift = anchor // 10 % 100 - MOST_SHIFT
        return cls(anchor // 10**3 % 100, shift, anchor % 10, anchor // 10**5 % 100, anchor >= 10**7)

    def first_days(self, years: Ints) -> Ints:
        by_rule = years * 0 + 50 if self.fixed else years
        earliest = (by_rule * 12 + self.month).astype("M8[M]").astype("M8[D]").astype("int64") + self.shift
        return earliest + (self.weekday - earliest - 3) % 7 + 364 * (years - by_rule)

    def years(self, days: Ints) -> Ints:
        """The year that holds each day."""
        year = days * 400 // 146_097  # the mean Gregorian year, which is at most one year out
        return year - 2 + sum(days >= self.first_days(year + step) for step in (-1, 0, 1))

    def starts(self, periods: Ints, weeks: tuple[int, ...]) -> Ints:
        """The first day of each period, in a year whose periods have so many `weeks`."""
        import numpy as np

        year, place = np.divmod(periods.astype("int64"), len(weeks))
        first = self.first_days(year)
        extra = (self.first_days(year + 1) - first - 364) * (place >= len(weeks) - self.long_period)
        return first + 7 * np.cumsum([0, *weeks])[place] + extra

    def periods(self, days: Ints, weeks: tuple[int, ...]) -> Ints:
        """The period that holds each day: the inverse of `starts`."""
        year = self.years(days)
        near = year * len(weeks) + (days - self.first_days(year)) * len(weeks) // 364
        return near - 2 + sum(days >= self.starts(near + step, weeks) for step in (-1, 0, 1))
