"""Estimates the coefficients of one ARIMA shape."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from math import exp, inf, log

import numpy as np

from forecasting.model import CannotFit, Floats
from forecasting.models.arima.backcast import backcast_residuals
from forecasting.models.arima.process import Shape, innovations, is_stable, sample_of
from forecasting.models.fit_report import Coefficient, coefficient_table, criteria, normal_log_likelihood
from forecasting.stats import residual_tests
from forecasting.stats.differencing import is_flat
from forecasting.stats.marquardt import Minimum, Misfit, minimise
from forecasting.stats.residual_tests import TestResult


@dataclass(frozen=True)
class Estimate:
    shape: Shape
    coefficients: Floats
    standard_errors: Floats
    residuals: Floats
    count: int  # known values that are left after differencing
    sum_of_squares: float
    log_likelihood: float

    @property
    def by_term(self) -> dict[str, float]:
        return dict(zip(self.shape.terms, self.coefficients.tolist(), strict=True))

    @property
    def freedom(self) -> int:
        return self.count - len(self.coefficients)

    @cached_property
    def criteria(self) -> dict[str, float]:
        """The variance is not counted as a parameter, except in the small-sample correction of AICc."""
        size = len(self.coefficients)
        found = criteria(self.log_likelihood, self.count, size)
        correction = 2 * (size + 1) * (size + 2) / (self.freedom - 2) if self.freedom > 2 else inf
        return found | {"AICc": found["AIC"] + correction}

    @property
    def table(self) -> list[Coefficient]:
        return coefficient_table(self.shape.terms, self.coefficients, self.standard_errors, self.freedom)

    @cached_property
    def ljung_box(self) -> TestResult:
        terms = len(self.coefficients) - self.shape.constant
        lags = max(min(max(2 * self.shape.season, 10), self.count // 5), terms + 3)
        return residual_tests.ljung_box(self.residuals, lags, terms)


class Estimator:
    """Fits shapes that share their differences to one series."""

    def __init__(self, values: Floats, differencing: Shape, backcast: bool = False) -> None:
        self.sample, self.backcast = sample_of(values, differencing), backcast
        self.count = len(self.sample) - (self.sample.shape[1] - 1)
        if self.count < 4:
            raise CannotFit("too few values are left once the series is differenced")
        size = float(np.nanmax(np.abs(values)))
        self.scale = (size or 1.0) if is_flat(self.sample[:, 0], size) else float(self.sample[:, 0].std())
        self.sample[:, 0] /= self.scale

    def fit(self, shape: Shape, near: Mapping[str, float] | None = None, tolerance: float = 1e-9) -> Estimate:
        """Maximum likelihood starts from the coefficients that `near` has."""
        if self.count < len(shape.terms) + 3 or max((*shape.ar, *shape.ma, 0)) >= len(self.sample):
            raise CannotFit(f"the history is too short for {shape}")
        if self.backcast:
            # This sum of squares can have several hollows. It starts where classic programs do, at 0.1 in
            # Box and Jenkins's sign, so as to end in the same one.
            classic = {term: -0.1 if "MA" in term else 0.1 for term in shape.terms}
            squares = partial(backcast_residuals, self.sample[:, 0], shape)
            return self._estimate(shape, minimise(squares, self._start(shape, classic, squares), tolerance))
        likelihood = partial(self._scaled_innovations, shape)
        found = minimise(likelihood, self._start(shape, near or {}, likelihood), tolerance)
        if (mirrored := _invertible(shape, found.point)) is not None:
            found = minimise(likelihood, mirrored, tolerance)
        return self._estimate(shape, found)

    def _start(self, shape: Shape, near: Mapping[str, float], misfit: Misfit) -> Floats:
        start = np.array([near.get(term, 0.0) for term in shape.terms])
        if misfit(start) is None:
            start[:] = 0
        if shape.constant:
            start[-1] = self.sample[:, 0].mean()
        return start

    def _scaled_innovations(self, shape: Shape, point: Floats) -> Floats | None:
        """Residuals whose sum of squares is lowest where the likelihood is highest."""
        found = innovations(self.sample, shape, point)
        return None if found is None else found.errors * exp(found.log_determinant / (2 * self.count))

    def _estimate(self, shape: Shape, found: Minimum) -> Estimate:
        exact, misfit = innovations(self.sample, shape, found.point), found.residuals
        if exact is None:
            raise CannotFit(f"{shape} has no stationary estimate")
        errors = misfit if self.backcast else exact.errors
        errors = errors * self.scale * (errors @ errors > 1e-18)
        units = np.ones(len(found.point))
        units[len(units) - shape.constant :] = self.scale
        log_likelihood = normal_log_likelihood(max(float(misfit @ misfit), 1e-18), self.count)
        # `minimise` took gaps and backcast periods for observations.
        widening = np.sqrt((len(misfit) - len(units)) / (self.count - len(units)))
        return Estimate(
            shape,
            found.point * units,
            found.standard_errors * units * widening,
            errors[-len(self.sample) :],
            self.count,
            float(errors @ errors),
            log_likelihood - self.count * log(self.scale),
        )


def _invertible(shape: Shape, coefficients: Floats) -> Floats | None:
    """The same process with its MA roots mirrored out of the unit circle; None if there is nothing to do."""
    _, ma, _, seasonal_ma = shape.factors(coefficients)
    mirrored, first_seasonal = coefficients.copy(), len(shape.ar) + len(shape.ma) + shape.seasonal_ar
    for factor, first in ((ma, len(shape.ar)), (seasonal_ma, first_seasonal)):
        lags = np.flatnonzero(factor)[1:]
        if not is_stable(factor):
            roots = np.roots(factor)  # the reciprocals of the roots in B
            twin = np.poly(np.where(np.abs(roots) > 1, 1 / roots.conj(), roots)).real
            if np.allclose(np.delete(twin, [0, *lags]), 0):  # chosen lags may have no such twin
                mirrored[first : first + len(lags)] = twin[lags]
    return None if np.array_equal(mirrored, coefficients) else mirrored
