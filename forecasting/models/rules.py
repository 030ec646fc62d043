"""The simple rules: the last value, the same period of the last season, and the mean."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from forecasting.model import CannotFit, Fitted, Floats, Forecast, History, Plain
from forecasting.models.options import allow_only
from forecasting.stats.intervals import with_limits


@dataclass(frozen=True)
class Repeat:
    """Repeats the latest value known for the same place in the season, or for any place if not seasonal.

    The variance of the error grows in proportion to the age of the value repeated.
    """

    name: str
    seasonal: bool

    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only(self.name, options)
        lag = self._lag(history)
        places = [history.values[place::lag] for place in range(lag)]
        if not all(np.isfinite(values).any() for values in places):
            raise CannotFit(f"it needs a value for each of the {lag} periods of the season")
        steps = np.concatenate([_steps(values) for values in places])
        if not len(steps):
            steps = _steps(history.values)
        return self.forward(Fitted(self.name, self.name, _spread(steps, len(steps), history)), history)

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        lag = self._lag(history)
        values = list(fitted.state.get("values", [0.0] * lag))
        times = list(fitted.state.get("times", range(-lag, 0)))
        for time in (fitted.seen + np.flatnonzero(np.isfinite(history.values[fitted.seen :]))).tolist():
            values[time % lag], times[time % lag] = float(history.values[time]), time
        return replace(fitted, state={"values": values, "times": times}, seen=len(history))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        lag = self._lag(history)
        ahead = len(history) + np.arange(horizon)
        age = (ahead - np.array(fitted.state["times"])[ahead % lag]) / lag
        mean = np.array(fitted.state["values"])[ahead % lag]
        return with_limits(
            mean, fitted.parameters["sigma"] * np.sqrt(age), level, fitted.parameters["freedom"]
        )

    def _lag(self, history: History) -> int:
        return history.season if self.seasonal else 1


class Mean:
    """The mean of every value so far."""

    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only("mean", options)
        known = history.values[np.isfinite(history.values)]
        spread = _spread(known - known.mean(), len(known) - 1, history)
        return self.forward(Fitted("mean", "mean", spread), history)

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        mean, count = fitted.state.get("mean", 0.0), fitted.state.get("count", 0)
        new = history.values[fitted.seen :]
        for value in new[np.isfinite(new)].tolist():
            count += 1
            mean += (value - mean) / count
        return replace(fitted, state={"mean": mean, "count": count}, seen=len(history))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        error = np.full(horizon, fitted.parameters["sigma"] * np.sqrt(1 + 1 / fitted.state["count"]))
        return with_limits(np.full(horizon, fitted.state["mean"]), error, level, fitted.parameters["freedom"])


def _steps(values: Floats) -> Floats:
    """The changes between known values, those across a gap scaled to the size of one step."""
    times = np.flatnonzero(np.isfinite(values))
    return np.diff(values[times]) / np.sqrt(np.diff(times))


def _spread(errors: Floats, df: int, history: History) -> Plain:
    if not df:  # one value says nothing of the spread, so its 95% limits run from about 0 to twice it
        return {"sigma": float(np.nanmax(np.abs(history.values))) / 12, "freedom": 1}
    return {"sigma": float(np.sqrt(errors @ errors / df)), "freedom": df}


NAIVE = Repeat("naive", seasonal=False)
SEASONAL_NAIVE = Repeat("seasonal_naive", seasonal=True)
MEAN = Mean()
