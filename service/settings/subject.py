"""What mails and pages need to know about a series in order to speak of it."""

from __future__ import annotations

import re
from dataclasses import dataclass

from service.domain.periods import Calendar
from service.settings.policy import Policy

_RATE = re.compile(r"\b(per|por|percent|index|índice)\b|[/%°]", re.IGNORECASE)


@dataclass(frozen=True)
class Subject:
    name: str
    calendar: Calendar
    policy: Policy
    is_total: bool = False

    @property
    def unit(self) -> str:
        return self.policy.unit or ""


def is_rate(unit: str) -> bool:
    """Prices, rates and indices are averaged over a year, and never added to each other."""
    return bool(_RATE.search(unit))
