"""Average run lengths of the CUSUM-Shewhart chart on independent normal errors, by Markov chain.

Everything is in standard deviations. The chain is that of Brook and Evans (1972), cut at each return to zero
so that its equations stay well conditioned however long the run.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from monitoring.charts.spec import LARGEST_H, Floats, beyond

_SMALLEST_H = 0.001


def run_length(
    k: float,
    h: float,
    shewhart: float | None = None,
    shift: float = 0.0,
    *,
    head_start: float = 0.0,
    two_sided: bool = True,
) -> float:
    """The mean number of periods to the first signal when the errors have mean `shift` from the start.

    When one sum crosses h the other is at zero, so the two sides combine exactly: their signal rates add,
    less the spikes that both have counted. That holds for a head start of up to h/2 + k.
    """
    if not 0 <= head_start <= (min(h, h / 2 + k) if two_sided else h):
        raise ValueError("The head start must be between 0 and half of h.")
    limit = math.inf if shewhart is None else shewhart
    rate, share = _upper_side(k, h, (-limit if two_sided else -math.inf, limit), shift, head_start)
    if two_sided:
        lower_rate, lower_share = _upper_side(k, h, (-limit, limit), -shift, head_start)
        rate += lower_rate - (beyond(limit - shift) + beyond(limit + shift)) / 2
        share += lower_share - 1
    return share / rate if rate > 1e-300 else math.inf


@lru_cache(maxsize=256)
def solve_h(arl0: float, k: float, shewhart: float | None = None) -> float:
    """The h, to three decimals, at which the two-sided chart gives one false alarm in `arl0` periods."""

    def excess_rate(h: float) -> float:
        return arl0 / run_length(k, h, shewhart) - 1

    low, high = _SMALLEST_H, 4.0
    if excess_rate(low) <= 0:
        return low
    while excess_rate(high) > 0:
        if high >= LARGEST_H:
            raise ValueError(f"No h gives one false alarm in {arl0:g} periods. Raise k or shewhart.")
        low, high = high, min(2 * high, LARGEST_H)
    while high - low > _SMALLEST_H / 100:  # bisection: importing scipy.optimize would take far longer
        middle = (low + high) / 2
        low, high = (middle, high) if excess_rate(middle) > 0 else (low, middle)
    return round(high, 3)


def _upper_side(
    k: float, h: float, limits: tuple[float, float], shift: float, head_start: float
) -> list[float]:
    """The chain's error falls with the square of its states, so two sizes of it cancel most of that."""
    states = int(np.clip(5 * h, 40, 400))
    coarse, fine = (_chain(k, h, limits, shift, head_start, count) for count in (states, 2 * states))
    return ((4 * fine - coarse) / 3).tolist()


def _chain(
    k: float, h: float, limits: tuple[float, float], shift: float, head_start: float, states: int
) -> Floats:
    """Signals per period from zero, and the run length from the head start as a share of that from zero."""

    def above(values: Floats) -> Floats:
        """The chance of an error that exceeds each value and is no spike."""
        inside = np.clip(values, *limits)
        return ndtr(shift - inside) - ndtr(shift - limits[1])

    width, cells = h / states, np.arange(states)
    spike = (beyond(limits[1] - shift) + beyond(shift - limits[0])) / 2
    steps = -np.diff(above((np.arange(-states, states + 1) - 0.5) * width + k))
    moves = steps[cells[None, :] - cells[:, None] + states]
    signals = spike + above(h + k - (cells + 0.5) * width)
    onward = np.linalg.solve(np.eye(states) - moves, np.column_stack([np.ones(states), signals]))

    def until_zero_or_signal(start: float) -> tuple[float, float]:
        passing = above(np.arange(states + 1) * width + k - start)
        periods, probability = -np.diff(passing) @ onward
        return float(1 + periods), float(spike + passing[-1] + probability)

    periods, probability = until_zero_or_signal(0.0)
    rate = probability / periods
    periods, probability = until_zero_or_signal(head_start)
    return np.array([rate, periods * rate + 1 - probability])
