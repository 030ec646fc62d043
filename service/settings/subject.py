"""What mails and pages need to know about a series in order to speak of it."""

from __future__ import annotations

from dataclasses import dataclass

from service.domain.aggregation import is_rate as is_rate
from service.domain.dataset import ATTRIBUTES, DESCRIPTION
from service.domain.periods import Calendar
from service.settings.policy import Policy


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
