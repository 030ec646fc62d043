"""A check on the evidence where demand is a few whole units."""

from __future__ import annotations

import numpy as np
from scipy.special import pdtr, pdtrc

from monitoring.charts.spec import Floats

_FEW = 5


def p_value_of_counts(actuals: Floats, forecasts: Floats, run: slice) -> float:
    """How often Poisson demand would miss the forecasts in `run` by as much; 0 unless these are small counts.

    After a long row of zeros a chart finds a single sale astonishing. Orders are at least as irregular as
    Poisson's, and n periods cannot show a rate below about 1/n, so the evidence is no stronger than this.
    """
    if (actuals < 0).any() or (actuals % 1).any() or np.abs(forecasts[run]).mean() >= _FEW:
        return 0.0
    sold, expected = actuals[run].sum(), np.maximum(forecasts[run], 1 / len(actuals)).sum()
    tail = pdtrc(sold - 1, expected) if sold > expected else pdtr(sold, expected)
    return min(2 * float(tail), 1.0)
