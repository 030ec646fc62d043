"""What a chart is asked to do, and what it finds. Error = actual − forecast; arrays run oldest first."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Floats: TypeAlias = "NDArray[np.float64]"
Ints: TypeAlias = "NDArray[np.int64]"
Flags: TypeAlias = "NDArray[np.bool_]"

DEFAULT_BASELINE = 24
SPREAD_SPAN = 12  # a spread is judged against this many periods ago, and then not told again for as long
LARGEST_H = 200
LONGEST_ARL0 = 1_000_000


class Method(StrEnum):
    CALIBRATED = "calibrated"
    CLASSIC = "classic"


class Kind(StrEnum):
    BIAS = "bias"
    SPIKE = "spike"
    SPREAD = "spread"
    TOLERANCE = "tolerance"


class Direction(StrEnum):
    UNDER = "under"  # the forecast was too low: a positive error
    OVER = "over"


def beyond(limit: float | None) -> float:
    """The chance that a standard normal value lies further than `limit` from zero."""
    return 0.0 if limit is None else math.erfc(limit / math.sqrt(2))


@dataclass(frozen=True)
class ChartSpec:
    """`k`, `h` and `shewhart` are in standard deviations; `sigma` and `target` in the errors' own unit."""

    method: Method = Method.CALIBRATED
    arl0: float = 120
    k: float = 0.5
    h: float | None = None  # solved from arl0 unless given
    shewhart: float | None = 3.0  # None or infinity for no spike limits
    sigma: float | None = None
    target: float = 0.0
    baseline: int | None = None
    horizon: int = 1
    season: int = 1

    def __post_init__(self) -> None:
        _need(self.method in tuple(Method), f"method must be calibrated or classic, not '{self.method}'.")
        object.__setattr__(self, "method", Method(self.method))
        if self.shewhart == math.inf:
            object.__setattr__(self, "shewhart", None)
        _need(2 <= self.arl0 <= LONGEST_ARL0, f"arl0 must be between 2 and {LONGEST_ARL0:,} periods.")
        _need(0 <= self.k < math.inf, "k must be 0 or more.")
        _need(self.h is None or 0 < self.h <= LARGEST_H, f"h must be above 0 and at most {LARGEST_H}.")
        _need(self.shewhart is None or self.shewhart > 0, "shewhart must be above 0, or inf for no limit.")
        _need(self.sigma is None or 0 < self.sigma < math.inf, "sigma must be above 0.")
        _need(math.isfinite(self.target), "target must be a number.")
        _need(self.learning >= 0, "baseline cannot be negative.")
        _need(
            self.sigma is not None or self.learning >= 2, "baseline must be 2 or more unless sigma is given."
        )
        _need(self.horizon >= 1, "horizon must be 1 or more.")
        _need(self.season >= 1, "season must be 1 or more.")
        if self.h is None:
            self._need_reachable_run_length()

    @property
    def learning(self) -> int:
        """The textbook baseline: `baseline`, or its default. The calibrated method may need less."""
        if self.baseline is not None:
            return self.baseline
        return DEFAULT_BASELINE if self.sigma is None else 0

    def _need_reachable_run_length(self) -> None:
        _need(
            beyond(self.k) * self.arl0 > 1.5,
            f"k {self.k:g} is too large for one false alarm in {self.arl0:g} periods. Lower k or raise arl0.",
        )
        _need(
            self.k * LARGEST_H > 5 or self.arl0 <= LARGEST_H**2 / 2,
            f"k {self.k:g} is too small for one false alarm in {self.arl0:g} periods. Raise k or lower arl0.",
        )
        if self.method is Method.CLASSIC and beyond(self.shewhart) * self.arl0 >= 1:
            raise ValueError(
                f"A Shewhart limit of {self.shewhart:g} alone gives a false alarm every "
                f"{1 / beyond(self.shewhart):.0f} periods, so arl0 {self.arl0:g} cannot be reached. "
                "Raise shewhart (inf for no limit) or lower arl0."
            )


def _need(holds: bool, message: str) -> None:
    if not holds:
        raise ValueError(message)


@dataclass(frozen=True)
class Signal:
    index: int
    kind: Kind
    direction: Direction | None
    since: int  # the index at which the run behind it began


@dataclass(frozen=True, eq=False)
class Chart:
    """Each array has one element for each error, and is NaN during the baseline."""

    baseline: int
    h: float
    signals: tuple[Signal, ...]
    lower: Floats  # the spike limits, in the errors' own unit; infinite if there are none
    upper: Floats
    scores: Floats  # what the sums add up, in standard deviations
    high: Floats  # the sum that finds under-forecasting, as it stood before any restart
    low: Floats  # the same for over-forecasting
    p_values: Floats  # how often a healthy chart shows evidence this strong

    @property
    def monitored(self) -> int:
        return max(len(self.scores) - self.baseline, 0)

    @property
    def periods_needed(self) -> int:
        """How many more errors must come before one is judged; 0 once the chart is watching."""
        return max(self.baseline + 1 - len(self.scores), 0)
