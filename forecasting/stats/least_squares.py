"""Ordinary least squares by statsmodels, its specification tests, and the general-to-specific reduction.

A design maps each term's name to its column. Nothing is added to it: give a column of ones for a constant.
"""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import nan, sqrt

import numpy as np
from scipy import special
from statsmodels.regression.linear_model import OLS, RegressionResults
from statsmodels.stats.diagnostic import het_arch
from statsmodels.tsa.tsatools import lagmat

from forecasting.model import CannotFit, Floats
from forecasting.stats import residual_tests
from forecasting.stats.collinearity import independent_columns
from forecasting.stats.differencing import is_flat
from forecasting.stats.fit_report import Coefficient, coefficient_table, criteria, normal_log_likelihood
from forecasting.stats.residual_tests import SIGNIFICANCE, TestResult


@dataclass(frozen=True)
class Regression:
    terms: tuple[str, ...]
    target: Floats  # the complete rows only
    design: Floats
    estimates: Floats
    inverse: Floats  # (X'X)⁻¹
    results: RegressionResults  # on columns of unit length, so that no term is lost to its unit

    @property
    def residuals(self) -> Floats:
        return np.asarray(self.results.resid)

    @property
    def sum_of_squares(self) -> float:
        return float(self.results.ssr)

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.target) - len(self.terms)

    @property
    def variance(self) -> float:
        return self.sum_of_squares / self.degrees_of_freedom

    @property
    def covariance(self) -> Floats:
        return self.variance * self.inverse

    @property
    def exact(self) -> bool:
        """Nothing is left but rounding."""
        return self.sum_of_squares <= 1e-20 * float(self.target @ self.target)

    @property
    def coefficients(self) -> list[Coefficient]:
        return coefficient_table(
            self.terms, self.estimates, np.sqrt(np.diag(self.covariance)), self.degrees_of_freedom
        )

    @property
    def figures(self) -> dict[str, float]:
        """R² is measured about the target's mean, with or without a constant."""
        count = len(self.target)
        with np.errstate(divide="ignore", invalid="ignore"):  # a constant target has no R²
            return {
                "Observations": count,
                "Parameters": len(self.terms),
                "R²": float(self.results.rsquared),
                "Adjusted R²": float(self.results.rsquared_adj),
                "Standard error": sqrt(self.variance),
                **criteria(normal_log_likelihood(self.sum_of_squares, count), count, len(self.terms)),
            }

    def only(self, terms: Collection[str]) -> Regression:
        """The regression on some of the terms, over the same rows."""
        columns = zip(self.terms, self.design.T, strict=True)
        return ols(self.target, {term: column for term, column in columns if term in terms})

    def f_test(self, terms: Collection[str], name: str = "F") -> TestResult:
        """That the coefficients of `terms` are all 0. An exact fit has a p-value but no statistic."""
        if not set(terms) & set(self.terms):
            return TestResult(name)
        without = self.only(set(self.terms) - set(terms))
        if self.exact:
            return TestResult(name, nan, float(without.exact))
        statistic, p_value, _ = self.results.compare_f_test(without.results)
        return TestResult(name, max(float(statistic), 0.0), float(p_value))


@dataclass(frozen=True)
class Reduction:
    general: Regression
    specific: Regression
    tests: list[TestResult]  # the five, of `specific`
    candidates: list[Regression]  # where each path that was tried ended

    @property
    def failures(self) -> list[str]:
        """Empty if `specific` passes all five tests. Otherwise no reduction does."""
        return [test.name for test in self.tests if test.failed]


def ols(target: Floats, design: Mapping[str, Floats]) -> Regression:
    """Rows with a gap are left out, and so is a term that those before it already determine."""
    matrix = np.column_stack([target, *design.values()])
    matrix = matrix[np.isfinite(matrix).all(axis=1)]
    kept = independent_columns(matrix[:, 1:])
    if len(matrix) <= len(kept):
        raise CannotFit(f"{len(matrix)} complete periods are too few to estimate {len(design)} terms.")
    names, known, columns = list(design), matrix[:, 0], matrix[:, 1:][:, kept]
    lengths, size = np.linalg.norm(columns, axis=0), len(kept)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # statsmodels needs a column, so zeros stand for an empty design
        results = OLS(known, columns / lengths if size else np.zeros(len(known)), hasconst=True).fit()
    inverse = results.normalized_cov_params[:size, :size] / np.outer(lengths, lengths)
    return Regression(
        tuple(names[i] for i in kept), known, columns, results.params[:size] / lengths, inverse, results
    )


def specification_tests(regression: Regression, lags: int) -> list[TestResult]:
    """Breusch-Godfrey and ARCH up to `lags`, Jarque-Bera, White without cross products, and RESET."""
    if regression.exact:
        return []
    residuals, design = regression.residuals, regression.design
    lags = max(1, min(lags, regression.degrees_of_freedom // 4))
    fitted, constant = regression.target - residuals, np.ones((len(residuals), 1))
    return [
        _added_terms("Autocorrelation", residuals, design, lagmat(residuals, lags)),
        _arch(residuals, lags),
        residual_tests.jarque_bera(residuals),
        _added_terms("Heteroscedasticity", residuals**2, constant, np.hstack([design, design**2])),
        _added_terms("RESET", regression.target, design, fitted[:, None] ** 2),
    ]


def _arch(residuals: Floats, lags: int) -> TestResult:
    if len(residuals) <= 2 * lags + 1 or is_flat(np.abs(residuals), np.abs(residuals).max()):
        return TestResult("ARCH")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # squares that repeat exactly make its lags collinear
        return TestResult("ARCH", *map(float, het_arch(residuals / residuals.std(), lags)[2:4]))


def _added_terms(name: str, target: Floats, base: Floats, extra: Floats) -> TestResult:
    """The F test that `extra` adds nothing to `base`.

    statsmodels' ready-made tests would add a constant to a model that has none, or keep collinear columns.
    """
    design = {str(place): column for place, column in enumerate(np.hstack([base, extra]).T)}
    with suppress(CannotFit):
        if not (full := ols(target, design)).exact:
            return full.f_test(list(design)[base.shape[1] :], name)
    return TestResult(name)


def general_to_specific(
    target: Floats,
    design: Mapping[str, Floats],
    *,
    keep: Collection[str] = (),
    significance: float = SIGNIFICANCE,
    lags: int = 7,
) -> Reduction:
    """Drop the least significant term outside `keep`, and refit, until every term is significant.

    If the result fails one of the five tests, other paths are tried, each beginning with another
    insignificant term. Of those that pass, or else of all, the one with the lowest BIC wins.
    """
    general = ols(target, design)
    straight = general.only(_backward_elimination(general, keep, significance))
    tests = specification_tests(straight, lags)
    if not any(test.failed for test in tests):
        return Reduction(general, straight, tests, [straight])
    weak = [
        each.term for each in general.coefficients if each.p_value > significance and each.term not in keep
    ]
    ends = dict.fromkeys(
        [straight.terms, *(_backward_elimination(general, keep, significance, term) for term in weak)]
    )
    candidates = sorted((general.only(terms) for terms in ends), key=lambda each: each.figures["BIC"])
    passing = (
        each for each in candidates if not any(test.failed for test in specification_tests(each, lags))
    )
    specific = next(passing, candidates[0])
    return Reduction(general, specific, specification_tests(specific, lags), candidates)


def _backward_elimination(
    general: Regression, keep: Collection[str], significance: float, first: str | None = None
) -> tuple[str, ...]:
    """One path of deletions, beginning with `first`. Each deletion updates (X'X)⁻¹ in place of a refit."""
    estimates, inverse = general.estimates.copy(), general.inverse.copy()
    rounding = 1e-20 * float(general.target @ general.target)
    squares, df = max(general.sum_of_squares, rounding), general.degrees_of_freedom
    free = [i for i, term in enumerate(general.terms) if term not in keep]
    dropped: set[int] = set()
    while free:
        losses = estimates[free] ** 2 / inverse[free, free]
        forced = first is not None and not dropped
        place = free.index(general.terms.index(first)) if forced else int(np.argmin(losses))
        if not forced and losses[place] > special.fdtri(1, df, 1 - significance) * squares / df:
            break
        weakest = free.pop(place)
        dropped.add(weakest)
        share = inverse[:, weakest] / inverse[weakest, weakest]
        estimates -= share * estimates[weakest]
        inverse -= np.outer(share, inverse[weakest])
        squares, df = squares + losses[place], df + 1
    return tuple(term for i, term in enumerate(general.terms) if i not in dropped)
