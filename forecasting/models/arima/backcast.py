"""Box and Jenkins's own way: residuals that start from forecasts of the time before the data."""

from __future__ import annotations

import numpy as np

from forecasting.model import Floats
from forecasting.models.arima.process import Order, is_stable
from forecasting.stats.differencing import differenced

_BEFORE = 100  # periods backcast beyond the reach of the MA side, by when the AR side has died away


def backcast_residuals(changes: Floats, order: Order, coefficients: Floats) -> Floats | None:
    """Those of the backcast periods first. None unless the model is stationary and invertible."""
    from scipy.signal import lfilter

    if not all(map(is_stable, order.factors(coefficients))):
        return None
    ar, ma = order.polynomials(coefficients)
    backwards = lfilter(ar, ma, (changes - order.constant_of(coefficients))[::-1])
    extended = lfilter(ma, ar, np.pad(backwards, (0, len(ma) + _BEFORE)))
    residuals: Floats = lfilter(ar, ma, extended[::-1])
    return residuals


def backcast_forecast(values: Floats, order: Order, coefficients: Floats, horizon: int) -> Floats:
    """The model's recursion, run on from the backcast residuals. `values` has no gap."""
    from scipy.signal import lfilter

    residuals = backcast_residuals(differenced(values, order.difference_lags), order, coefficients)
    assert residuals is not None, "the coefficients were stable when they were fitted"
    ar, ma = order.polynomials(coefficients)
    ahead = lfilter(ma, ar, np.pad(residuals, (0, horizon)))[-horizon:] + order.constant_of(coefficients)
    for depth, lag in reversed(list(enumerate(order.difference_lags))):
        path = np.concatenate([differenced(values, order.difference_lags[:depth])[-lag:], ahead])
        ahead = lfilter([1], [1, *[0] * (lag - 1), -1], path)[lag:]
    return ahead
