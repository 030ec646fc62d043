"""Recognises a shock that moves many series at once."""

from __future__ import annotations

from scipy.special import pdtrc

_FEWEST_IN_A_SHOCK = 5
_SHOCK_TIMES_CHANCE = 3
_SHOCK_P_VALUE = 1e-4


def is_shock(hit: int, tested: int, arl0: float) -> bool:
    """Whether `hit` of `tested` series signalling the same way in one period is far more than chance.

    Chance is taken as 1/arl0 for each series, twice what one direction should give, since real series
    move together.
    """
    expected = tested / arl0
    if hit < max(_FEWEST_IN_A_SHOCK, _SHOCK_TIMES_CHANCE * expected) or not expected:
        return False
    return bool(pdtrc(hit - 1, expected) < _SHOCK_P_VALUE)
