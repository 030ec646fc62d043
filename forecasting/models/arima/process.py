"""The exact likelihood and forecasts of a seasonal ARIMA, by one banded Cholesky factor.

φ(B)Φ(Bˢ)(w − constant) = θ(B)Θ(Bˢ)e, where w is the differenced series. The signs are statsmodels':
φ(B) = 1 − φ₁B − … and θ(B) = 1 + θ₁B + …

Past its first p values, the AR-filtered series is a moving average, so its covariance is banded (Ansley's
transformation). A gap is an unknown, estimated by generalised least squares, and so is each future period.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from forecasting.model import Floats
from forecasting.stats.differencing import differenced
from forecasting.stats.seasonality import interpolated

# A gap is held this loosely to the straight line across it, in case the data say nothing about it.
_GAP_WEIGHT = 1e-3


@dataclass(frozen=True)
class Order:
    """The terms of a model. Its coefficients come in this order, with the constant last."""

    ar: tuple[int, ...] = ()  # lags
    ma: tuple[int, ...] = ()
    seasonal_ar: int = 0  # orders
    seasonal_ma: int = 0
    constant: bool = False
    differences: int = 0
    seasonal_differences: int = 0
    season: int = 1

    @property
    def difference_lags(self) -> list[int]:
        return [1] * self.differences + [self.season] * self.seasonal_differences

    @property
    def terms(self) -> list[str]:
        return [
            *(f"AR({lag})" for lag in self.ar),
            *(f"MA({lag})" for lag in self.ma),
            *(f"SAR({(step + 1) * self.season})" for step in range(self.seasonal_ar)),
            *(f"SMA({(step + 1) * self.season})" for step in range(self.seasonal_ma)),
            *(["drift" if self.difference_lags else "mean"] if self.constant else []),
        ]

    def __str__(self) -> str:
        name = f"({_order(self.ar)},{self.differences},{_order(self.ma)})"
        if self.seasonal_ar or self.seasonal_differences or self.seasonal_ma:
            name += f"({self.seasonal_ar},{self.seasonal_differences},{self.seasonal_ma})[{self.season}]"
        return f"{name} with {self.terms[-1]}" if self.constant else name

    def factors(self, coefficients: Floats) -> list[list[float]]:
        """φ, θ, Φ and Θ as polynomials, from the power 0 up. The last two are in powers of Bˢ."""
        remaining, factors = iter(coefficients.tolist()), []
        seasonal = range(1, self.seasonal_ar + 1), range(1, self.seasonal_ma + 1)
        for lags, sign in zip((self.ar, self.ma, *seasonal), (-1, 1, -1, 1), strict=True):
            factor = [1.0] + [0.0] * max(lags, default=0)
            for lag in lags:
                factor[lag] = sign * next(remaining)
            factors.append(factor)
        return factors

    def constant_of(self, coefficients: Floats) -> float:
        return float(coefficients[-1]) if self.constant else 0.0

    def polynomials(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The whole AR side and the whole MA side."""
        ar, ma, seasonal_ar, seasonal_ma = self.factors(coefficients)
        return _product(ar, seasonal_ar, self.season), _product(ma, seasonal_ma, self.season)


@dataclass(frozen=True)
class Innovations:
    errors: Floats  # independent, of equal variance
    log_determinant: float  # of the covariance of the known values, in units of that variance


def is_stable(polynomial: Sequence[float], radius: float = 1.0) -> bool:
    """Whether every root lies beyond `radius`, by the Schur-Cohn recursion."""
    tail = [value * radius**power for power, value in enumerate(polynomial)][1:]
    while tail:
        last = tail.pop()
        if not abs(last) < 1:
            return False
        tail = [(a - last * b) / (1 - last * last) for a, b in zip(tail, reversed(tail), strict=True)]
    return True


def sample_of(values: Floats, order: Order) -> Floats:
    """The differenced series with its gaps interpolated, and after it a column for the effect of each gap."""
    gaps = np.flatnonzero(~np.isfinite(values))
    columns = np.zeros((len(values), 1 + len(gaps)))
    columns[:, 0], columns[gaps, 1 + np.arange(len(gaps))] = interpolated(values), 1
    return np.asfortranarray(differenced(columns, order.difference_lags))


def innovations(sample: Floats, order: Order, coefficients: Floats) -> Innovations | None:
    """None if the coefficients describe no stationary process."""
    whitened = _whitened(_centred(sample, order, coefficients), order, coefficients)
    if whitened is None:
        return None
    columns, log_determinant = whitened
    errors, effects = columns[:, 0], columns[:, 1:]
    if effects.size:
        information = effects.T @ effects + _GAP_WEIGHT**2 * np.eye(effects.shape[1])
        errors = errors - effects @ np.linalg.solve(information, effects.T @ errors)
        log_determinant += np.linalg.slogdet(information)[1]
    return Innovations(errors, log_determinant)


def project(
    values: Floats, order: Order, coefficients: Floats, horizon: int
) -> tuple[Floats, Floats, Floats]:
    """For each period ahead: the mean, its error's variance in units of σ², and its slope in the constant."""
    extended = np.concatenate([values, np.full(horizon, np.nan)])
    sample = _centred(sample_of(extended, order), order, coefficients)
    whitened = _whitened(
        np.column_stack([sample[:, 1:], -sample[:, 0], np.ones(len(sample))]), order, coefficients
    )
    assert whitened is not None, "the coefficients were stationary when they were fitted"
    unknown, last = sample.shape[1] - 1, np.flatnonzero(np.isfinite(values))[-1]
    ties = _GAP_WEIGHT * np.eye(int(np.sum(~np.isfinite(values[:last]))), unknown + 2)
    triangle = np.asarray(np.linalg.qr(np.vstack([whitened[0], ties]), mode="r"))[unknown - horizon : unknown]
    root = np.linalg.inv(triangle[:, unknown - horizon : unknown])
    change, slope = (root @ triangle[:, unknown:]).T
    return values[last] + change, np.sum(root**2, axis=1), slope


def _centred(sample: Floats, order: Order, coefficients: Floats) -> Floats:
    if order.constant:
        sample = sample.copy(order="F")
        sample[:, 0] -= coefficients[-1]
    return sample


def _whitened(columns: Floats, order: Order, coefficients: Floats) -> tuple[Floats, float] | None:
    if not all(map(is_stable, order.factors(coefficients)[::2])):
        return None
    ar, ma = order.polynomials(coefficients)
    factor, failed = lapack.dpbtrf(_covariance_band(ar, ma, len(columns)), lower=1, overwrite_ab=1)
    if failed:
        return None
    # The columns are filtered end to end; what one spills into the next falls in the rows that stay as given.
    filtered = np.convolve(columns.ravel("F"), ar)[: columns.size].reshape(columns.shape, order="F")
    filtered[: len(ar) - 1] = columns[: len(ar) - 1]
    return lapack.dtbtrs(factor, filtered, uplo="L", overwrite_b=1)[0], 2 * float(np.log(factor[0]).sum())


def _covariance_band(ar: Floats, ma: Floats, count: int) -> Floats:
    """Element [k, t] is the covariance of periods t + k and t of the filtered series."""
    p, q = len(ar) - 1, len(ma) - 1
    width = max(p, q) + 1
    band = np.zeros((width, count), order="F")
    band[: q + 1] = np.correlate(ma, ma, "full")[q:, None]
    if p:
        behind, ahead, early = _layout(p, width)
        padded, cross = np.zeros(2 * width), np.zeros(width)
        padded[: p + 1] = ar
        impulses = lapack.dtrtrs(padded[behind[: q + 1, : q + 1]], ma, lower=1)[0]
        cross[: q + 1] = np.correlate(ma, impulses, "full")[q:]
        own = lapack.dgesv(padded[behind] + padded[ahead], cross)[2]
        band[:, :p] = np.where(early, own[:, None], cross[:, None])[:, :count]
    return band


@lru_cache(maxsize=64)
def _layout(p: int, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each AR coefficient stands in the Yule-Walker equations, and which of the band is unfiltered."""
    rows, columns = np.indices((width, width))
    return rows - columns, np.where(columns > 0, rows + columns, -1), (rows + columns < p)[:, :p]


def _product(regular: list[float], seasonal: list[float], season: int) -> Floats:
    spread = np.zeros((len(seasonal) - 1) * season + 1)
    spread[::season] = seasonal
    return np.convolve(spread, regular).astype(float, copy=False)


def _order(lags: tuple[int, ...]) -> str:
    return str(len(lags)) if max(lags, default=0) == len(lags) else f"[{' '.join(map(str, lags))}]"
