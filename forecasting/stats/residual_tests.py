"""Tests of a model's residuals. In each, a small p-value speaks against the model.

Missing residuals are left out. A test that the sample cannot support gives NaN, which fails nothing.
Those that ARIMA runs need only `scipy.special`: loading statsmodels takes as long as twenty of its searches.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import nan, sqrt

import numpy as np
from scipy import special

from forecasting.model import Floats
from forecasting.stats.collinearity import independent_columns

SIGNIFICANCE = 0.05
_FEWEST = 4


@dataclass(frozen=True)
class TestResult:
    __test__ = False  # not for pytest to collect

    name: str
    statistic: float = nan
    p_value: float = nan

    @property
    def failed(self) -> bool:
        return self.p_value < SIGNIFICANCE


def ljung_box(residuals: Floats, lags: int, fitted_terms: int = 0) -> TestResult:
    """Q = n(n+2)·Σ r²(k)/(n−k), against χ² with `lags` − `fitted_terms` degrees of freedom."""
    errors = _usable(residuals)
    n = len(errors)
    if not fitted_terms < lags < n:
        return TestResult("Ljung-Box")
    errors = errors - errors.mean()
    steps = np.arange(1, lags + 1)
    correlations = np.array([errors[k:] @ errors[:-k] for k in steps]) / (errors @ errors)
    return _chi_square("Ljung-Box", n * (n + 2) * np.sum(correlations**2 / (n - steps)), lags - fitted_terms)


def durbin_watson(residuals: Floats) -> TestResult:
    """2 means no first-order autocorrelation. The p-value is two-sided, from the large-sample N(2, 4/n)."""
    errors = _usable(residuals)
    if not len(errors):
        return TestResult("Durbin-Watson")
    statistic = float(np.sum(np.diff(errors) ** 2) / (errors @ errors))
    z = abs(statistic - 2) * sqrt(len(errors)) / 2
    return TestResult("Durbin-Watson", statistic, float(2 * special.ndtr(-z)))


def equal_variance(residuals: Floats, season: int) -> TestResult:
    """Levene's mean-centred test that each period of the season has the same variance."""
    name, known = "Equal variance by season", np.isfinite(residuals)
    _, groups, sizes = np.unique(np.flatnonzero(known) % season, return_inverse=True, return_counts=True)
    if known.sum() < 3 * season or len(sizes) < 2:  # the two of a pair are equally far from their mean
        return TestResult(name)
    spread = np.abs(residuals[known] - (np.bincount(groups, residuals[known]) / sizes)[groups])
    means = (np.bincount(groups, spread) / sizes)[groups]
    between, within = np.sum((means - spread.mean()) ** 2), np.sum((spread - means) ** 2)
    if within <= 1e-20 * (spread @ spread):
        return TestResult(name)
    added, left = len(sizes) - 1, len(spread) - len(sizes)
    f = float(between / added / (within / left))
    return TestResult(name, f, float(special.fdtrc(added, left, f)))


def zero_mean(residuals: Floats) -> TestResult:
    """Student's two-sided t test."""
    errors = _usable(residuals)
    if not len(errors):
        return TestResult("Zero mean")
    t = float(errors.mean() / errors.std(ddof=1) * sqrt(len(errors)))
    return TestResult("Zero mean", t, float(2 * special.stdtr(len(errors) - 1, -abs(t))))


def skewness_and_kurtosis(residuals: Floats) -> tuple[float, float]:
    """Moment estimates; a normal sample has 0 and 3."""
    errors = _usable(residuals)
    if not len(errors):
        return nan, nan
    scores = (errors - errors.mean()) / errors.std()
    return float(np.mean(scores**3)), float(np.mean(scores**4))


def jarque_bera(residuals: Floats) -> TestResult:
    skewness, kurtosis = skewness_and_kurtosis(residuals)
    statistic = np.isfinite(residuals).sum() * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24)
    return _chi_square("Normality (Jarque-Bera)", statistic, 2)


def lilliefors(residuals: Floats) -> TestResult:
    from statsmodels.stats import diagnostic

    errors = _usable(residuals)
    found = diagnostic.lilliefors(errors) if len(errors) else ()
    return TestResult("Normality (Lilliefors)", *map(float, found))


def shapiro_wilk(residuals: Floats) -> TestResult:
    """On the last 5,000 residuals, the most for which its p-value is accurate."""
    from scipy import stats

    errors = _usable(residuals)[-5000:]
    found = stats.shapiro(errors) if len(errors) else ()
    return TestResult("Normality (Shapiro-Wilk)", *map(float, found))


def multivariate_normality(residuals: Floats) -> TestResult:
    """Jarque-Bera summed over the columns, once the Cholesky factor has made them uncorrelated."""
    name = "Multivariate normality"
    errors = residuals[np.isfinite(residuals).all(axis=1)]
    if len(errors) < _FEWEST:
        return TestResult(name)
    errors = errors - errors.mean(axis=0)
    if len(independent_columns(errors)) < errors.shape[1]:
        return TestResult(name)
    whitened = np.linalg.solve(np.linalg.cholesky(errors.T @ errors), errors.T)
    return _chi_square(name, sum(jarque_bera(row).statistic for row in whitened), 2 * len(whitened))


def _usable(residuals: Floats) -> Floats:
    """The known residuals at unit size, or none if they are too few or all alike."""
    errors = residuals[np.isfinite(residuals)]
    if len(errors) < _FEWEST or np.ptp(errors) <= 1e-12 * np.abs(errors).max():
        return errors[:0]
    return errors / np.abs(errors).max()


def _chi_square(name: str, statistic: float, df: int) -> TestResult:
    return TestResult(name, float(statistic), float(special.chdtrc(df, statistic)))
