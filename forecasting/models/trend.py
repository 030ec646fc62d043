"""A straight line through the history, by least squares on t = 1, 2, …"""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np

from forecasting.model import CannotFit, Fitted, Floats, Forecast, History, Plain, Stateless
from forecasting.models.options import allow_only
from forecasting.stats import residual_tests
from forecasting.stats.fit_report import fit_report
from forecasting.stats.intervals import with_limits
from forecasting.stats.least_squares import Regression, ols
from forecasting.stats.residual_tests import TestResult


@dataclass(frozen=True)
class TrendLine:
    intercept: float
    slope: float
    sigma: float
    freedom: int  # degrees of freedom; stored models have it under this name
    inverse: list[list[float]]  # (X'X)⁻¹, widened where the errors run in streaks

    def forecast(self, times: np.ndarray, level: float) -> Forecast:
        rows = np.column_stack([np.ones(len(times)), times + 1])
        error = self.sigma * np.sqrt(1 + np.sum(rows @ np.array(self.inverse) * rows, axis=1))
        return with_limits(rows @ [self.intercept, self.slope], error, level, self.freedom)


def regression_on_time(values: Floats) -> Regression:
    return ols(values, {"constant": np.ones(len(values)), "trend": np.arange(1.0, len(values) + 1)})


def line_of(regression: Regression, errors: Floats, df: int) -> TrendLine:
    """Errors with autocorrelation ρ tell as much about the line as (1−ρ)/(1+ρ) as many independent ones."""
    correlation = _autocorrelation(errors)
    inverse = regression.inverse * (1 + correlation) / (1 - correlation)
    intercept, slope = regression.estimates.tolist()
    return TrendLine(intercept, slope, float(np.sqrt(np.nansum(errors**2) / df)), df, inverse.tolist())


def line_tests(errors: Floats, season: int) -> list[TestResult]:
    return [
        residual_tests.durbin_watson(errors),
        residual_tests.ljung_box(errors, min(max(season, 10), len(errors) // 3)),
        residual_tests.jarque_bera(errors),
    ]


def line_notes(errors: Floats) -> list[str]:
    if not _autocorrelation(errors):
        return []
    return ["The history stays above or below the line for long stretches, and so may the future."]


def _autocorrelation(errors: Floats) -> float:
    """The first autocorrelation if Durbin-Watson finds it positive, or else 0."""
    test = residual_tests.durbin_watson(errors)
    return float(np.clip(1 - test.statistic / 2, 0, 0.95)) if test.failed else 0.0


class Trend(Stateless):
    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only("trend", options)
        if np.isfinite(history.values).sum() < 3:
            raise CannotFit("a line needs at least 3 values")
        regression = regression_on_time(history.values)
        errors = regression.residuals * (not regression.exact)
        parameters = {
            "line": asdict(line_of(regression, errors, regression.degrees_of_freedom)),
            "report": fit_report(
                regression.coefficients, regression.figures, line_tests(errors, history.season)
            ),
        }
        return Fitted("trend", "trend", parameters, seen=len(history), notes=line_notes(errors))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        return TrendLine(**fitted.parameters["line"]).forecast(len(history) + np.arange(horizon), level)


TREND = Trend()
