"""How a fitted model follows the history that it learnt from, one period ahead."""

from __future__ import annotations

from dataclasses import dataclass
from math import nan

import numpy as np

from forecasting.analysis.profile import Correlogram, correlogram
from forecasting.evaluation import rolling
from forecasting.model import CannotFit, Fitted, Floats, History, Plain
from forecasting.stats import residual_tests
from forecasting.stats.fit_report import Coefficient
from forecasting.stats.residual_tests import TestResult
from monitoring.accuracy import Score, theil_u1, theil_u2

_MOST_ERRORS = 500
_FEWEST_ERRORS = 4


@dataclass(frozen=True)
class ModelCheck:
    fitted: Fitted
    coefficients: list[Coefficient]
    first: int  # the position of `errors[0]`
    errors: Floats  # actual − forecast
    score: Score
    theil_u1: float  # 0 is perfect and 1 the worst
    theil_u2: float  # on relative changes; below 1 beats the last value
    skewness: float
    kurtosis: float
    correlogram: Correlogram | None
    tests: list[TestResult]


def check_model(fitted: Fitted, history: History) -> ModelCheck:
    """The first periods only start the model off. A test that the model made itself replaces ours."""
    learnt = len(history) - fitted.skipped
    first = max(fitted.skipped + min(history.season + 2, learnt // 2 + 1), len(history) - _MOST_ERRORS)
    actual, previous = history.values[first:], history.values[first - 1 : -1]
    if np.isfinite(actual).sum() < _FEWEST_ERRORS:
        raise CannotFit("it learnt from too few periods for its errors to be tested")
    forecast = rolling.one_step(fitted, history, first)
    errors = np.where(np.isclose(actual, forecast, rtol=1e-9, atol=0), 0.0, actual - forecast)
    own = [TestResult(**_numbers(test)) for test in fitted.parameters.get("report", {}).get("tests", [])]
    tests = {test.name: test for test in [*_tests(errors, history.season), *own]}
    return ModelCheck(
        fitted,
        _coefficients(fitted),
        first,
        errors,
        Score.of(actual, forecast),
        theil_u1(actual, forecast),
        theil_u2(actual, forecast, previous),
        *residual_tests.skewness_and_kurtosis(errors),
        correlogram(errors, history.season),
        [test for test in tests.values() if np.isfinite(test.statistic)],
    )


def _tests(errors: Floats, season: int) -> list[TestResult]:
    lags = min(max(2 * season, 10), len(errors) // 4)
    return [
        residual_tests.zero_mean(errors),
        residual_tests.ljung_box(errors, lags),
        residual_tests.durbin_watson(errors),
        residual_tests.shapiro_wilk(errors),
        residual_tests.lilliefors(errors),
        residual_tests.equal_variance(errors, season),
    ]


def _coefficients(fitted: Fitted) -> list[Coefficient]:
    """A model that reports none, such as smoothing, still has its constants to show."""
    reported = fitted.parameters.get("report", {}).get("coefficients")
    if reported:
        return [Coefficient(**_numbers(coefficient)) for coefficient in reported]
    return [Coefficient(name, value) for name, value in fitted.parameters.items() if isinstance(value, float)]


def _numbers(row: Plain) -> Plain:
    return {key: nan if value is None else value for key, value in row.items()}
