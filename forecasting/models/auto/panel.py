"""The ensemble's members side by side in arrays, so that one compiled call runs them all.

Numba's cache watches only a kernel's own file. After changing a kernel that these call, touch this file too.
"""

from __future__ import annotations

import math
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecasting.model import Floats, Plain
from forecasting.models.auto.members import AUTOREGRESSION, SMOOTHERS
from forecasting.models.smoothing.kernels import DRIFT, LEVEL, MSE, NEUTRAL, Problem, impulse_response, smooth
from forecasting.stats.box_cox import box_cox, inverse_box_cox
from forecasting.stats.compiling import compiled

_NUMBERS_OF = itemgetter(*NEUTRAL)


class Panel(NamedTuple):
    """A row for each smoother, and the autoregression's last. Running it moves it on in place."""

    powers: Floats
    knee: float
    numbers: Floats  # in the order of `NEUTRAL`; the autoregression has only a drift and a level
    factors: Floats  # the smoothers' seasonal effects, and the autoregression's latest changes, end to end
    edges: NDArray[np.int64]  # where each row's begin and end
    weights: Floats  # of the autoregression

    @classmethod
    def of(cls, parameters: Plain, state: Plain) -> Panel:
        fitted, moved = parameters["members"], state.get("members", {})
        members = [NEUTRAL | fitted[name] | moved.get(name, {}) for name in (*SMOOTHERS, AUTOREGRESSION)]
        weights, edges = members[-1]["weights"], [0]
        factors: list[float] = []
        for member in members:
            factors += member.get("factors") or member.get("changes") or [0.0] * len(weights)
            edges.append(len(factors))
        return cls(
            np.array([member["power"] for member in members], float),
            float(parameters["knee"]),
            np.array(list(map(_NUMBERS_OF, members)), float),
            np.array(factors, np.float64),
            np.array(edges),
            np.array(weights, float),
        )

    def state(self) -> Plain:
        factors, states = self.factors.tolist(), self.numbers[:, LEVEL:].tolist()
        *seasons, changes = (factors[start:end] for start, end in pairwise(self.edges.tolist()))
        return {
            name: {"level": level, "trend": trend, "transient": transient, "factors": season}
            for name, (level, trend, transient), season in zip(SMOOTHERS, states, seasons, strict=False)
        } | {AUTOREGRESSION: {"level": states[-1][0], "changes": changes}}


@compiled
def run(panel: Panel, values: Floats, start: int) -> Floats:
    """A row of one-step forecasts for each member. A NaN is forecast over."""
    count = len(panel.powers)
    fits, made = np.empty((count, len(values))), np.empty(len(values))
    for row in range(count):
        scaled = box_cox(values, panel.powers[row], panel.knee)
        numbers, factors = panel.numbers[row], panel.factors[panel.edges[row] : panel.edges[row + 1]]
        if row < count - 1:
            smooth(Problem(scaled, factors, start % len(factors), False, MSE, 1, 0.0), numbers, factors, made)
        else:
            _autoregress(scaled, panel.weights, numbers, factors, made)
        restored = inverse_box_cox(made, panel.powers[row], panel.knee)
        for time in range(len(values)):
            fits[row, time] = restored[time]
    return fits


@compiled
def _autoregress(values: Floats, weights: Floats, numbers: Floats, changes: Floats, fits: Floats) -> None:
    """`changes` has the latest first."""
    drift, level = numbers[DRIFT], numbers[LEVEL]
    for time in range(len(values)):
        fit = level + drift
        for lag in range(len(weights) - 1, -1, -1):
            fit += weights[lag] * changes[lag]
            changes[lag] = changes[lag - 1]
        fits[time] = fit
        value = fit if math.isnan(values[time]) else values[time]
        changes[0], level = value - level - drift, value
    numbers[LEVEL] = level


@compiled
def error_growth(panel: Panel, count: int, slope_evidence: float) -> Floats:
    """The errors to come as they carry over, and doubt about the slope, at each horizon.

    It is in one-step variances, and the mean over the smoothers.
    """
    smoothers, growth = len(panel.powers) - 1, np.zeros(count)
    for row in range(smoothers):
        carried = impulse_response(panel.numbers[row], panel.edges[row + 1] - panel.edges[row], count)
        total = squares = 0.0
        for ahead in range(count):
            total += carried[ahead]
            squares += carried[ahead] * carried[ahead]
            growth[ahead] += squares + (total * total - 1) / slope_evidence
    for ahead in range(count):
        growth[ahead] /= smoothers
    return growth


@compiled
def disagreement(paths: Floats, power: float, knee: float) -> Floats:
    """The variance among the members' forecasts at each horizon, on the scale `power`."""
    members, count = paths.shape
    scaled, variances = box_cox(paths.ravel(), power, knee), np.empty(count)
    for ahead in range(count):
        total = squares = 0.0
        for value in scaled[ahead::count]:
            total += value
        for value in scaled[ahead::count]:
            squares += (value - total / members) * (value - total / members)
        variances[ahead] = squares / members
    return variances
