"""Regression on lags of the target and of its drivers, reduced from general to specific.

There is no state to roll: a forecast reads the lags that it needs from the history.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np

from forecasting import engine
from forecasting.model import BadSpec, CannotFit, Fitted, Floats, Forecast, History, Plain, Spec, Stateless
from forecasting.models.options import allow_only, flag, listed, number, one_of, table, whole, wholes
from forecasting.models.regression.equation import TARGET, Equation, deflated
from forecasting.models.regression.forecast import DriverForecast, project
from forecasting.models.regression.search import Candidate, RegressionOptions, candidates, unit_root
from forecasting.models.regression.transforms import in_words, steps_of
from forecasting.stats.fit_report import ReportTable, fit_report
from forecasting.stats.intervals import quantile, with_limits
from forecasting.stats.residual_tests import TestResult
from forecasting.stats.seasonality import interpolated

_OPTIONS = (
    "drivers",
    "lags",
    "terms",
    "transform",
    "driver_transforms",
    "deflate",
    "constant",
    "trend",
    "seasonal_dummies",
    "working_days",
    "signs",
    "significance",
    "driver_model",
)
_DRIVER_MODELS = ("holt_winters", "auto", "arima", "naive", "seasonal_naive")
_SIGNS = {
    "+": "positive",
    "-": "negative",
    "positive": "positive",
    "negative": "negative",
    "1": "positive",
    "-1": "negative",
}
_WORKING_DAYS = "working_days"
_FEWEST = 12
_LEAST_COVERAGE = 0.7  # of the periods with an actual; a driver with less would throw the others away


class DynamicRegression(Stateless):
    def fit(self, history: History, options: Plain) -> Fitted:
        settings, signs = _read_options(options), _signs(options)
        driver_model = Spec(one_of(options, "driver_model", _DRIVER_MODELS) or _DRIVER_MODELS[0])
        series = _inputs(history, len(history)) | {TARGET: history.values}
        drivers, notes = _drivers(history, series, options, settings)
        if np.isfinite(history.values).sum() < _FEWEST:
            raise CannotFit(f"it needs at least {_FEWEST} values")
        settings = replace(
            settings,
            deflators={name: settings.deflators[name] for name in drivers if name in settings.deflators},
        )
        roots = {name: unit_root(deflated(name, series, settings.deflators)) for name in drivers}
        ranked = candidates(history, series, roots, settings)
        best = ranked[0]
        parameters = _estimates(best) | {
            "driver_models": {
                name: asdict(engine.fit(_history_of(series[name], history), driver_model))
                for name in best.equation.inputs
            },
            "report": _report(ranked, roots, signs),
        }
        notes += _test_notes(ranked, fixed=settings.terms is not None) + _driver_notes(best, drivers, signs)
        label = f"dynamic_regression ({in_words(best.steps[TARGET])}, {len(best.regression.terms)} terms)"
        return Fitted("dynamic_regression", label, parameters, seen=len(history), notes=notes)

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        model, count = fitted.parameters, len(history) + horizon
        given = _inputs(history, count)
        driver_forecasts = {
            name: _driver_forecast(given.get(name, np.full(count, np.nan)), Fitted(**each), history)
            for name, each in model["driver_models"].items()
        }
        found = with_limits(*project(model, history, driver_forecasts, horizon), level, model["freedom"])
        transform = Equation.of(model["equation"]).transforms[TARGET]
        return Forecast(
            *(transform.unscaled(part)[-horizon:] for part in (found.mean, found.lower, found.upper))
        )


def _read_options(options: Plain) -> RegressionOptions:
    allow_only("dynamic_regression", options, _OPTIONS)
    terms = table(options, "terms", '{"target": [1, 2], "price": [0]}')
    transforms = table(options, "driver_transforms", '{"price": "difference"}')
    deflators = table(options, "deflate", '{"wages": "price_index"}')
    lags = {name: sorted(set(wholes(terms, name, int(name == TARGET), 400) or ())) for name in terms}
    return RegressionOptions(
        transform=steps_of(options["transform"]) if "transform" in options else None,
        driver_transforms={name: steps_of(steps) for name, steps in transforms.items()},
        deflators={name: str(index) for name, index in deflators.items()},
        lags=whole(options, "lags", 0, 60),
        terms=lags if "terms" in options else None,
        constant=flag(options, "constant"),
        trend=flag(options, "trend"),
        seasonal_dummies=flag(options, "seasonal_dummies"),
        significance=number(options, "significance", 0.0001, 1),
    )


def _signs(options: Plain) -> dict[str, str]:
    signs = table(options, "signs", '{"price": "-"}')
    if not all(str(sign) in _SIGNS for sign in signs.values()):
        raise BadSpec(f'Each expected sign must be "+" or "-", not as in {signs!r}.')
    return {name: _SIGNS[str(sign)] for name, sign in signs.items()}


def _inputs(history: History, count: int) -> dict[str, Floats]:
    """The first `count` periods of each driver. The calendar's working days yield to the user's."""
    given = ({_WORKING_DAYS: history.dates.working_days} if history.dates else {}) | dict(history.drivers)
    return {name: np.concatenate([values, np.full(count, np.nan)])[:count] for name, values in given.items()}


def _drivers(
    history: History, series: Mapping[str, Floats], options: Plain, settings: RegressionOptions
) -> tuple[list[str], list[str]]:
    """The drivers to begin with, and a note on each that is left out."""
    if TARGET in history.drivers:
        raise CannotFit(f"a driver is called '{TARGET}', which is its name for the series itself")
    offered = [name for name in series if name != TARGET]
    working_days = flag(options, _WORKING_DAYS)
    if working_days and _WORKING_DAYS not in offered:
        raise CannotFit("working days need a country, or a driver called working_days")
    if settings.terms is not None:
        names = [name for name in settings.terms if name != TARGET]
    elif "drivers" in options:
        names = [*map(str, listed(options["drivers"])), *[_WORKING_DAYS] * bool(working_days)]
    else:
        left_out = {*settings.deflators.values(), *[_WORKING_DAYS] * (working_days is False)}
        names = [name for name in offered if name not in left_out]
    _require(
        [
            *names,
            *settings.driver_transforms,
            *settings.deflators,
            *settings.deflators.values(),
            *_signs(options),
        ],
        offered,
    )
    known = np.isfinite(history.values)
    sparse = [
        name
        for name in names
        if np.isfinite(deflated(name, series, settings.deflators)[known]).mean() < _LEAST_COVERAGE
    ]
    if sparse and settings.terms is not None:
        raise CannotFit(f"the driver {sparse[0]} covers too little of the history")
    notes = [f"The driver {name} was left out: it covers too little of the history." for name in sparse]
    return [name for name in dict.fromkeys(names) if name not in sparse], notes


def _require(names: Sequence[str], offered: Collection[str]) -> None:
    for name in names:
        if name not in offered:
            raise CannotFit(f"there is no driver called '{name}' (given: {', '.join(offered) or 'none'})")


def _estimates(best: Candidate) -> Plain:
    """The search makes the survivors look better than they are, so σ is no less than the general model's."""
    regression, general = best.regression, best.reduction.general
    variance = max(regression.variance, general.variance)
    return {
        "equation": asdict(best.equation),
        "terms": list(regression.terms),
        "estimates": regression.estimates.tolist(),
        "means": regression.design.mean(axis=0).tolist(),
        "error_factor": (np.sqrt(variance) * np.linalg.cholesky(regression.inverse)).tolist(),
        "sigma": float(np.sqrt(variance)),
        "freedom": general.degrees_of_freedom,
    }


def _history_of(driver: Floats, history: History) -> History:
    return History(driver, history.frequency, history.start, dates=history.dates)


def _driver_forecast(given: Floats, fitted: Fitted, history: History) -> DriverForecast:
    """The driver as far as it is given, and forecast from there."""
    known = np.flatnonzero(np.isfinite(given))
    if not len(known):
        return DriverForecast(given, np.empty(0))
    past = _history_of(given[: known[-1] + 1], history)
    if len(past) == len(given):
        return DriverForecast(interpolated(given), np.empty(0))
    forecast = engine.predict(engine.restate(fitted, past), past, len(given) - len(past), 95)
    errors = (forecast.upper - forecast.mean) / quantile(95)
    return DriverForecast(np.concatenate([interpolated(past.values), forecast.mean]), errors)


def _sign_of(candidate: Candidate, driver: str) -> str:
    """Of the sum of the driver's coefficients: its lasting effect."""
    terms, regression = candidate.equation.terms_of(driver), candidate.regression
    if not terms:
        return "dropped"
    total = sum(regression.estimates[regression.terms.index(term)] for term in terms)
    return "positive" if total > 0 else "negative"


def _test_notes(ranked: Sequence[Candidate], fixed: bool) -> list[str]:
    failures = ", ".join(ranked[0].reduction.failures)
    if not failures:
        return []
    if fixed:
        return [f"The terms given do not pass the five specification tests. They fail: {failures}."]
    others = any(not each.reduction.failures for each in ranked)
    opening = "No reduction that fits well passes" if others else "No reduction passes"
    return [f"{opening} the five specification tests. The best one is used, and it fails: {failures}."]


def _driver_notes(best: Candidate, drivers: Sequence[str], signs: Mapping[str, str]) -> list[str]:
    notes = [
        f"The effect of {name} is {found}, but it was expected to be {expected}."
        for name, expected in signs.items()
        if (found := _sign_of(best, name)) not in (expected, "dropped")
    ]
    if not best.equation.drivers:
        reason = "No driver is significant" if drivers else "There is no driver"
        notes.append(f"{reason}, so the forecast rests on the series' own past.")
    return notes


def _report(ranked: Sequence[Candidate], roots: Mapping[str, TestResult], signs: Mapping[str, str]) -> Plain:
    best = ranked[0]
    regression, general = best.regression, best.reduction.general
    figures = regression.figures | {
        "Parameters of the general model": len(general.terms),
        "F test of the terms kept, p": regression.f_test(set(regression.terms) - {"constant"}).p_value,
        "F test of the terms dropped, p": general.f_test(set(general.terms) - set(regression.terms)).p_value,
    }
    survivals = [
        (
            name,
            sum(name in each.equation.drivers for each in ranked),
            regression.f_test(best.equation.terms_of(name)).p_value,
        )
        for name in roots
    ]
    tables = {
        "Candidate models": ReportTable(
            ["Target", "Drivers differenced", "Parameters", "Adjusted R²", "Standard error", "Tests failed"],
            [_candidate_row(each) for each in ranked],
        ),
        "Driver ranking": ReportTable(
            ["Driver", f"Kept in how many of {len(ranked)} models", "F test in the model used, p"],
            sorted(survivals, key=lambda row: (-row[1], np.fmin(row[2], 1))),
        ),
        "Unit roots of drivers": ReportTable(
            ["Driver", "ADF statistic", "p-value", "Stationary", "Transform used"],
            [
                [
                    name,
                    test.statistic,
                    test.p_value,
                    "yes" if test.failed else "not shown",
                    in_words(best.steps[name]),
                ]
                for name, test in roots.items()
            ],
        ),
        "Expected signs": ReportTable(
            ["Driver", "Expected", "Found"],
            [[name, sign, _sign_of(best, name)] for name, sign in signs.items()],
        ),
    }
    return fit_report(regression.coefficients, figures, best.reduction.tests, tables)


def _candidate_row(candidate: Candidate) -> list[object]:
    drivers = [steps for name, steps in candidate.steps.items() if name != TARGET]
    differenced = sum(any(step.endswith("difference") for step in steps) for steps in drivers)
    return [
        in_words(candidate.steps[TARGET]),
        f"{differenced} of {len(drivers)}",
        *(candidate.regression.figures[name] for name in ("Parameters", "Adjusted R²", "Standard error")),
        ", ".join(candidate.reduction.failures) or "none",
    ]


DYNAMIC_REGRESSION = DynamicRegression()
