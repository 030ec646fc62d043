"""Vector autoregression by least squares, with its order chosen by AIC."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import log

import numpy as np

from forecasting.model import CannotFit, Floats, Plain
from forecasting.models.fit_report import Table
from forecasting.models.joint.model import Estimate, JointModel, Method, Sample, arma_system
from forecasting.models.options import one_of, whole
from forecasting.stats.differencing import returns_to_a_line
from forecasting.stats.least_squares import Regression, ols

_TRENDS = {"none": (), "constant": ("constant",), "trend": ("trend",), "both": ("constant", "trend")}


def _method(options: Plain) -> Method:
    return partial(
        _estimate,
        order=whole(options, "order", 1, 60),
        most=whole(options, "max_order", 1, 60),
        trend=one_of(options, "trend", list(_TRENDS)),
        criterion=(one_of(options, "criterion", ("aic", "bic")) or "aic").upper(),
    )


def _differences(levels: Floats) -> int:
    """In levels, a series that wanders would be drawn back to its old line, within limits far too narrow."""
    return int(not all(returns_to_a_line(column) for column in levels.T))


def _estimate(
    sample: Sample, order: int | None, most: int | None, trend: str | None, criterion: str
) -> Estimate:
    count, width = sample.values.shape
    most = order or most or sample.longest_order
    if count - most < width * (most + 1) + 3:
        raise CannotFit(f"{count} periods are too few for {most} lags of {width} series")
    trends = [trend] if trend else ["constant"] if sample.differences else ["constant", "both"]
    scores = {
        (lags, each): _criteria(_equations(sample, lags, each, first=most))
        for lags in ([order] if order else range(1, most + 1))
        for each in trends
    }
    order, trend = min(scores, key=lambda key: scores[key][criterion])
    equations = _equations(sample, order, trend, first=order)
    residuals, own = _residuals(equations), equations[sample.target]
    ar = [_estimates(equations, _lag_names(sample, lag)) for lag in range(1, order + 1)]
    intercept, slope = _estimates(equations, ["constant", "trend"]).T
    system = arma_system(ar, [], residuals.T @ residuals / own.freedom)
    rows = [[*key, *score.values()] for key, score in scores.items()]
    return Estimate(
        replace(system, intercept=intercept, slope=slope),
        str(order),
        residuals,
        own.coefficients,
        {name: own.figures[name] for name in ("Parameters", "Adjusted R²")} | scores[order, trend],
        {"Candidate models": Table(["Order", "Trend", "AIC", "BIC"], rows)},
    )


def _lag_names(sample: Sample, lag: int) -> list[str]:
    return [f"{name}(t-{lag})" for name in sample.names]


def _equations(sample: Sample, order: int, trend: str, first: int) -> list[Regression]:
    """One for each series, on the periods from `first` on."""
    times = np.arange(first, len(sample.values))
    calendar = {"constant": np.ones(len(times)), "trend": times.astype(float) + 1}
    design: dict[str, Floats] = {term: calendar[term] for term in _TRENDS[trend]}
    for lag in range(1, order + 1):
        design |= dict(zip(_lag_names(sample, lag), sample.values[times - lag].T, strict=True))
    shared = ols(sample.values[times, 0], design)
    return [shared.of(column) for column in sample.values[times].T]


def _estimates(equations: list[Regression], terms: list[str]) -> Floats:
    """[equation, term], with 0 for a term that is not in the model."""
    found = (dict(zip(each.terms, each.estimates, strict=True)) for each in equations)
    return np.array([[estimates.get(term, 0.0) for term in terms] for estimates in found])


def _residuals(equations: list[Regression]) -> Floats:
    if any(each.exact for each in equations):
        raise CannotFit("a series of the group follows exactly from the past")
    return np.column_stack([each.residuals for each in equations])


def _criteria(equations: list[Regression]) -> dict[str, float]:
    """ln det(E'E/n) + c·k/n for the k coefficients of all equations; c is 2 for AIC and ln n for BIC."""
    residuals = _residuals(equations)
    count, size = len(residuals), sum(len(each.terms) for each in equations)
    fit = float(np.linalg.slogdet(residuals.T @ residuals / count)[1])
    return {"AIC": fit + 2 * size / count, "BIC": fit + log(count) * size / count}


VAR = JointModel("var", ("order", "max_order", "trend", "criterion"), _method, _differences)
