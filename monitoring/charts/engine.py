"""Charts errors: each period is judged from the periods before it alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import fields
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitoring.charts import calibrated, classic
from monitoring.charts.cusum import add_up
from monitoring.charts.p_values import p_values
from monitoring.charts.prior import FEWEST_VALUES, Prior
from monitoring.charts.run_lengths import run_length, solve_h
from monitoring.charts.spec import Chart, ChartSpec, Floats, Ints, Method
from monitoring.charts.standardised import Priors, Stack

_CELLS_AT_ONCE = 120_000
_LONG_SERIES_AT_ONCE = 64
_MOST_CELLS = 1_000_000  # bounds the memory
_PRIOR_FIELDS = attrgetter(*(field.name for field in fields(Priors)))


def chart(errors: Floats, spec: ChartSpec, periods: Ints | None = None) -> Chart:
    """`periods` are the errors' period numbers, which may have gaps; consecutive ones if left out."""
    return chart_many([errors], spec, None if periods is None else [periods])[0]


def chart_many(
    errors: Sequence[Floats],
    spec: ChartSpec,
    periods: Sequence[Ints] | None = None,
    forecasts: Sequence[Floats] | None = None,
    priors: Sequence[Prior] | None = None,
) -> list[Chart]:
    """The same as `chart` on each series, and much faster. The series may differ in length.

    With `forecasts` the calibrated method's scale follows the level, and with `priors` it needs no baseline.
    """
    lengths = [len(series) for series in errors]
    if periods is not None and [len(series) for series in periods] != lengths:
        raise ValueError("There must be one period for each error.")
    h, priors = decision_limit(spec), priors or [Prior()] * len(errors)
    baselines = [_baseline(spec, prior) for prior in priors]
    charts = {i: _unmonitored(n, baselines[i], h) for i, n in enumerate(lengths) if n <= baselines[i]}
    for baseline in set(baselines):
        for batch in _batches(
            [n * (own == baseline) for n, own in zip(lengths, baselines, strict=True)], baseline
        ):
            stack = stacked(
                [errors[i] - spec.target if spec.target else errors[i] for i in batch],
                periods and [periods[i] for i in batch],
                forecasts and [forecasts[i] + spec.target if spec.target else forecasts[i] for i in batch],
                [priors[i] for i in batch],
                baseline,
            )
            charts.update(zip(batch, _chart_stack(stack, [lengths[i] for i in batch], spec, h), strict=True))
    return [charts[i] for i in range(len(errors))]


def stacked(
    errors: Sequence[Floats],
    periods: Sequence[Ints] | None,
    forecasts: Sequence[Floats] | None,
    priors: Sequence[Prior],
    baseline: int,
) -> Stack:
    """The first series must be the longest. The others are padded with perfect forecasts."""
    grid = _padded(errors).astype(float, copy=False)
    dates = np.broadcast_to(np.arange(len(grid))[:, None], grid.shape)
    if periods:
        dates = _padded(periods)
        for column, own in enumerate(periods):
            if len(own) < len(grid):
                dates[len(own) :, column] = own[-1] + np.arange(1, len(grid) - len(own) + 1)
    if not np.isfinite(grid).all():
        raise ValueError("Errors must be finite. Leave out the periods that have none.")
    if (dates[1:] <= dates[:-1]).any():
        raise ValueError("Periods must run oldest first, with none twice.")
    known = Priors(*np.array(list(map(_PRIOR_FIELDS, priors)), dtype=float).T)
    return Stack(grid, _padded(forecasts) if forecasts else np.zeros_like(grid), dates, known, baseline)


def decision_limit(spec: ChartSpec) -> float:
    """The h that the sums must pass."""
    if spec.h is not None:
        return spec.h
    if spec.method is Method.CLASSIC:
        return solve_h(spec.arl0, spec.k, spec.shewhart)
    return calibrated.decision_limit(spec)


def periods_between_false_alarms(spec: ChartSpec) -> float:
    """What the chart promises: `arl0`, or what follows from an `h` given in its place."""
    return spec.arl0 if spec.h is None else run_length(spec.k, spec.h, spec.shewhart)


def _batches(lengths: list[int], baseline: int) -> Iterator[list[int]]:
    """Series of similar length, longest first, so that padding at most doubles the work."""
    batch: list[int] = []
    for i in sorted((i for i, n in enumerate(lengths) if n > baseline), key=lambda i: -lengths[i]):
        if batch:
            longest = lengths[batch[0]]
            room = max(_CELLS_AT_ONCE // longest, min(_LONG_SERIES_AT_ONCE, _MOST_CELLS // longest))
            if len(batch) >= room or 2 * lengths[i] < longest:
                yield batch
                batch = []
        batch.append(i)
    if batch:
        yield batch


def _baseline(spec: ChartSpec, prior: Prior) -> int:
    if spec.method is Method.CLASSIC or spec.baseline is not None or spec.sigma:
        return spec.learning
    return 0 if prior.sigma > 0 else FEWEST_VALUES


def _padded(series: Sequence[NDArray[Any]]) -> NDArray[Any]:
    lengths, values = np.array(list(map(len, series))), np.concatenate(series)
    if lengths.min() == lengths[0]:
        return values.reshape(len(series), -1).T.copy()
    rows = np.zeros((len(series), lengths[0]), dtype=values.dtype)
    rows[np.arange(lengths[0]) < lengths[:, None]] = values
    return rows.T.copy()


def _chart_stack(stack: Stack, lengths: list[int], spec: ChartSpec, h: float) -> list[Chart]:
    is_classic = spec.method is Method.CLASSIC
    reading = classic.read(stack.errors, spec) if is_classic else calibrated.read(stack, spec)
    watched = (np.arange(len(stack.errors)) >= stack.baseline)[:, None]
    sums = add_up(stack.errors, reading, watched, spec.k, h)
    significance = p_values(reading, watched)
    limits = reading.lower + spec.target, reading.upper + spec.target
    lines = np.array([grid.T for grid in (*limits, reading.scores, sums.high, sums.low, significance)])
    lines[:, :, : stack.baseline] = np.nan
    charts = []
    for n, signals, *own in zip(lengths, sums.signals, *lines, strict=True):
        if n < len(stack.errors):  # it was padded
            signals, own = [signal for signal in signals if signal.index < n], [line[:n] for line in own]
        charts.append(Chart(stack.baseline, h, tuple(signals), *own))
    return charts


def _unmonitored(length: int, baseline: int, h: float) -> Chart:
    return Chart(baseline, h, (), *np.full((6, length), np.nan))
