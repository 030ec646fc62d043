"""Out-of-sample forecasts from a moving origin, as tables of origin by horizon.

An origin is given as the count of periods known at it. A cell past the end of the history is NaN.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from forecasting import engine
from forecasting.model import CannotFit, Fitted, Floats, Forecast, History

LEVEL = 95
_MOST_ORIGINS = 100


@dataclass(frozen=True)
class Plan:
    """How much history to hold back, and how to move through it. None is chosen to suit the history."""

    horizon: int | None = None
    holdout: int | None = None
    step: int | None = None  # periods between origins

    def schedule(self, history: History, *, generous: bool = False) -> tuple[range, int]:
        """The origins and the horizon. Unless told, it holds back a quarter at most; a third if generous."""
        known = np.flatnonzero(np.isfinite(history.values))
        if len(known) < 4:
            raise CannotFit("it takes at least 4 values to hold some back for a test")
        end = int(known[-1]) + 1
        span = end - int(known[0])
        horizon, usual = history.scale.horizon, history.scale.holdout
        horizon = self.horizon or horizon
        usual = max(usual, 2 * horizon)
        holdout = self.holdout or (min(2 * usual, span // 3) if generous else min(usual, span // 4))
        if not self.holdout and self.horizon:
            holdout = max(holdout, min(horizon, span // 2))
        if holdout >= span:
            raise CannotFit(f"holding back {holdout} of its {span} periods leaves none to learn from")
        step = self.step or _step(holdout, history.season)
        return range(end - holdout, end, step), min(horizon, holdout)


def _step(holdout: int, season: int) -> int:
    """Few enough origins to be quick, and not always at the same place in the season."""
    step = ceil(holdout / _MOST_ORIGINS)
    while np.gcd(step, season) > 1:
        step += 1
    return step


def actuals(history: History, origins: Sequence[int], horizon: int) -> Floats:
    padded = np.concatenate([history.values, np.full(horizon, np.nan)])
    return padded[np.array(origins, dtype=int)[:, None] + np.arange(horizon)]


def rolled(fitted: Fitted, history: History, origins: Sequence[int], horizon: int) -> Forecast:
    """What `fitted` forecasts with its parameters fixed. At each origin it is shown only what was known."""
    tables = np.full((3, len(origins), horizon), np.nan)
    for row, count in enumerate(origins):
        known, reach = history.until(count), min(horizon, len(history) - count)
        fitted = moved(fitted, known)
        forecast = engine.predict(fitted, known, reach, LEVEL)
        tables[:, row, :reach] = forecast.mean, forecast.lower, forecast.upper
    return Forecast(*tables)


def one_step(fitted: Fitted, history: History, first: int) -> Floats:
    """The forecast of each period from `first` on, made just before it."""
    return rolled(fitted, history, range(first, len(history)), 1).mean[:, 0]


def moved(fitted: Fitted, history: History) -> Fitted:
    """The state at the end of `history`, built anew if there is none or it has seen more."""
    anew = not fitted.seen or fitted.seen > len(history)
    return engine.restate(fitted, history) if anew else engine.forward(fitted, history)


def stacked(parts: Sequence[Forecast]) -> Forecast:
    return Forecast(*np.concatenate([[part.mean, part.lower, part.upper] for part in parts], axis=1))


def without_state(fitted: Fitted) -> Fitted:
    """Parameters alone, from which `rolled` builds the state at any origin."""
    return replace(fitted, state={}, seen=0)


def given(source: Floats, origins: Sequence[int], horizon: int, *, standing: bool = False) -> Floats:
    """A user's forecasts made at each origin. With `standing`, an older one holds until it is replaced."""
    table = np.full((len(origins), horizon), np.nan)
    for age in range(source.shape[1] if standing else 1):
        rows = np.array(origins, dtype=int) - 1 - age
        inside = (rows >= 0) & (rows < len(source))
        made = source[rows[inside], age : age + horizon]
        newer = table[inside, : made.shape[1]]
        table[inside, : made.shape[1]] = np.where(np.isnan(newer), made, newer)
    return table
