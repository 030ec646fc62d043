"""Box and Cox's scales, continued as a straight line near 0 so that any later value can be taken in."""

from __future__ import annotations

import math

import numpy as np

from forecasting.model import Floats
from forecasting.stats.compiling import compiled

LOG, ROOT, PLAIN = 0.0, 0.5, 1.0

_LARGEST_LOG = 100.0


def knee_of(values: Floats) -> float:
    """The value under which the scales are straight: well below the usual ones, and never 0."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.quantile(sizes[sizes > 0], 0.1)) / 4


@compiled
def box_cox(values: Floats, power: float, knee: float) -> Floats:
    """log x, 2(√x − 1) or x − 1, where x = value ÷ knee. All three have slope 1 at the knee."""
    scaled = np.empty(len(values))
    for i in range(len(values)):
        x = values[i] / knee
        scaled[i] = (
            x - 1 if power == PLAIN or x <= 1 else math.log(x) if power == LOG else 2 * (math.sqrt(x) - 1)
        )
    return scaled


@compiled
def inverse_box_cox(scaled: Floats, power: float, knee: float) -> Floats:
    values = np.empty(len(scaled))
    for i in range(len(scaled)):
        z = scaled[i]
        if power == PLAIN or z <= 0:
            values[i] = knee * (z + 1)
        else:
            values[i] = knee * (math.exp(min(z, _LARGEST_LOG)) if power == LOG else (z / 2 + 1) * (z / 2 + 1))
    return values
