"""What mails and pages need to know about a series in order to speak of it."""

from __future__ import annotations

import re
from dataclasses import dataclass

from service.domain.dataset import ATTRIBUTES, DESCRIPTION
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

    @property
    def description(self) -> str:
        return self.policy.tags.get(DESCRIPTION, "")

    @property
    def title(self) -> str:
        """What planners are shown: the code, with its description."""
        return f"{self.name} ({self.description})" if self.description else self.name

    @property
    def groups(self) -> dict[str, str]:
        """The tags by which it belongs with other series, such as its family."""
        return {tag: value for tag, value in self.policy.tags.items() if tag not in ATTRIBUTES}


def is_rate(unit: str) -> bool:
    """Prices, rates and indices are averaged over a year, and never added to each other."""
    return bool(_RATE.search(unit))
