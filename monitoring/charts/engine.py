"""Charts errors: each period is judged from the periods before it alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from monitoring.charts import calibrated, classic
from monitoring.charts.cusum import add_up
from monitoring.charts.p_values import p_values
from monitoring.charts.run_lengths import run_length, solve_h
from monitoring.charts.spec import Chart, ChartSpec, Floats, Ints, Method

_CELLS_AT_ONCE = 150_000
_LONG_SERIES_AT_ONCE = 64
_MOST_CELLS = 1_000_000  # bounds the memory


def chart(errors: Floats, spec: ChartSpec, periods: Ints | None = None) -> Chart:
    """`periods` are the errors' period numbers, which may have gaps; consecutive ones if left out."""
    return chart_many([errors], spec, None if periods is None else [periods])[0]


def chart_many(
    errors: Sequence[Floats], spec: ChartSpec, periods: Sequence[Ints] | None = None
) -> list[Chart]:
    """The same as `chart` on each series, and much faster. The series may differ in length."""
    lengths = [len(series) for series in errors]
    if periods is not None and [len(series) for series in periods] != lengths:
        raise ValueError("There must be one period for each error.")
    h = decision_limit(spec)
    charts = {i: _unmonitored(n, spec, h) for i, n in enumerate(lengths) if n <= spec.learning}
    for batch in _batches(lengths, spec.learning):
        sizes = [lengths[i] for i in batch]
        grid = np.zeros((sizes[0], len(batch)))
        dates = np.zeros(grid.shape, dtype=np.int64) + np.arange(sizes[0])[:, None]
        for column, i in enumerate(batch):
            grid[: lengths[i], column] = errors[i]
            if periods is not None:
                dates[: lengths[i], column] = periods[i]
                dates[lengths[i] :, column] += periods[i][-1] + 1 - lengths[i]
        charts.update(zip(batch, _chart_grid(grid, dates, sizes, spec, h), strict=True))
    return [charts[i] for i in range(len(errors))]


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


def _chart_grid(errors: Floats, periods: Ints, lengths: list[int], spec: ChartSpec, h: float) -> list[Chart]:
    if not np.isfinite(errors).all():
        raise ValueError("Errors must be finite. Leave out the periods that have none.")
    if (periods[1:] <= periods[:-1]).any():
        raise ValueError("Periods must run oldest first, with none twice.")
    errors = errors - spec.target
    is_classic = spec.method is Method.CLASSIC
    reading = classic.read(errors, spec) if is_classic else calibrated.read(errors, periods, spec)
    watched = (np.arange(len(errors)) >= spec.learning)[:, None]
    sums = add_up(errors, reading, watched, spec.k, h)
    significance = p_values(reading, watched)
    limits = reading.lower + spec.target, reading.upper + spec.target
    lines = np.array([grid.T for grid in (*limits, reading.scores, sums.high, sums.low, significance)])
    lines[:, :, : spec.learning] = np.nan
    return [
        Chart(spec.learning, h, tuple(s for s in signals if s.index < n), *lines[:, column, :n])
        for column, (n, signals) in enumerate(zip(lengths, sums.signals, strict=True))
    ]


def _unmonitored(length: int, spec: ChartSpec, h: float) -> Chart:
    return Chart(spec.learning, h, (), *np.full((6, length), np.nan))
