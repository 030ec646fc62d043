"""Keeps a value that is far from its forecast out of the ensemble, until a later period confirms it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from forecasting.model import Floats, Plain

_MEMORY = 24  # periods over which the recent variance of the errors is averaged
# In standard errors; chosen on M3's training part.
_FAR = 3.0  # the latest value waits for the next
_VERY_FAR = 4.0  # unconfirmed, it stays out for good; a smaller miss then counts as ordinary noise
_UNSETTLED = 2.0  # after such a miss the forecast may be the odd one, so the next value is not doubted
_LARGEST_IN_VARIANCE = 5.0
_CONFIRMING = 0.5  # of the spike: a later miss this large is nearer to it than to the forecast


@dataclass
class Gate:
    """The part of the ensemble's state that follows its one-step errors. Positions are in the history."""

    variance: float
    gap: int = 0  # periods since a value was last taken in
    last: float = 0.0  # the error of that value, in standard errors
    spikes: list[int] = field(default_factory=list)
    sizes: list[float] = field(default_factory=list)  # their errors
    held: bool = False  # whether the latest value is a spike, on which the next has yet to speak

    @classmethod
    def resumed(cls, state: Plain, first_variance: float) -> Gate:
        stored = {name: state[name] for name in cls.__annotations__ if name in state}
        return cls(stored.pop("variance", first_variance), **stored)

    def screen(
        self, errors_without: Callable[[list[int]], Floats], first: int, optimism: float, season: int
    ) -> None:
        """Takes in the periods from `first` on. The last call of `errors_without` has the final spikes."""
        errors = errors_without([]).tolist()
        for index in range(len(errors)):
            error = errors[index]
            if math.isnan(error):
                self.gap += 1
                continue
            spread = math.sqrt(self.variance * optimism * (self.gap + 1)) + 1e-12
            if self._is_suspect(error, spread, first + index - season):
                spikes = [*self.spikes, first + index]
                without = errors_without(spikes).tolist()
                later = next((each for each in without[index + 1 :] if not math.isnan(each)), None)
                if later is None or (later / error < _CONFIRMING and abs(error) > _VERY_FAR * spread):
                    self.spikes, self.sizes, self.held = spikes, [*self.sizes, error], later is None
                    self._widen(min(abs(error), _LARGEST_IN_VARIANCE * spread))
                    errors, self.gap = without, self.gap + 1
                    continue
                errors_without(self.spikes)
            self._widen(error)
            self.gap, self.last = 0, error / spread

    def _is_suspect(self, error: float, spread: float, season_before: int) -> bool:
        """A spike that repeats the one of a season before is part of the season."""
        if abs(error) <= _FAR * spread or abs(self.last) > _UNSETTLED:
            return False
        earlier = dict(zip(self.spikes, self.sizes, strict=True)).get(season_before)
        return earlier is None or not _CONFIRMING < error / earlier < 1 / _CONFIRMING

    def _widen(self, error: float) -> None:
        self.variance += (error * error / (self.gap + 1) - self.variance) / _MEMORY
