"""Limits that a contract sets on the miss, whatever the statistics say."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from monitoring.charts.spec import Chart, Direction, Floats, Kind, Signal

_ROUNDING = 1e-12  # a miss of exactly the allowance is allowed, though 1.1 − 1.0 > 0.1 in floating point


@dataclass(frozen=True)
class Tolerance:
    """The largest allowed miss on each side, in units or in percent of the forecast. None allows any."""

    under: float | None = None  # how far the actual may lie above the forecast
    over: float | None = None
    percent: bool = False

    def __post_init__(self) -> None:
        if not all(side is None or 0 <= side < math.inf for side in (self.under, self.over)):
            raise ValueError("A tolerance must be 0 or more.")


def breaches(actuals: Floats, forecasts: Floats, tolerance: Tolerance) -> tuple[Signal, ...]:
    """A signal for each period outside the tolerance; `since` is the first of an unbroken run of them."""
    errors = actuals - forecasts
    unit = np.abs(forecasts) / 100 if tolerance.percent else 1.0
    found = []
    for direction, misses, allowed in (
        (Direction.UNDER, errors, tolerance.under),
        (Direction.OVER, -errors, tolerance.over),
    ):
        if allowed is None:
            continue
        since = last = -2
        for index in np.flatnonzero(misses > allowed * unit + _ROUNDING * np.abs(forecasts)).tolist():
            since, last = since if index == last + 1 else index, index
            found.append(Signal(index, Kind.TOLERANCE, direction, since))
    return tuple(sorted(found, key=lambda signal: signal.index))


def with_breaches(chart: Chart, actuals: Floats, forecasts: Floats, tolerance: Tolerance) -> Chart:
    """The chart with the breaches among its signals, each after any other signal of its period."""
    signals = chart.signals + breaches(actuals, forecasts, tolerance)
    return replace(chart, signals=tuple(sorted(signals, key=lambda signal: signal.index)))
