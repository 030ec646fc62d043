"""Akaike's state-space method: canonical correlations between future and past choose the state."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from math import log

import numpy as np

from forecasting.model import CannotFit, Floats, Plain
from forecasting.models.joint.model import JointModel, Method, Sample, System, SystemEstimate, spectral_radius
from forecasting.models.options import whole
from forecasting.stats.fit_report import ReportTable, coefficient_table, criteria, normal_log_likelihood
from forecasting.stats.marquardt import minimise

Lead = tuple[int, int]  # a series, and how many periods ahead of t; negative for the past

_MOST_COEFFICIENTS = 200


@dataclass(frozen=True)
class YuleWalkerFit:
    matrices: Floats  # [lag − 1, equation, series]
    aic: float


@dataclass(frozen=True)
class Structure:
    """The state, and first estimates of [F G]. `free` marks the elements not 0 or 1 by construction."""

    state: list[Lead]
    matrices: Floats
    free: np.ndarray
    trials: list[tuple[Lead, float, float, bool]]  # the candidate, ρ, its criterion, and whether it was kept

    def with_values(self, point: Floats) -> tuple[Floats, Floats]:
        matrices = self.matrices.copy()
        matrices[self.free] = point
        return matrices[:, : len(self.state)], matrices[:, len(self.state) :]


def _method(options: Plain) -> Method:
    padding = whole(options, "padding", 0, 1000)
    return partial(
        _estimate,
        order=whole(options, "order", 1, 60),
        most=whole(options, "max_order", 1, 60),
        padding=30 if padding is None else padding,
    )


def _estimate(sample: Sample, order: int | None, most: int | None, padding: int) -> SystemEstimate:
    count, width = sample.values.shape
    most = order or most or sample.longest_order
    if count < 2 * width * (most + 1):
        raise CannotFit(f"{count} periods are too few for {most} lags of {width} series")
    mean, scales = sample.values.mean(axis=0), sample.values.std(axis=0)
    values = (sample.values - mean) / scales
    covariances = np.array([values[lag:].T @ values[: count - lag] / count for lag in range(2 * most + 1)])
    tried = [_yule_walker(covariances, lags, count) for lags in ([order] if order else range(1, most + 1))]
    autoregression = min(tried, key=lambda each: each.aic)
    structure = _structure(covariances, autoregression.matrices, count)
    size = int(structure.free.sum())
    if size > _MOST_COEFFICIENTS:
        raise CannotFit(f"a group of {width} series needs too many coefficients")

    # Zeros after the data charge a model for the state that it ends in, as the spectral likelihood does.
    objective = partial(_residuals, structure, np.pad(values, ((0, padding), (0, 0))))
    starts = (structure.matrices[structure.free] * shrink for shrink in (1, 0.9, 0.7, 0.4, 0))
    found = minimise(objective, next(start for start in starts if objective(start) is not None))
    residuals = _innovations(*structure.with_values(found.point), values) * scales
    own = scales[[series for series, _ in structure.state]]
    units = own[:, None] / np.concatenate([own, scales])
    transition, loading = np.hsplit(np.hstack(structure.with_values(found.point)) * units, [len(own)])
    df, products = count - size // width - 1, residuals.T @ residuals
    errors = found.standard_errors * np.sqrt(((count + padding) * width - size) / (df * width))
    log_likelihood = normal_log_likelihood(
        width * np.exp(np.linalg.slogdet(products)[1] / width), count * width
    )
    return SystemEstimate(
        System(transition, loading, products / df, mean, *np.zeros((2, width))),
        f"{len(own)} states",
        residuals,
        coefficient_table(
            _terms(structure), found.point * units[structure.free], errors * units[structure.free], df
        ),
        {
            "Parameters": size,
            "Autoregressive order": len(autoregression.matrices),
            **criteria(log_likelihood, count, size),
        },
        _tables(sample, structure, tried, autoregression.matrices * scales[:, None] / scales),
    )


def _covariance(covariances: Floats, rows: list[Lead], columns: list[Lead]) -> Floats:
    return np.array(
        [
            [covariances[a - b, i, j] if a >= b else covariances[b - a, j, i] for j, b in columns]
            for i, a in rows
        ]
    )


def _past(width: int, lags: range) -> list[Lead]:
    return [(series, -lag) for lag in lags for series in range(width)]


def _yule_walker(covariances: Floats, order: int, count: int) -> YuleWalkerFit:
    """AIC = n·ln det Σ + 2·order·width²."""
    width = covariances.shape[1]
    past = _past(width, range(1, order + 1))
    across = _covariance(covariances, _past(width, range(1)), past)
    weights = np.linalg.solve(_covariance(covariances, past, past), across.T).T
    fit = np.linalg.slogdet(covariances[0] - weights @ across.T)[1]
    return YuleWalkerFit(np.array(np.hsplit(weights, order)), count * fit + 2 * weights.size)


def _smallest_canonical_correlation(
    covariances: Floats, future: list[Lead], past: list[Lead]
) -> tuple[float, Floats]:
    """The smallest canonical correlation, and the combination of `future` that has it."""
    future_root, past_root = (
        np.linalg.cholesky(_covariance(covariances, each, each)) for each in (future, past)
    )
    across = np.linalg.solve(
        future_root, np.linalg.solve(past_root, _covariance(covariances, past, future)).T
    )
    vectors, correlations, _ = np.linalg.svd(across, full_matrices=False)
    return float(min(correlations[-1], 1 - 1e-12)), np.linalg.solve(future_root.T, vectors[:, -1])


def _structure(covariances: Floats, ar: Floats, count: int) -> Structure:
    """A lead joins the state if −n·ln(1−ρ²) − 2·df > 0. Otherwise its relation gives a row of F."""
    order, width = len(ar), covariances.shape[1]
    past, state = _past(width, range(order + 1)), _past(width, range(1))
    rows, trials = {}, []
    for series, lead in state:  # the loop reaches the leads that it appends
        candidate = (series, lead + 1)
        correlation, vector = _smallest_canonical_correlation(covariances, [*state, candidate], past)
        criterion = -count * log(1 - correlation**2) - 2 * (len(past) - len(state))
        kept = criterion > 0 and lead + 1 < order
        trials.append((candidate, correlation, criterion, kept))
        if kept:
            state.append(candidate)
        else:
            rows[series, lead] = -vector[:-1] / vector[-1]
    return Structure(state, *_first_estimates(state, rows, ar), trials)


def _first_estimates(state: list[Lead], rows: dict[Lead, Floats], ar: Floats) -> tuple[Floats, np.ndarray]:
    """F from the canonical vectors, and G from the impulse responses of the autoregression."""
    size, width = len(state), ar.shape[1]
    impulses = [np.eye(width)]
    for _ in ar:
        impulses.append(
            np.sum([matrix @ earlier for matrix, earlier in zip(ar, impulses[::-1], strict=False)], axis=0)
        )
    matrices, free = np.zeros((size, size + width)), np.zeros((size, size + width), dtype=bool)
    for place, (series, lead) in enumerate(state):
        matrices[place, size:], free[place, size:] = impulses[lead][series], lead > 0
        if (row := rows.get((series, lead))) is None:
            matrices[place, state.index((series, lead + 1))] = 1
        else:
            matrices[place, : len(row)], free[place, : len(row)] = row, True
    return matrices, free


def _innovations(transition: Floats, loading: Floats, values: Floats) -> Floats:
    """From a zero state. x(t) = memory·x(t−1) + G·z(t) is summed by doubling, not period by period."""
    ahead = transition[: values.shape[1]]
    states, memory, reach = values @ loading.T, transition - loading @ ahead, 1
    while reach < len(values):
        states[reach:] += states[:-reach] @ memory.T
        memory, reach = memory @ memory, 2 * reach
    return np.vstack([values[:1], values[1:] - states[:-1] @ ahead.T])


def _residuals(structure: Structure, values: Floats, point: Floats) -> Floats | None:
    """Residuals whose sum of squares is lowest where det(E'E) is. None unless stationary and invertible."""
    transition, loading = structure.with_values(point)
    memory = transition - loading @ transition[: values.shape[1]]
    if max(spectral_radius(transition), spectral_radius(memory)) >= 1:
        return None
    errors = _innovations(transition, loading, values)
    root = np.linalg.cholesky(errors.T @ errors)
    whitened: Floats = errors @ np.linalg.inv(root).T * np.exp(np.log(root.diagonal()).mean())
    return whitened.ravel()


def _terms(structure: Structure) -> list[str]:
    size = len(structure.state)
    return [
        f"F({row + 1},{column + 1})" if column < size else f"G({row + 1},{column - size + 1})"
        for row, column in np.argwhere(structure.free)
    ]


def _tables(
    sample: Sample, structure: Structure, tried: list[YuleWalkerFit], ar: Floats
) -> dict[str, ReportTable]:
    def named(lead: Lead) -> str:
        return f"{sample.names[lead[0]]}(t{f'+{lead[1]}' if lead[1] else ''})"

    return {
        "Autoregressive orders": ReportTable(
            ["Order", "AIC"], [[len(each.matrices), each.aic] for each in tried]
        ),
        "Yule-Walker estimates": ReportTable(
            ["Lag", "Equation", *sample.names],
            [
                [lag, name, *row]
                for lag, matrix in enumerate(ar, 1)
                for name, row in zip(sample.names, matrix, strict=True)
            ],
        ),
        "Canonical correlations": ReportTable(
            ["Candidate", "Smallest correlation", "Criterion", "Kept"],
            [
                [named(lead), rho, criterion, "yes" if kept else "no"]
                for lead, rho, criterion, kept in structure.trials
            ],
        ),
        "State": ReportTable(["Element", "Holds"], list(enumerate(map(named, structure.state), 1))),
    }


STATE_SPACE = JointModel("state_space", ("order", "max_order", "padding"), _method, lambda _: 1)
