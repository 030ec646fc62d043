"""A table of figures that are already worded, so that a terminal and a report show the same thing."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from service.domain.language import NO_FIGURE, Language


@dataclass(frozen=True)
class FigureTable:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1


def p_value(value: float | None, language: Language) -> str:
    if value is None or math.isnan(value):
        return NO_FIGURE
    return f"< {language.number(0.001, 3)}" if value < 0.001 else language.number(value, 3)


def decimals_for(values: Iterable[float]) -> int:
    """One number of decimals for a whole column: enough for three figures of its largest value."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    return min(max(2 - math.floor(math.log10(largest)), 0), 9) if largest else 0
