"""What a fit tells an analyst, as the plain data kept in `Fitted.parameters["report"]`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from math import isfinite, log, nan, pi
from typing import Any

import numpy as np
from scipy import special

from forecasting.model import Floats, Plain
from forecasting.stats.residual_tests import TestResult


@dataclass(frozen=True)
class Coefficient:
    term: str
    estimate: float
    standard_error: float = nan
    p_value: float = nan


@dataclass(frozen=True)
class ReportTable:
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]


def coefficient_table(terms: Sequence[str], estimates: Floats, errors: Floats, df: int) -> list[Coefficient]:
    """With the p-value of each two-sided t test."""
    with np.errstate(divide="ignore", invalid="ignore"):
        p_values = 2 * special.stdtr(df, -np.abs(estimates / errors))
    columns = terms, estimates.tolist(), errors.tolist(), p_values.tolist()
    return [Coefficient(*row) for row in zip(*columns, strict=True)]


def fit_report(
    coefficients: Iterable[Coefficient],
    figures: Mapping[str, float],
    tests: Iterable[TestResult],
    tables: Mapping[str, ReportTable] | None = None,
) -> Plain:
    """Figures and tests that could not be computed are left out; any other such number becomes None."""
    report: Plain = _plain(
        {
            "coefficients": [asdict(coefficient) for coefficient in coefficients],
            "figures": {name: value for name, value in figures.items() if isfinite(value)},
            "tests": [asdict(test) for test in tests if isfinite(test.statistic)],
            "tables": {title: asdict(table) for title, table in (tables or {}).items() if table.rows},
        }
    )
    return report


def normal_log_likelihood(sum_of_squares: float, count: int) -> float:
    """Of `count` independent normal errors, at the variance that suits them best."""
    return -count / 2 * (log(2 * pi * sum_of_squares / count) + 1) if sum_of_squares > 0 else nan


def criteria(log_likelihood: float, count: int, parameters: int) -> dict[str, float]:
    """AIC = −2·logL + 2k and BIC (Schwarz) = −2·logL + k·ln n, whole and divided by n."""
    aic = -2 * log_likelihood + 2 * parameters
    bic = -2 * log_likelihood + parameters * log(count)
    return {
        "Log-likelihood": log_likelihood,
        "AIC": aic,
        "BIC": bic,
        "AIC per observation": aic / count,
        "BIC per observation": bic / count,
    }


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not isfinite(value) else value
