"""Shewhart's mean and range charts, on consecutive errors taken a few at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitoring.charts.spec import ChartSpec, Direction, Floats, Kind, Signal

# The mean (d₂) and standard deviation (d₃) of the range of this many standard normal values.
_RANGES = {
    2: (1.128, 0.853),
    3: (1.693, 0.888),
    4: (2.059, 0.880),
    5: (2.326, 0.864),
    6: (2.534, 0.848),
    7: (2.704, 0.833),
    8: (2.847, 0.820),
    9: (2.970, 0.808),
    10: (3.078, 0.797),
    11: (3.173, 0.787),
    12: (3.258, 0.778),
}


@dataclass(frozen=True)
class MeanAndRange:
    """A signal's index is its subgroup's last error: a bias for the mean, and a spread for the range."""

    mean_limits: tuple[float, float]
    range_limit: float
    signals: tuple[Signal, ...]


def mean_and_range(errors: Floats, size: int, spec: ChartSpec) -> MeanAndRange | None:
    """3σ limits about the target, with σ from the baseline's mean range. None until the baseline is whole."""
    groups = errors[: len(errors) // size * size].reshape(-1, size)
    learning = -(-spec.learning // size)
    if len(groups) < learning:
        return None
    (d2, d3), ranges = _RANGES[size], np.ptp(groups, axis=1)
    sigma = spec.sigma or float(ranges[:learning].mean()) / d2
    reach, range_limit = 3 * sigma / size**0.5, (d2 + 3 * d3) * sigma
    signals = []
    for group in range(learning, len(groups)):
        off, first, last = groups[group].mean() - spec.target, group * size, (group + 1) * size - 1
        if abs(off) > reach:
            signals.append(Signal(last, Kind.BIAS, Direction.UNDER if off > 0 else Direction.OVER, first))
        if ranges[group] > range_limit:
            signals.append(Signal(last, Kind.SPREAD, None, first))
    return MeanAndRange((spec.target - reach, spec.target + reach), range_limit, tuple(signals))
