"""Checks the options that a user gave a model."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from forecasting.model import BadSpec, Plain


def allow_only(model: str, options: Plain, known: Collection[str] = ()) -> None:
    for key in options:
        if key not in known:
            raise BadSpec(f"{model} has no option '{key}'. It takes: {', '.join([*known, 'window'])}.")


def one_of(options: Plain, key: str, choices: Sequence[str]) -> str | None:
    value = options.get(key)
    if value is not None and value not in choices:
        raise BadSpec(f"The option '{key}' must be one of {', '.join(choices)}, not {value!r}.")
    return value


def number(options: Plain, key: str, low: float = -math.inf, high: float = math.inf) -> float | None:
    value = options.get(key)
    if value is None:
        return None
    if not is_number(value) or not low <= value <= high:
        bounds = f" from {low:g} to {high:g}" if math.isfinite(high) else ""
        raise BadSpec(f"The option '{key}' must be a number{bounds}, not {value!r}.")
    return float(value)


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
