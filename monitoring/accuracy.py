"""Every measure and test of accuracy. Error = actual − forecast; percents are of the actual's size."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from math import ceil, hypot, inf, isfinite, isnan, nan, sqrt
from typing import Any, overload

import numpy as np

from monitoring.charts.spec import Floats

_CELLS_AT_ONCE = 30_000  # stays in the processor's cache
_NAIVE_WINDOW, _NAIVE_FEWEST = 24, 12  # periods: two years and one of monthly data
_NAIVE_P_VALUE = 0.0027  # three sigma; stricter than one test needs, since this one is repeated every period
_NAIVE_WORTH_SAYING = 1.1  # a source within a tenth of the naive forecast's MAE is left alone


@dataclass(frozen=True)
class Accuracy:
    """A figure is None where it is undefined."""

    n: int
    me: float | None
    mae: float | None
    rmse: float | None
    mpe: float | None  # mean of error ÷ |actual|, over the periods whose actual is not zero
    mape: float | None
    mape_periods: int  # how many periods those are
    wape: float | None  # sum of |error| ÷ sum of |actual|
    mase: float | None
    theil_u1: float | None  # RMSE ÷ (root mean square of the actuals + that of the forecasts)
    theil_u2: float | None  # relative errors against those of "no change"; below 1 beats it
    tracking_signal: float | None  # sum of the errors ÷ MAE


@dataclass(frozen=True)
class Score:
    """Sums of errors, so that the score of several horizons is the sum of their scores."""

    n: int = 0
    errors: float = 0.0
    absolute: float = 0.0
    norm: float = 0.0  # √Σe², which stays within range in any unit
    nonzero: int = 0  # the actuals of which a percentage can be taken
    percent: float = 0.0
    absolute_percent: float = 0.0

    @classmethod
    def of(cls, actual: Floats, forecast: Floats) -> Score:
        """Over the cells that have both an actual and a forecast."""
        known = np.isfinite(actual - forecast)
        return cls(*(np.asarray(total).item() for total in _sums(actual[known], forecast[known])))

    def __add__(self, other: Score) -> Score:
        sums = {name: value + getattr(other, name) for name, value in vars(self).items()}
        return replace(Score(**sums), norm=hypot(self.norm, other.norm))

    @property
    def me(self) -> float:
        return ratio(self.errors, self.n)

    @property
    def mae(self) -> float:
        return ratio(self.absolute, self.n)

    @property
    def mse(self) -> float:
        return self.rmse * self.rmse

    @property
    def rmse(self) -> float:
        return ratio(self.norm, self.n**0.5)

    @property
    def mpe(self) -> float:
        return ratio(self.percent, self.nonzero)

    @property
    def mape(self) -> float:
        return ratio(self.absolute_percent, self.nonzero)


class Criterion(StrEnum):
    MAE = "mae"
    RMSE = "rmse"
    MAPE = "mape"
    MPE = "mpe"

    def size(self, score: Score) -> float:
        return abs(float(getattr(score, self.value)))

    def key(self, score: Score) -> tuple[float, float]:
        """Lower is better, and MSE breaks ties. Liebel's rule compares |MPE| at one decimal."""
        size = round(self.size(score), 1) if self is Criterion.MPE else self.size(score)
        return inf if isnan(size) else size, score.mse

    def losses(self, actual: Floats, forecast: Floats) -> Floats:
        """The loss of each forecast. MPE belongs to no single forecast, so its tie-breaker stands in."""
        errors = np.abs(actual - forecast)
        if self is Criterion.MAPE:
            return errors / np.abs(np.where(actual == 0, np.nan, actual))
        return errors if self is Criterion.MAE else errors**2


@dataclass(frozen=True)
class Shortfall:
    ratio: float  # the source's MAE ÷ the naive forecast's; infinite if the naive forecast was perfect
    periods: int


def accuracy(actuals: Floats, forecasts: Floats, previous: Floats, scale: float | None = None) -> Accuracy:
    """`previous` is the actual one period earlier, or NaN; `scale` is the denominator of MASE."""
    return accuracy_many([actuals], [forecasts], [previous], [scale])[0]


def accuracy_many(
    actuals: Sequence[Floats],
    forecasts: Sequence[Floats],
    previous: Sequence[Floats],
    scales: Sequence[float | None],
) -> list[Accuracy]:
    """The same as `accuracy` on each series, and much faster."""
    results = [Accuracy(0, None, None, None, None, None, 0, None, None, None, None, None)] * len(actuals)
    by_length: dict[int, list[int]] = {}
    for i, values in enumerate(actuals):
        by_length.setdefault(len(values), []).append(i)
    by_length.pop(0, None)
    for n, alike in _in_batches(by_length):
        grids = (np.array([part[i] for i in alike], dtype=float) for part in (actuals, forecasts, previous))
        figures = _figures(*grids, np.array([scales[i] or np.nan for i in alike]))  # type: ignore[call-arg]
        for i, row in zip(alike, figures.T.tolist(), strict=True):
            me, mae, rmse, mpe, mape, *rest = (value if isfinite(value) else None for value in row[1:])
            results[i] = Accuracy(n, me, mae, rmse, mpe, mape, int(row[0]), *rest)
    return results


def mase_scale(values: Floats, season: int) -> float | None:
    """The mean absolute change over one season, or over one period if no two values are a season apart.

    `values` has one element for each period, NaN where it is missing. None if nothing ever changes.
    """
    for lag in (season, 1):
        changes = np.abs(values[lag:] - values[:-lag])
        if isnan(total := float(np.add.reduce(changes))):
            changes = changes[changes == changes]
            total = float(changes.sum())
        if len(changes):
            return total / len(changes) or None
    return None


@overload
def ratio(part: float, whole: float) -> float: ...
@overload
def ratio(part: Floats, whole: Floats) -> Floats: ...
def ratio(part: Any, whole: Any) -> Any:
    """Of numbers or of arrays. NaN where the whole is 0."""
    if np.ndim(whole) == 0:
        return part / whole if whole else part * nan
    return part / np.where(whole == 0, nan, whole)


@overload
def percent_of(amount: float, whole: float) -> float | None: ...
@overload
def percent_of(amount: Any, whole: Any) -> Any: ...
def percent_of(amount: Any, whole: Any) -> Any:
    """Where it is undefined, numbers give None, and arrays or pandas' columns give NaN."""
    with np.errstate(all="ignore"):
        percent = ratio(100 * amount, whole)
    if np.ndim(percent):
        return percent
    return float(percent) if isfinite(percent) else None


def wape(errors: Floats, actuals: Floats, weights: Floats | None = None) -> float | None:
    """Σ|error| as a percent of Σ|actual|, with each term times its weight."""
    return bias(np.abs(errors), actuals, weights)


def bias(errors: Floats, actuals: Floats, weights: Floats | None = None) -> float | None:
    """Σerror as a percent of Σ|actual|, with each term times its weight. Positive: forecasts were too low."""
    weight = 1.0 if weights is None else weights
    return percent_of(float(np.sum(weight * errors)), float(np.sum(weight * np.abs(actuals))))


def theil_u1(actual: Floats, forecast: Floats) -> Any:
    """√Σe² / (√Σy² + √Σf²), along the last axis."""
    known = np.isfinite(actual - forecast)
    errors, actuals, forecasts = (_norm(np.where(known, x, 0)) for x in (actual - forecast, actual, forecast))
    return ratio(errors, actuals + forecasts)


def theil_u2(actual: Floats, forecast: Floats, previous: Floats) -> Any:
    """The errors over those of the last value, each as a share of the last value, along the last axis."""
    known = np.isfinite(actual - forecast - previous) & (previous != 0)
    return ratio(*(_norm(np.where(known, ratio(actual - x, previous), 0)) for x in (forecast, previous)))


def _cosine_variance(differences: Floats, overlap: int) -> tuple[float, float]:
    """From the slowest cosine waves, with one degree of freedom for each. NaN if too few are independent.

    The usual sum of autocovariances finds far too many winners in a hold-out of a year or two. For forecasts
    that do not overlap this gives the paired t test.
    """
    from scipy import fft

    n = len(differences)
    if n < max(3 * overlap, 4):
        return nan, nan
    waves = min(max(n // ceil(1.5 * overlap - 0.5), 2), n - 1)
    return float(np.mean(fft.dct(differences, norm="ortho")[1 : waves + 1] ** 2)) / n, waves


def _bartlett_variance(differences: Floats, overlap: int) -> tuple[float, float]:
    """Newey and West's, but never less than independent periods would give. It answers on short records."""
    n, deviations = len(differences), differences - differences.mean()
    lags = min(overlap, n // 3)
    plain = float(deviations @ deviations)
    sums = np.convolve(deviations, np.ones(lags + 1))  # their squares give Bartlett's weights
    inflation = max(float(sums @ sums) / (lags + 1) / plain, 1.0) if plain else 1.0
    return plain * inflation / n / (n - lags), max(n / max(inflation, lags / 2) - 1, 2.0)


def diebold_mariano(
    differences: Floats,
    horizon: int,
    step: int = 1,
    estimator: Callable[[Floats, int], tuple[float, float]] = _cosine_variance,
) -> float:
    """The two-sided p-value that two forecasts are equally good, from their losses' difference by origin.

    The origins are `step` periods apart. `estimator` gives the mean's variance and its degrees of freedom.
    """
    from scipy.special import stdtr

    known = differences[np.isfinite(differences)]
    variance, degrees_of_freedom = estimator(known, ceil(horizon / step))
    if isnan(variance):
        return nan
    if variance == 0:
        return 0.0 if known.any() else 1.0
    return float(2 * stdtr(degrees_of_freedom, -abs(known.mean()) / sqrt(variance)))


def over_horizons(differences: Floats, step: int) -> float:
    """One p-value for a table of origin by horizon, by Bonferroni's bound on the horizons' own tests.

    Each horizon's share of the risk is in proportion to its independent forecasts. It counts only if it
    points the same way as the whole table.
    """
    p_values = np.array([diebold_mariano(column, h, step) for h, column in enumerate(differences.T, 1)])
    tested = np.isfinite(p_values)
    if not tested.any():
        return nan
    shares = 1 / np.ceil(np.arange(1, len(p_values) + 1) / step)
    agrees = np.nansum(differences, axis=0) * np.nansum(differences) > 0
    return float((p_values * shares[tested].sum() / shares)[tested & agrees].min(initial=1))


def worse_than_naive(errors: Floats, naive_errors: Floats, horizon: int) -> Shortfall | None:
    """The Diebold-Mariano test on the absolute errors of the last 24 periods that have both.

    The window is longer for far horizons, whose errors overlap and so say less.
    """
    window = max(_NAIVE_WINDOW, 6 * horizon)
    own_total, naive_total = (sum(map(abs, part[-window:].tolist())) for part in (errors, naive_errors))
    if own_total <= naive_total < inf:  # the usual case, which a fleet must get through quickly
        return None
    recent = np.isfinite(errors + naive_errors).nonzero()[0][-window:]
    own, naive = np.abs(errors[recent]), np.abs(naive_errors[recent])
    n, own_total, naive_total = len(own), float(own.sum()), float(naive.sum())
    if n < _NAIVE_FEWEST or own_total <= _NAIVE_WORTH_SAYING * naive_total:
        return None
    if diebold_mariano((own - naive) / own_total, horizon, estimator=_bartlett_variance) > _NAIVE_P_VALUE:
        return None
    return Shortfall(own_total / naive_total if naive_total else inf, n)


def _in_batches(by_length: dict[int, list[int]]) -> Iterator[tuple[int, list[int]]]:
    for n, alike in by_length.items():
        size = _CELLS_AT_ONCE // n + 1
        yield from ((n, alike[start : start + size]) for start in range(0, len(alike), size))


def _sums(actuals: Floats, forecasts: Floats) -> tuple[Any, ...]:
    """The fields of a Score, along the last axis."""
    errors, nonzero = actuals - forecasts, actuals != 0
    percents = 100 * errors / np.where(nonzero, np.abs(actuals), inf)
    totals = (x.sum(axis=-1) for x in (errors, np.abs(errors), nonzero, percents, np.abs(percents)))
    return errors.shape[-1], next(totals), next(totals), _norm(errors), *totals


def _figures(actuals: Floats, forecasts: Floats, previous: Floats, scales: Floats) -> Floats:
    """From a row for each series: the count behind MAPE, then Accuracy's figures in order."""
    with np.errstate(all="ignore"):
        score = Score(*_sums(actuals, forecasts))
        means = score.me, score.mae, score.rmse, score.mpe, score.mape
        scaled = percent_of(score.absolute, np.abs(actuals).sum(axis=1)), score.mae / scales
        theil = theil_u1(actuals, forecasts), theil_u2(actuals, forecasts, previous)
        return np.array([score.nonzero, *means, *scaled, *theil, score.errors / score.mae])


def _norm(rows: Floats) -> Any:
    unit = np.abs(rows).max(axis=-1, initial=1e-300)  # keeps the squares of any unit within range
    return unit * np.sqrt(np.square(rows / unit[..., None]).sum(axis=-1))
