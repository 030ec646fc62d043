"""What a history looks like: its figures, trend, season, stationarity, memory and outliers."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from math import nan, sqrt

import numpy as np
from scipy import special
from statsmodels.tsa import stattools

from forecasting.evaluation.contestants import is_intermittent
from forecasting.model import CannotFit, Floats, History
from forecasting.stats import residual_tests
from forecasting.stats.components import Components, Outlier, decompose, outliers
from forecasting.stats.differencing import adf
from forecasting.stats.residual_tests import SIGNIFICANCE, TestResult
from forecasting.stats.season_tests import SeasonTests, season_tests
from forecasting.stats.seasonality import interpolated

FEWEST = 8
_FEWEST_FOR_UNIT_ROOTS = 16
_MOST_FOR_UNIT_ROOTS = 2000  # the latest; ADF's search for lags grows slow beyond them
_TURNS_TRIED = 200
_TURN_SIGNIFICANCE = 0.01  # stricter, since the turn is placed where it shows best


@dataclass(frozen=True)
class Summary:
    n: int
    missing: int
    zeros: int
    mean: float
    standard_deviation: float  # of a sample: the divisor is n − 1
    minimum: float
    lower_quartile: float
    median: float
    upper_quartile: float
    maximum: float
    skewness: float
    kurtosis: float  # 3 for a normal sample


@dataclass(frozen=True)
class YearTotal:
    index: int  # of its first period; negative if the history begins later
    n: int
    total: float
    growth: float  # percent; NaN unless this year and the one before are complete


@dataclass(frozen=True)
class Slope:
    per_period: float
    p_value: float

    @property
    def clear(self) -> bool:
        return self.p_value < SIGNIFICANCE


@dataclass(frozen=True)
class Turn:
    index: int
    before: Slope
    after: Slope


@dataclass(frozen=True)
class UnitRoots:
    """A small p-value means 'stationary' for ADF, and the opposite for KPSS. Both allow a constant."""

    adf: TestResult
    kpss: TestResult  # its p-value is known only from 0.01 to 0.1

    @property
    def stationary(self) -> bool | None:
        """None when the two tests disagree."""
        return None if self.adf.failed == self.kpss.failed else self.adf.failed


@dataclass(frozen=True)
class Correlogram:
    """Element 0 is lag 1."""

    acf: Floats
    pacf: Floats
    limit: float  # 95% of the correlations of pure noise are smaller
    ljung_box: TestResult


@dataclass(frozen=True)
class SeriesProfile:
    """None stands for what the history is too short, or too even, to tell."""

    summary: Summary
    years: list[YearTotal]
    intermittent: bool
    parts: Components
    slope: Slope
    turn: Turn | None
    season: SeasonTests | None
    levels: UnitRoots | None
    changes: UnitRoots | None
    correlogram: Correlogram | None
    correlogram_of_changes: Correlogram | None
    outliers: list[Outlier]

    @property
    def seasonal(self) -> bool:
        return bool(self.season and self.season.seasonal)


def diagnose(history: History) -> SeriesProfile:
    values = history.values
    if np.isfinite(values).sum() < FEWEST:
        raise CannotFit(f"it has fewer than {FEWEST} values")
    tests = season_tests(history)
    season = history.season if tests and tests.seasonal else 1
    parts, filled = decompose(values, season), interpolated(values)
    unusual, usual = outliers(history, season), parts.adjusted
    usual[[outlier.index for outlier in unusual]] = np.nan
    return SeriesProfile(
        summarise(values),
        _years(history),
        is_intermittent(history),
        parts,
        _slope(usual),
        _turn(usual, max(history.season, FEWEST)),
        tests,
        _unit_roots(filled),
        _unit_roots(np.diff(filled)),
        correlogram(filled, history.season),
        correlogram(np.diff(filled), history.season),
        unusual,
    )


def summarise(values: Floats) -> Summary:
    known = values[np.isfinite(values)]
    counts = len(known), len(values) - len(known), int((known == 0).sum())
    lowest, lower, median, upper, highest = np.percentile(known, [0, 25, 50, 75, 100]).tolist()
    mean, deviation = float(known.mean()), float(known.std(ddof=1))
    shape = residual_tests.skewness_and_kurtosis(known)
    return Summary(*counts, mean, deviation, lowest, lower, median, upper, highest, *shape)


def correlogram(values: Floats, season: int) -> Correlogram | None:
    """Up to two seasons back. The partial autocorrelations are Durbin and Levinson's."""
    values = values[np.isfinite(values)]
    lags = min(max(2 * season, 10), len(values) // 2 - 1)
    if lags < 2 or _is_constant(values):
        return None
    acf = stattools.acf(values, nlags=lags)
    pacf = stattools.levinson_durbin(acf, lags, isacov=True)[2]
    return Correlogram(acf[1:], pacf[1:], 1.96 / sqrt(len(values)), residual_tests.ljung_box(values, lags))


def _years(history: History) -> list[YearTotal]:
    if not history.scale.divides_the_year:
        return []
    years: list[YearTotal] = []
    for index in range(-(history.start % history.season), len(history), history.season):
        values = history.values[max(index, 0) : index + history.season]
        count, total = int(np.isfinite(values).sum()), float(np.nansum(values))
        comparable = years and years[-1].n == count == history.season and years[-1].total > 0
        years.append(
            YearTotal(index, count, total, 100 * (total / years[-1].total - 1) if comparable else nan)
        )
    return years


def _slope(values: Floats) -> Slope:
    """Least squares. Neighbouring residuals that resemble each other count as fewer observations."""
    time = np.flatnonzero(np.isfinite(values))
    known, centred = values[time], time - time.mean()
    if _is_constant(known):
        return Slope(0.0, 1.0)
    slope = float(centred @ known / (centred @ centred))
    residuals = known - known.mean() - slope * centred
    if np.abs(residuals).max() <= 1e-9 * np.abs(known).max():
        return Slope(slope, 0.0)
    autocorrelation = max(residuals[1:] @ residuals[:-1] / (residuals @ residuals), 0)
    df = max(len(known) * (1 - autocorrelation) / (1 + autocorrelation) - 2, 1)
    error = sqrt(residuals @ residuals / df / (centred @ centred))
    return Slope(slope, float(2 * special.stdtr(df, -abs(slope) / error)))


def _turn(values: Floats, shortest: int) -> Turn | None:
    """Where a bent line fits best, if the series clearly rose on one side of it and fell on the other."""
    time = np.flatnonzero(np.isfinite(values))
    knots = time[shortest : -shortest : len(time) // _TURNS_TRIED + 1]
    if not len(knots):
        return None

    def sum_of_squares(knot: int) -> float:
        design = np.column_stack([np.ones(len(time)), time, np.maximum(time - knot, 0)])
        return float(np.linalg.lstsq(design, values[time])[1].sum())

    knot = int(min(knots, key=sum_of_squares))
    before, after = _slope(values[: knot + 1]), _slope(values[knot:])
    reverses = before.per_period * after.per_period < 0
    clear = max(before.p_value, after.p_value) < SIGNIFICANCE
    clear &= min(before.p_value, after.p_value) < _TURN_SIGNIFICANCE
    return Turn(knot, before, after) if reverses and clear else None


def _unit_roots(values: Floats) -> UnitRoots | None:
    values = values[-_MOST_FOR_UNIT_ROOTS:]
    if len(values) < _FEWEST_FOR_UNIT_ROOTS or _is_constant(values):
        return None
    scaled = (values - values.mean()) / values.std()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # KPSS warns whenever its p-value is at the edge of its table
            return UnitRoots(adf(values), TestResult("KPSS", *map(float, stattools.kpss(scaled)[:2])))
    except (ValueError, OverflowError, np.linalg.LinAlgError):  # a pattern with no noise at all
        return None


def _is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-9 * np.abs(values).max())
