"""How long the periods of each frequency are, and what follows from that for a model."""

from __future__ import annotations

from dataclasses import dataclass

_MINUTES_A_DAY, _HOURS_A_YEAR = 1440, 8766


@dataclass(frozen=True)
class Timescale:
    """A period lasts `minutes`, `days` or `months`, or the `weeks` of its place in a year of whole weeks."""

    season: int  # the main one, in periods
    per_year: int  # to the nearest whole period
    horizon: int  # of a backtest, unless another is asked for
    holdout: int
    minutes: int = 0
    days: int = 0
    months: int = 0
    weeks: tuple[int, ...] = ()
    per_week: int = 0  # 0 if a period is longer than a week

    @property
    def per_day(self) -> int:
        """1 for a day or anything longer."""
        return _MINUTES_A_DAY // self.minutes if self.minutes else 1

    @property
    def divides_the_year(self) -> bool:
        """Whether every year has the same few periods, as with months, so that a season is a year."""
        return bool(self.months or self.weeks) and self.season > 1


def _of_minutes(minutes: int) -> Timescale:
    day = _MINUTES_A_DAY // minutes
    return Timescale(day, _HOURS_A_YEAR * 60 // minutes, day, 28 * day, minutes=minutes, per_week=7 * day)


def _of_weeks(*weeks: int) -> Timescale:
    return Timescale(len(weeks), len(weeks), len(weeks), max(2 * len(weeks), 12), weeks=weeks)


TIMESCALES = {
    "five_minutely": _of_minutes(5),
    "ten_minutely": _of_minutes(10),
    "quarter_hourly": _of_minutes(15),
    "half_hourly": _of_minutes(30),
    "hourly": _of_minutes(60),
    "daily": Timescale(7, 365, 14, 91, days=1, per_week=7),
    "business_daily": Timescale(5, 261, 10, 65, days=1, per_week=5),
    "weekly": Timescale(52, 52, 13, 52, days=7, per_week=1),
    "fortnightly": Timescale(26, 26, 13, 26, days=14),
    "four_weekly": _of_weeks(*[4] * 13),
    "4-4-5": _of_weeks(*[4, 4, 5] * 4),
    "4-5-4": _of_weeks(*[4, 5, 4] * 4),
    "5-4-4": _of_weeks(*[5, 4, 4] * 4),
    "monthly": Timescale(12, 12, 12, 24, months=1),
    "thirteen_weekly": _of_weeks(*[13] * 4),
    "quarterly": Timescale(4, 4, 4, 12, months=3),
    "yearly": Timescale(1, 1, 3, 8, months=12),
}
