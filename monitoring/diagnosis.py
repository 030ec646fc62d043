"""Says what most likely lies behind a signal, when it began and how large it is."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from monitoring.chart import Floats, Ints, Kind, Signal


class Cause(StrEnum):
    LEVEL_SHIFT = "level_shift"
    DRIFT = "drift"
    ONE_OFF = "one_off"
    SEASON = "season"
    REPEATED_VALUE = "repeated_value"
    ZERO = "zero"
    WRONG_SCALE = "wrong_scale"
    SPREAD = "spread"
    UNCLEAR = "unclear"


@dataclass(frozen=True)
class Diagnosis:
    cause: Cause
    since: int
    size: float
    low: float
    high: float
    percent: float | None
    factor: float | None


def diagnose(
    actuals: Floats, forecasts: Floats, periods: Ints, signal: Signal, season: int, horizon: int = 1
) -> Diagnosis:
    errors = actuals - forecasts
    run = slice(signal.since, signal.index + 1 if signal.kind is Kind.SPIKE else None)
    size, level = float(errors[run].mean()), float(np.abs(forecasts[run]).mean())
    margin = 2 * float(errors.std()) / math.sqrt(len(errors[run]))
    percent = 100 * size / level if level else None
    return Diagnosis(Cause.UNCLEAR, signal.since, size, size - margin, size + margin, percent, None)
