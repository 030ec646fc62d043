"""Ordinary least squares, and its reduction from a general model to a specific one.

A design maps each term's name to its column. Nothing is added to it: give a column of ones for a constant.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan, sqrt

import numpy as np
from scipy import special

from forecasting.model import CannotFit, Floats
from forecasting.models.fit_report import Coefficient, coefficient_table, criteria, normal_log_likelihood
from forecasting.stats import residual_tests
from forecasting.stats.residual_tests import SIGNIFICANCE, TestResult


@dataclass(frozen=True)
class Regression:
    terms: tuple[str, ...]
    target: Floats  # the complete rows only
    design: Floats
    estimates: Floats
    inverse: Floats  # (X'X)⁻¹

    @property
    def residuals(self) -> Floats:
        return self.target - self.design @ self.estimates

    @property
    def sum_of_squares(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def freedom(self) -> int:
        return len(self.target) - len(self.terms)

    @property
    def variance(self) -> float:
        return self.sum_of_squares / self.freedom

    @property
    def covariance(self) -> Floats:
        return self.variance * self.inverse

    @property
    def exact(self) -> bool:
        """Nothing is left but rounding."""
        return self.sum_of_squares <= 1e-20 * float(self.target @ self.target)

    @property
    def coefficients(self) -> list[Coefficient]:
        return coefficient_table(self.terms, self.estimates, np.sqrt(np.diag(self.covariance)), self.freedom)

    @property
    def figures(self) -> dict[str, float]:
        """R² is measured about the target's mean, with or without a constant."""
        count, total = len(self.target), float(np.sum((self.target - self.target.mean()) ** 2))
        unexplained = self.sum_of_squares / total if total else nan
        return {
            "Observations": count,
            "Parameters": len(self.terms),
            "R²": 1 - unexplained,
            "Adjusted R²": 1 - unexplained * (count - 1) / self.freedom,
            "Standard error": sqrt(self.variance),
            **criteria(normal_log_likelihood(self.sum_of_squares, count), count, len(self.terms)),
        }

    def of(self, target: Floats) -> Regression:
        """The regression of another target on the same terms and rows."""
        estimates = self.inverse @ (self.design.T @ target)
        estimates += self.inverse @ (self.design.T @ (target - self.design @ estimates))  # undoes rounding
        return replace(self, target=target, estimates=estimates)

    def only(self, terms: Collection[str]) -> Regression:
        """The regression on some of the terms, over the same rows."""
        columns = zip(self.terms, self.design.T, strict=True)
        return ols(self.target, {term: column for term, column in columns if term in terms})

    def joint_p_value(self, terms: Collection[str]) -> float:
        """Of the F test that the coefficients of `terms` are all 0."""
        if not terms:
            return nan
        without = self.only(set(self.terms) - set(terms))
        if self.exact:
            return float(without.exact)
        gain = without.sum_of_squares - self.sum_of_squares
        return float(special.fdtrc(len(terms), self.freedom, max(gain, 0) / len(terms) / self.variance))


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
    lengths = np.linalg.norm(columns, axis=0)
    orthogonal, triangle = np.linalg.qr(columns / lengths)
    root = np.linalg.inv(triangle) / lengths[:, None]
    return Regression(
        tuple(names[i] for i in kept), known, columns, root @ (orthogonal.T @ known), root @ root.T
    )


def five_tests(regression: Regression, lags: int) -> list[TestResult]:
    """Autocorrelation and ARCH up to `lags`, normality, heteroscedasticity and RESET."""
    if regression.exact:
        return []
    residuals, design = regression.residuals, regression.design
    lags = max(1, min(lags, regression.freedom // 4))
    return [
        residual_tests.breusch_godfrey(residuals, design, lags),
        residual_tests.arch(residuals, lags),
        residual_tests.jarque_bera(residuals),
        residual_tests.heteroscedasticity(residuals, design),
        residual_tests.reset(regression.target, design),
    ]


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
    straight = general.only(_survivors(general, keep, significance))
    tests = five_tests(straight, lags)
    if not any(test.failed for test in tests):
        return Reduction(general, straight, tests, [straight])
    weak = [
        each.term for each in general.coefficients if each.p_value > significance and each.term not in keep
    ]
    ends = dict.fromkeys([straight.terms, *(_survivors(general, keep, significance, term) for term in weak)])
    candidates = sorted((general.only(terms) for terms in ends), key=lambda each: each.figures["BIC"])
    passing = (each for each in candidates if not any(test.failed for test in five_tests(each, lags)))
    specific = next(passing, candidates[0])
    return Reduction(general, specific, five_tests(specific, lags), candidates)


def _survivors(
    general: Regression, keep: Collection[str], significance: float, first: str | None = None
) -> tuple[str, ...]:
    """One path of deletions, beginning with `first`. Each deletion updates (X'X)⁻¹ in place of a refit."""
    estimates, inverse = general.estimates.copy(), general.inverse.copy()
    rounding = 1e-20 * float(general.target @ general.target)
    squares, freedom = max(general.sum_of_squares, rounding), general.freedom
    free = [i for i, term in enumerate(general.terms) if term not in keep]
    dropped: set[int] = set()
    while free:
        losses = estimates[free] ** 2 / inverse[free, free]
        forced = first is not None and not dropped
        place = free.index(general.terms.index(first)) if forced else int(np.argmin(losses))
        if not forced and losses[place] > special.fdtri(1, freedom, 1 - significance) * squares / freedom:
            break
        weakest = free.pop(place)
        dropped.add(weakest)
        share = inverse[:, weakest] / inverse[weakest, weakest]
        estimates -= share * estimates[weakest]
        inverse -= np.outer(share, inverse[weakest])
        squares, freedom = squares + losses[place], freedom + 1
    return tuple(term for i, term in enumerate(general.terms) if i not in dropped)


def independent_columns(matrix: Floats) -> Sequence[int]:
    """The columns that those before them do not determine."""
    basis, kept = np.empty((len(matrix), 0)), []
    for index, column in enumerate(matrix.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)  # a second pass restores what rounding lost
        if np.linalg.norm(rest) > 1e-7 * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            kept.append(index)
    return kept
