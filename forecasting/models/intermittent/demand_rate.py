"""The rate of an intermittent demand, and the chance that the item has not been discontinued.

The rate blends discounted means, each weighted by the Poisson likelihood of its past forecasts. An item's
life is Pareto-distributed, as in the Pareto/NBD model: the longer it has sold, the longer it will go on.
"""

from __future__ import annotations

import numpy as np

from forecasting.frequencies import TIMESCALES
from forecasting.model import Floats, Plain
from forecasting.stats.compiling import compiled

_FORGETTING = np.array([0.005, 0.02, 0.05, 0.1, 0.2, 0.35])  # each memory's discount a period
_PRIOR = np.log([0.5, 1, 2, 4, 3, 1])
_LOSS_KEPT = 0.997
_DEMAND, _EXPOSURE, _OCCASIONS, _LOSS = range(4)

# The yearly risk of being discontinued is shape ÷ (scale + years since the first demand).
_LIFE_SHAPE, _LIFE_SCALE = 0.5, 2.0


def update(state: Plain, values: Floats, exposures: Floats, frequency: str) -> Plain:
    """The state after `values`. A period's exposure is its seasonal index; a return counts as no demand."""
    sums = np.array(state.get("sums", np.zeros((4, len(_FORGETTING)))))
    life = np.array([state.get("age", 0.0), state.get("odds_gone", 0.0)])
    _update(np.maximum(values, 0.0), exposures, _LIFE_SCALE * TIMESCALES[frequency].per_year, sums, life)
    return {"sums": sums.tolist(), "age": float(life[0]), "odds_gone": float(life[1])}


def rate_and_size(state: Plain, variation: float) -> tuple[float, float]:
    """Mean demand a period, and a period with demand. `variation` is the sizes' squared coefficient."""
    demand, exposure, occasions, loss = np.array(state["sums"])
    if not demand[0] > 0 or not occasions[0] > 0:
        return 0.0, 0.0
    size = demand[:3].sum() / occasions[:3].sum()
    score = _PRIOR - (loss - loss.min()) / (size * (1 + variation))
    return float(np.average(demand / exposure, weights=np.exp(score))), float(size)


def survival(state: Plain, horizon: int, frequency: str) -> Floats:
    """The chance that the item is still in demand in each coming period."""
    lived = _LIFE_SCALE * TIMESCALES[frequency].per_year + state["age"]
    return (lived / (lived + np.arange(1, horizon + 1))) ** _LIFE_SHAPE / (1 + state["odds_gone"])


@compiled
def _update(values: Floats, exposures: Floats, life_scale: float, sums: Floats, life: Floats) -> None:
    for time in range(len(values)):
        value, exposure = values[time], exposures[time]
        if np.isnan(value):
            continue
        usual = sums[_DEMAND, 0] / sums[_EXPOSURE, 0] if sums[_DEMAND, 0] > 0 else 0.0
        if usual > 0:
            probability = min(exposure * sums[_OCCASIONS, 1] / (sums[_EXPOSURE, 1] + 1), 0.9)
            life[0] += 1
            odds = (life[1] + _LIFE_SHAPE / (life_scale + life[0])) / (1 - probability)
            life[1] = 0.0 if value > 0 else min(odds, 1e9)
        for memory in range(len(_FORGETTING)):
            if usual > 0:  # a little of the longest memory keeps the loss finite after a long silence
                expected = (0.95 * sums[_DEMAND, memory] / sums[_EXPOSURE, memory] + 0.05 * usual) * exposure
                loss = expected - value * np.log(expected + 1e-300)
                sums[_LOSS, memory] = _LOSS_KEPT * sums[_LOSS, memory] + loss
            kept = 1 - _FORGETTING[memory]
            sums[_DEMAND, memory] = kept * sums[_DEMAND, memory] + value
            sums[_EXPOSURE, memory] = kept * sums[_EXPOSURE, memory] + exposure
            sums[_OCCASIONS, memory] = kept * sums[_OCCASIONS, memory] + (value > 0)
