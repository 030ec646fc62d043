"""The story of a group whose forecasts lean one way together."""

from __future__ import annotations

from service.reports.stories.bias import BiasTeller
from service.reports.stories.teller import Parts, joined


class GroupTeller(BiasTeller):
    def bias(self) -> Parts:
        headline, happened, *_ = super().bias()
        if self.subject.policy.unit_value and self.gaps["percent"]:  # its worth follows, and says the amount
            gaps = {
                "since": self.gaps["since"],
                "percent": self.language.percent(abs(self.finding.percent or 0)),
            }
            headline = (
                self.say("forecast too low since {since}, by {percent}", **gaps)
                if self.too_low
                else self.say("forecast too high since {since}, by {percent}", **gaps)
            )
        did = self.say(
            "It tells this once for the whole group. Only a series that is far worse is told by itself."
        )
        priced = self.subject.policy.unit_value and not self.currency
        in_money = self.say("Amounts are in money, at the items' prices.") if priced else None
        return headline, joined(happened, self._members(), in_money, self._unpriced()), did, self._todo()

    def amount(self, value: float | None) -> str:
        return self.language.amount(value, self._unit)

    def largest(self) -> list[tuple[str, str]]:
        return [
            (title, self.amount(abs(miss)) + self.bracketed(percent))
            for title, miss, percent in self.finding.largest
        ]

    def money(self) -> str:
        """All of its miss. `impact`, by which it is ranked, leaves out what other alerts tell."""
        missed = abs(self.finding.size) * self.finding.periods
        return self.language.amount(missed, self.currency) if self.subject.policy.unit_value else ""

    @property
    def _unit(self) -> str:
        return self.currency if self.subject.policy.unit_value else self.subject.unit

    def _worth(self) -> str:
        return ""

    def _range(self) -> str | None:
        return None

    def _members(self) -> str | None:
        leaning, members = (self.language.number(n, 0) for n in (self.finding.leaning, self.finding.members))
        if not self.finding.leaning:
            return None
        if leaning == members:
            return self.say("All {members} of its series missed that way.", members=members)
        return self.say(
            "{leaning} of its {members} series missed that way.", leaning=leaning, members=members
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
