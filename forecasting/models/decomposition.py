"""Classical decomposition: a line fitted to the centred moving average, with seasonal indices about it."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from forecasting.model import CannotFit, Fitted, Floats, Forecast, History, Plain, Stateless
from forecasting.models.options import allow_only, flag, one_of
from forecasting.models.trend import TrendLine, line_notes, line_of, line_tests, regression_on_time
from forecasting.stats.fit_report import Coefficient, ReportTable, fit_report
from forecasting.stats.seasonality import Indices, centred_average, indices_about, normalised


class Decomposition(Stateless):
    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only("decomposition", options, ("seasonal", "extend", "normalise"))
        indices, times = _indices(history, options), np.arange(len(history))
        regression = regression_on_time(centred_average(history.values, history.season))
        intercept, slope = regression.estimates
        errors = indices.removed(history.values, times) - intercept - slope * (times + 1)
        line = line_of(regression, errors, int(np.isfinite(errors).sum()) - history.season - 1)
        parameters = {
            "line": asdict(line),
            "indices": asdict(indices),
            "report": _report(history, line, indices, errors),
        }
        label = f"decomposition ({'multiplicative' if indices.multiplicative else 'additive'})"
        return Fitted("decomposition", label, parameters, seen=len(history), notes=line_notes(errors))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        times, indices = len(history) + np.arange(horizon), Indices(**fitted.parameters["indices"])
        line = TrendLine(**fitted.parameters["line"]).forecast(times, level)
        return Forecast(*(indices.restored(part, times) for part in (line.mean, line.lower, line.upper)))


def _indices(history: History, options: Plain) -> Indices:
    form = one_of(options, "seasonal", ("multiplicative", "additive"))
    extend, normalise = flag(options, "extend"), flag(options, "normalise") is not False
    values, season = history.values, history.season
    if season < 2:
        raise CannotFit("yearly values have no season")
    if np.isfinite(values).sum() < 2 * season:
        raise CannotFit(f"it needs two full seasons, which is {2 * season} values")
    average = centred_average(values, season)
    if extend:
        average = _extended(average, season)
    positive = bool(np.nanmin(values) > 0 and np.nanmin(average) > 0)
    if form == "multiplicative" and not positive:
        raise CannotFit("a multiplicative season needs values above 0")
    indices = indices_about(values, average, season, positive and form != "additive")
    return normalised(indices) if normalise else indices


def _extended(average: Floats, season: int) -> Floats:
    """Each empty end filled by the line through the nearest season of averages."""
    known, times = np.flatnonzero(np.isfinite(average)), np.arange(len(average))
    start, end = (
        np.polyval(np.polyfit(part, average[part], 1), times) for part in (known[:season], known[-season:])
    )
    return np.select([times < known[0], times > known[-1]], [start, end], average)


def _report(history: History, line: TrendLine, indices: Indices, errors: Floats) -> Plain:
    values, season, times = history.values, history.season, np.arange(len(history))
    misses = values - indices.restored(line.intercept + line.slope * (times + 1), times)
    unexplained = np.nanmean(misses**2) / np.nanvar(values) if np.nanvar(values) else np.nan
    figures = {
        "Parameters": season + 1,
        "R²": 1 - unexplained,
        "Adjusted R²": 1 - unexplained * (line.freedom + season) / line.freedom,
        "Standard error": line.sigma,
    }
    by_calendar = indices.at(np.arange(season) - history.start)
    return fit_report(
        [Coefficient("constant", line.intercept), Coefficient("trend", line.slope)],
        figures,
        line_tests(errors, season),
        {"Seasonal indices": ReportTable(["Period of the season", "Index"], list(enumerate(by_calendar, 1)))},
    )


DECOMPOSITION = Decomposition()
