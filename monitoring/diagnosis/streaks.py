"""Tells misses that run in streaks on both sides from a bias.

A forecast that follows changes too slowly is too low for a while, then too high, then too low again. Each
streak trips the chart, but the fault is one, and moving the forecast up or down would not mend it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from monitoring.charts.spec import Direction, Floats, Kind, Signal

SPAN = 72  # errors that are looked back on: one-step errors with a correlation of 0.5 give 3 signals in these
_FEWEST = 18  # errors that can show a correlation of 0.5 to be two standard errors
_CORRELATED = 0.3  # two and a half standard errors, over that span
_STANDS_OUT = 3.5  # standard errors, allowing for the correlation; a streak is picked for being large


@dataclass(frozen=True)
class Streaks:
    since: int
    correlation: float  # of each error with the newest one known when its forecast was made
    needless: float  # how much smaller the mean absolute error would be without that correlation


def streak_signals(errors: Floats, signals: Sequence[Signal], horizon: int) -> set[Signal]:
    """The bias signals that are only one more streak. Each is judged from the errors up to it.

    The signals must have changed sides twice within the span, or once if the errors were correlated even
    apart from the last run. A run that is too long or too large even for such errors is a bias from then on.
    """
    biases = (signal for signal in signals if signal.kind is Kind.BIAS)
    runs = [list(run) for _, run in groupby(biases, key=lambda signal: signal.direction)]
    found: set[Signal] = set()
    for place, (last, run) in enumerate(pairwise(runs)):
        first = max(run[0].index - SPAN, 0)
        earlier = errors[first : run[0].since]
        twice = last[-1] in found or (place > 0 and runs[place - 1][-1].index >= first)
        apart = earlier if twice else _without_run(earlier, last[0].since - first, last[-1].index + 1 - first)
        if _correlation(apart, horizon) < _CORRELATED:
            continue
        for count, signal in enumerate(run, 1):
            if signal.index - last[-1].index > SPAN or _stands_out(errors, run[:count], earlier):
                break
            found.add(signal)
    return found


def measure_streaks(errors: Floats, horizon: int) -> Streaks:
    recent = errors[-SPAN:]
    correlation, miss = max(_correlation(recent, horizon), 0), np.abs(recent - recent.mean()).mean()
    return Streaks(len(errors) - len(recent), correlation, float(miss * (1 - np.sqrt(1 - correlation**2))))


def _without_run(errors: Floats, start: int, stop: int) -> Floats:
    """Less their own mean before, during and after the run, so that a step leaves no correlation."""
    parts = np.split(errors, [max(start, 0), max(stop, 0)])
    return np.concatenate([part - part.mean() if len(part) else part for part in parts])


def _correlation(errors: Floats, lag: int) -> float:
    """About the mean. The largest tenth are cut down, so that one wild figure cannot hide the rest."""
    if len(errors) < _FEWEST + lag:
        return 0.0
    deviations = errors - np.median(errors)
    reach = np.quantile(np.abs(deviations), 0.9) or 1.0
    kept = deviations.clip(-reach, reach) / reach
    kept -= kept.mean()
    return float(kept[lag:] @ kept[:-lag] / (kept @ kept or 1))


def _stands_out(errors: Floats, run: Sequence[Signal], earlier: Floats) -> bool:
    """Whether the errors from the start of any of the run's signals sum to more than streaks explain."""
    side = 1 if run[0].direction is Direction.UNDER else -1
    sigma, correlation = np.abs(earlier).mean() * np.sqrt(np.pi / 2), _correlation(earlier, 1)
    for signal in run:
        misses = errors[signal.since : run[-1].index + 1]
        lags = np.arange(1, len(misses))
        variance = len(misses) + 2 * (len(misses) - lags) @ correlation**lags
        if side * misses.sum() > _STANDS_OUT * sigma * np.sqrt(variance):
            return True
    return False
