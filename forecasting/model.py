"""The one interface that every model obeys, and the plain data that passes through it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from forecasting.frequencies import TIMESCALES, Timescale

Floats = NDArray[np.float64]
Plain = dict[str, Any]  # survives JSON unchanged: text, finite numbers, None, lists and dicts

SEASONS = {frequency: scale.season for frequency, scale in TIMESCALES.items()}
STOCK_OUT = "stock_out"  # the driver that is above 0 in the periods that were out of stock

_RETURNS_AT_MOST = 0.1  # of the periods
_RETURNED_AT_MOST = 0.25  # of all that was sold
_VALUES_TO_TELL_A_RETURN = 6


class CannotFit(Exception):
    """The model does not suit this history. The message says why, in a planner's words."""

    @property
    def reason(self) -> str:
        """The message as a clause, to be quoted in another sentence."""
        return str(self).rstrip(".")


class BadSpec(ValueError):
    """An unknown model, or an option that the model does not take."""


@dataclass(frozen=True)
class Dates:
    """What the calendar says of each period. It is known in advance, so it runs past the history."""

    starts: NDArray[np.datetime64]  # local wall-clock time
    holidays: Floats  # public holidays in the period; for an hour, whether its day is one
    working_days: Floats
    holiday_names: tuple[str, ...] = ()  # of each day or part of one; "" on an ordinary day
    # For longer periods, by moving feast: [window, period], the share of some days around it in the period.
    feasts: Mapping[str, Floats] = field(default_factory=dict)

    def since(self, first: int) -> Dates:
        if not first:
            return self
        parts = self.starts[first:], self.holidays[first:], self.working_days[first:]
        feasts = {name: shares[:, first:] for name, shares in self.feasts.items()}
        return Dates(*parts, self.holiday_names[first:], feasts)


@dataclass(frozen=True)
class History:
    """All that is known of one series at an origin. Every array begins at `values[0]`; NaN is missing."""

    values: Floats
    frequency: str = "monthly"
    start: int = 0  # calendar number of values[0]: modulo the season, 0 is January or Monday
    may_be_negative: bool = False
    dates: Dates | None = None
    drivers: Mapping[str, Floats] = field(default_factory=dict)  # longer than `values` if given ahead
    peers: Mapping[str, Floats] = field(default_factory=dict)  # series that are forecast jointly
    sources: Mapping[str, Floats] = field(default_factory=dict)  # users' forecasts, [origin, horizon − 1]
    planned: frozenset[str] = frozenset()  # the drivers that are known in advance, as a promotion is

    def __len__(self) -> int:
        return len(self.values)

    @property
    def season(self) -> int:
        return SEASONS[self.frequency]

    @property
    def scale(self) -> Timescale:
        return TIMESCALES[self.frequency]

    @property
    def is_signed(self) -> bool:
        """Whether it goes below 0 by nature, as a profit does. A few scattered negatives are returns."""
        negative = self.values < 0
        if self.may_be_negative or not negative.any():
            return self.may_be_negative
        known = self.values[np.isfinite(self.values)]
        returned, sold = -known[known < 0].sum(), known[known > 0].sum()
        if len(known) < _VALUES_TO_TELL_A_RETURN or returned > _RETURNED_AT_MOST * sold:
            return True
        if 2 * negative.sum() <= (known == 0).sum():  # where little sells, any return shows
            return False
        lasting = (negative[1:] & negative[:-1]).any()
        return bool(lasting or negative.sum() > max(_RETURNS_AT_MOST * len(known), 1))

    def until(self, count: int) -> History:
        """What was known after the first `count` periods: nothing later stays but the planned drivers."""
        known = self._cut(slice(count))
        plans = {name: values for name, values in self.drivers.items() if name in self.planned}
        return replace(known, drivers={**known.drivers, **plans}) if plans else known

    def since(self, first: int) -> History:
        dates = self.dates and self.dates.since(first)
        return replace(self._cut(slice(first, None)), start=self.start + first, dates=dates)

    def without(self, times: Sequence[int]) -> History:
        """With a gap at each of these positions."""
        if not times:
            return self
        values = self.values.copy()
        values[list(times)] = np.nan
        return replace(self, values=values)

    def _cut(self, part: slice) -> History:
        return replace(
            self,
            values=self.values[part],
            drivers={name: values[part] for name, values in self.drivers.items()},
            peers={name: values[part] for name, values in self.peers.items()},
            sources={name: values[part] for name, values in self.sources.items()},
        )


@dataclass(frozen=True)
class Spec:
    """A model by name, with the options that the user fixed. The rest is chosen automatically."""

    name: str = "auto"
    options: Plain = field(default_factory=dict)


@dataclass(frozen=True)
class Fitted:
    """A model's parameters, and its state after `seen` periods. `dataclasses.asdict` gives its JSON."""

    model: str  # the key in the table of models that rolls it forward
    label: str  # what a person reads; it begins with the model's name
    parameters: Plain
    state: Plain = field(default_factory=dict)
    seen: int = 0
    notes: list[str] = field(default_factory=list)  # plain sentences, such as why this is a fallback
    skipped: int = 0  # leading periods outside the training window; the engine hides them from the model
    adjustments: list[Plain] = field(default_factory=list)  # to the history; the engine applies them
    left_out: list[int] | None = None  # the oddities that the engine hid from the state; None to hide none

    @property
    def method(self) -> str:
        """The model at work, which `auto` keeps as its base once it takes in drivers or feasts."""
        return (
            str(self.parameters["base"]["model"])
            if "terms" in self.parameters and self.model == "auto"
            else self.model
        )


@dataclass(frozen=True)
class Forecast:
    """Element 0 is the period after the history."""

    mean: Floats
    lower: Floats
    upper: Floats


class StandIn(Forecast):
    """The naive forecast, given because the model's own has overflowed. It must be named as such."""

    @staticmethod
    def note(fitted: Fitted) -> str:
        return f"{fitted.label} could not be used: its forecasts are not finite."


class Stateless:
    """For a model that reads all it needs from the history at each forecast."""

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        return replace(fitted, seen=len(history))


class Model(Protocol):
    def fit(self, history: History, options: Plain) -> Fitted:
        """Estimate on all of `history`, leaving the state at its end. Raises CannotFit or BadSpec."""

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        """Take in `history.values[fitted.seen:]` with the same parameters.

        Given `seen` 0 and an empty state, it builds the state anew from the parameters.
        """

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        """Forecast from a state that has seen all of `history`, with limits at `level` percent."""
