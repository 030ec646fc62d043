"""How much a month's or a quarter's total moves with the number of working days in it."""

from __future__ import annotations

import numpy as np

from forecasting.model import Floats, History, Plain

_CLEAR_T = 2.5
_LEAST_CHANGES = 12
_PLAINLY_SMOOTHER = 0.95  # more than a holiday or two could bring about


def estimate_effect(history: History) -> Plain | None:
    """The elasticity to working days and their usual number by calendar place, or None if it is not clear.

    Both logarithms are differenced over a season and over a period, which leaves neither trend nor season.
    """
    season, count = history.season, len(history)
    if not history.scale.divides_the_year or history.dates is None or (history.values < 0).any():
        return None
    days = history.dates.working_days[:count]
    if history.scale.weeks and len(days) == count and _follows_length(history.values, days):
        return {"elasticity": 1.0, "usual": [float(days.mean())] * season}
    if len(days) < count or count <= season + _LEAST_CHANGES:
        return None
    logs = np.log(np.where(history.values > 0, [days, history.values], np.nan))
    changes = np.diff(logs[:, season:] - logs[:, :-season])
    x, y = changes[:, np.isfinite(changes).all(axis=0)]
    if len(x) < _LEAST_CHANGES or not x.any():
        return None
    elasticity = float(x @ y / (x @ x))
    variance = 2 * np.mean((y - elasticity * x) ** 2) / (x @ x)  # differencing correlates the residuals
    if elasticity**2 <= _CLEAR_T**2 * variance:
        return None
    places = (history.start + np.arange(count)) % season
    usual = np.bincount(places, days) / np.bincount(places)
    return {"elasticity": elasticity * float(1 - variance / elasticity**2), "usual": usual.tolist()}


def _follows_length(values: Floats, days: Floats) -> bool:
    """Whether long and short periods are plainly more alike by the day, as sales are and stock is not."""
    changes = np.diff(np.log(np.where(values > 0, [values / days, values], np.nan)))
    by_day, as_given = np.nansum(np.abs(changes), axis=1)
    return bool(by_day < _PLAINLY_SMOOTHER * as_given)


def multipliers(effect: Plain | None, history: History, first: int, count: int) -> Floats:
    """For `count` periods from `first`: 1 with the usual working days, or where the calendar ends."""
    result = np.ones(count)
    if effect and history.dates:
        days = history.dates.working_days[first : first + count]
        usual = np.take(effect["usual"], history.start + first + np.arange(len(days)), mode="wrap")
        result[: len(days)] = (days / usual) ** effect["elasticity"]
    return result
