"""What is special about demand that is intermittent, or a few whole units."""

from __future__ import annotations

import numpy as np
from scipy.special import pdtr, pdtrc

from monitoring.charts.recursion import lag
from monitoring.charts.spec import Flags, Floats
from monitoring.charts.standardised import Stack

FEW_UNITS = 5  # Poisson demand with this mean is zero in under one period in a hundred
_INTERVAL = (
    1.32  # periods between orders from which demand is intermittent (Syntetos, Boylan and Croston, 2005)
)
_LARGE_ORDER = 3  # usual orders; one in twenty is larger if their sizes are exponential


def is_intermittent(zeros: Floats, periods: Floats) -> Flags:
    return periods > _INTERVAL * (periods - zeros)


def intermittent_floors(stack: Stack) -> tuple[Floats, Floats]:
    """The least standard deviation and spike limit of each period; zero unless demand is intermittent.

    A row of periods without an order says nothing of how large the next will be. Orders whose usual size is
    s = Σy² ÷ Σy, coming often enough to meet a forecast f, have a variance of f (s − f).
    """
    forecasts, prior = stack.forecasts, stack.priors
    actuals = forecasts + stack.errors
    none = (actuals == 0) & (forecasts > 0)
    if not none.any() and not prior.zeros.any():
        return np.zeros((1, 1)), np.zeros((1, 1))
    sold = actuals.clip(0, 1e100)
    zeros, total, squares = (lag(grid).cumsum(axis=0) for grid in (none, sold, sold * sold))
    sparse = is_intermittent(prior.zeros + zeros, prior.periods + np.arange(len(sold))[:, None])
    total, squares = total + prior.total, squares + np.minimum(prior.squares, 1e200)
    size = np.divide(squares, total, out=np.ones_like(total), where=total > 0) * sparse
    rate = np.maximum(forecasts, size / (prior.periods + np.arange(1, len(sold) + 1)[:, None]))
    return np.sqrt(rate * (size - rate).clip(min=0)), _LARGE_ORDER * (size - rate).clip(min=0)


def p_value_of_counts(actuals: Floats, forecasts: Floats, run: slice) -> float:
    """How often Poisson demand would miss the forecasts in `run` by as much; 0 unless these are small counts.

    After a long row of zeros a chart finds a single sale astonishing. Orders are at least as irregular as
    Poisson's, and n periods cannot show a rate below about 1/n, so the evidence is no stronger than this.
    """
    if (actuals < 0).any() or (actuals % 1).any() or np.abs(forecasts[run]).mean() >= FEW_UNITS:
        return 0.0
    sold, expected = actuals[run].sum(), np.maximum(forecasts[run], 1 / len(actuals)).sum()
    tail = pdtrc(sold - 1, expected) if sold > expected else pdtr(sold, expected)
    return min(2 * float(tail), 1.0)
