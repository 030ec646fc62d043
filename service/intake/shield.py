"""The service reads files through here, so that none can take it down."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from service.domain.errors import BadInput, Sentence
from service.runtime.isolation import Crashed, isolated

Result = TypeVar("Result")


def shielded(name: str, reader: Callable[..., Result], *arguments: object) -> Result:
    """`name` is that of the file, which is refused if reading it crashes twice."""
    try:
        return isolated(reader, *arguments)
    except Crashed:
        raise BadInput(
            Sentence(
                "{name} was tried twice, and each time reading it crashed or ran out of memory or time. Copy "
                "its table into a new file, save it as CSV, or split it into smaller files.",
                name=name,
            )
        ) from None
