"""What mails and pages need to know about a series in order to speak of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from service.domain.aggregation import is_rate as is_rate
from service.domain.dataset import DESCRIPTION, groups_among
from service.domain.periods import Calendar
from service.settings.policy import Policy


@dataclass(frozen=True)
class Subject:
    name: str
    calendar: Calendar
    policy: Policy
    is_total: bool = False
    grouped_by: str | None = None  # of a group, which is no series: its tag, or "" for the whole fleet
    members: frozenset[int] = frozenset()  # of a roll-up, which is a total with plans of its own

    @property
    def unit(self) -> str:
        return self.policy.unit or ""

    @property
    def description(self) -> str:
        return self.policy.tags.get(DESCRIPTION, "")

    @property
    def title(self) -> str:
        """What planners are shown: the code with its description, or a group's name with its tag."""
        if self.is_total and (tags := self.totalled_by):
            return f"{', '.join(tags.values())} ({', '.join(tags)})"
        aside = self.description or self.grouped_by
        return f"{self.name} ({aside})" if aside else self.name

    @property
    def totalled_by(self) -> dict[str, str]:
        """Of a total: the tags that its stored name spells out. Rules may have given it others."""
        return {tag: value for tag, value in self.groups.items() if f"{tag}={value}" in self.name}

    @property
    def groups(self) -> dict[str, str]:
        return groups_among(self.policy.tags)


def group_subject(
    tag: str, value: str, calendar: Calendar, unit: str | None, tags: dict[str, str], defaults: Policy
) -> Subject:
    """`unit` is None for money. Limits in an item's own units mean nothing for a sum, and are not kept."""
    kept = ("arl0", "k", "h", "shewhart", "baseline", "serious_percent")
    limits = {key: getattr(defaults, key) for key in kept}
    policy = Policy(tags=tags, unit=unit, unit_value=1 if unit is None else None, **limits)
    return Subject(value, calendar, policy, grouped_by=tag)


def counted_once(subjects: Mapping[int, Subject]) -> set[int]:
    """Those that can be put together: no total, and a roll-up only where none of its members is counted."""
    counted = {i for i, subject in subjects.items() if not subject.is_total}
    covered = set(counted)
    for _, i in sorted((len(subject.members), i) for i, subject in subjects.items() if subject.members):
        if covered.isdisjoint(subjects[i].members):
            counted.add(i)
            covered |= subjects[i].members
    return counted
