"""Scores forecasts against actuals. Error = actual − forecast, and percentages are of the actual's size."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from math import ceil, inf, isnan, nan, sqrt

import numpy as np

from forecasting.model import Floats


@dataclass(frozen=True)
class Score:
    """Sums of errors, so that the score of several horizons is the sum of their scores."""

    n: int = 0
    errors: float = 0.0
    absolute: float = 0.0
    squared: float = 0.0
    nonzero: int = 0  # the actuals of which a percentage can be taken
    percent: float = 0.0
    absolute_percent: float = 0.0

    @classmethod
    def of(cls, actual: Floats, forecast: Floats) -> Score:
        """Over the cells that have both an actual and a forecast."""
        known = np.isfinite(actual - forecast)
        actual, errors = actual[known], (actual - forecast)[known]
        percent = 100 * errors[actual != 0] / np.abs(actual[actual != 0])
        return cls(
            len(errors),
            float(errors.sum()),
            float(np.abs(errors).sum()),
            float(errors @ errors),
            len(percent),
            float(percent.sum()),
            float(np.abs(percent).sum()),
        )

    def __add__(self, other: Score) -> Score:
        return Score(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def me(self) -> float:
        return ratio(self.errors, self.n)

    @property
    def mae(self) -> float:
        return ratio(self.absolute, self.n)

    @property
    def mse(self) -> float:
        return ratio(self.squared, self.n)

    @property
    def rmse(self) -> float:
        return sqrt(self.mse)

    @property
    def mpe(self) -> float:
        return ratio(self.percent, self.nonzero)

    @property
    def mape(self) -> float:
        return ratio(self.absolute_percent, self.nonzero)


class Criterion(StrEnum):
    MAE = "mae"
    RMSE = "rmse"
    MAPE = "mape"
    MPE = "mpe"

    def size(self, score: Score) -> float:
        return abs(float(getattr(score, self.value)))

    def key(self, score: Score) -> tuple[float, float]:
        """Lower is better, and MSE breaks ties. Liebel's rule compares |MPE| at one decimal."""
        size = round(self.size(score), 1) if self is Criterion.MPE else self.size(score)
        return inf if isnan(size) else size, score.mse

    def losses(self, actual: Floats, forecast: Floats) -> Floats:
        """The loss of each forecast. MPE belongs to no single forecast, so its tie-breaker stands in."""
        errors = np.abs(actual - forecast)
        if self is Criterion.MAPE:
            return errors / np.abs(np.where(actual == 0, np.nan, actual))
        return errors if self is Criterion.MAE else errors**2


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else nan


def theil_u1(actual: Floats, forecast: Floats) -> float:
    """√Σe² / (√Σy² + √Σf²)."""
    known = np.isfinite(actual - forecast)
    errors, actuals, forecasts = (
        float(np.linalg.norm(x[known])) for x in (actual - forecast, actual, forecast)
    )
    return ratio(errors, actuals + forecasts)


def theil_u2(actual: Floats, forecast: Floats, previous: Floats) -> float:
    """The errors over those of the last value, each as a share of the last value."""
    known = np.isfinite(actual - forecast - previous) & (previous != 0)
    own, naive = ((actual - each)[known] / previous[known] for each in (forecast, previous))
    return sqrt(ratio(float(own @ own), float(naive @ naive)))


def diebold_mariano(differences: Floats, horizon: int, step: int = 1) -> float:
    """The two-sided p-value that two forecasts are equally good, from their losses' difference by origin.

    The origins are `step` periods apart. The variance of the mean comes from the slowest cosine waves in the
    differences, with one degree of freedom for each: the usual sum of autocovariances finds far too many
    winners in a hold-out of a year or two. For forecasts that do not overlap this is the paired t test.
    NaN if too few of them are independent.
    """
    from scipy import fft, special

    known = differences[np.isfinite(differences)]
    n, overlap = len(known), ceil(horizon / step)
    if n < max(3 * overlap, 4):
        return nan
    waves = min(max(n // ceil(1.5 * overlap - 0.5), 2), n - 1)
    variance = np.mean(fft.dct(known, norm="ortho")[1 : waves + 1] ** 2)
    if variance == 0:
        return 0.0 if known.any() else 1.0
    return float(2 * special.stdtr(waves, -abs(known.mean()) / sqrt(variance / n)))


def over_horizons(differences: Floats, step: int) -> float:
    """One p-value for a table of origin by horizon, by Bonferroni's bound on the horizons' own tests.

    Each horizon's share of the risk is in proportion to its independent forecasts. It counts only if it
    points the same way as the whole table.
    """
    p_values = np.array([diebold_mariano(column, h, step) for h, column in enumerate(differences.T, 1)])
    tested = np.isfinite(p_values)
    if not tested.any():
        return nan
    shares = 1 / np.ceil(np.arange(1, len(p_values) + 1) / step)
    agrees = np.nansum(differences, axis=0) * np.nansum(differences) > 0
    return float((p_values * shares[tested].sum() / shares)[tested & agrees].min(initial=1))
