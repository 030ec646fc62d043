"""What the joint models share: the group of series, and forecasts from a linear system by the Kalman filter.

Each series is fitted in a call of its own, so the group is put in an order that does not depend on which
series is asked for. There is no state to roll: the filter runs over the latest periods at each forecast, and
so it takes in a peer's value that came late or was revised.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, fields

import numpy as np

from forecasting.model import CannotFit, Fitted, Floats, Forecast, History, Plain, Stateless
from forecasting.models.options import allow_only, flag, one_of, whole
from forecasting.stats import residual_tests
from forecasting.stats.collinearity import independent_columns
from forecasting.stats.differencing import differenced
from forecasting.stats.fit_report import Coefficient, ReportTable, fit_report
from forecasting.stats.intervals import degrees_of_freedom, with_limits
from forecasting.stats.seasonality import Indices, classical_factors, has_season, interpolated

_FEWEST = 20
_PERIODS_A_TERM = 5  # of one equation
_LEAST_COVERAGE = 0.7  # of the periods; a peer with less would cut the whole group's history short
_FILTERED = 300  # periods, by when the start is forgotten
_EXPLOSIVE = 1.02
_STRONG_SEASON = 0.4
_RECENT, _PERIODS_OF_ONE_SLOPE = 24, 48  # as in the limits of `auto` for months


@dataclass(frozen=True)
class System:
    """z(t) = mean + the head of x(t), where x(t) = F·x(t−1) + G·e(t).

    z holds the series, differenced if the group is. intercept + slope·t adds to the head of x, from t = 1.
    """

    transition: Floats  # F
    loading: Floats  # G
    covariance: Floats  # of e
    mean: Floats
    intercept: Floats
    slope: Floats


@dataclass(frozen=True)
class Sample:
    values: Floats  # z, [period, series], with no gap
    names: list[str]
    target: int
    differences: int

    @property
    def longest_order(self) -> int:
        """Of the autoregressions that are tried, unless the user says otherwise."""
        return int(np.clip(len(self.values) // (_PERIODS_A_TERM * len(self.names)), 1, 10))


@dataclass(frozen=True)
class SystemEstimate:
    system: System
    orders: str
    residuals: Floats
    coefficients: list[Coefficient]
    figures: dict[str, float]
    tables: dict[str, ReportTable]


Method = Callable[[Sample], SystemEstimate]


@dataclass(frozen=True)
class JointModel(Stateless):
    name: str
    options: tuple[str, ...]
    method: Callable[[Plain], Method]  # checks the options
    usual_differences: Callable[[Floats], int]

    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only(self.name, options, (*self.options, "differences", "seasonal", "limits"))
        method = self.method(options)
        differences, seasonal = whole(options, "differences", 0, 1), flag(options, "seasonal")
        limits = one_of(options, "limits", ("full", "textbook")) or (
            "textbook" if "order" in options else "full"
        )
        members, notes = _members(history)
        first, raw = _common_span(_matrix(history, members))
        indices = _indices(raw, history.season, seasonal)
        levels = np.column_stack(
            [interpolated(column) for column in _adjusted(raw, indices, np.arange(len(raw))).T]
        )
        if differences is None:
            differences = self.usual_differences(levels)
        names = [name or "this series" for name in members]
        sample = Sample(differenced(levels, [1] * differences), names, members.index(None), differences)
        if len(independent_columns(sample.values - sample.values.mean(axis=0))) < len(names):
            raise CannotFit("a series of the group has no movement of its own once season and trend are out")
        estimate = method(sample)
        if spectral_radius(estimate.system.transition) > _EXPLOSIVE:
            raise CannotFit("the estimated system is explosive")
        if not np.isfinite(raw).all():
            notes.append("Gaps were bridged by straight lines for the estimation.")
        parameters = {
            "members": members,
            "first": first,
            "differences": differences,
            "indices": [asdict(each) for each in indices],
            "system": {each.name: getattr(estimate.system, each.name).tolist() for each in fields(System)},
            "report": _report(estimate, sample, raw, history.season),
        }
        if limits == "full":
            parameters["doubt"] = _doubt(estimate, sample, len(indices[0].values) - 1)
        label = f"{self.name}({estimate.orders}) of {len(members)} series{' on differences' * differences}"
        return Fitted(self.name, label, parameters, seen=len(history), notes=notes)

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        model = fitted.parameters
        system = System(**{name: np.array(value, dtype=float) for name, value in model["system"].items()})
        indices, target = [Indices(**each) for each in model["indices"]], model["members"].index(None)
        raw = np.pad(_matrix(history, model["members"]), ((0, horizon), (0, 0)), constant_values=np.nan)
        times = np.arange(len(raw)) - model["first"]
        recent = slice(-_FILTERED - horizon, None)
        means, variances = _filter(
            system, model["differences"], _adjusted(raw, indices, times)[recent], times[recent]
        )
        variance, freedom = variances[-horizon:, target].clip(0), np.inf
        if doubt := model.get("doubt"):
            variance = variance * doubt["factor"] * (1 + np.arange(1, horizon + 1) / doubt["slope_evidence"])
            freedom = doubt["freedom"]
        found = with_limits(means[-horizon:, target], np.sqrt(variance), level, freedom)
        parts = found.mean, found.lower, found.upper
        return Forecast(*(indices[target].restored(part, times[-horizon:]) for part in parts))


def spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def arma_system(ar: Sequence[Floats], ma: Sequence[Floats], covariance: Floats) -> System:
    """Of z(t) = Σ ar[i]·z(t−1−i) + e(t) + Σ ma[j]·e(t−1−j)."""
    width = len(covariance)
    size = width * max(len(ar), len(ma) + 1)
    transition, loading = np.eye(size, k=width), np.eye(size, width)
    transition[: width * len(ar), :width] = np.reshape(ar, (-1, width))
    loading[width : width * (len(ma) + 1)] = np.reshape(ma, (-1, width))
    return System(transition, loading, covariance, *np.zeros((3, width)))


def _doubt(estimate: SystemEstimate, sample: Sample, indices: int) -> Plain:
    """What the textbook limits leave out: the coefficients, seasonal indices and slope were estimated too.

    The errors may also have grown with the series, and their tails are heavier than normal ones.
    """
    squares = estimate.residuals[:, sample.target] ** 2
    count = len(squares)
    optimism = (count + len(estimate.coefficients) + indices) / max(count - indices, count / 2)
    return {
        "factor": float(optimism * max(squares[-_RECENT:].mean() / squares.mean(), 1)),
        "slope_evidence": min(count, _PERIODS_OF_ONE_SLOPE),
        "freedom": degrees_of_freedom(count),
    }


def _matrix(history: History, members: Sequence[str | None]) -> Floats:
    """None stands for the series itself. A peer that is no longer supplied is one long gap."""
    gap = np.full(len(history), np.nan)
    columns = (history.values if name is None else history.peers.get(name, gap) for name in members)
    return np.column_stack([np.concatenate([column, gap])[: len(history)] for column in columns])


def _members(history: History) -> tuple[list[str | None], list[str]]:
    """The largest series first, and a note on each left out. Of a total and its parts, the total goes."""
    everyone: list[str | None] = [None, *history.peers]
    columns = dict(zip(everyone, _matrix(history, everyone).T, strict=True))
    enough = _LEAST_COVERAGE * np.isfinite(history.values).sum()
    covered = [name for name in everyone if np.isfinite(columns[name]).sum() >= enough]
    covered.sort(key=lambda name: (np.nanmean(np.abs(columns[name])), columns[name].tobytes()))
    _, span = _common_span(_matrix(history, covered))
    complete = span[np.isfinite(span).all(axis=1)]
    if len(covered) > len(complete) / 3:
        raise CannotFit(f"{len(complete)} shared periods are too few for a group of {len(covered)} series")
    members = [
        covered[place - 1]
        for place in independent_columns(np.column_stack([np.ones(len(complete)), complete]))[:0:-1]
    ]
    if None not in members:
        raise CannotFit("the series is constant, or follows exactly from the others of its group")
    if len(members) < 2:
        raise CannotFit("it needs at least one other series, which varies over the same periods")
    reasons = dict.fromkeys(history.peers, "it covers too little of the history")
    reasons |= {name: "it is constant, or follows exactly from the others" for name in covered if name}
    return members, [
        f"{name} was left out of the group: {why}." for name, why in reasons.items() if name not in members
    ]


def _common_span(matrix: Floats) -> tuple[int, Floats]:
    complete = np.flatnonzero(np.isfinite(matrix).all(axis=1))
    if len(complete) < _FEWEST:
        raise CannotFit(f"it needs at least {_FEWEST} periods in which every series of the group is known")
    return int(complete[0]), matrix[complete[0] : complete[-1] + 1]


def _indices(raw: Floats, season: int, wanted: bool | None) -> list[Indices]:
    """All are adjusted or none, since adjusting only some would blur how they move together."""
    if wanted and len(raw) < 2 * season:
        raise CannotFit(f"seasonal adjustment needs two full seasons, which is {2 * season} values")
    if wanted is None:
        wanted = any(has_season(column, season, _STRONG_SEASON) for column in raw.T)
    if not wanted:
        return [Indices([0.0])] * raw.shape[1]
    forms = zip(raw.T, (np.nanmin(raw, axis=0) > 0).tolist(), strict=True)
    return [Indices(classical_factors(column, season, ratios).tolist(), ratios) for column, ratios in forms]


def _adjusted(raw: Floats, indices: Sequence[Indices], times: np.ndarray) -> Floats:
    return np.column_stack([each.removed(column, times) for each, column in zip(indices, raw.T, strict=True)])


def _filter(system: System, differences: int, levels: Floats, times: np.ndarray) -> tuple[Floats, Floats]:
    """The mean and variance of each series in each period, given the periods before and its known peers.

    The state is the undifferenced series followed by x, so a gap in one series costs nothing but itself.
    """
    width, size = levels.shape[1], len(system.transition)
    lift = np.vstack([np.eye(width, size), np.eye(size)])
    move = np.hstack([differences * np.eye(width + size, width), lift @ system.transition])
    shocks = system.loading @ system.covariance @ system.loading.T
    noise, own = lift @ shocks @ lift.T, np.diag(system.covariance)
    pushes = (system.intercept + np.outer(times + 1 - differences, system.slope)) @ lift[:, :width].T
    pushes[:, :width] += system.mean
    state, spread = np.zeros(width + size), np.diag(np.pad(1e6 * own, (0, size)))
    state[:width] = [next(iter(column[np.isfinite(column)]), 0) for column in levels.T]
    spread[width:, width:] = _stationary_covariance(system.transition, shocks)
    means, variances = np.empty((2, *levels.shape))
    for row, known in enumerate(np.isfinite(levels).tolist()):
        state, spread = move @ state + pushes[row], move @ spread @ move.T + noise
        for series in range(width):
            if known[series]:
                gain = spread[series] / spread[series, series]
                state += gain * (levels[row, series] - state[series])
                spread -= gain[:, None] * spread[series]
        spread = (spread + spread.T) / 2
        means[row], variances[row] = state[:width], spread.diagonal()[:width]
    return means, variances


def _stationary_covariance(transition: Floats, shocks: Floats) -> Floats:
    """The covariance of x after 128 periods of shocks: the stationary one, or a wide one if there is none."""
    for _ in range(7):
        shocks, transition = shocks + transition @ shocks @ transition.T, transition @ transition
    return shocks


def _report(estimate: SystemEstimate, sample: Sample, raw: Floats, season: int) -> Plain:
    correlations = np.atleast_2d(np.corrcoef(raw[np.isfinite(raw).all(axis=1)].T))[sample.target]
    peers = {
        f"Correlation with {name}": correlations[place]
        for place, name in enumerate(sample.names)
        if place != sample.target
    }
    error = float(np.sqrt(estimate.system.covariance[sample.target, sample.target]))
    own = estimate.residuals[:, sample.target]
    tests = [
        residual_tests.multivariate_normality(estimate.residuals),
        residual_tests.ljung_box(own, min(max(season, 10), len(own) // 3)),
    ]
    figures = {"Observations": len(own), "Standard error": error, **estimate.figures, **peers}
    return fit_report(estimate.coefficients, figures, tests, estimate.tables)
