"""Estimates the coefficients of one ARIMA order."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from math import exp, inf, log

import numpy as np

from forecasting.model import CannotFit, Floats
from forecasting.models.arima.backcast import backcast_residuals
from forecasting.models.arima.process import Order, innovations, is_stable, sample_of
from forecasting.stats import residual_tests
from forecasting.stats.differencing import is_flat
from forecasting.stats.fit_report import Coefficient, coefficient_table, criteria, normal_log_likelihood
from forecasting.stats.marquardt import Minimum, ResidualFunction, minimise
from forecasting.stats.residual_tests import TestResult


@dataclass(frozen=True)
class ArimaEstimate:
    order: Order
    coefficients: Floats
    standard_errors: Floats
    residuals: Floats
    count: int  # known values that are left after differencing
    sum_of_squares: float
    log_likelihood: float

    @property
    def by_term(self) -> dict[str, float]:
        return dict(zip(self.order.terms, self.coefficients.tolist(), strict=True))

    @property
    def degrees_of_freedom(self) -> int:
        return self.count - len(self.coefficients)

    @cached_property
    def criteria(self) -> dict[str, float]:
        """The variance is not counted as a parameter, except in the small-sample correction of AICc."""
        size, df = len(self.coefficients), self.degrees_of_freedom
        found = criteria(self.log_likelihood, self.count, size)
        correction = 2 * (size + 1) * (size + 2) / (df - 2) if df > 2 else inf
        return found | {"AICc": found["AIC"] + correction}

    @property
    def table(self) -> list[Coefficient]:
        return coefficient_table(
            self.order.terms, self.coefficients, self.standard_errors, self.degrees_of_freedom
        )

    @cached_property
    def ljung_box(self) -> TestResult:
        terms = len(self.coefficients) - self.order.constant
        lags = max(min(max(2 * self.order.season, 10), self.count // 5), terms + 3)
        return residual_tests.ljung_box(self.residuals, lags, terms)


class Estimator:
    """Fits models that share their differences to one series."""

    def __init__(self, values: Floats, differencing: Order, backcast: bool = False) -> None:
        self.sample, self.backcast = sample_of(values, differencing), backcast
        self.count = len(self.sample) - (self.sample.shape[1] - 1)
        if self.count < 4:
            raise CannotFit("too few values are left once the series is differenced")
        size = float(np.nanmax(np.abs(values)))
        self.scale = (size or 1.0) if is_flat(self.sample[:, 0], size) else float(self.sample[:, 0].std())
        self.sample[:, 0] /= self.scale

    def fit(
        self, order: Order, near: Mapping[str, float] | None = None, tolerance: float = 1e-9
    ) -> ArimaEstimate:
        """Maximum likelihood starts from the coefficients that `near` has."""
        if self.count < len(order.terms) + 3 or max((*order.ar, *order.ma, 0)) >= len(self.sample):
            raise CannotFit(f"the history is too short for {order}")
        if self.backcast:
            # This sum of squares can have several hollows. It starts where classic programs do, at 0.1 in
            # Box and Jenkins's sign, so as to end in the same one.
            classic = {term: -0.1 if "MA" in term else 0.1 for term in order.terms}
            squares = partial(backcast_residuals, self.sample[:, 0], order)
            return self._estimate(order, minimise(squares, self._start(order, classic, squares), tolerance))
        likelihood = partial(self._scaled_innovations, order)
        found = minimise(likelihood, self._start(order, near or {}, likelihood), tolerance)
        if (mirrored := _invertible(order, found.point)) is not None:
            found = minimise(likelihood, mirrored, tolerance)
        return self._estimate(order, found)

    def _start(self, order: Order, near: Mapping[str, float], objective: ResidualFunction) -> Floats:
        start = np.array([near.get(term, 0.0) for term in order.terms])
        if objective(start) is None:
            start[:] = 0
        if order.constant:
            start[-1] = self.sample[:, 0].mean()
        return start

    def _scaled_innovations(self, order: Order, point: Floats) -> Floats | None:
        """Residuals whose sum of squares is lowest where the likelihood is highest."""
        found = innovations(self.sample, order, point)
        return None if found is None else found.errors * exp(found.log_determinant / (2 * self.count))

    def _estimate(self, order: Order, found: Minimum) -> ArimaEstimate:
        exact, scaled = innovations(self.sample, order, found.point), found.residuals
        if exact is None:
            raise CannotFit(f"{order} has no stationary estimate")
        errors = scaled if self.backcast else exact.errors
        errors = errors * self.scale * (errors @ errors > 1e-18)
        units = np.ones(len(found.point))
        units[len(units) - order.constant :] = self.scale
        log_likelihood = normal_log_likelihood(max(float(scaled @ scaled), 1e-18), self.count)
        # `minimise` took gaps and backcast periods for observations.
        widening = np.sqrt((len(scaled) - len(units)) / (self.count - len(units)))
        return ArimaEstimate(
            order,
            found.point * units,
            found.standard_errors * units * widening,
            errors[-len(self.sample) :],
            self.count,
            float(errors @ errors),
            log_likelihood - self.count * log(self.scale),
        )


def _invertible(order: Order, coefficients: Floats) -> Floats | None:
    """The same process with its MA roots mirrored out of the unit circle; None if there is nothing to do."""
    _, ma, _, seasonal_ma = order.factors(coefficients)
    mirrored, first_seasonal = coefficients.copy(), len(order.ar) + len(order.ma) + order.seasonal_ar
    for factor, first in ((ma, len(order.ar)), (seasonal_ma, first_seasonal)):
        lags = np.flatnonzero(factor)[1:]
        if not is_stable(factor):
            roots = np.roots(factor)  # the reciprocals of the roots in B
            twin = np.poly(np.where(np.abs(roots) > 1, 1 / roots.conj(), roots)).real
            if np.allclose(np.delete(twin, [0, *lags]), 0):  # chosen lags may have no such twin
                mirrored[first : first + len(lags)] = twin[lags]
    return None if np.array_equal(mirrored, coefficients) else mirrored
