"""Splits a history into trend, season and remainder, and finds the values that fit none of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from forecasting.evaluation.contestants import is_intermittent
from forecasting.model import Floats, History
from forecasting.stats.seasonality import by_place, classical_factors, interpolated

_SHORTEST_WINDOW = 9
_PASSES = 6
_FALSE_OUTLIERS = 0.005  # on each side, in a whole series of normal noise
_SUSPECT = 1.5  # standard deviations
_ODD = 3.0  # standard deviations from expectation that suffice for a value which is also influential


@dataclass(frozen=True)
class Components:
    """value = trend × season + remainder if multiplicative, and otherwise their sum."""

    trend: Floats
    season: Floats
    remainder: Floats
    multiplicative: bool

    @property
    def expected(self) -> Floats:
        return self.trend * self.season if self.multiplicative else self.trend + self.season

    @property
    def adjusted(self) -> Floats:
        """The values without their season."""
        return self.trend + (self.remainder / self.season if self.multiplicative else self.remainder)


@dataclass(frozen=True)
class Outlier:
    index: int
    value: float
    expected: float  # from trend and season
    beyond_box_plot: bool
    influential: bool  # Momade's rule: beyond the box plot, and further from the mean than the mean is from 0
    same_period_mean: float  # of the other years, which is what he puts in its place


def decompose(values: Floats, season: int) -> Components:
    """Classical decomposition in whichever form leaves less. At either end the trend is a local line."""
    forms = (False, True) if season > 1 and np.nanmin(values) > 0 else (False,)
    candidates = [_decomposed(values, season, multiplicative) for multiplicative in forms]
    return min(candidates, key=lambda parts: float(np.nansum(parts.remainder**2)))


def _decomposed(values: Floats, season: int, multiplicative: bool) -> Components:
    """A second pass, about a trend that reaches both ends, lets the first and last periods count too."""
    without = np.divide if multiplicative else np.subtract
    window = min(max(season, _SHORTEST_WINDOW) // 2, (len(values) - 1) // 2) * 2 + 1

    def trend_given(factors: Floats) -> Floats:
        return signal.savgol_filter(interpolated(without(values, np.resize(factors, len(values)))), window, 1)

    factors = classical_factors(values, season, multiplicative) if season > 1 else np.zeros(1)
    trend = trend_given(factors)
    if season > 1 and (trend.min() > 0 or not multiplicative):
        effects = interpolated(
            np.array([_mean(column) for column in by_place(without(values, trend), season).T])
        )
        factors = without(effects, effects.mean())
        trend = trend_given(factors)
    repeated = np.resize(factors, len(values))
    expected = trend * repeated if multiplicative else trend + repeated
    return Components(trend, repeated, values - expected, multiplicative)


def beyond_box_plot(values: Floats) -> np.ndarray:
    """Tukey's rule: more than one and a half boxes beyond the quartiles."""
    low, high = np.nanpercentile(values, [25, 75])
    return (values < low - 1.5 * (high - low)) | (values > high + 1.5 * (high - low))


def outliers(history: History, season: int) -> list[Outlier]:
    """Values far from what trend and season lead one to expect. A peak that comes every year is not one.

    Intermittent demand has no such expectation, so there the box plot of the sales alone decides.
    """
    values = history.values
    remote = np.abs(values - np.nanmean(values)) > abs(np.nanmean(values))
    if is_intermittent(history):
        sales = np.where(values == 0, np.nan, values)
        if np.isnan(sales).all():
            return []
        boxed, expected = beyond_box_plot(sales), np.full(len(values), np.nanmedian(sales))
        found = boxed & (sales > 3 * expected)
    else:
        boxed = beyond_box_plot(values)
        found, expected = _deleted_residuals(values, season, boxed & remote & (np.nanmin(values) >= 0))
    others = np.where(found, np.nan, values)
    return [
        Outlier(
            index,
            float(values[index]),
            float(expected[index]),
            bool(boxed[index]),
            bool(boxed[index] and remote[index]),
            _mean(others[index % history.season :: history.season]),
        )
        for index in np.flatnonzero(found).tolist()
    ]


def _deleted_residuals(values: Floats, season: int, influential: np.ndarray) -> tuple[np.ndarray, Floats]:
    """The largest remainders are judged by a trend and season estimated without them, then the next."""
    count = int(np.isfinite(values).sum())
    df = max(count - (season - 1) - count / max(season, _SHORTEST_WINDOW), 2)
    far = -special.stdtrit(df, _FALSE_OUTLIERS / count) * count / df
    found, parts = np.zeros(len(values), bool), decompose(values, season)
    for _ in range(_PASSES):
        scores = np.where(found, np.nan, _scores(values, parts))
        suspects = scores > max(0.8 * np.nanmax(scores), _SUSPECT)
        suspects &= _largest_of_its_place(scores, season)
        without = decompose(np.where(found | suspects, np.nan, values), season)
        new = suspects & (_scores(values, without) > np.where(influential, min(_ODD, far), far))
        if not new.any():
            break
        found |= new
        parts = decompose(np.where(found, np.nan, values), season)
    return found, parts.expected


def _largest_of_its_place(scores: Floats, season: int) -> np.ndarray:
    """An outlier makes the same month of other years look wrong, so they wait for the next pass."""
    if season == 1:
        return np.ones(len(scores), bool)
    return scores == np.resize(np.fmax.reduce(by_place(scores, season)), len(scores))


def _scores(values: Floats, parts: Components) -> Floats:
    """Each distance from expectation in robust standard deviations. The spread may grow with the level."""
    level, used = parts.expected, np.isfinite(parts.remainder)
    sizes = np.abs(values - level)
    if level.min() > 0:  # the normal likelihood chooses between a constant and a proportional spread
        relative = sizes / level * np.exp(np.log(level[used]).mean())
        sizes = min(sizes, relative, key=lambda each: float(each[used] @ each[used]))
    rounding = 1e-6 * np.nanmax(np.abs(values))
    return sizes / max(np.percentile(sizes[used], 80) / special.ndtri(0.9), rounding)


def _mean(values: Floats) -> float:
    return float(np.nanmean(values)) if np.isfinite(values).any() else float("nan")
