"""Finds the values of a history that say nothing of demand: stock-outs, returns and slips of scale."""

from __future__ import annotations

from dataclasses import replace
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from forecasting.frequencies import Timescale
from forecasting.model import STOCK_OUT, Floats, History
from monitoring.diagnosis.data_errors import rescaled_run

# So many zeros at the end of a history are no longer taken for a pause: days, weeks, or any longer periods.
_DAYS_OF_AN_END, _WEEKS_OF_AN_END, _PERIODS_OF_AN_END = 14, 4, 3
_FEWEST_SALES = 6
_PERIODS_A_RUN = 24  # runs of zeros that come more often than this belong to the series
_STEADY = 3  # median changes from one sale to the next: this far from 0, a zero is not chance
_JUMP = 5  # times the value before: the least with which a slip of scale can begin
_PERIODS_OF_REFERENCE = 12


class Oddity(StrEnum):
    """Why a value was left out."""

    STOCK_OUT = "stock_out"  # marked as one
    ZERO = "zero"  # in a series that otherwise sells steadily
    RETURN = "return"
    WRONG_SCALE = "wrong_scale"
    SPIKE = "spike"


def screened(history: History) -> tuple[History, dict[int, Oddity]]:
    """The history with a gap at each oddity, and those by position. Any other return counts as no demand."""
    values = history.values
    marked = _marked_stock_outs(history)
    if not marked and _is_uneventful(values):
        return history, {}
    found = dict.fromkeys(marked, Oddity.STOCK_OUT)
    if not history.is_signed:
        if marked or (values <= 0).any():
            values = np.maximum(values, 0)
            values[marked] = np.nan
            for time in _pauses(values, history):
                found[time] = Oddity.RETURN if history.values[time] < 0 else Oddity.ZERO
        found |= dict.fromkeys(_slips_of_scale(values, history), Oddity.WRONG_SCALE)
    demand = history if values is history.values else replace(history, values=values)
    return demand.without(list(found)), found


def data_errors(history: History) -> dict[int, Oddity]:
    """The oddities that no model should learn from, even one that was asked for by name."""
    found = screened(history)[1]
    explained = _on_event(history, np.array(list(found), dtype=int))
    return {
        time: why
        for (time, why), by_driver in zip(found.items(), explained, strict=True)
        if why is Oddity.STOCK_OUT or (why is not Oddity.RETURN and not by_driver)
    }


def _is_uneventful(values: Floats) -> bool:
    """No gap, zero, return or jump. Most histories are, and each is screened twice for every forecast."""
    if len(values) < 2 or not values.min() > 0:
        return False
    ratios = values[1:] / values[:-1]
    return bool(ratios.min() >= 1 / _JUMP and ratios.max() <= _JUMP)


def _zeros_of_an_end(scale: Timescale) -> int:
    if scale.per_week > 1:
        return _DAYS_OF_AN_END * scale.per_week // 7
    return _WEEKS_OF_AN_END if scale.per_week else _PERIODS_OF_AN_END


def _cycles(scale: Timescale) -> list[int]:
    """The lags at which a closing time or a peak comes round: a season, a week, a year by weekday or date."""
    if not scale.per_week:
        return [scale.season] if scale.season > 1 else []
    if scale.per_week == 1:
        return [52, 53]
    return [scale.season, scale.per_week, *(52 * scale.per_week + days * scale.per_day for days in range(3))]


def _marked_stock_outs(history: History) -> list[int]:
    """None if they would leave nothing to learn from."""
    if STOCK_OUT not in history.drivers:
        return []
    marked = np.flatnonzero(history.drivers[STOCK_OUT][: len(history)] > 0)
    marked = marked[np.isfinite(history.values[marked])]
    return marked.tolist() if len(marked) < np.isfinite(history.values).sum() else []


def _pauses(values: Floats, history: History) -> list[int]:
    """The zeros of a steady seller, but for those before its launch, after its end and at closing times."""
    sales = np.flatnonzero(values > 0)
    zeros = np.flatnonzero(values == 0)
    if len(sales) < _FEWEST_SALES or not _is_steady(values[sales]):
        return []
    zeros = zeros[zeros > sales[0]]
    if (zeros > sales[-1]).sum() >= _zeros_of_an_end(history.scale):
        zeros = zeros[zeros < sales[-1]]
    runs = np.searchsorted(sales, zeros)  # the zeros between two sales share a number
    run_at = np.where(values == 0, np.searchsorted(sales, np.arange(len(values))), -1)
    ordinary = np.ones(len(zeros), dtype=bool)
    if history.dates and history.scale.per_week > 1:
        ordinary = history.dates.holidays.take(zeros, mode="clip") == 0
    irregular = runs[ordinary & ~_is_regular(values, zeros, history.scale) & (zeros > history.scale.per_week)]
    if len(set(irregular.tolist())) > 1 + len(sales) // _PERIODS_A_RUN:
        return []
    closed = _comes_round(run_at, zeros, history.scale) | ~ordinary
    odd = 2 * np.bincount(runs, closed)[runs] < np.bincount(runs)[runs]
    return zeros[odd].tolist() if 2 * odd.sum() <= len(sales) else []


def _is_regular(values: Floats, zeros: NDArray[np.int64], scale: Timescale) -> NDArray[np.bool_]:
    """Whether each zero repeats that of a week before, or for longer periods of a year before or after."""
    lags = [-scale.per_week] if scale.per_week > 1 else [-scale.season, scale.season]
    others = np.append(values, np.nan)[np.clip(zeros[:, None] + lags, -1, len(values))]
    return np.asarray((others == 0).any(axis=1) & ~(others > 0).any(axis=1))


def _is_steady(sales: Floats) -> bool:
    return bool(np.median(sales) > _STEADY * np.median(np.abs(np.diff(sales))))


def _comes_round(run_at: NDArray[np.int64], times: NDArray[np.int64], scale: Timescale) -> NDArray[np.bool_]:
    """Whether another run lies a cycle before or after each of `times`. `run_at` is −1 outside the runs."""
    lags = np.array(_cycles(scale), dtype=int)
    others = times[:, None] + np.concatenate([lags, -lags])
    there = np.where((others >= 0) & (others < len(run_at)), run_at.take(others, mode="clip"), -1)
    return np.asarray(((there >= 0) & (there != run_at[times, None])).any(axis=1))


def _slips_of_scale(values: Floats, history: History) -> list[int]:
    """Values a power of ten away from those before. A run that lasts to the end is a new unit instead."""
    times = np.flatnonzero(values > 0)
    sales = values[times]
    ratios = sales[1:] / sales[:-1]
    jumps = np.flatnonzero((ratios > _JUMP) | (ratios < 1 / _JUMP)) + 1
    if not 0 < len(jumps) <= 2 + 2 * len(sales) // _PERIODS_A_RUN:
        return []
    run_at = np.full(len(values), -1)
    run_at[times[jumps]] = jumps
    unforeseen = ~_comes_round(run_at, times[jumps], history.scale) & ~_on_event(history, times[jumps])
    slips: list[int] = []
    for jump in jumps[unforeseen & (jumps >= _FEWEST_SALES)].tolist():
        first = max(jump - _PERIODS_OF_REFERENCE, 0)
        usual = np.full(len(sales) - first, np.median(sales[first:jump]))
        if times[jump - 1] not in slips and (slip := rescaled_run(sales[first:], usual, jump - first)):
            run = times[first:][slip[0]]
            slips += run.tolist() if len(run) == 1 or run[-1] < times[-1] else []
    return slips


def _on_event(history: History, times: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether a driver that is mostly 0, such as a promotion, may explain each of `times`."""
    active = np.zeros(len(times), dtype=bool)
    for driver in history.drivers.values():
        on = np.flatnonzero(np.nan_to_num(driver))
        if 2 * len(on) < len(history):
            active |= np.isin(times, on)
    return active
