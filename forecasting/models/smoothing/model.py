"""Exponential smoothing as planners know it: simple, Holt's, damped, and both forms of Holt-Winters."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from forecasting.model import BadSpec, CannotFit, Fitted, Floats, Forecast, History, Plain
from forecasting.models.options import allow_only, is_number, number, one_of
from forecasting.models.smoothing import kernels
from forecasting.stats.fit_report import ReportTable, fit_report
from forecasting.stats.intervals import with_limits
from forecasting.stats.seasonality import classical_factors, interpolated

_BOUNDS = {
    "alpha": (0.01, 1.0),  # at 0 it would never learn again
    "beta": (0.0, 1.0),
    "gamma": (0.0, 1.0),
    "phi": (0.8, 0.98),
    "level": (-np.inf, np.inf),
    "trend": (-np.inf, np.inf),
}
_CRITERIA = {"mse": kernels.MSE, "mae": kernels.MAE, "mape": kernels.MAPE}
_ADVISED = 30  # Momade (2010)
_TOO_SHORT = f"With {_ADVISED} values or fewer, the smoothing constants are uncertain."
_FORMS = ("additive", "multiplicative")


@dataclass(frozen=True)
class Smoothing:
    """`level`, `trend` and `factors` are the state just before the first period; factors begin in January."""

    name: str
    numbers: tuple[str, ...]

    def fit(self, history: History, options: Plain) -> Fitted:
        seasonal = "gamma" in self.numbers
        allow_only(
            self.name, options, [*self.numbers, *["seasonal", "factors"] * seasonal, "criterion", "limits"]
        )
        criterion = one_of(options, "criterion", list(_CRITERIA)) or "mse"
        limits = one_of(options, "limits", ("exact", "approximate")) or "exact"
        fixed = self._fixed(options)
        forms = _forms(history, options) if seasonal else ["none"]
        needed = len(_BOUNDS) - len(fixed) + 2
        if np.isfinite(history.values).sum() < needed:
            raise CannotFit(f"it needs at least {needed} values")
        if criterion == "mape" and not np.nansum(np.abs(history.values)):
            raise CannotFit("MAPE cannot be computed when every value is 0")
        estimates = (_estimate(history, form, fixed, options.get("factors"), criterion) for form in forms)
        _, parameters = min(estimates, key=lambda estimate: estimate[0])
        label = f"{self.name} ({parameters['seasonal']})" if seasonal else self.name
        notes = [_TOO_SHORT] * bool(np.isfinite(history.values).sum() <= _ADVISED)
        state, fits = _run(parameters, history.values, history.start)
        parameters |= {"limits": limits, "report": _report(parameters | state, history.values, fits)}
        return Fitted(self.name, label, parameters, state, len(history), notes)

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        state, _ = _run(
            fitted.parameters | fitted.state, history.values[fitted.seen :], history.start + fitted.seen
        )
        return replace(fitted, state=state, seen=len(history))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        model = fitted.parameters | fitted.state
        trend_steps = np.cumsum(model["phi"] ** np.arange(1, horizon + 1))
        base = model["level"] + trend_steps * model["trend"]
        factors = np.take(model["factors"], history.start + len(history) + np.arange(horizon), mode="wrap")
        mean = base * factors if model["seasonal"] == "multiplicative" else base + factors
        spread = _approximate_standard_error if model["limits"] == "approximate" else _exact_standard_error
        return with_limits(mean, model["sigma"] * spread(model, base, factors), level, model["freedom"])

    def _fixed(self, options: Plain) -> dict[str, float]:
        fixed = {key: kernels.NEUTRAL[key] for key in _BOUNDS if key not in self.numbers}
        for key in self.numbers:
            value = number(options, key) if key in ("level", "trend") else number(options, key, 0, 1)
            if value is not None:
                fixed[key] = value
        return fixed


def _forms(history: History, options: Plain) -> list[str]:
    form, factors, season = one_of(options, "seasonal", _FORMS), options.get("factors"), history.season
    if season == 1:
        raise CannotFit("yearly data has no season")
    if factors is not None:
        if not (isinstance(factors, list) and len(factors) == season and all(map(is_number, factors))):
            raise BadSpec(
                f"The option 'factors' must be {season} numbers, one for each period of the season."
            )
        form = form or ("multiplicative" if min(factors) > 0 else "additive")
        if form == "multiplicative" and min(factors) <= 0:
            raise BadSpec("Multiplicative seasonal factors must all be above 0.")
    elif np.isfinite(history.values).sum() < 2 * season:
        raise CannotFit(f"it needs two full seasons, {2 * season} values")
    positive = np.nanmin(history.values) > 0
    if form == "multiplicative" and not positive:
        raise CannotFit("its multiplicative form needs every value to be above 0")
    return [form] if form else list(_FORMS if positive else _FORMS[:1])


def _estimate(
    history: History, form: str, fixed: dict[str, float], given: list[float] | None, criterion: str
) -> tuple[float, Plain]:
    """The lowest loss found, and the parameters that give it."""
    values, multiplicative = np.array(history.values, dtype=float), form == "multiplicative"
    if given is not None:
        factors = np.array(given, dtype=float)
    elif form == "none":
        factors = np.zeros(1)
    else:
        factors = np.roll(classical_factors(values, history.season, multiplicative), history.start)
    problem = kernels.Problem(
        values, factors, history.start % len(factors), multiplicative, _CRITERIA[criterion]
    )
    loss, numbers = _best_numbers(problem, fixed)
    parameters = numbers | {"seasonal": form, "factors": factors.tolist(), "criterion": criterion}
    _, fits = _run(parameters, values, history.start)
    errors = ((values - fits) / (fits if multiplicative else 1))[np.isfinite(values)]
    estimated = len(_BOUNDS) - len(fixed) + (len(factors) - 1 if given is None else 0)
    df = max(len(errors) - estimated, 1)
    return loss, parameters | {"sigma": float(np.sqrt(errors @ errors / df)), "freedom": df}


def _report(model: Plain, values: Floats, fits: Floats) -> Plain:
    """Adjusted R² = 1 − (squared one-step errors ÷ their freedom) ÷ the variance of the values."""
    known = np.isfinite(values)
    unexplained = np.square(values - fits)[known].sum() / model["freedom"]
    figures = {"Adjusted R²": 1 - unexplained / values[known].var(ddof=1)}
    factors = [] if model["seasonal"] == "none" else list(enumerate(model["factors"], 1))
    return fit_report(
        [], figures, [], {"Latest seasonal factors": ReportTable(["Period of the season", "Factor"], factors)}
    )


def _best_numbers(problem: kernels.Problem, fixed: dict[str, float]) -> tuple[float, Plain]:
    """Searches from a slow and from a quick learner, since the loss often has a hollow near each."""
    factors = np.take(problem.factors, problem.place + np.arange(len(problem.values)), mode="wrap")
    adjusted = interpolated(problem.values / factors if problem.multiplicative else problem.values - factors)
    early = adjusted[: max(10, len(problem.factors))]
    slope, intercept = np.polyfit(np.arange(1, len(early) + 1), early, 1).tolist()
    step = float(np.abs(np.diff(adjusted)).mean())
    bounds = {key: limits for key, limits in _BOUNDS.items() if key not in fixed}
    if "alpha" in bounds and "trend" in bounds:
        bounds["alpha"] = (_least_alpha(len(adjusted)), 1.0)
    results = []
    for alpha in (0.1, 0.7):
        guess = {"alpha": alpha, "beta": 0.05, "gamma": 0.05, "phi": 0.95, "level": intercept, "trend": slope}
        _, guess = kernels.minimise(problem, guess | fixed, bounds, step)
        results.append(kernels.minimise(problem, guess, bounds, step))  # a fresh simplex, lest it went flat
    return min(results, key=lambda result: result[0])


def _least_alpha(count: int) -> float:
    """The slowest that a model with a trend may learn, having been fitted to `count` values.

    Noise has a slope by chance, of about σ √(12 ÷ count³). The best fit to it has alpha and beta near 0, so
    it never unlearns that slope, and ends up slope ÷ alpha off for good. This keeps that gap near σ/5.
    """
    return float(np.clip(5 * np.sqrt(12 / count**3), _BOUNDS["alpha"][0], 0.1))


def _run(model: Plain, values: Floats, start: int) -> tuple[Plain, Floats]:
    """The state after `values`, and their one-step forecasts. Normalising the factors changes no forecast."""
    numbers, factors = kernels.parameter_vector(model), np.array(model["factors"], dtype=float)
    multiplicative, fits = model["seasonal"] == "multiplicative", np.empty(len(values))
    problem = kernels.Problem(np.array(values, dtype=float), factors, start % len(factors), multiplicative)
    kernels.smooth(problem, numbers, factors, fits)
    level, trend, mean = float(numbers[kernels.LEVEL]), float(numbers[kernels.TREND]), float(factors.mean())
    if multiplicative:
        level, trend, factors = level * mean, trend * mean, factors / mean
    else:
        level, factors = level + mean, factors - mean
    return {"level": level, "trend": trend, "factors": factors.tolist()}, fits


def _exact_standard_error(model: Plain, base: Floats, factors: Floats) -> Floats:
    """The standard error in sigmas. Multiplicative errors are in proportion to the forecast."""
    squares = kernels.psi_weights(model, len(base)) ** 2
    if model["seasonal"] == "multiplicative":
        return factors * np.sqrt(np.convolve(squares, base**2)[: len(base)])
    return np.sqrt(np.cumsum(squares))


def _approximate_standard_error(model: Plain, base: Floats, factors: Floats) -> Floats:
    """√(s(h)² + (α(1 + β))² Σ s(j)² for j < h): every earlier error keeps the weight of the latest."""
    sizes = model["level"] * factors if model["seasonal"] == "multiplicative" else np.ones(len(base))
    earlier = np.cumsum(sizes**2) - sizes**2
    return np.sqrt(sizes**2 + (model["alpha"] * (1 + model["beta"])) ** 2 * earlier)


SES = Smoothing("ses", ("alpha", "level"))
HOLT = Smoothing("holt", ("alpha", "beta", "level", "trend"))
DAMPED = Smoothing("damped", ("alpha", "beta", "phi", "level", "trend"))
HOLT_WINTERS = Smoothing("holt_winters", ("alpha", "beta", "gamma", "level", "trend"))
