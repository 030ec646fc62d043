"""Tells from revisions that a series' first figures are habitually incomplete, and how long they take."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from service.domain.periods import Calendar

_MATERIAL = 0.05  # of the final figure; a smaller revision seldom decides an alert
_DAYS_A_MONTH = 31
_TIMES = 3  # revisions on separate days that make a habit; one restatement of a whole year is none
_RECENT = 6  # periods, or twice the wait if that is more
_SLACK = timedelta(days=2)  # the last posting may fall on a weekend
_NEARLY = 0.75  # of the usual wait: a revision that comes this late is the last


@dataclass(frozen=True)
class Habit:
    days: int  # after a period's end, until its figure stands
    share: float  # of the final figure, that the first one usually is

    @property
    def wait(self) -> timedelta:
        """After which a figure stands even if it has not been revised."""
        return timedelta(days=self.days) + _SLACK

    @property
    def is_worth_waiting(self) -> bool:
        """Nothing is watched meanwhile, so each month of the wait must bring a material revision."""
        return abs(1 - self.share) >= _MATERIAL * self.days / _DAYS_A_MONTH

    def last_settled(self, calendar: Calendar, revised_at: Mapping[int, datetime], now: datetime) -> int:
        """`revised_at` says when periods that have had several figures got their latest."""
        last, nearly = calendar.last_ended(now - self.wait), _NEARLY * timedelta(days=self.days)
        late = (p for p, at in revised_at.items() if p > last and at >= calendar.end(p) + nearly)
        return max(late, default=last)


def habit_in(figures: pd.DataFrame, calendar: Calendar, known: Habit | None = None) -> Habit | None:
    """From one series' `period`, `value` and `at` (when it came), in order of period and then of time.

    A `known` habit stands until several periods, delivered one by one, have needed no revision.
    """
    periods, values = figures["period"].to_numpy(), figures["value"].to_numpy()
    firsts = np.flatnonzero(np.diff(periods, prepend=periods[0] - 1))
    lasts = np.append(firsts[1:], len(periods)) - 1
    finals = np.repeat(values[lasts], lasts - firsts + 1)
    unsettled = np.abs(values - finals) > _MATERIAL * np.abs(finals)
    settled = np.maximum.reduceat(np.where(unsettled, np.arange(len(values)) + 1, 0), firsts)
    revised = np.flatnonzero(unsettled[firsts] & (values[lasts] != 0))
    wait = (known.days if known else 0) * calendar.frequency.scale.per_year // 365
    times = figures["at"].tolist()
    last_days = sorted({times[row].date() for row in settled[revised]})[-_RECENT:]
    lately = np.array([i for i in revised if times[settled[i]].date() in last_days], int)
    if len(last_days) >= _TIMES:
        shares = values[firsts[lately]] / values[lasts[lately]]
        days = [(times[settled[i]] - calendar.end(periods[firsts[i]])) / timedelta(days=1) for i in lately]
        usual = max(math.ceil(np.quantile(days, 0.75)), 1)
        waiting = usual * calendar.frequency.scale.per_year // 365 + 1
        one_sided = max(np.mean(shares < 1), np.mean(shares > 1)) > 0.8
        recent = lately >= len(firsts) - waiting - max(_RECENT, len(lately))
        habit = Habit(usual, round(float(np.median(shares)), 2))
        if (
            one_sided
            and recent.sum() >= _TIMES
            and 2 * recent.sum() >= len(lately)
            and habit.is_worth_waiting
        ):
            return habit
    looked_at = firsts[-max(_RECENT, 2 * wait) :]
    one_by_one = len({times[row].date() for row in looked_at}) >= _RECENT
    return None if one_by_one and not unsettled[looked_at].any() else known


def habits_in(actuals: pd.DataFrame, calendars: Mapping[str, Calendar]) -> dict[str, Habit]:
    """Of a dataset's series, where its file says on which day each figure was known."""
    if "known_on" not in actuals:
        return {}
    revised = actuals.loc[actuals.duplicated(["series", "period"]), "series"].unique()
    rows = actuals[actuals["series"].isin(revised)]
    by_series = rows.assign(at=rows["known_on"].dt.tz_localize("UTC")).groupby("series", observed=True)
    found = {str(name): habit_in(its, calendars[str(name)]) for name, its in by_series}
    return {name: habit for name, habit in found.items() if habit}
