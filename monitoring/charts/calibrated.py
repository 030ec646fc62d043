"""Turns real forecast errors into scores that keep the chart's promise.

Real errors are correlated, change in size, and are skewed or heavy-tailed. So each error is first freed of
what the last one predicts, then divided by a moving scale, and then cut off. The scores stay linear in the
error, not ranked, because an unbiased forecast promises a mean of zero and not a median of zero.
docs/charts.md describes the simulations from which the constants here and in `calibration` come.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitoring.charts.calibration import correlation, rhythm, tails
from monitoring.charts.calibration.tracking import TINY, Track, track
from monitoring.charts.recursion import ew_sum, lag
from monitoring.charts.run_lengths import solve_h
from monitoring.charts.spec import ChartSpec, Flags, Floats, Ints
from monitoring.charts.standardised import Reading

_DESIGN_SHARE = 0.85  # cutting the scores off lengthens the run, the more so the longer it is
_USUAL_ARL0 = 120
_SETTLED = 6  # errors before the scale means anything
_MEMORY = 100
_LARGE = 3.0
_OUTLIER = 3.5
_CUT_OFF = 2.15  # two scores of this size do not reach the usual h
_CHECK_DELAY = 8  # so that a fresh bias is not mistaken for a fault in the scale
_LEAST_VARIANCE = 0.75  # heavy tails keep quieter sums, which pays for their spikes
_SPIKE_LEAD, _SCORE_LEAD = 0.6, 1.25  # above 1, the scale runs ahead of errors that keep growing
_SPREAD_DELAY = 12
_SPREAD_ALLOWANCE, _SPREAD_CUT_OFF, _SPREAD_LIMIT = 3.0, 7.5, 15.5


@dataclass(frozen=True)
class _Expected:
    least: Floats  # that the last error predicts
    most: Floats
    narrowing: Floats  # the share of the scale that is left to chance
    still_out: Flags  # large in itself, just after an outlier, however well that predicted it


def decision_limit(spec: ChartSpec) -> float:
    """The h of a plain CUSUM with a somewhat shorter run than the one promised."""
    return solve_h(_DESIGN_SHARE * spec.arl0 / max(spec.arl0 / _USUAL_ARL0, 1) ** 0.06, spec.k)


def read(errors: Floats, periods: Ints, spec: ChartSpec) -> Reading:
    unit = spec.sigma or _first_size(errors)
    with np.errstate(over="ignore"):
        errors = (errors / unit).clip(-1e60, 1e60)
    telling = correlation.telling_periods(errors, spec)
    expected = _expected(errors, periods, telling, spec)
    residuals = (errors - errors.clip(expected.least, expected.most)) / expected.narrowing
    tracked = track(residuals, spec)
    factors = rhythm.variance_factors(residuals, tracked, periods, spec.season)
    settled = np.arange(len(errors))[:, None] >= (0 if spec.sigma else _SETTLED)

    scale = _scale(tracked, factors, _SPIKE_LEAD)
    trusted = scale.copy()
    trusted[: spec.learning] = np.maximum(scale, np.sqrt(tracked.usual))[: spec.learning]
    standardised = _divided(residuals, trusted)
    experience = ew_sum(settled.astype(float), _MEMORY) + (_MEMORY if spec.sigma else 0)
    limits, rarity = tails.limits_and_rarity(standardised, experience)
    width = _width(limits * scale * expected.narrowing, spec)

    lingering = correlation.lingering(tracked, telling & settled)
    scores = _scores(_divided(residuals, _scale(tracked, factors, _SCORE_LEAD)), lingering, settled, spec.k)
    return Reading(
        scores=np.where(_is_lone(standardised), spec.k * np.sign(scores), scores),  # k leaves a sum as it is
        lower=(expected.least - width) * unit,
        upper=(expected.most + width) * unit,
        large=np.where(expected.still_out, np.sign(errors), _large(residuals, scale)),
        rarity=rarity,
        swings=_swings(residuals, tracked, factors, spec),
    )


def _first_size(errors: Floats) -> Floats:
    """A unit that keeps squares within range: the power of two just below each series' first miss."""
    first = errors[(errors != 0).argmax(axis=0), np.arange(errors.shape[1])]
    return np.ldexp(0.5, np.frexp(first)[1])


def _expected(errors: Floats, periods: Ints, telling: Flags, spec: ChartSpec) -> _Expected:
    """An outlier may carry over, as a shock does, or not, as a slip does: after one, either is expected."""
    tracked = track(errors, spec)
    carry = correlation.carry(tracked, periods, telling, spec)
    carried, left = carry * lag(errors), 1 - carry * carry
    after_outlier = lag(np.square(errors - carried) > _OUTLIER**2 * left * tracked.usual)
    other = carried * ~after_outlier
    still_out = np.square(errors) > _LARGE**2 * _earlier(tracked.usual, 2)
    still_out &= after_outlier | lag(after_outlier & still_out)
    return _Expected(np.minimum(carried, other), np.maximum(carried, other), np.sqrt(left), still_out)


def _scale(tracked: Track, factors: Floats, lead: float) -> Floats:
    """Rises quickly with the errors, by the share `lead` of the fast variance, and falls slowly."""
    return np.sqrt(factors * (tracked.slow + lead * np.maximum(tracked.fast - tracked.slow, 0)))


def _earlier(variance: Floats, periods: int) -> Floats:
    return variance[(np.arange(len(variance)) - periods).clip(min=0)]


def _divided(residuals: Floats, scale: Floats) -> Floats:
    return (residuals / (scale + TINY)).clip(-1e30, 1e30)


def _scores(standardised: Floats, lingering: Floats, settled: Flags, k: float) -> Floats:
    """Divides once more by how widely the standardised values have really varied, and cuts them off."""
    kept = standardised.clip(-2.5, 2.5) * settled
    count, total = ew_sum(settled.astype(float), _MEMORY), ew_sum(kept, _MEMORY)
    squares = ew_sum(kept * kept, _MEMORY) - total * total / (count + 3)
    variance = np.maximum((squares + 9) / (count + 10), _LEAST_VARIANCE)  # begins as ten values of 0.9
    correction = lag(np.sqrt(variance), _CHECK_DELAY, fill=1) * lingering
    cut_off = _CUT_OFF + max(k - 0.5, 0)
    return (standardised / correction).clip(-cut_off, cut_off)


def _is_lone(standardised: Floats) -> Flags:
    """Outliers that the error before did not lead up to. They are no evidence of a bias."""
    return (np.abs(standardised) > _OUTLIER) & (lag(standardised) * np.sign(standardised) < _LARGE / 2)


def _large(residuals: Floats, scale: Floats) -> Floats:
    """Judged by the scale as it was before the last error too, since that error may have widened it."""
    return np.sign(residuals) * (np.abs(residuals) > _LARGE * np.minimum(scale, lag(scale, fill=np.inf)))


def _width(at_three_sigma: Floats, spec: ChartSpec) -> Floats:
    """A longer promised run needs rarer spikes, and heavy tails thin out slowly."""
    if spec.shewhart is None:
        return np.full_like(at_three_sigma, np.inf)
    return at_three_sigma * (spec.shewhart / 3 * max(spec.arl0 / _USUAL_ARL0, 1) ** 0.25)


def _swings(residuals: Floats, tracked: Track, factors: Floats, spec: ChartSpec) -> Floats:
    """Steps of a CUSUM on squared changes, which a bias leaves alone, against the variance of a while ago."""
    variance = np.maximum(np.maximum(tracked.fast, tracked.slow), tracked.usual)
    earlier = _earlier(variance, _SPREAD_DELAY)
    changes = np.square(residuals - lag(residuals)) / (2 * earlier * factors)
    limit = _SPREAD_LIMIT * max(spec.arl0 / _USUAL_ARL0, 0.5) ** 0.25
    return (np.minimum(changes, _SPREAD_CUT_OFF) - _SPREAD_ALLOWANCE) / limit
