"""Sets up general dynamic regressions, reduces each, and chooses among them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import log

import numpy as np

from forecasting.model import CannotFit, Floats, History
from forecasting.models.regression.equation import TARGET, Equation, deflated, dummy_names
from forecasting.models.regression.transforms import Steps, learn_transform
from forecasting.stats.differencing import adf
from forecasting.stats.least_squares import Reduction, Regression, general_to_specific, ols
from forecasting.stats.residual_tests import SIGNIFICANCE, TestResult
from forecasting.stats.seasonality import has_season, interpolated

_FULLEST = 0.7  # terms of a general model for each period
_ERROR_CORRECTION_T = -4  # about the 5% point of the error-correction t ratio, with a trend and a few drivers
_AS_GOOD = 10  # in BIC: beyond this, passing the five tests does not make up for the worse fit


@dataclass(frozen=True)
class RegressionOptions:
    """The user's options. None leaves a choice to the data."""

    transform: Steps | None
    driver_transforms: dict[str, Steps]
    deflators: dict[str, str]
    lags: int | None
    terms: dict[str, list[int]] | None
    constant: bool | None
    trend: bool | None
    seasonal_dummies: bool | None
    significance: float | None


@dataclass(frozen=True)
class Candidate:
    steps: Mapping[str, Steps]  # of the target and of each driver
    equation: Equation  # after the reduction
    reduction: Reduction

    @property
    def regression(self) -> Regression:
        return self.reduction.specific


def unit_root(values: Floats) -> TestResult:
    known = np.flatnonzero(np.isfinite(values))
    return adf(interpolated(values[known[0] : known[-1] + 1]))


def candidates(
    history: History,
    series: Mapping[str, Floats],
    roots: Mapping[str, TestResult],
    settings: RegressionOptions,
) -> list[Candidate]:
    """A reduced model for each way of transforming the target and the drivers in `roots`, best first."""
    found, problems = [], []
    for steps in _formulations(history, roots, settings):
        try:
            found.append(_reduced(history, series, steps, settings))
        except CannotFit as problem:
            problems.append(problem)
    if not found:
        raise problems[0]
    rows = min(len(each.regression.target) for each in found)
    scored = sorted(((_score(each, rows), each) for each in found), key=lambda pair: pair[0])
    best = min((score for score, each in scored if _is_error_correcting(each)), default=scored[0][0])
    scored.sort(
        key=lambda pair: (
            not _is_error_correcting(pair[1]),
            pair[0] > best + _AS_GOOD,
            bool(pair[1].reduction.failures),
        )
    )
    return [each for _, each in scored]


def _formulations(
    history: History, roots: Mapping[str, TestResult], settings: RegressionOptions
) -> list[dict[str, Steps]]:
    """Drivers are differenced like the target, or else only those that may have a unit root."""
    targets: list[Steps] = [(), ("difference",)]
    if settings.transform is not None:
        targets = [settings.transform]
    elif settings.terms is not None:
        targets = [()]
    elif has_season(history.values, history.season):
        targets += [("seasonal_ratio", "difference"), ("difference", "seasonal_difference")]
    formulations: list[dict[str, Steps]] = []
    for target in targets:
        changes = tuple(step for step in target if step.endswith("difference"))
        ways = [dict.fromkeys(roots, changes)]
        if changes == ("difference",) and settings.terms is None:
            ways.append({name: () if test.failed else changes for name, test in roots.items()})
        for way in ways:
            steps = {TARGET: target} | {
                name: settings.driver_transforms.get(name, way[name]) for name in roots
            }
            if steps not in formulations:
                formulations.append(steps)
    return formulations


def _reduced(
    history: History, series: Mapping[str, Floats], steps: Mapping[str, Steps], settings: RegressionOptions
) -> Candidate:
    general = _general(history, series, steps, settings)
    target, design = general.transformed(TARGET, series), general.design(series, history)
    whole, dummies = ols(target, design), [term for term in dummy_names(history.season) if term in design]
    if whole.degrees_of_freedom < 3:
        raise CannotFit(f"{len(whole.target)} complete periods are too few to estimate {len(design)} terms")
    # The dummies stay or go together: alone, each only compares its month with January.
    if settings.seasonal_dummies is None and whole.f_test(dummies).p_value > SIGNIFICANCE:
        design = {term: column for term, column in design.items() if term not in dummies}
    asked = {
        "constant": settings.constant or not general.transforms[TARGET].differences,
        "trend": settings.trend,
    }
    keep = (
        [*dummies, *(term for term, wanted in asked.items() if wanted)] if settings.terms is None else design
    )
    significance = settings.significance or min(SIGNIFICANCE, 1 / max(len(design), 1))
    reduction = general_to_specific(target, design, keep=keep, significance=significance)
    return Candidate(steps, general.only(reduction.specific.terms), reduction)


def _general(
    history: History, series: Mapping[str, Floats], steps: Mapping[str, Steps], settings: RegressionOptions
) -> Equation:
    season, free = history.season, settings.terms is None
    transforms = {
        name: learn_transform(name, deflated(name, series, settings.deflators), each, season)
        for name, each in steps.items()
    }
    differences = transforms[TARGET].differences
    rows = int(np.isfinite(history.values).sum()) - sum(differences)
    deseasoned = any(step.startswith("seasonal") for step in steps[TARGET])
    usual = {
        "constant": True,
        "trend": free and not differences,
        "dummies": free and not deseasoned and rows >= 3 * season,
    }
    asked = {"constant": settings.constant, "trend": settings.trend, "dummies": settings.seasonal_dummies}
    wanted = usual | {term: value for term, value in asked.items() if value is not None}
    calendar = [term for term in ("constant", "trend") if wanted[term]]
    if wanted["dummies"]:
        calendar += dummy_names(season)
    equation = Equation(transforms, {TARGET: []} | (settings.terms or {}), settings.deflators, calendar)
    if not free:
        return equation
    most = (
        _affordable_lags(rows, len(calendar), len(steps), season) if settings.lags is None else settings.lags
    )
    own = {*range(1, most + 1), *([season] if season in differences and rows >= 4 * season else [])}
    return replace(equation, lags={name: list(range(most + 1)) for name in steps} | {TARGET: sorted(own)})


def _affordable_lags(rows: int, calendar_terms: int, series: int, season: int) -> int:
    usual = 6 if season >= 12 else max(season, 2)
    fitting = (
        lags
        for lags in range(usual, 0, -1)
        if calendar_terms + series * (lags + 1) <= _FULLEST * (rows - lags - 4)
    )
    return next(fitting, 0)


def _score(candidate: Candidate, rows: int) -> float:
    """BIC over the last `rows` periods, in the target's own units, with seasonal ratios as parameters."""
    regression, divisors = candidate.regression, candidate.equation.transforms[TARGET].divisors
    errors = regression.residuals[-rows:] * np.exp(np.mean(np.log(divisors)))
    squares = 1e-300 if regression.exact else max(float(errors @ errors), 1e-300)
    return rows * log(squares) + (len(regression.terms) + len(divisors) - 1) * log(rows)


def _is_error_correcting(candidate: Candidate) -> bool:
    """A model in levels must pull the target back to them, or else its fit is spurious."""
    regression = candidate.regression
    if candidate.equation.transforms[TARGET].differences or regression.exact:
        return True
    own: Sequence[bool] = [term in candidate.equation.terms_of(TARGET) for term in regression.terms]
    error_correction = regression.estimates @ own - 1
    return bool(error_correction < _ERROR_CORRECTION_T * np.sqrt(own @ regression.covariance @ own))
