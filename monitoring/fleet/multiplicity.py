"""Judgements that only make sense across many charts."""

from __future__ import annotations

import math

import numpy as np

from monitoring.charts.spec import Flags, Floats

_FEWEST_IN_A_SHOCK = 5
_SHOCK_TIMES_CHANCE = 3
_SHOCK_CHANCE = 1e-4


def discoveries(chances: Floats, tested: int, rate: float) -> Flags:
    """Which alerting charts to believe, so that about `rate` of those are false (Benjamini-Hochberg).

    `tested` counts all the charts, quiet ones too. A NaN chance is never a discovery.
    """
    chances = np.asarray(chances, dtype=float)
    ranked = np.sort(chances)
    passing = ranked[ranked * max(tested, len(ranked)) <= rate * np.arange(1, len(ranked) + 1)]
    return chances <= (passing[-1] if len(passing) else -1)


def is_shock(hit: int, tested: int, arl0: float) -> bool:
    """Whether `hit` of `tested` series signalling the same way in one period is far more than chance.

    Chance is taken as 1/arl0 for each series, twice what one direction should give, since real series
    move together.
    """
    expected = tested / arl0
    if hit < max(_FEWEST_IN_A_SHOCK, _SHOCK_TIMES_CHANCE * expected) or not expected:
        return False
    exactly = math.exp(hit * math.log(expected) - expected - math.lgamma(hit + 1))
    return exactly / (1 - expected / (hit + 1)) < _SHOCK_CHANCE  # bounds the Poisson tail from above
