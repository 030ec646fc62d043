"""Words a bulletin's questions about items. Each has its own link, at which it can be answered."""

from __future__ import annotations

from service.domain.alerts import Alert
from service.domain.enums import AlertKind, News
from service.notify.sections import LONGEST_NAME, Section, Wording
from service.reports.stories.story import Story, story_of
from service.reports.terms import capitalised, short

_ASKED_IN_FULL = 3


class ItemWording(Wording):
    def questions(self) -> list[Section]:
        """The bulletin's order puts the most money first."""
        asked = [a for a in self.bulletin.alerts if a.kind is AlertKind.ITEM and a.news is not News.WITHDRAWN]
        mention = self.count("{n} question about an item", "{n} questions about items", len(asked))
        sections = [
            self._in_full(a, "" if place else mention) for place, a in enumerate(asked[:_ASKED_IN_FULL])
        ]
        if rest := asked[_ASKED_IN_FULL:]:
            heading = self.count(
                "{n} more question about an item", "{n} more questions about items", len(rest)
            )
            text = self.say("Answer each on its page, or say yes by its number: forewatch confirm NUMBER")
            rows = self.capped(map(self._row, rest), len(rest))
            sections.append(
                Section(heading, self.say("Question"), heading, [("", text)], *rows, page="/alerts")
            )
        return sections

    def _story(self, alert: Alert) -> Story:
        return story_of(alert, self.bulletin.subjects[alert.series_id or 0], self.language, self.currency)

    def _in_full(self, alert: Alert, mention: str) -> Section:
        story = self._story(alert)
        heading = f"{short(story.title, LONGEST_NAME)}: {story.headline}"
        paragraphs = [
            ("", story.happened),
            (self.say("What Forewatch did"), story.did),
            (self.say("What to do"), story.todo),
        ]
        page = f"/alerts/{alert.id}"
        return Section(
            heading, story.label, heading, paragraphs, severity=alert.severity, page=page, mention=mention
        )

    def _row(self, alert: Alert) -> tuple[str, str]:
        story = self._story(alert)
        return story.title, f"{capitalised(story.headline)} (#{alert.id})"
