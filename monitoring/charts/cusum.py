"""The tabular CUSUM with its restarts, and the signals that come of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitoring.charts.recursion import Ops, Rows, Steps, lag, scan
from monitoring.charts.spec import SPREAD_SPAN, Direction, Flags, Floats, Ints, Kind, Signal
from monitoring.charts.standardised import Reading


@dataclass(frozen=True)
class Sums:
    high: Floats
    low: Floats
    signals: list[list[Signal]]  # by column


def add_up(errors: Floats, reading: Reading, watched: Flags, k: float, h: float) -> Sums:
    """The sums run over the `watched` rows. There is at most one signal a period."""
    scores = reading.scores * watched
    outside = ((errors > reading.upper).astype(float) - (errors < reading.lower)) * watched
    steps = scores * reading.weights, k * reading.weights, outside, reading.large, reading.swings * watched
    high, low, swing, side, repeated = scan(_sums, *steps, h=h)
    spike = (outside != 0) & (repeated == 0)
    spread = (swing > 1) & (side == 0)

    signals: list[list[Signal]] = [[] for _ in range(errors.shape[1])]
    found = np.nonzero((side != 0) | spread)
    under, over = (_run_starts((sums == 0) | (side != 0), *found) for sums in (high, low))
    since = np.where(spread[found], _run_starts(swing == 0, *found), np.where(side[found] > 0, under, over))
    facts = (values.tolist() for values in (side[found], spike[found], repeated[found], since))
    for index, column, sign, is_spike, is_repeat, start in zip(
        *np.array(found).tolist(), *facts, strict=True
    ):
        earlier = signals[column]
        direction = Direction.UNDER if sign > 0 else Direction.OVER
        if is_spike:
            earlier.append(Signal(index, Kind.SPIKE, direction, index))
        elif sign:
            earlier.append(Signal(index, Kind.BIAS, direction, earlier[-1].since if is_repeat else start))
        else:
            earlier.append(Signal(index, Kind.SPREAD, None, start))
    return Sums(high, low, signals)


def _sums(rows: Rows, ops: Ops, h: float) -> Steps:
    """`outside`, `large` and `side` are +1 for under-forecasting, −1 for over-forecasting, or 0."""
    high = low = swing = rest = side = ops.zero
    for score, k, outside, large, step in rows:
        high = ops.larger(high + score - k, 0.0)
        low = ops.larger(low - score - k, 0.0)
        swing = ops.larger(swing + step, 0.0) * (rest <= 0)
        repeated = large * side > 0
        crossed = 1.0 * (high > h) - (low > h)
        side = ops.larger(ops.smaller(4.0 * large * repeated + 2.0 * outside + crossed, 1.0), -1.0)
        yield high, low, swing, side, repeated
        quiet = side == 0
        high, low = high * quiet, low * quiet
        rest = ops.larger(rest - 1, SPREAD_SPAN * (quiet & (swing > 1)))  # a spread waits for a quiet period


def _run_starts(at_zero: Flags, rows: Ints, columns: Ints) -> Ints:
    """For each of these cells, the first row since the sum last stood at zero."""
    starts, tops = np.flatnonzero(lag(at_zero, fill=True).T), columns * len(at_zero)
    return starts[np.searchsorted(starts, tops + rows, side="right") - 1] - tops
