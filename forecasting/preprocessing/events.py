"""Takes known one-offs and permanent breaks out of the history that a model learns from."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from forecasting import engine
from forecasting.model import Floats, History
from forecasting.preprocessing.adjustments import adjusted, new_level, shortest_window

_PERIODS_THAT_SIZE_A_STEP = 6


class Treatment(StrEnum):
    AMOUNT = "amount"
    MOVE = "move"
    NEIGHBOURS = "neighbours"
    SAME_PERIOD = "same_period"
    FORECAST = "forecast"
    BREAK = "break"


_REPLACEMENTS = (Treatment.NEIGHBOURS, Treatment.SAME_PERIOD, Treatment.FORECAST)


@dataclass(frozen=True)
class Event:
    """`index` and `to` are positions in the history; a break's `index` is the first period of the new level.

    `amount` is what the one-off added to the actual, or what a move takes from `index` and gives to `to`.
    A break may state its step as `amount`; otherwise the step is estimated.
    """

    index: int
    treatment: Treatment
    amount: float | None = None
    to: int | None = None

    def __post_init__(self) -> None:
        if self.treatment in (Treatment.AMOUNT, Treatment.MOVE) and self.amount is None:
            raise ValueError(f"The treatment '{self.treatment}' needs an amount.")
        if self.treatment == Treatment.MOVE and self.to is None:
            raise ValueError("The treatment 'move' needs the period to which the amount belongs.")


def clean(history: History, events: Iterable[Event]) -> History:
    """The history as it would have been without the one-offs, and all at today's level.

    Every period that is to be replaced is blanked first, so that one one-off never stands in for another.
    """
    happened = sorted((event for event in events if event.index < len(history)), key=lambda e: e.index)
    if not happened:
        return history
    replaced = [event for event in happened if event.treatment in _REPLACEMENTS and event.index >= 0]
    values = _without_amounts(history, happened)
    values[[event.index for event in replaced]] = np.nan
    breaks = {event.index: event.amount for event in happened if event.treatment == Treatment.BREAK}
    history, first = _across_breaks(replace(history, values=values), breaks)
    return _filled(history, [event for event in replaced if event.index >= first])


def _without_amounts(history: History, events: Sequence[Event]) -> Floats:
    change = np.zeros(len(history))
    for event in events:
        amount = event.amount or 0.0
        if event.treatment in (Treatment.AMOUNT, Treatment.MOVE) and event.index >= 0:
            change[event.index] -= amount
        if event.treatment == Treatment.MOVE and event.to is not None and 0 <= event.to < len(history):
            change[event.to] += amount
    return _floored(history.values + change, history)


def _floored(values: Floats, history: History) -> Floats:
    """Cleaning does not push a value below 0, unless the series may be negative."""
    return values if history.may_be_negative else np.maximum(values, np.fmin(history.values, 0))


def _across_breaks(history: History, breaks: dict[int, float | None]) -> tuple[History, int]:
    """The history on the level of its latest stretch, and the first position that is kept.

    Older history is worth keeping only until the new stretch can teach a model its season by itself.
    """
    enough = shortest_window(history.season)
    starts = [index for index in breaks if index > 0]
    first = max((index for index in starts if np.isfinite(history.values[index:]).sum() >= enough), default=0)
    history = replace(history, values=np.where(np.arange(len(history)) < first, np.nan, history.values))
    for index, end in zip(starts, [*starts[1:], len(history)], strict=False):
        if index > first:
            stated = breaks[index]
            factor, shift = _step(history.until(end), index) if stated is None else (1.0, stated)
            moved = adjusted(history, [new_level(index, factor, shift)])
            history = replace(moved, values=_floored(moved.values, history))
    return history, first


def _step(history: History, index: int) -> tuple[float, float]:
    """The factor and shift that take what the old level led one to expect to what then happened."""
    span = _PERIODS_THAT_SIZE_A_STEP if history.season in (1, 12, 52) else history.season
    known = np.flatnonzero(np.isfinite(history.values[index:]))[:span]
    if not len(known) or np.isnan(history.values[:index]).all():
        return 1.0, 0.0
    happened = float(history.values[index + known].mean())
    expected = float(_expected(history, index, known[-1] + 1)[known].mean())
    if happened >= 0 and expected > 0 and not history.may_be_negative:
        return happened / expected, 0.0
    return 1.0, happened - expected


def _filled(history: History, events: Sequence[Event]) -> History:
    known = np.flatnonzero(np.isfinite(history.values))
    if not len(known):
        return history
    filled = replace(history, values=history.values.copy())
    for event in events:
        same_period = known[(known - event.index) % history.season == 0]
        if event.treatment == Treatment.FORECAST and known[0] < event.index:
            filled.values[event.index] = _expected(filled, event.index, 1)[0]
        elif event.treatment == Treatment.SAME_PERIOD and len(same_period):
            filled.values[event.index] = history.values[same_period].mean()
        else:  # at either end of the history, the one neighbour that there is
            filled.values[event.index] = np.interp(event.index, known, history.values[known])
    return filled


def _expected(history: History, index: int, horizon: int) -> Floats:
    """The automatic forecast from just before `index`."""
    before = history.until(index)
    return engine.predict(engine.fit(before), before, horizon).mean
