"""Vector autoregression by statsmodels, with its order chosen by AIC."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from statsmodels.tsa.vector_ar import var_model

from forecasting.model import CannotFit, Floats, Plain
from forecasting.models.joint.model import JointModel, Method, Sample, SystemEstimate, arma_system
from forecasting.models.options import one_of, whole
from forecasting.stats.collinearity import independent_columns
from forecasting.stats.differencing import is_trend_stationary
from forecasting.stats.fit_report import ReportTable, coefficient_table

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
    return int(not all(is_trend_stationary(column) for column in levels.T))


def _estimate(
    sample: Sample, order: int | None, most: int | None, trend: str | None, criterion: str
) -> SystemEstimate:
    count, width = sample.values.shape
    most = order or most or sample.longest_order
    if count - most < width * (most + 1) + 3:
        raise CannotFit(f"{count} periods are too few for {most} lags of {width} series")
    trends = [trend] if trend else ["constant"] if sample.differences else ["constant", "both"]
    scales = sample.values.std(axis=0)  # statsmodels would lose a series whose unit is far smaller
    values = sample.values / scales
    scores = {
        (lags, each): _criteria(_fit(values, lags, each, first=most), scales)
        for lags in ([order] if order else range(1, most + 1))
        for each in trends
    }
    order, trend = min(scores, key=lambda key: scores[key][criterion])
    fit, calendar, own = _fit(values, order, trend, first=order), _TRENDS[trend], sample.target
    terms = [*calendar, *(f"{name}(t-{lag})" for lag in range(1, order + 1) for name in sample.names)]
    units = scales / np.concatenate([np.ones(len(calendar)), np.tile(scales, order)])[:, None]
    estimates, errors = fit.params * units, fit.stderr * units
    intercept, slope = (
        estimates[terms.index(term)] if term in calendar else np.zeros(width) for term in _TRENDS["both"]
    )
    system = arma_system(fit.coefs * scales[:, None] / scales, [], fit.sigma_u * np.outer(scales, scales))
    adjusted_r_squared = 1 - fit.sigma_u[own, own] / values[order:, own].var(ddof=1)
    rows = [[*key, *score.values()] for key, score in scores.items()]
    return SystemEstimate(
        replace(system, intercept=intercept, slope=slope),
        str(order),
        fit.resid * scales,
        coefficient_table(terms, estimates[:, own], errors[:, own], fit.df_resid),
        {"Parameters": len(terms), "Adjusted R²": adjusted_r_squared} | scores[order, trend],
        {"Candidate models": ReportTable(["Order", "Trend", "AIC", "BIC"], rows)},
    )


def _fit(values: Floats, order: int, trend: str, first: int) -> var_model.VARResults:
    """On the periods from `first` on. The trend is given as a regressor, so that t is 1 in period 0."""
    times = np.arange(first - order, len(values))
    calendar = [(times + 1.0) ** (term == "trend") for term in _TRENDS[trend]]
    fit = var_model.VAR(values[times], np.column_stack(calendar) if calendar else None).fit(order, trend="n")
    both = np.hstack([fit.endog_lagged, values[first:]])
    if len(independent_columns(both)) < both.shape[1]:  # statsmodels would return noise as estimates
        raise CannotFit("a series of the group follows exactly from the past")
    return fit


def _criteria(fit: var_model.VARResults, scales: Floats) -> dict[str, float]:
    """ln det(E'E/n) + c·k/n for the k coefficients of all equations; c is 2 for AIC and ln n for BIC."""
    units = 2 * float(np.log(scales).sum())
    return {"AIC": fit.aic + units, "BIC": fit.bic + units}


VAR = JointModel("var", ("order", "max_order", "trend", "criterion"), _method, _differences)
