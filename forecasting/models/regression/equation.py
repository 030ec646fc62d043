"""The equation of a dynamic regression: which terms it has, and their columns."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from forecasting.model import Floats, History, Plain
from forecasting.models.regression.transforms import Transform

TARGET = "target"


@dataclass(frozen=True)
class Equation:
    """The transformed target on its own lags, lags of the transformed drivers, and terms of the calendar."""

    transforms: dict[str, Transform]  # of the target and of each driver in `lags`
    lags: dict[str, list[int]]
    deflators: dict[str, str]  # driver → its price index
    calendar: list[str]

    @staticmethod
    def of(plain: Plain) -> Equation:
        transforms = {name: Transform(**each) for name, each in plain["transforms"].items()}
        return Equation(transforms, plain["lags"], plain["deflators"], plain["calendar"])

    @property
    def drivers(self) -> list[str]:
        return [name for name in self.lags if name != TARGET]

    @property
    def inputs(self) -> list[str]:
        """The drivers with their price indices."""
        return list(dict.fromkeys([*self.drivers, *self.deflators.values()]))

    def terms_of(self, name: str) -> list[str]:
        return [term_name(name, lag) for lag in self.lags.get(name, [])]

    def only(self, terms: Collection[str]) -> Equation:
        lags = {
            name: [lag for lag in lags if term_name(name, lag) in terms] for name, lags in self.lags.items()
        }
        lags = {name: kept for name, kept in lags.items() if kept or name == TARGET}
        return Equation(
            {name: self.transforms[name] for name in lags},
            lags,
            {name: index for name, index in self.deflators.items() if name in lags},
            [term for term in self.calendar if term in terms],
        )

    def transformed(self, name: str, series: Mapping[str, Floats]) -> Floats:
        return self.transforms[name].applied(deflated(name, series, self.deflators))

    def design(self, series: Mapping[str, Floats], history: History) -> dict[str, Floats]:
        calendar = calendar_columns(len(series[TARGET]), history)
        columns = {term: calendar[term] for term in self.calendar}
        for name in self.lags:
            columns |= self.lagged(name, series)
        return columns

    def lagged(self, name: str, series: Mapping[str, Floats]) -> dict[str, Floats]:
        values = self.transformed(name, series)
        return {
            term_name(name, lag): np.concatenate([np.full_like(values[:lag], np.nan), values])[: len(values)]
            for lag in self.lags[name]
        }


def term_name(series: str, lag: int) -> str:
    return f"{series}(t-{lag})" if lag else f"{series}(t)"


def deflated(name: str, series: Mapping[str, Floats], deflators: Mapping[str, str]) -> Floats:
    if name not in deflators:
        return series[name]
    prices = series[deflators[name]]
    return 100 * series[name] / np.where(prices > 0, prices, np.nan)


def dummy_names(season: int) -> list[str]:
    return [f"season {place}" for place in range(2, season + 1)]


def calendar_columns(count: int, history: History) -> dict[str, Floats]:
    """The dummies sum to 0 over a season, so that the constant stays the mean. Season 1 is January."""
    times, season = np.arange(count), history.season
    dummies = np.eye(season)[1:, (history.start + times) % season] - 1 / season
    return {"constant": np.ones(count), "trend": np.arange(1.0, count + 1)} | dict(
        zip(dummy_names(season), dummies, strict=True)
    )
