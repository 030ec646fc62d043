"""Non-linear least squares by Levenberg and Marquardt, for parameters of about unit size.

Unlike SciPy's, it lets the function refuse a point, which is how a model stays stationary.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forecasting.model import CannotFit, Floats

ResidualFunction = Callable[[Floats], Floats | None]  # None where the point is not allowed

_FINITE_DIFFERENCE = 1e-6
_MOST_STEPS = 80


@dataclass(frozen=True)
class Minimum:
    point: Floats
    residuals: Floats
    standard_errors: Floats


def minimise(function: ResidualFunction, start: Floats, tolerance: float = 1e-9) -> Minimum:
    """Stops when a step lowers the sum of squares by less than `tolerance` of itself."""
    point, residuals, damping = start, function(start), 1e-2
    if residuals is None:
        raise CannotFit("its estimation found no stable model to start from")
    if not len(start):
        return Minimum(start, residuals, start)
    for _ in range(_MOST_STEPS):
        jacobian = _jacobian(function, point, residuals)
        hessian, gradient, before = jacobian @ jacobian.T, jacobian @ residuals, residuals @ residuals
        ridge = np.eye(len(point)) * (before + 1e-300)
        while damping < 1e6:
            trial = point - np.linalg.solve(hessian + damping * ridge, gradient)
            moved = function(trial)
            if moved is not None and moved @ moved < before:
                # A step that gains far less than it promised has overshot, and the next must be shorter.
                overshot = before - moved @ moved < 0.25 * (point - trial) @ gradient
                point, residuals, damping = trial, moved, damping * 4 if overshot else max(damping / 4, 1e-8)
                break
            damping *= 8
        if before - residuals @ residuals <= tolerance * before:
            break
    variance = residuals @ residuals / max(len(residuals) - len(point), 1)
    variances = np.diag(np.linalg.inv(hessian + 1e-10 * ridge)).clip(0)
    return Minimum(point, residuals, np.sqrt(variance * variances))


def _jacobian(function: ResidualFunction, point: Floats, residuals: Floats) -> Floats:
    jacobian = np.zeros((len(point), len(residuals)))
    for index, direction in enumerate(np.eye(len(point))):
        for step in (_FINITE_DIFFERENCE, -_FINITE_DIFFERENCE):
            if (moved := function(point + step * direction)) is not None:
                jacobian[index] = (moved - residuals) / step
                break
    return jacobian
