"""The story of a group whose forecasts lean one way together."""

from __future__ import annotations

from service.reports.stories.bias import BiasTeller
from service.reports.stories.teller import Parts, joined


class GroupTeller(BiasTeller):
    def bias(self) -> Parts:
        headline, happened, *_ = super().bias()
        did = self.say(
            "It tells this once for the whole group. Only a series that is far worse is told by itself."
        )
        return headline, joined(happened, self._members(), self._unpriced()), did, self._todo()

    def amount(self, value: float | None) -> str:
        """A sum in money says so, even where the settings name no currency."""
        if self.subject.policy.unit_value and not self.currency:
            return self.say("{amount} in value", amount=self.language.amount(value))
        return self.language.amount(value, self._unit)

    @property
    def _unit(self) -> str:
        return self.currency if self.subject.policy.unit_value else self.subject.unit

    def _worth(self) -> str:
        return ""

    def _range(self) -> str | None:
        return None

    def _members(self) -> str | None:
        finding, language = self.finding, self.language
        largest = [
            f"{title}, {language.amount(abs(miss), self._unit)}{self.bracketed(percent)}"
            for title, miss, percent in finding.largest
        ]
        if not largest:
            return None
        return self.say(
            "{leaning} of its {members} series missed that way. These contribute most: {largest}.",
            leaning=language.number(finding.leaning, 0),
            members=language.number(finding.members, 0),
            largest="; ".join(largest),
        )

    def _unpriced(self) -> str | None:
        if not self.finding.unpriced:
            return None
        return self.language.count(
            "{n} series has no price and is left out.",
            "{n} series have no price and are left out.",
            self.finding.unpriced,
        )

    def _todo(self) -> str:
        if self.own:
            return self.say(
                "Ask what has moved these series together since {since}, and whether it will last.",
                **self.gaps,
            )
        return self.say(
            "Look for what these forecasts share, such as a target, a growth assumption or their planner, "
            "and correct that before the single series."
        )
