"""The forecasts that follow from a dynamic regression's estimates, and their errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz

from forecasting.model import Floats, History, Plain
from forecasting.models.regression.equation import TARGET, Equation
from forecasting.stats.seasonality import interpolated

_FINITE_DIFFERENCE = 1e-4  # of a driver's error: small enough for the response to be linear


@dataclass(frozen=True)
class DriverForecast:
    """A driver through the history and the horizon, with the standard errors of the part that is forecast."""

    values: Floats
    errors: Floats

    def perturbed(self) -> Floats:
        """A column for each period's surprise. Each lingers as much as the growth of the errors implies."""
        impulses = np.sqrt(np.diff(np.maximum.accumulate(self.errors) ** 2, prepend=0))
        shocks = np.pad(np.tril(toeplitz(impulses)), ((len(self.values) - len(impulses), 0), (0, 0)))
        return self.values[:, None] + _FINITE_DIFFERENCE * shocks


def project(
    model: Plain, history: History, driver_forecasts: Mapping[str, DriverForecast], horizon: int
) -> tuple[Floats, Floats]:
    """The scaled target through the history and the horizon, and its standard error.

    That allows for the residuals, the estimates and each forecast driver, taken as independent.
    """
    equation = Equation.of(model["equation"])
    estimates = dict(zip(model["terms"], model["estimates"], strict=True))
    transform, recursion = equation.transforms[TARGET], _recursion(equation, estimates)
    target = np.concatenate([history.values, np.full(horizon, np.nan)])
    drivers = {name: driver_forecast.values for name, driver_forecast in driver_forecasts.items()}
    known = transform.scaled(target)
    ahead = len(known) - 1 - np.flatnonzero(np.isfinite(known))[-1]

    outside = [term not in equation.terms_of(TARGET) for term in estimates]
    rows = _rows(model, equation.design(drivers | {TARGET: target}, history), len(target))
    path = _filled(known, recursion, rows @ np.multiply(model["estimates"], outside))

    rows = _rows(model, equation.design(drivers | {TARGET: transform.unscaled(path)}, history), len(target))
    error_sources = [
        model["sigma"] * np.eye(ahead),
        rows[-ahead:] @ np.reshape(model["error_factor"], (len(estimates), len(estimates))),
        *(_response(equation, estimates, driver_forecasts, name)[-ahead:] for name in driver_forecasts),
    ]
    error = np.linalg.norm(_impulse_responses(recursion, ahead) @ np.hstack(error_sources), axis=1)
    return path, np.pad(error, (len(path) - ahead, 0))


def _rows(model: Plain, design: Mapping[str, Floats], count: int) -> Floats:
    """A term that cannot be worked out, as when its driver is no longer supplied, takes its old mean."""
    rows = np.reshape([design[term] for term in model["terms"]], (-1, count)).T
    return np.where(np.isfinite(rows), rows, model["means"])


def _impulse_responses(recursion: Floats, count: int) -> Floats:
    """Element [i, j] is what a unit push in period j leaves in period i."""
    impulse = np.concatenate([np.zeros(len(recursion)), [1], np.full(count - 1, np.nan)])
    return np.tril(toeplitz(_filled(impulse, recursion, np.zeros(len(impulse)))[-count:]))


def _recursion(equation: Equation, estimates: Mapping[str, float]) -> Floats:
    """The weights of the scaled target's own past, oldest first, with the differences multiplied in."""
    polynomial = np.eye(1, max(equation.lags[TARGET], default=0) + 1)[0]
    polynomial[equation.lags[TARGET]] = [-estimates[term] for term in equation.terms_of(TARGET)]
    for lag in equation.transforms[TARGET].differences:
        polynomial = np.convolve(polynomial, [1, *[0] * (lag - 1), -1])
    return -polynomial[:0:-1]


def _filled(path: Floats, recursion: Floats, inputs: Floats) -> Floats:
    """Each unknown period from those before it; one too early for that lies on the line across its gap."""
    filled, reach = interpolated(path).copy(), len(recursion)
    for time in reach + np.flatnonzero(~np.isfinite(path[reach:])):
        filled[time] = filled[time - reach : time] @ recursion + inputs[time]
    return filled


def _response(
    equation: Equation,
    estimates: Mapping[str, float],
    driver_forecasts: Mapping[str, DriverForecast],
    name: str,
) -> Floats:
    """What each surprise in one input adds to the right-hand side, period by period."""
    series = {each: driver_forecast.values[:, None] for each, driver_forecast in driver_forecasts.items()}
    perturbed = series | {name: driver_forecasts[name].perturbed()}
    response = np.zeros_like(perturbed[name])
    for driver in equation.drivers:
        if name in (driver, equation.deflators.get(driver)):
            before, after = equation.lagged(driver, series), equation.lagged(driver, perturbed)
            response += sum(estimates[term] * np.nan_to_num(after[term] - before[term]) for term in before)
    return response / _FINITE_DIFFERENCE
