"""What may lie behind a signal."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum


class Cause(StrEnum):
    LEVEL_SHIFT = "level_shift"
    DRIFT = "drift"
    ONE_OFF = "one_off"
    SEASON = "season"
    REPEATED_VALUE = "repeated_value"
    ZERO = "zero"
    WRONG_SCALE = "wrong_scale"
    ODD_FORECAST = "odd_forecast"  # the actual is like those before it, and the forecast is not
    SPREAD = "spread"
    STREAKS = "streaks"
    UNCLEAR = "unclear"


@dataclass(frozen=True)
class Explanation:
    cause: Cause
    run: slice  # the errors that it touches
    factor: float | None = None
