"""The recursion of exponential smoothing, and the search for its constants.

Plain loops only: array expressions would multiply Numba's compile time.
"""

from __future__ import annotations

import math

import numpy as np

from forecasting.compiling import compiled
from forecasting.model import Floats

# Places in the vector of a model's numbers.
ALPHA, BETA, GAMMA, PHI, LEVEL, TREND = range(6)
MSE, MAE, MAPE, RELATIVE = range(4)

_SMALLEST_FACTOR = 1e-3
_TOLERANCE = 1e-9
_STEPS_PER_NUMBER = 150


@compiled
def smooth(values: Floats, numbers: Floats, factors: Floats, multiplicative: bool, fits: Floats) -> None:
    """Winters' recursion. `factors[0]` belongs to `values[0]`, and a NaN counts as its own forecast.

    Writes the one-step forecasts to `fits`, and moves the level, trend and factors to the end in place.
    """
    alpha, beta, gamma, phi = numbers[ALPHA], numbers[BETA], numbers[GAMMA], numbers[PHI]
    level, trend = numbers[LEVEL], numbers[TREND]
    place = 0
    for time in range(len(values)):
        value, factor = values[time], factors[place]
        trend *= phi
        level += trend
        fits[time] = level * factor if multiplicative else level + factor
        if not math.isnan(value):
            error = (value * (1 / factor) if multiplicative else value - factor) - level
            level += alpha * error
            trend += alpha * beta * error
            if not multiplicative:
                factors[place] += gamma * (value - level - factor)
            elif level > 0:
                factor += gamma * (value / level - factor)
                factors[place] = factor if factor > _SMALLEST_FACTOR else _SMALLEST_FACTOR
        place = place + 1 if place + 1 < len(factors) else 0
    numbers[LEVEL], numbers[TREND] = level, trend


@compiled
def loss(values: Floats, fits: Floats, criterion: int) -> float:
    """The mean loss. RELATIVE is the likelihood of errors in proportion to the forecast, on MSE's scale."""
    total, count, log_size = 0.0, 0, 0.0
    for time in range(len(values)):
        error = values[time] - fits[time]
        if math.isnan(values[time]) or (criterion == MAPE and values[time] == 0):
            continue
        count += 1
        if criterion == MSE:
            total += error * error
        elif criterion == MAE:
            total += abs(error)
        elif criterion == MAPE:
            total += abs(error / values[time])
        else:
            total += error * error / (fits[time] * fits[time])
            log_size += math.log(fits[time])
    mean = total / count * math.exp(2 * log_size / count)
    return mean if mean < math.inf else math.inf


@compiled
def search(
    values: Floats,
    numbers: Floats,
    factors: Floats,
    multiplicative: bool,
    criterion: int,
    simplex: Floats,
    bounds: Floats,
) -> float:
    """Nelder and Mead's search from `simplex`. Leaves the best point in `numbers`, and returns its loss."""
    corners, size = simplex.shape
    losses, trial, further = np.empty(corners), np.empty(size), np.empty(size)
    fits, moving = np.empty(len(values)), np.empty(len(factors))
    for corner in range(corners):
        losses[corner] = _try(
            values, simplex[corner], factors, multiplicative, criterion, bounds, numbers, moving, fits
        )
    best = 0
    for _ in range(_STEPS_PER_NUMBER * corners):
        best, second_worst, worst = _rank(losses)
        if losses[worst] - losses[best] <= _TOLERANCE * losses[best] + 1e-30:
            break
        _move(simplex, worst, -1.0, trial)
        tried = _try(values, trial, factors, multiplicative, criterion, bounds, numbers, moving, fits)
        if tried < losses[best] or tried >= losses[second_worst]:
            _move(
                simplex,
                worst,
                -2.0 if tried < losses[best] else -0.5 if tried < losses[worst] else 0.5,
                further,
            )
            again = _try(values, further, factors, multiplicative, criterion, bounds, numbers, moving, fits)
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
            losses[corner] = _try(
                values, simplex[corner], factors, multiplicative, criterion, bounds, numbers, moving, fits
            )
    for i in range(size):
        numbers[i] = min(max(simplex[best, i], bounds[0, i]), bounds[1, i])
    return float(losses[best])


@compiled
def _try(
    values: Floats,
    point: Floats,
    factors: Floats,
    multiplicative: bool,
    criterion: int,
    bounds: Floats,
    numbers: Floats,
    moving: Floats,
    fits: Floats,
) -> float:
    """The loss at the nearest point within bounds, raised by the distance so that the search turns back."""
    outside = 0.0
    for i in range(len(point)):
        numbers[i] = min(max(point[i], bounds[0, i]), bounds[1, i])
        outside += (numbers[i] - point[i]) * (numbers[i] - point[i])
    for i in range(len(factors)):
        moving[i] = factors[i]
    smooth(values, numbers, moving, multiplicative, fits)
    return loss(values, fits, criterion) * (1 + outside)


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
