"""Limits for demand that is often zero: whether there is any, and if so how much."""

from __future__ import annotations

import numpy as np

from forecasting.model import Floats, Forecast

_TINY = 1e-9


def demand_limits(mean: Floats, size: Floats, variation: float, whole: bool, level: float) -> Forecast:
    """Demand comes with chance mean ÷ size, in gamma sizes with squared coefficient of `variation`.

    Where a zero is likely, nothing can fall below the lower limit, so all of the risk goes above the upper.
    """
    from scipy.special import gammaincinv

    size = np.maximum(np.maximum(size, mean), _TINY)
    probability, risk = np.maximum(mean / size, _TINY), 1 - level / 100
    below = np.where(1 - probability >= risk / 2, 0, risk / 2)
    shares = np.clip((np.stack([below, 1 - risk + below]) - (1 - probability)) / probability, 0, 1 - _TINY)
    variation = max(variation, _TINY)
    limits = gammaincinv(1 / variation, shares) * size * variation
    if whole:
        limits = np.where(shares > 0, np.maximum(np.round(limits), 1), 0)
    return Forecast(mean, np.minimum(limits[0], mean), np.maximum(limits[1], mean))


def size_spread(values: Floats) -> dict[str, float | bool]:
    """The `variation` and `whole` that `demand_limits` takes. A few sizes are not trusted to be all alike."""
    sizes = values[values > 0]
    squares = float(((sizes / sizes.mean() - 1) ** 2).sum()) if len(sizes) else 0.0
    return {"variation": (squares + 1) / (len(sizes) + 1), "whole": bool((sizes % 1 == 0).all())}
