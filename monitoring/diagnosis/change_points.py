"""Weighs the shapes that a change in the errors can have: a step, a ramp, one period, a season, a spread.

Each shape is tried from every likely start. Its weight is its marginal likelihood, with the size of the
change and the variance of the noise integrated out, so a shape gains nothing by being flexible.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitoring.charts.spec import Direction, Floats, Ints, Kind, Signal
from monitoring.diagnosis.cause import Cause, Explanation

_BEFORE = 48  # errors before the run that show what is usual
_AFTER = 36  # errors after the signal that can still bear on it
_LONGEST_RUN = 120
_EARLIER_START = 18
_FEWEST = 6
_SHORTEST_DRIFT = 4
_SURE = 0.6
_SIZES = np.array([1.5, 4, 15, 100])  # how large a change may be, in standard deviations
_SIZE_ODDS = np.array([0.5, 0.35, 0.12, 0.03])
_SPREADS = np.array([2.0, 3, 5, 10])


@dataclass(frozen=True)
class _Window:
    """The errors around a signal, in units of their usual size."""

    errors: Floats
    forecasts: Floats
    periods: Ints
    index: int  # of the signal
    starts: Ints  # where the change may have begun
    autocorrelation: float

    def whitened(self, rows: Floats) -> Floats:
        if not self.autocorrelation:
            return rows
        first = rows[..., :1] * math.sqrt(1 - self.autocorrelation**2)
        return np.concatenate([first, rows[..., 1:] - self.autocorrelation * rows[..., :-1]], axis=-1)

    @cached_property
    def innovations(self) -> Floats:
        return self.whitened(self.errors)

    @cached_property
    def ages(self) -> Ints:
        """A row for each start, counting 1, 2, 3 from it and 0 before."""
        return (self.periods - self.periods[self.starts, None] + 1).clip(min=0)


@dataclass(frozen=True)
class _ChangeModel:
    cause: Cause
    weights: Floats  # the log weight of each candidate run
    starts: Ints
    stops: Ints | None = None  # None while it lasts


def likeliest_change(
    errors: Floats, forecasts: Floats, periods: Ints, signal: Signal, season: int, horizon: int
) -> Explanation:
    """`unclear` unless one cause holds 60% of the weight."""
    since = max(signal.since, signal.index - _LONGEST_RUN)
    first, stop = max(since - max(_BEFORE, 2 * season), 0), signal.index + 1 + max(_AFTER, 2 * season)
    part = slice(first, stop)
    if len(errors[part]) < _FEWEST or not errors[part].any():
        return Explanation(
            Cause.UNCLEAR, slice(signal.since, signal.index + 1 if signal.kind is Kind.SPIKE else None)
        )
    window = _window(
        errors[part], forecasts[part], periods[part], since - first, signal.index - first, horizon
    )
    shapes = [
        *_mean_changes(window, signal),
        *_seasonal_changes(window, season),
        _spread_change(window, signal),
    ]
    nothing = _evidence(np.array(np.square(window.innovations).sum()), len(window.errors))
    top = max(float(nothing), *(shape.weights.max() for shape in shapes))
    masses = [float(np.exp(shape.weights - top).sum()) for shape in shapes]
    by_cause = {
        cause: sum(m for s, m in zip(shapes, masses, strict=True) if s.cause is cause) for cause in Cause
    }
    cause = max(by_cause, key=by_cause.__getitem__)
    _, best = max(
        ((m, s) for s, m in zip(shapes, masses, strict=True) if s.cause is cause), key=lambda p: p[0]
    )
    sure = by_cause[cause] >= _SURE * (sum(masses) + math.exp(nothing - top))
    start = first + _median(best.starts, best.weights)
    end = None if best.stops is None else first + _median(best.stops, best.weights)
    return Explanation(
        cause if sure else Cause.UNCLEAR, slice(signal.since if since > signal.since else start, end)
    )


def lag_one_autocorrelation(errors: Floats, horizon: int) -> float:
    """The correlation of each error with the last, drawn towards that of a random walk at this horizon."""
    usual, weight = 1 - 1 / horizon, 12
    deviations = errors - errors.mean() if len(errors) else errors
    total = float(deviations @ deviations)
    seen = float(deviations[1:] @ deviations[:-1]) / total + 1 / len(errors) if total else usual
    return min(max((len(errors) * seen + weight * usual) / (len(errors) + weight), 0), 0.9)


def _window(
    errors: Floats, forecasts: Floats, periods: Ints, since: int, index: int, horizon: int
) -> _Window:
    errors = errors / np.abs(errors).max()
    calm = errors[:since] if since >= _FEWEST else np.diff(errors) / math.sqrt(2)
    usual = float(np.sort(np.abs(calm))[int(0.8 * len(calm))]) / 1.28 or float(np.abs(calm).mean()) or 0.01
    errors = errors / max(usual, 1e-9)
    if since >= _FEWEST:  # an old outlier is another story
        errors[:since] = errors[:since].clip(-_reach(errors[:since]), _reach(errors[:since]))
    starts = np.arange(max(since - _EARLIER_START, 0), index + 1)
    return _Window(
        errors, forecasts, periods, index, starts, lag_one_autocorrelation(errors[:since], horizon)
    )


def _reach(errors: Floats) -> float:
    return max(3.5, 1.2 * float(np.sort(np.abs(errors))[-3]))


def _mean_changes(window: _Window, signal: Signal) -> Iterator[_ChangeModel]:
    ages, starts, n = window.ages, window.starts, len(window.errors)
    side = {Direction.UNDER: 1, Direction.OVER: -1, None: 0}[signal.direction]
    steps = (ages > 0).astype(float)
    yield _ChangeModel(Cause.LEVEL_SHIFT, _fit(window, steps, 0.5, side), starts)
    if (long := starts <= n - _SHORTEST_DRIFT).any():
        yield _ChangeModel(Cause.DRIFT, _fit(window, ages[long] / 10, 0.12, side), starts[long])
    ends = np.arange(window.index + 1, n - 1)
    begin, end = (grid.ravel() for grid in np.meshgrid(starts, ends))
    begin, end = begin[end - begin > 1], end[end - begin > 1]
    if len(begin):  # a step that has ended, as it does when the forecast is corrected
        spans = (np.arange(n) >= begin[:, None]) & (np.arange(n) < end[:, None])
        yield _ChangeModel(Cause.LEVEL_SHIFT, _fit(window, spans.astype(float), 0.1, side), begin, end)
    lone = np.array([window.index])
    odds = 0.03 if signal.kind is Kind.SPIKE else 0.002  # for one start, where the others share theirs out
    yield _ChangeModel(Cause.ONE_OFF, _fit(window, np.eye(1, n, window.index), odds, side), lone, lone + 1)


def _seasonal_changes(window: _Window, season: int) -> Iterator[_ChangeModel]:
    if season == 1:
        return
    active, phases = window.ages > 0, window.periods % season
    same = phases == phases[window.index]
    rounds = np.flatnonzero(same[: window.index + 1])[-3:]
    yearly = same & (np.arange(len(same)) >= rounds[:, None])
    if (twice := yearly.sum(axis=1) > 1).any():  # one month of the year has moved
        yield _ChangeModel(Cause.SEASON, _fit(window, yearly[twice].astype(float), 0.01), rounds[twice])
    if (pattern := _pattern(window.forecasts, window.periods, season)) is not None:
        stronger_later_earlier = pattern, np.roll(pattern, 1) - pattern, np.roll(pattern, -1) - pattern
        for change, odds in zip(stronger_later_earlier, (0.04, 0.01, 0.01), strict=True):
            yield _ChangeModel(Cause.SEASON, _fit(window, active * change[phases], odds), window.starts)
    angles = 2 * np.pi * (phases / season + np.arange(6)[:, None, None] / 12)
    waves = np.where(active, math.sqrt(2) * np.sin(angles), 0).reshape(-1, len(phases))
    yield _ChangeModel(Cause.SEASON, _fit(window, waves, 0.02), np.tile(window.starts, 6))
    yield _ChangeModel(Cause.SEASON, _free_pattern(window, phases, season), window.starts)


def _pattern(forecasts: Floats, periods: Ints, season: int) -> Floats | None:
    """The forecast's own swing in each period of the season, scaled to size 1, if it has one."""
    if len(forecasts) < 2 * season or not np.ptp(forecasts):
        return None
    time, phases = periods - periods.mean(), periods % season
    level = (forecasts - forecasts.mean()) / np.ptp(forecasts)
    swing = level - time * (time @ level) / (time @ time)
    pattern = np.bincount(phases, swing, season) / np.bincount(phases, minlength=season).clip(min=1)
    return pattern / pattern.std() if pattern[phases].var() > max(0.6 * swing.var(), 1e-12) else None


def _free_pattern(window: _Window, phases: Ints, season: int) -> Floats:
    """Each period of the season has its own mean. This differs from a spread only once the season repeats."""
    errors, active = window.innovations, window.ages > 0
    members = phases[:, None] == np.arange(season)
    totals, counts = (active * errors) @ members, (active * 1.0) @ members
    precision = counts + 1 / _SIZES[:, None, None] ** 2
    left = errors @ errors - (totals**2 / precision).sum(axis=2)
    cost = np.log(precision * _SIZES[:, None, None] ** 2).sum(axis=2) / 2
    return _mixed(_evidence(left, len(errors)) - cost, 0.02)


def _spread_change(window: _Window, signal: Signal) -> _ChangeModel:
    squares, active = np.square(window.innovations), window.ages > 0
    left = ~active @ squares + (active @ squares) / _SPREADS[:, None] ** 2
    weights = _evidence(left, len(squares)) - active.sum(axis=1) * np.log(_SPREADS[:, None])
    return _ChangeModel(
        Cause.SPREAD, _mixed(weights, 1.0 if signal.kind is Kind.SPREAD else 0.1), window.starts
    )


def _fit(window: _Window, shapes: Floats, odds: float, side: int = 0) -> Floats:
    """The log weight of each row as the shape of the errors' mean, pointing to `side` if that is given."""
    errors, shapes = window.innovations, window.whitened(shapes)
    along = shapes @ errors
    precision = np.einsum("ij,ij->i", shapes, shapes) + 1 / _SIZES[:, None] ** 2
    left = errors @ errors - np.where(along * side < 0, 0, along) ** 2 / precision
    return _mixed(_evidence(left, len(errors)) - np.log(precision * _SIZES[:, None] ** 2) / 2, odds)


def _evidence(unexplained: Floats, n: int) -> Floats:
    """The log likelihood of a sum of squares, under a weak belief that the variance is 1."""
    return -(n + 2) / 2 * np.log(2 + np.maximum(unexplained, 0))


def _mixed(weights: Floats, odds: float) -> Floats:
    """Averages over the sizes in the rows, and shares `odds` out among the candidates in the columns."""
    top = weights.max(axis=0)
    return np.log(_SIZE_ODDS @ np.exp(weights - top)) + top + math.log(odds / weights.shape[1])


def _median(places: Ints, weights: Floats) -> int:
    mass = np.bincount(places, np.exp(weights - weights.max())).cumsum()
    return int(np.searchsorted(mass, mass[-1] / 2))
