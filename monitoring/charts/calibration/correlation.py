"""How much of an error carries over into the next ones."""

from __future__ import annotations

import math

import numpy as np

from monitoring.charts.calibration.tracking import LEVEL_RATE, SIGMA_WORTH, Track
from monitoring.charts.recursion import ew_sum, lag
from monitoring.charts.spec import ChartSpec, Flags, Floats, Ints

_MEMORY = 200
_LARGEST_PAIR = 4.0  # no pair of errors weighs more than this many usual ones
_LOWEST, _HIGHEST = -0.3, 0.95
_ODDS_OF_USUAL = 1.2
_PRIOR_VARIANCE = 0.6  # of Fisher's z, should the correlation not be the usual one
_CAUTION = 0.6  # standard errors added, since too little correction costs far more than too much
_SIGNIFICANT = 1.1  # standard errors of the lag-2 correlation that are put down to chance
_STILL = 0.15  # an error that moves by less than this share of itself


def telling_periods(errors: Floats, spec: ChartSpec) -> Flags:
    """Where the correlation may be learnt. Errors that stand still under a given sigma are a bias."""
    if spec.sigma is None:
        return np.ones((len(errors), 1), dtype=bool)
    still = np.abs(np.diff(errors, axis=0, prepend=errors[:1])) < _STILL * np.abs(errors)
    return ~(still & lag(still))


def carry(errors: Track, periods: Ints, telling: Flags, spec: ChartSpec) -> Floats:
    """The share of the last error to expect again: the lag-1 correlation, less after a gap.

    It stays near 1 − 1/horizon, that of a random walk's errors, until the data speak against it.
    """
    gaps = np.diff(periods, axis=0, prepend=periods[:1])
    seen, count = _correlation(errors, 1, telling & (gaps == 1))
    seen = (2 * seen + LEVEL_RATE) / (2 - LEVEL_RATE)  # undoes the removal of the level, for AR(1) errors
    expected = min(1 - 1 / spec.horizon, _HIGHEST)
    usual = math.atanh(expected)
    if spec.sigma:  # with no baseline to compare it with, a bias from the start would pass for correlation
        doubt = (SIGMA_WORTH - np.arange(len(seen))[:, None]).clip(min=0)
        seen = (count * seen + doubt * expected) / (count + doubt)
    surprise, noise = np.arctanh(seen.clip(-0.95, 0.97)) - usual, 1.2 / count
    trust = _PRIOR_VARIANCE / (_PRIOR_VARIANCE + noise)
    odds = _ODDS_OF_USUAL / np.sqrt(1 - trust) * np.exp(-trust * surprise**2 / noise / 2)
    moved = (trust * surprise + _CAUTION * np.sqrt(trust * noise)) / (1 + odds)
    share = np.tanh(usual + moved).clip(_LOWEST, _HIGHEST)
    apart = gaps > 1
    share[apart] = share[apart].clip(min=0) ** gaps[apart]
    share[0] = 0
    return share


def lingering(residuals: Track, telling: Flags) -> Floats:
    """By how much more a sum of the residuals varies than its terms suggest, judged from their lag 2."""
    seen, count = _correlation(residuals, 2, telling)
    seen += LEVEL_RATE * (1 - LEVEL_RATE) / 2
    return 1 + 2 * np.maximum(seen - _SIGNIFICANT / np.sqrt(count + 1), 0)


def _correlation(track: Track, distance: int, usable: Flags) -> tuple[Floats, Floats]:
    """Of the earlier deviations with those `distance` before them, and how many usual pairs that rests on."""
    now, before = track.deviations, lag(track.deviations, distance)
    energy = (now * now + before * before) / 2
    weight = usable / np.maximum(track.usual, energy / _LARGEST_PAIR)
    count = ew_sum(energy * weight, _MEMORY) + 1e-9
    return ew_sum(now * before * weight, _MEMORY) / count, count
