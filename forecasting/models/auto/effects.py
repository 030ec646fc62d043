"""What drivers and moving feasts add to a series, for those that help to predict periods left out."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from forecasting.model import STOCK_OUT, Floats, History
from forecasting.stats.clock import clock_of
from forecasting.stats.subset_selection import filtered, select

_FEWEST_VALUES = 10
_MEMORIES = (1, 4, 12)  # periods whose mean stands for the level: from a random walk to a steady series
_VALUES_FOR_A_CURVE, _BENDS = 60, (0.2, 0.5, 0.8)  # the quantiles at which a driver's line may bend
_BEYOND = 0.5  # of a driver's range: further out than this, its effect grows no more
_FEAST_T = 4.0  # many feasts and windows are tried, on errors that are not independent
_FEASTS_TRIED = 4


@dataclass(frozen=True)
class Term:
    """A line through a driver, bent at `knots`, or a feast's share of each period in one of its windows."""

    name: str
    window: int | None = None  # of a feast; None for a driver
    is_event: bool = True  # 0 unless it is given, as a promotion is
    lag: int = 0
    centre: float = 0.0
    unit: float = 1.0
    bounds: list[float] = field(default_factory=lambda: [0.0, 1.0])
    knots: list[float] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)

    def known_until(self, history: History) -> int:
        """The count of periods for which the values that are given settle the effect."""
        known = np.flatnonzero(np.isfinite(self._given(history)))
        return int(known[-1]) + 1 + self.lag if len(known) else 0

    def effect(self, history: History, count: int) -> Floats:
        return self.columns(history, count) @ np.array(self.weights)

    def columns(self, history: History, count: int) -> Floats:
        """For the first `count` periods. In a gap no event takes place, and any other driver stands still."""
        given = np.concatenate([np.full(self.lag, np.nan), self._given(history), np.full(count, np.nan)])[
            :count
        ]
        if not self.is_event:
            given = given[np.maximum.accumulate(np.where(np.isfinite(given), np.arange(count), 0))]
        given = np.clip(np.where(np.isnan(given), self.centre, given), self.bounds[0], self.bounds[1])
        bends = (np.maximum(given, knot) - max(self.centre, knot) for knot in self.knots)
        return np.column_stack([given - self.centre, *bends]) / self.unit

    def _given(self, history: History) -> Floats:
        if self.window is None:
            return history.drivers.get(self.name, np.empty(0))
        feasts = history.dates.feasts if history.dates else {}
        return feasts[self.name][self.window] if self.name in feasts else np.empty(0)


def offered_drivers(history: History) -> list[str]:
    return [name for name in history.drivers if name != STOCK_OUT]


def why_ignored(name: str, history: History) -> str:
    if not _shapes(name, history):
        return f"It ignores the driver '{name}' until it has varied in periods that have an actual."
    if (np.nan_to_num(history.drivers[name][: len(history)]) != 0).sum() == 1:
        return f"It ignores the driver '{name}' until it has been seen in a second period."
    if np.isfinite(history.values).sum() < _FEWEST_VALUES:
        return f"It ignores the driver '{name}' until the history is longer."
    return f"It ignores the driver '{name}', which did not help to forecast its past periods."


def learn_terms(history: History) -> list[Term]:
    """Their effects add to the logarithm of the series, or to the series itself if it is signed."""
    names = offered_drivers(history)
    if not names and not (history.dates and history.dates.feasts):
        return []
    times = np.flatnonzero(np.isfinite(history.values) if history.is_signed else history.values > 0)
    if len(times) < _FEWEST_VALUES:
        return []
    target = history.values[times] if history.is_signed else np.log(history.values[times])
    unit, places = float(target.std()), _places(history)[times]
    drivers = [term for name in names for term in _shapes(name, history)]
    seasonal = len(times) > 2 * len(np.unique(places))
    # A feast must explain more than the season does, or any peak in April would be put down to Easter.
    feasts = _likely_feasts(history, times, target, places) if seasonal and unit else []
    tried = [
        _best_terms(terms, history, times, target / unit, groups)
        for terms, groups in ((drivers, 0 * places), ((drivers + feasts) * seasonal, places))
        if terms and unit
    ]
    terms = min(tried, key=lambda trial: trial[0])[1] if tried else []
    return [replace(term, weights=[unit * weight for weight in term.weights]) for term in terms]


def _best_terms(
    terms: list[Term], history: History, times: NDArray[np.int64], target: Floats, groups: NDArray[np.int64]
) -> tuple[float, list[Term]]:
    blocks = [term.columns(history, len(history))[times] for term in terms]
    table, edges = np.column_stack([target, *blocks]), np.cumsum([block.shape[1] for block in blocks])
    selections = []
    for memory in _MEMORIES:
        rows, leverage = filtered(table, memory * history.scale.per_day, groups)
        selections.append(select(rows[:, 0], np.split(rows[:, 1:], edges[:-1], axis=1), leverage))
    best = min(selections, key=lambda selection: selection.score)
    return best.score, [replace(terms[i], weights=weights.tolist()) for i, weights in best.weights.items()]


def _shapes(name: str, history: History) -> list[Term]:
    """Straight or bent, and acting at once or a period later; within a day, a day later."""
    given = history.drivers[name][: len(history)]
    times = np.flatnonzero(np.isfinite(given))
    if not len(times):
        return []
    known = given[times]
    sparse = 2 * len(known) <= len(history) - times[0] or (len(known) < len(history) and not np.ptp(known))
    is_event = bool(sparse or 2 * (known == 0).sum() >= len(known) or np.isin(known, (0, 1)).all())
    low, high = (min(known.min(), 0), max(known.max(), 0)) if is_event else (known.min(), known.max())
    if low == high:
        return []
    span, centre = float(high - low), 0.0 if is_event else float(np.median(known))
    bounds = [float(low - _BEYOND * span), float(high + _BEYOND * span)]
    line = Term(name, is_event=is_event, centre=centre, unit=span, bounds=bounds)
    shapes = [line]
    if not is_event and len(np.unique(known)) >= _VALUES_FOR_A_CURVE:
        shapes.append(replace(line, knots=np.quantile(known, _BENDS).tolist()))
    return [replace(shape, lag=lag) for shape in shapes for lag in (0, history.scale.per_day)]


def _likely_feasts(
    history: History, times: NDArray[np.int64], target: Floats, places: NDArray[np.int64]
) -> list[Term]:
    """A quick look, since most series of a fleet follow no feast."""
    feasts = history.dates.feasts if history.dates else {}
    if not feasts:
        return []
    shares = np.vstack(list(feasts.values())).take(times, axis=1, mode="clip")
    rows, leverage = filtered(np.column_stack([target, shares.T]), 1, places)
    squares = (rows**2).sum(axis=0) + 1e-12
    explained = np.minimum((rows[:, 0] @ rows[:, 1:]) ** 2 / squares[0] / squares[1:], 1 - 1e-9)
    t = np.sqrt((len(rows) - leverage.sum()) * explained / (1 - explained))
    keys = [(name, window) for name, windows in feasts.items() for window in range(len(windows))]
    return [Term(*keys[index]) for index in np.argsort(-t)[:_FEASTS_TRIED] if t[index] > _FEAST_T]


def _places(history: History) -> NDArray[np.int64]:
    """Periods that are alike by the calendar share a number."""
    if history.scale.per_week <= 1:
        return (history.start + np.arange(len(history))) % history.season
    clock = clock_of(history, 0, len(history))
    return np.where(clock.holiday, clock.per_week + clock.hour, clock.slot)
