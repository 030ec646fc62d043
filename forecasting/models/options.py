"""Checks the options that a user gave a model."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

from forecasting.model import BadSpec, Plain

_MOST_PERIODS = 100_000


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


def flag(options: Plain, key: str) -> bool | None:
    value = options.get(key)
    if value is not None and not isinstance(value, bool):
        raise BadSpec(f"The option '{key}' must be true or false, not {value!r}.")
    return value


def whole(options: Plain, key: str, low: int, high: int) -> int | None:
    value = options.get(key)
    if value is not None and not _within(value, low, high):
        raise BadSpec(f"The option '{key}' must be a whole number from {low} to {high}, not {value!r}.")
    return value


def period_count(options: Plain, key: str) -> int | None:
    return whole(options, key, 1, _MOST_PERIODS)


def wholes(options: Plain, key: str, low: int, high: int, count: int | None = None) -> tuple[int, ...] | None:
    if options.get(key) is None:
        return None
    values = [
        int(item) if isinstance(item, str) and item.isdecimal() else item for item in listed(options[key])
    ]
    if not all(_within(value, low, high) for value in values) or count not in (None, len(values)):
        raise BadSpec(
            f"The option '{key}' must be a list of {f'{count} ' if count else ''}whole numbers "
            f"from {low} to {high}, not {options[key]!r}."
        )
    return tuple(values)


def table(options: Plain, key: str, example: str) -> Plain:
    value = options.get(key, {})
    if not isinstance(value, dict):
        raise BadSpec(f"The option '{key}' must be a table such as {example}, not {value!r}.")
    return value


def items(options: Plain, key: str) -> list[object]:
    return [] if options.get(key) is None else listed(options[key])


def listed(value: Any) -> list[Any]:
    """A list may also be written as its only item, or as text with commas."""
    if isinstance(value, str):
        return [item.strip() for item in value.strip("()").split(",")]
    return list(value) if isinstance(value, list | tuple) else [value]


def _within(value: object, low: int, high: int) -> bool:
    return type(value) is int and low <= value <= high
