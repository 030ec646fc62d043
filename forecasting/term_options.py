"""Checks the options that fix a model's orders, lags and terms."""

from __future__ import annotations

from typing import Any

from forecasting.model import BadSpec, Plain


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


def listed(value: Any) -> list[Any]:
    """A list may also be written as its only item, or as text with commas."""
    if isinstance(value, str):
        return [item.strip() for item in value.strip("()").split(",")]
    return list(value) if isinstance(value, list | tuple) else [value]


def _within(value: object, low: int, high: int) -> bool:
    return type(value) is int and low <= value <= high
