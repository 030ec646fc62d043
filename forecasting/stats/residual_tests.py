"""Tests of a model's residuals. In each, a small p-value speaks against the model.

Missing residuals are left out. A test that the sample cannot support gives NaN, which fails nothing.
The tests that run inside a model search need only `scipy.special`, which loads far sooner than statsmodels.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import nan, sqrt

import numpy as np
from scipy import special

from forecasting.model import Floats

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


def breusch_godfrey(residuals: Floats, design: Floats, lags: int) -> TestResult:
    """Autocorrelation, in the F form that stays valid when `design` holds lags of the target."""
    padded = np.concatenate([np.zeros(lags), residuals])
    return _added_terms("Autocorrelation", residuals, design, _lagged(padded, lags))


def arch(residuals: Floats, lags: int) -> TestResult:
    """Engle's test, in F form: do large errors follow large errors?"""
    squares = _usable(residuals) ** 2
    if len(squares) <= lags:
        return TestResult("ARCH")
    return _added_terms("ARCH", squares[lags:], np.ones((len(squares) - lags, 1)), _lagged(squares, lags))


def heteroscedasticity(residuals: Floats, design: Floats) -> TestResult:
    """White's test without cross products, in F form: squared residuals on the terms and their squares."""
    terms = _unit_columns(design)
    constant = np.ones((len(residuals), 1))
    return _added_terms("Heteroscedasticity", residuals**2, constant, np.hstack([terms, terms**2]))


def reset(target: Floats, design: Floats) -> TestResult:
    """Ramsey's test of the functional form: does the square of the fitted values explain anything more?"""
    fitted = target - _projected_out(target, design)[0]
    return _added_terms("RESET", target, design, fitted[:, None] ** 2)


def equal_variance(residuals: Floats, season: int) -> TestResult:
    """Levene's mean-centred test that each period of the season has the same variance."""
    known = np.isfinite(residuals)
    groups = np.eye(season)[np.flatnonzero(known) % season]
    spread = np.abs(_projected_out(residuals[known], groups)[0])
    if known.sum() < 3 * season:  # the two members of a pair are always equally far from their mean
        return TestResult("Equal variance by season")
    return _added_terms("Equal variance by season", spread, np.ones((len(spread), 1)), groups)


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
    errors = _unit_columns(errors - errors.mean(axis=0))
    if np.linalg.matrix_rank(errors, tol=1e-6) < errors.shape[1]:
        return TestResult(name)
    whitened = np.linalg.solve(np.linalg.cholesky(errors.T @ errors), errors.T)
    return _chi_square(name, sum(jarque_bera(row).statistic for row in whitened), 2 * len(whitened))


def _usable(residuals: Floats) -> Floats:
    """The known residuals at unit size, or none if they are too few or all alike."""
    errors = residuals[np.isfinite(residuals)]
    if len(errors) < _FEWEST or np.ptp(errors) <= 1e-12 * np.abs(errors).max():
        return errors[:0]
    return errors / np.abs(errors).max()


def _chi_square(name: str, statistic: float, freedom: int) -> TestResult:
    return TestResult(name, float(statistic), float(special.chdtrc(freedom, statistic)))


def _lagged(values: Floats, lags: int) -> Floats:
    """Lags 1 to `lags` of `values[lags:]`, as columns."""
    return np.column_stack([values[lags - k : len(values) - k] for k in range(1, lags + 1)])


def _unit_columns(matrix: Floats) -> Floats:
    lengths = np.linalg.norm(matrix, axis=0)
    return matrix / np.where(lengths > 0, lengths, 1)


def _projected_out(target: Floats, design: Floats) -> tuple[Floats, int]:
    """What `design` leaves unexplained of `target`, and the rank of `design`."""
    columns = _unit_columns(design)
    estimates, _, rank, _ = np.linalg.lstsq(columns, target, rcond=1e-10)
    return target - columns @ estimates, int(rank)


def _added_terms(name: str, target: Floats, base: Floats, extra: Floats) -> TestResult:
    """The F test that the columns of `extra` add nothing to those of `base`."""
    before, base_rank = _projected_out(target, base)
    after, rank = _projected_out(target, np.hstack([base, extra]))
    added, freedom, left = rank - base_rank, len(target) - rank, after @ after
    if added < 1 or freedom < 1 or left <= 1e-20 * (target @ target):
        return TestResult(name)
    f = float(max(float(before @ before - left), 0.0) / added / (left / freedom))
    return TestResult(name, f, float(special.fdtrc(added, freedom, f)))
