"""The recursion of exponential smoothing, and the search for its constants.

Plain loops only: array expressions would multiply Numba's compile time.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from forecasting.model import Floats, Plain
from forecasting.stats.compiling import compiled

# A model's numbers in the kernels' order, each with the value that switches it off. Beside Holt's level
# and trend there is a fixed `drift` per period, and a `transient` part of the errors that fades by `rho`.
NEUTRAL = {
    "alpha": 0.0,
    "beta": 0.0,
    "gamma": 0.0,
    "phi": 1.0,
    "rho": 0.0,
    "drift": 0.0,
    "level": 0.0,
    "trend": 0.0,
    "transient": 0.0,
}
ALPHA, BETA, GAMMA, PHI, RHO, DRIFT, LEVEL, TREND, TRANSIENT = range(len(NEUTRAL))
MSE, MAE, MAPE = range(3)

_SMALLEST_FACTOR = 1e-3
_STEPS_PER_CORNER = 150


class Problem(NamedTuple):
    """What is smoothed, and how its errors are scored: from each origin, up to `reach` periods ahead."""

    values: Floats
    factors: Floats
    place: int  # of values[0] among the factors
    multiplicative: bool = False
    criterion: int = MSE
    reach: int = 1
    tolerance: float = 1e-9  # the search ends when its corners' losses differ by this share


def parameter_vector(model: Plain) -> Floats:
    return np.array([model.get(key, neutral) for key, neutral in NEUTRAL.items()], dtype=float)


def psi_weights(model: Plain, count: int) -> Floats:
    """How much of an error is left in the forecasts 0, 1, … periods later, in the additive recursion.

    After j periods that is α(1 + β(φ + … + φʲ)) + (1 − α)ρʲ, and γ(1 − α) more at whole seasons.
    """
    return impulse_response(parameter_vector(model), len(model["factors"]), count)


def minimise(
    problem: Problem, guess: Plain, bounds: dict[str, tuple[float, float]], step: float
) -> tuple[float, Plain]:
    """The least loss found, and `guess` with the numbers that give it. Only those in `bounds` move.

    `step` is a typical change of the series from one period to the next.
    """
    numbers = parameter_vector(guess)
    limits = np.array(
        [bounds.get(key, (value, value)) for key, value in zip(NEUTRAL, numbers, strict=True)], dtype=float
    )
    edges = np.diag([0.2, 0.1, 0.1, -0.05, 0.3, step / 10, step, step / 10, step])[
        [key in bounds for key in NEUTRAL]
    ]
    loss = _search(problem, np.vstack([numbers, numbers + edges]), limits, numbers)
    found = zip(NEUTRAL, numbers.tolist(), strict=True)
    return loss, guess | {key: value for key, value in found if key in bounds}


@compiled
def smooth(problem: Problem, numbers: Floats, factors: Floats, fits: Floats) -> float:
    """Winters' recursion, in which a NaN counts as its own forecast. Returns the total loss.

    Writes the one-step forecasts to `fits`, and moves `numbers` and `factors` to the end in place.
    """
    values, place, multiplicative = problem.values, problem.place, problem.multiplicative
    alpha, beta, gamma, phi = numbers[ALPHA], numbers[BETA], numbers[GAMMA], numbers[PHI]
    rho, drift = numbers[RHO], numbers[DRIFT]
    level, trend, transient, loss = numbers[LEVEL], numbers[TREND], numbers[TRANSIENT], 0.0
    for time in range(len(values)):
        trend *= phi
        transient *= rho
        level += trend + drift
        factor, base = factors[place], level + transient
        fits[time] = base * factor if multiplicative else base + factor
        far_level, far_trend, far_transient, far_place = level, trend, transient, place
        for later in range(time, min(time + problem.reach, len(values))):
            far, far_factor = far_level + far_transient, factors[far_place]
            loss += _loss(
                values[later], far * far_factor if multiplicative else far + far_factor, problem.criterion
            )
            far_trend *= phi
            far_transient *= rho
            far_level += far_trend + drift
            far_place = far_place + 1 if far_place + 1 < len(factors) else 0
        if not math.isnan(values[time]):
            error = (values[time] / factor if multiplicative else values[time] - factor) - base
            level += alpha * error
            trend += alpha * beta * error
            transient += (1 - alpha) * error
            if not multiplicative:
                factors[place] += gamma * (1 - alpha) * error
            elif level > 0:
                factors[place] = max(factor * (1 + gamma * (1 - alpha) * error / level), _SMALLEST_FACTOR)
        place = place + 1 if place + 1 < len(factors) else 0
    numbers[LEVEL], numbers[TREND], numbers[TRANSIENT] = level, trend, transient
    return loss


@compiled
def impulse_response(model: Floats, season: int, count: int) -> Floats:
    """`psi_weights` of a model's numbers."""
    numbers, factors = np.zeros(len(model)), np.zeros(season)
    for constant in range(DRIFT):
        numbers[constant] = model[constant]
    impulse, fits = np.full(count, np.nan), np.empty(count)
    impulse[0] = 1
    smooth(Problem(impulse, factors, 0, False, MSE, 1, 0.0), numbers, factors, fits)
    fits[0] = 1
    return fits


@compiled
def _loss(value: float, forecast: float, criterion: int) -> float:
    error = abs(value - forecast)
    if math.isnan(value) or (criterion == MAPE and value == 0):
        return 0.0
    return error * error if criterion == MSE else error if criterion == MAE else error / abs(value)


@compiled
def _search(problem: Problem, simplex: Floats, limits: Floats, numbers: Floats) -> float:
    """Nelder and Mead's search from `simplex`. Leaves the best point in `numbers`, and returns its loss."""
    corners, size = simplex.shape
    losses, trial, further = np.empty(corners), np.empty(size), np.empty(size)
    scratch = (numbers, np.empty(len(problem.factors)), np.empty(len(problem.values)))
    for corner in range(corners):
        losses[corner] = _try(problem, simplex[corner], limits, scratch)
    for _ in range(_STEPS_PER_CORNER * corners):
        best, second_worst, worst = _rank(losses)
        if losses[worst] - losses[best] <= problem.tolerance * losses[best]:
            break
        _move(simplex, worst, -1.0, trial)
        tried = _try(problem, trial, limits, scratch)
        if tried < losses[best] or tried >= losses[second_worst]:
            _move(
                simplex,
                worst,
                -2.0 if tried < losses[best] else -0.5 if tried < losses[worst] else 0.5,
                further,
            )
            again = _try(problem, further, limits, scratch)
            if again < tried:
                trial, further, tried = further, trial, again
        if tried < losses[worst]:
            losses[worst] = tried
            for i in range(size):
                simplex[worst, i] = trial[i]
            continue
        for corner in range(corners):
            for i in range(size):
                simplex[corner, i] = (simplex[corner, i] + simplex[best, i]) / 2
            losses[corner] = _try(problem, simplex[corner], limits, scratch)
    best = _rank(losses)[0]
    _clip(simplex[best], limits, numbers)
    return losses[best]


@compiled
def _try(problem: Problem, point: Floats, limits: Floats, scratch: tuple[Floats, Floats, Floats]) -> float:
    """The loss at the nearest point within limits, raised by the distance so that the search turns back."""
    numbers, factors, fits = scratch
    outside = _clip(point, limits, numbers)
    for i in range(len(factors)):
        factors[i] = problem.factors[i]
    loss = smooth(problem, numbers, factors, fits) * (1 + outside)
    return math.inf if math.isnan(loss) else loss


@compiled
def _clip(point: Floats, limits: Floats, numbers: Floats) -> float:
    """Returns how far the smoothing constants were moved, squared. A free β is also kept to α or less."""
    outside = 0.0
    for i in range(len(point)):
        highest = min(limits[i, 1], numbers[ALPHA]) if i == BETA else limits[i, 1]
        numbers[i] = max(min(point[i], highest), limits[i, 0])
        outside += (numbers[i] - point[i]) * (numbers[i] - point[i]) * (i < DRIFT)
    return outside


@compiled
def _rank(losses: Floats) -> tuple[int, int, int]:
    best = worst = 0
    for i in range(len(losses)):
        best = i if losses[i] < losses[best] else best
        worst = i if losses[i] >= losses[worst] else worst
    second_worst = best
    for i in range(len(losses)):
        second_worst = i if i != worst and losses[i] > losses[second_worst] else second_worst
    return best, second_worst, worst


@compiled
def _move(simplex: Floats, worst: int, share: float, point: Floats) -> None:
    """The point `share` of the way from the centre of the other corners to the worst."""
    corners, size = simplex.shape
    for i in range(size):
        centre = -simplex[worst, i]
        for corner in range(corners):
            centre += simplex[corner, i]
        centre /= corners - 1
        point[i] = centre + share * (simplex[worst, i] - centre)
