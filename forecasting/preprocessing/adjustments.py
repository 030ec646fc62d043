"""Changes to a history that a model version carries with it. The actuals themselves stay as they were."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forecasting.model import Floats, History, Plain

_SEASONS_IN_A_WINDOW, _PERIODS_IN_A_WINDOW = 4, 24


def new_level(at: int, factor: float, shift: float) -> Plain:
    """Every value before `at` becomes value × factor + shift."""
    return {"kind": "level", "at": at, "factor": factor, "shift": shift}


def new_start(at: int) -> Plain:
    """Every value before `at` is forgotten."""
    return {"kind": "start", "at": at}


def shortest_window(season: int) -> int:
    """The periods that can teach a model its season without any older ones."""
    return max(_SEASONS_IN_A_WINDOW * season, _PERIODS_IN_A_WINDOW)


def stand_in(at: int, actual: float, value: float) -> Plain:
    """`value` stands in for the outlier at `at`, until a revision changes that `actual`."""
    return {"kind": "outlier", "at": at, "actual": actual, "value": value}


def adjusted(history: History, adjustments: Sequence[Plain]) -> History:
    """The history after each adjustment in turn."""
    if not adjustments:
        return history
    values, sources = history.values.copy(), dict(history.sources)
    for adjustment in adjustments:
        kind, at = adjustment["kind"], adjustment["at"]
        if at >= len(values):
            continue
        if kind == "level":
            values = _moved(values, adjustment)
            sources = {name: _moved(forecasts, adjustment) for name, forecasts in sources.items()}
        elif kind == "start" and np.isfinite(values[at:]).any():
            values[:at] = np.nan
        elif kind == "outlier" and history.values[at] == adjustment["actual"]:
            values[at] = adjustment["value"]
    return replace(history, values=values, sources=sources)


def _moved(values: Floats, level: Plain) -> Floats:
    """Takes actuals, or forecasts [origin, horizon − 1], which move with the period that they are for."""
    period = np.arange(len(values))
    if values.ndim == 2:
        period = period[:, None] + np.arange(1, values.shape[1] + 1)
    return np.where(period < level["at"], values * level["factor"] + level["shift"], values)
