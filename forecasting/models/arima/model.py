"""Seasonal ARIMA by Box and Jenkins: difference, identify, estimate, check.

There is no state to roll. A forecast conditions on the latest history anew, which takes one banded solve.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from math import nan

import numpy as np

from forecasting.model import BadSpec, CannotFit, Fitted, Floats, Forecast, History, Plain, Stateless
from forecasting.models.arima.backcast import backcast_forecast
from forecasting.models.arima.estimation import ArimaEstimate, Estimator
from forecasting.models.arima.process import Order, project
from forecasting.models.arima.search import (
    SearchSpace,
    all_significant,
    passes_strictly,
    ranked_models,
    screened,
)
from forecasting.models.options import allow_only, flag, one_of, whole, wholes
from forecasting.stats import residual_tests
from forecasting.stats.differencing import differenced, differences_needed
from forecasting.stats.fit_report import ReportTable, fit_report
from forecasting.stats.intervals import with_limits
from forecasting.stats.seasonality import has_season, interpolated

_OPTIONS = (
    "order",
    "seasonal_order",
    "differences",
    "seasonal_differences",
    "ar_lags",
    "ma_lags",
    "constant",
    "log",
    "criterion",
    "search",
    "screen",
    "estimation",
)
_CRITERIA = {"aicc": "AICc", "aic": "AIC", "bic": "BIC"}
_FEWEST, _ADVISED = 10, 50  # values
_LONGEST, _MOST_GAPS = 1000, 60  # periods that one solve takes in
_MOST_ORDER, _MOST_SEASONAL_ORDER = 3, 2
_LOG_MARGIN = 2  # in log-likelihood: limits on logs widen fast, so a near tie goes to the plain scale


@dataclass(frozen=True)
class ArimaOptions:
    """The user's options. None leaves a choice to the data."""

    orders: tuple[int | None, ...]  # p, q, P, Q, and 1 for a constant
    differences: int | None
    seasonal_differences: int | None
    ar_lags: tuple[int, ...]
    ma_lags: tuple[int, ...]
    log: bool | None
    criterion: str
    grid: bool
    screen: str
    backcast: bool


class Arima(Stateless):
    def fit(self, history: History, options: Plain) -> Fitted:
        settings = _read_options(options)
        values = _training_values(history.values)
        log = _takes_logs(values, history.season, settings)
        values = np.log(values) if log else values
        values = interpolated(values) if settings.backcast else values
        space = _space(values, history.season, settings)
        estimator = Estimator(values, space.base, settings.backcast)
        ranked = ranked_models(estimator, space, settings.criterion, settings.grid)
        chosen = screened(ranked, settings.criterion, settings.screen)
        best = estimator.fit(chosen.order, chosen.by_term)
        parameters = {
            "shape": asdict(best.order) | {"ar": list(best.order.ar), "ma": list(best.order.ma)},
            "coefficients": best.coefficients.tolist(),
            "constant_error": best.order.constant_of(best.standard_errors),
            "sigma": float(np.sqrt(best.sum_of_squares / best.degrees_of_freedom)),
            "freedom": best.degrees_of_freedom,
            "log": log,
            "backcast": settings.backcast,
            "report": _report(best, ranked, values),
        }
        label = f"arima{best.order}{' on logs' * log}"
        return Fitted("arima", label, parameters, seen=len(history), notes=_notes(best, values, settings))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        """On logs the forecast is the median, and a later value of 0 or less counts as a gap."""
        model, values = fitted.parameters, history.values
        order, coefficients = Order(**model["shape"]), np.array(model["coefficients"], dtype=float)
        if model["log"]:
            values = np.log(np.where(values > 0, values, np.nan))
        values = values[-_LONGEST:]
        if np.isfinite(values).sum() <= sum(order.difference_lags):
            return with_limits(np.full(horizon, nan), np.full(horizon, nan), level)
        mean, variance, slope = project(values, order, coefficients, horizon)
        if model["backcast"] and np.isfinite(values).all():
            mean = backcast_forecast(values, order, coefficients, horizon)
        error = np.sqrt(model["sigma"] ** 2 * variance + (model["constant_error"] * slope) ** 2)
        found = with_limits(mean, error, level, model["freedom"])
        return Forecast(*np.exp([found.mean, found.lower, found.upper])) if model["log"] else found


def _read_options(options: Plain) -> ArimaOptions:
    allow_only("arima", options, _OPTIONS)
    ar_lags, ma_lags = (
        tuple(sorted(set(wholes(options, key, 1, 200) or ()))) for key in ("ar_lags", "ma_lags")
    )
    unset = (0, None, 0) if ar_lags or ma_lags else (None, None, None)
    p, d, q = wholes(options, "order", 0, 30, count=3) or unset
    seasonal_p, seasonal_d, seasonal_q = wholes(options, "seasonal_order", 0, 3, count=3) or unset
    if (p and ar_lags) or (q and ma_lags):
        raise BadSpec("Give the AR or MA terms either by 'order' or by 'ar_lags' and 'ma_lags', not by both.")
    given = {"differences": d, "seasonal_differences": seasonal_d} | options
    if d not in (None, given["differences"]) or seasonal_d not in (None, given["seasonal_differences"]):
        raise BadSpec("The differences asked for are not those in the middle of the order.")
    constant, chosen_by_hand = flag(options, "constant"), p is not None
    return ArimaOptions(
        orders=(p, q, seasonal_p, seasonal_q, constant),
        differences=whole(given, "differences", 0, 2),
        seasonal_differences=whole(given, "seasonal_differences", 0, 1),
        ar_lags=ar_lags,
        ma_lags=ma_lags,
        log=flag({"log": False} | options if chosen_by_hand else options, "log"),
        criterion=_CRITERIA[one_of(options, "criterion", list(_CRITERIA)) or "aicc"],
        grid=one_of(options, "search", ("stepwise", "grid")) == "grid",
        screen=one_of(options, "screen", ("residuals", "strict", "none")) or "residuals",
        backcast=one_of(options, "estimation", ("likelihood", "backcast")) == "backcast",
    )


def _training_values(values: Floats) -> Floats:
    """The latest stretch between known values that is neither too long nor too full of gaps."""
    known = np.flatnonzero(np.isfinite(values))
    span = known[-1:] + 1 - known
    known = known[(span <= _LONGEST) & (span - np.arange(len(known), 0, -1) <= _MOST_GAPS)]
    if len(known) < _FEWEST:
        raise CannotFit(f"it needs at least {_FEWEST} values that long gaps do not separate")
    return values[known[0] : known[-1] + 1]


def _takes_logs(values: Floats, season: int, settings: ArimaOptions) -> bool:
    """Unless told, by which scale gives a plain stand-in model the higher likelihood of the same values."""
    positive = bool(np.nanmin(values) > 0)
    if settings.log and not positive:
        raise CannotFit("logarithms need every value to be above 0")
    if settings.log is not None or not positive:
        return bool(settings.log)
    seasonal = has_season(values, season)
    order = Order((), (1,), 0, int(seasonal), not seasonal, 1, int(seasonal), season)
    logs = np.log(values)
    plain, logged = (Estimator(each, order).fit(order, tolerance=1e-4) for each in (values, logs))
    jacobian = logged.count * np.nanmean(logs)
    return bool(logged.log_likelihood - jacobian > plain.log_likelihood + _LOG_MARGIN)


def _space(values: Floats, season: int, settings: ArimaOptions) -> SearchSpace:
    p, q, seasonal_p, seasonal_q, constant = settings.orders
    seasonal_d, d = settings.seasonal_differences, settings.differences
    if season == 1 and (seasonal_p or seasonal_d or seasonal_q):
        raise CannotFit("yearly values have no season")
    if seasonal_d is None:
        seasonal_d = int(has_season(values, season))
    if d is None:
        d = differences_needed(differenced(values, [season] * seasonal_d), 2 - seasonal_d)
    if constant is None and (d + seasonal_d != 1 or p is not None):
        constant = d + seasonal_d == 0
    seasons = len(values) // season - seasonal_d if season > 1 else 0
    most_seasonal = int(np.clip(seasons - 1, 0, _MOST_SEASONAL_ORDER if season <= 12 else 1))
    most = _MOST_ORDER, _MOST_ORDER, most_seasonal, most_seasonal, 1
    fixed = p, q, seasonal_p, seasonal_q, constant
    choices = (
        range(top + 1) if at is None else range(at, at + 1) for at, top in zip(fixed, most, strict=True)
    )
    base = Order(
        settings.ar_lags, settings.ma_lags, differences=d, seasonal_differences=seasonal_d, season=season
    )
    return SearchSpace(base, tuple(choices))


def _r_squared(estimate: ArimaEstimate, values: Floats) -> float:
    """Of the series before differencing."""
    total = np.nansum((values - np.nanmean(values)) ** 2)
    return float(1 - estimate.sum_of_squares / total) if total else nan


def _report(best: ArimaEstimate, ranked: Sequence[ArimaEstimate], values: Floats) -> Plain:
    errors = best.residuals
    skewness, kurtosis = residual_tests.skewness_and_kurtosis(errors)
    figures = {
        "Observations": best.count,
        "Parameters": len(best.coefficients),
        "R²": _r_squared(best, values),
        "Adjusted R²": 1 - (1 - _r_squared(best, values)) * (best.count - 1) / best.degrees_of_freedom,
        "Standard error": np.sqrt(best.sum_of_squares / best.degrees_of_freedom),
        **best.criteria,
        "Skewness": skewness,
        "Kurtosis": kurtosis,
    }
    tests = [
        best.ljung_box,
        residual_tests.durbin_watson(errors),
        residual_tests.zero_mean(errors),
        residual_tests.jarque_bera(errors),
        residual_tests.equal_variance(errors, best.order.season),
    ]
    columns = ["Model", "AICc", "AIC", "BIC", "R²", "Durbin-Watson", "Ljung-Box p", "All terms significant"]
    candidates = ReportTable(columns, [_candidate_row(each, values) for each in ranked[:10]])
    return fit_report(best.table, figures, tests, {"Candidate models": candidates})


def _candidate_row(estimate: ArimaEstimate, values: Floats) -> list[object]:
    return [
        str(estimate.order),
        *(estimate.criteria[name] for name in _CRITERIA.values()),
        _r_squared(estimate, values),
        residual_tests.durbin_watson(estimate.residuals).statistic,
        estimate.ljung_box.p_value,
        "yes" if all_significant(estimate) else "no",
    ]


def _notes(best: ArimaEstimate, values: Floats, settings: ArimaOptions) -> list[str]:
    notes, count = [], np.isfinite(values).sum()
    if count < _ADVISED:
        notes.append(f"ARIMA is best given {_ADVISED} values or more, and this history has {count}.")
    if best.ljung_box.failed:
        notes.append("The residuals fail the Ljung-Box test: the model leaves some pattern unexplained.")
    if settings.screen == "strict" and not passes_strictly(best):
        notes.append("No model tried has both significant coefficients and uncorrelated residuals.")
    return notes


ARIMA = Arima()
