"""Words what a bulletin holds about plans: the figures in doubt, and the changes that came too late."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from service.domain.alerts import Alert
from service.domain.enums import AlertKind, Happening, News, Severity
from service.domain.periods import Calendar, Frequency
from service.notify.sections import LONGEST_NAME, ROWS, Section, Wording
from service.reports.stories.story import Story, story_of
from service.reports.terms import capitalised, short


class PlanWording(Wording):
    def questions(self) -> list[Section]:
        """One section for them all. The bulletin's order puts the most money first."""
        if not (asked := self._asked()):
            return []
        say, story = self.say, self._story(asked[0])
        first = f"{short(story.title, LONGEST_NAME)}: {story.headline}"
        severity = max((alert.severity for alert in asked), key=lambda severity: severity.rank)
        heading = self.count("{n} question about the plan", "{n} questions about the plan", len(asked))
        if len(asked) == 1:
            paragraphs = [("", story.happened), (say("What to do"), story.todo)]
            return [
                Section(
                    first,
                    story.label,
                    first,
                    paragraphs,
                    severity=severity,
                    page=f"/alerts/{asked[0].id}",
                    mention=heading,
                )
            ]
        todo = say(
            "Check these, the largest first. Sending the right figure withdraws its question. Where the plan "
            "is meant as it is, resolve the alert, and it will not be asked again."
        )
        rows = self.capped(map(self._row, asked), len(asked), 2 * ROWS)
        return [
            Section(
                f"{heading}. {first}",
                story.label,
                heading,
                [("", todo)],
                *rows,
                severity,
                page="/alerts",
                mention=heading,
            )
        ]

    def are_pressing(self) -> bool:
        """Whether they should lead the mail: a likely slip can still be put right before it does harm."""
        return any(alert.severity is Severity.HIGH for alert in self._asked())

    def latecomers(self) -> list[Section]:
        entries = [entry for entry in self.bulletin.entries if entry.what == Happening.FORECASTS_LATE]
        if not entries:
            return []
        count = sum(entry.details["count"] for entry in entries)
        heading = self.count(
            "{n} forecast in {name} was changed too late to be scored",
            "{n} forecasts in {name} were changed too late to be scored",
            count,
            name=short(", ".join(dict.fromkeys(entry.note for entry in entries)), LONGEST_NAME),
        )
        text = self.say(
            "A forecast that changes once its actual is known is kept on record, but the earlier figure is "
            "the one that is scored. Everything else was stored. If the change puts a mistake right, send it "
            "with: forewatch import FILE --score-late"
        )
        examples: Sequence[dict[str, Any]] = [one for entry in entries for one in entry.details["examples"]]
        rows = self.capped(map(self._late_row, examples), count)
        mention = self.count("{n} late change", "{n} late changes", count)
        return [
            Section(
                heading, self.say("Not scored"), heading, [("", text)], *rows, Severity.LOW, mention=mention
            )
        ]

    def _asked(self) -> list[Alert]:
        live = (alert for alert in self.bulletin.alerts if alert.news is not News.WITHDRAWN)
        return [alert for alert in live if alert.kind is AlertKind.DOUBTFUL_PLAN]

    def _story(self, alert: Alert) -> Story:
        return story_of(alert, self.bulletin.subjects[alert.series_id or 0], self.language, self.currency)

    def _row(self, alert: Alert) -> tuple[str, str]:
        story = self._story(alert)
        text = capitalised(story.headline)
        if self.bulletin.subjects[alert.series_id or 0].policy.unit_value:
            money = self.language.amount(alert.impact, self.currency)
            text = self.say("{what}. At stake: {money}", what=text, money=money)
        return story.title, text

    def _late_row(self, late: dict[str, Any]) -> tuple[str, str]:
        calendar = Calendar(**late["calendar"] | {"frequency": Frequency(late["calendar"]["frequency"])})
        return late["series"], self.say(
            "{period}: {value} came, and {scored} is scored.",
            period=self.language.period(calendar, late["period"]),
            value=self.language.exact(late["value"]),
            scored=self.language.exact(late["scored"]),
        )
