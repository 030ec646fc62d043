"""Chooses an ARIMA's orders: stepwise from a few usual models, or over the whole grid."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import inf

from forecasting.model import CannotFit
from forecasting.models.arima.estimation import ArimaEstimate, Estimator
from forecasting.models.arima.process import Order, is_stable
from forecasting.stats import residual_tests

Orders = tuple[int, ...]  # p, q, P, Q, and 1 for a constant

_STARTS = ((0, 0, 0, 0, 0), (0, 1, 0, 1, 1), (1, 0, 1, 0, 1), (1, 1, 0, 1, 1), (2, 0, 0, 1, 1))
_SEARCH_TOLERANCE = 1e-4
_ROOT_RADIUS = 1.01
_AS_GOOD = 2  # in AIC or BIC: a model this close to the best is as well supported


@dataclass(frozen=True)
class SearchSpace:
    """The models to choose among. An order with a single choice is fixed; `base` holds any chosen lags."""

    base: Order
    choices: tuple[range, ...]

    def nearest(self, orders: Orders) -> Orders:
        return tuple(
            min(max(order, span[0]), span[-1]) for order, span in zip(orders, self.choices, strict=True)
        )

    def order(self, orders: Orders) -> Order:
        p, q, seasonal_ar, seasonal_ma, constant = orders
        return replace(
            self.base,
            ar=self.base.ar or tuple(range(1, p + 1)),
            ma=self.base.ma or tuple(range(1, q + 1)),
            seasonal_ar=seasonal_ar,
            seasonal_ma=seasonal_ma,
            constant=bool(constant),
        )


def ranked_models(
    estimator: Estimator, space: SearchSpace, criterion: str, grid: bool
) -> list[ArimaEstimate]:
    """Every usable model that was tried, best first."""
    tried: dict[Orders, ArimaEstimate | None] = {}

    def score(orders: Orders, near: Mapping[str, float] | None = None) -> float:
        if orders not in tried:
            tried[orders] = _usable(estimator, space, orders, near)
        estimate = tried[orders]
        return inf if estimate is None else estimate.criteria[criterion]

    best = min(product(*space.choices) if grid else map(space.nearest, _STARTS), key=score)
    while (leader := tried[best]) is not None:
        better = (each for each in _neighbours(best, space) if score(each, leader.by_term) < score(best))
        if (step := next(better, None)) is None:
            break
        best = step
    usable = [estimate for estimate in tried.values() if estimate is not None]
    if not usable:
        raise CannotFit(f"the history is too short for {space.order(best)}")
    return sorted(usable, key=lambda estimate: estimate.criteria[criterion])


def screened(ranked: Sequence[ArimaEstimate], criterion: str, screen: str) -> ArimaEstimate:
    """The best model that passes the screen, or else the best of all.

    "residuals" asks for Ljung-Box, among models about as good as the best. "strict" asks, of any model,
    for Durbin-Watson and significant coefficients too.
    """
    if screen == "strict":
        return next(filter(passes_strictly, ranked), ranked[0])
    close = (each for each in ranked if each.criteria[criterion] <= ranked[0].criteria[criterion] + _AS_GOOD)
    return next((each for each in close if screen == "none" or not each.ljung_box.failed), ranked[0])


def passes_strictly(estimate: ArimaEstimate) -> bool:
    tests = estimate.ljung_box, residual_tests.durbin_watson(estimate.residuals)
    return all_significant(estimate) and not any(test.failed for test in tests)


def all_significant(estimate: ArimaEstimate) -> bool:
    return all(each.p_value < residual_tests.SIGNIFICANCE for each in estimate.table)


def _usable(
    estimator: Estimator, space: SearchSpace, orders: Orders, near: Mapping[str, float] | None
) -> ArimaEstimate | None:
    """A root near the unit circle marks a term that cancels a difference or stands in for one."""
    try:
        estimate = estimator.fit(space.order(orders), near, _SEARCH_TOLERANCE)
    except CannotFit:
        return None
    # Θ is exempt: there such a root only means a season that does not change.
    factors = zip(estimate.order.factors(estimate.coefficients)[:3], space.choices, strict=False)
    clear = all(is_stable(factor, _ROOT_RADIUS) for factor, span in factors if len(span) > 1)
    return estimate if clear else None


def _neighbours(orders: Orders, space: SearchSpace) -> Iterator[Orders]:
    p, q, seasonal_ar, seasonal_ma, constant = orders
    moves = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))
    yield space.nearest((p, q, seasonal_ar, seasonal_ma, 1 - constant))
    for ar_move, ma_move in moves:
        yield space.nearest((p, q, seasonal_ar + ar_move, seasonal_ma + ma_move, constant))
        yield space.nearest((p + ar_move, q + ma_move, seasonal_ar, seasonal_ma, constant))
