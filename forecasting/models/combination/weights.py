"""Learns how to mix forecasts, from their out-of-sample errors."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from forecasting.model import CannotFit, Floats
from forecasting.stats.least_squares import Reduction, general_to_specific

_SPARE_PERIODS = 10  # beyond one for each term of the regression


def inverse_mse_weights(actuals: Floats, forecasts: Floats) -> Floats:
    """Bates and Granger's weights, in inverse proportion to each row's mean squared error."""
    squares = np.mean((actuals - forecasts) ** 2, axis=1)
    shares = 1 / squares if squares.all() else (squares == 0) * 1.0
    return shares / shares.sum()


def minimum_mape_weights(actuals: Floats, forecasts: Floats, *, free: bool = False) -> Floats:
    """The weights, summing to 1, that minimise MAPE exactly; not below 0 unless `free`.

    `forecasts` has a row for each member. Where an actual is 0 there is no MAPE, so it is MAE throughout.
    The linear programme is solved in its dual form, whose size does not grow with the forecasts.
    """
    from scipy.optimize import linprog

    errors = (actuals - forecasts) / (np.abs(actuals) if actuals.all() else 1.0)
    members, cells = errors.shape
    if members == 1 or not errors.any():
        return np.full(members, 1 / members)
    constraints = np.column_stack([-errors / np.abs(errors).mean(), np.ones(members)])
    sides = ("A_eq", "b_eq") if free else ("A_ub", "b_ub")
    solution = linprog(
        np.append(np.zeros(cells), -1),
        bounds=[(-1, 1)] * cells + [(None, None)],
        **dict(zip(sides, (constraints, np.zeros(members)), strict=True)),
    )
    if not solution.success:
        raise CannotFit("its weights could not be estimated")
    weights = -(solution.eqlin if free else solution.ineqlin).marginals
    return weights / weights.sum() + 0.0  # turns −0 into 0


def change_term(member: str) -> str:
    return f"change in {member}"


def error_term(member: str) -> str:
    return f"last error of {member}"


def diebold(actuals: Floats, forecasts: Mapping[str, Floats]) -> Reduction:
    """Δy(t) = Σ b·Δf(t) + Σ c·e(t−1), without a constant, on each member's one-step forecasts f and errors e.

    The errors are lagged, because this period's are not known when the forecast is made.
    """
    needed = 2 * len(forecasts) + _SPARE_PERIODS
    if np.isfinite(np.diff(actuals)).sum() < needed:
        raise CannotFit(f"the regression on {len(forecasts)} members needs over {needed} periods held back")
    changes = {change_term(name): np.diff(values) for name, values in forecasts.items()}
    errors = {error_term(name): (actuals - values)[:-1] for name, values in forecasts.items()}
    return general_to_specific(np.diff(actuals), changes | errors)


def diebold_path(
    estimates: Mapping[str, float], last: float, previous: Mapping[str, float], paths: Mapping[str, Floats]
) -> Floats:
    """The regression run forward from the actual `last`, which the members had put at `previous`.

    The errors yet to come are expected to be 0, so after one step it follows the members' changes.
    """
    moves = [
        estimates.get(change_term(name), 0.0) * (path - previous[name])
        + estimates.get(error_term(name), 0.0) * (last - previous[name])
        for name, path in paths.items()
    ]
    return last + np.sum(moves, axis=0)
