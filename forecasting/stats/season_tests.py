"""Does the place in the season matter? Place 0 is January, the first quarter or Monday."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from math import nan

import numpy as np
from scipy import stats

from forecasting.model import CannotFit, Floats, History
from forecasting.stats import residual_tests
from forecasting.stats.least_squares import ols
from forecasting.stats.residual_tests import TestResult


@dataclass(frozen=True)
class Place:
    n: int
    mean: float
    shapiro_wilk: TestResult
    lilliefors: TestResult


@dataclass(frozen=True)
class SeasonTests:
    anova: TestResult  # of the values as they are, where a trend can hide a season or feign one
    levene: TestResult  # mean-centred
    adjusted: TestResult  # the one that decides
    places: list[Place]

    @property
    def seasonal(self) -> bool:
        return self.adjusted.failed


def season_tests(history: History) -> SeasonTests | None:
    """None without a season, or with fewer than two values for some place in it."""
    season = history.season
    groups = [history.values[(place - history.start) % season :: season] for place in range(season)]
    groups = [group[np.isfinite(group)] for group in groups]
    if season == 1 or min(map(len, groups)) < 2:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # groups without spread give NaN, which is shown as no result
        anova = TestResult("ANOVA", *map(float, stats.f_oneway(*groups)))
    levene = residual_tests.equal_variance(history.values, season)
    return SeasonTests(
        anova,
        TestResult("Levene", levene.statistic, levene.p_value),
        _adjusted_anova(history.values, season),
        [
            Place(len(g), float(g.mean()), residual_tests.shapiro_wilk(g), residual_tests.lilliefors(g))
            for g in groups
        ],
    )


def _adjusted_anova(values: Floats, season: int) -> TestResult:
    """The F test of seasonal dummies, beside a trend and the previous value."""
    name, time = "ANOVA, allowing for trend and carry-over", np.arange(len(values), dtype=float)
    dummies = {f"place {place}": (time % season == place) * 1.0 for place in range(1, season)}
    base = {"constant": np.ones(len(values)), "trend": time, "previous": np.append(nan, values[:-1])}
    try:
        full = ols(values, base | dummies)
    except CannotFit:
        return TestResult(name)
    plain, added = full.only(base), [term for term in full.terms if term in dummies]
    if plain.exact or not added:
        return TestResult(name, 0.0, 1.0)
    return full.f_test(added, name)
