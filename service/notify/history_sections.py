"""What a mail says when history has been taken in: the overview before its alerts, and the rest after."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from sqlalchemy import Row

from service.alerts.attribution import not_yet_proven
from service.domain.enums import Happening
from service.evaluation.overview import overviews_of
from service.notify.sections import LONGEST_NAME, ROWS, Section, Wording
from service.reports.overview_words import OverviewWording
from service.reports.terms import short, source_name


class HistoryWording(Wording):
    def around(self, sections: Sequence[Section]) -> list[Section]:
        """The overview leads only if the news is about these series, and leaves the subject to the news."""
        if not self._entries:
            return list(sections)
        opening, closing = self._opening(), list(self._closing())
        theirs = {entry.series_id for entry in self._entries}
        if not all(alert.of_group or alert.series_id in theirs for alert in self.bulletin.alerts[:1]):
            return [*sections, opening, *closing]
        return [replace(opening, subject=[*sections, opening][0].subject), *sections, *closing]

    @cached_property
    def _entries(self) -> list[Row]:
        return [entry for entry in self.bulletin.entries if entry.what == Happening.HISTORY_TAKEN_IN]

    @cached_property
    def _words(self) -> OverviewWording:
        subjects = self.bulletin.subjects
        overviews = overviews_of(self.bulletin.tracks, subjects)
        return OverviewWording(overviews, subjects, self.language, self.currency)

    def _opening(self) -> Section:
        n, name = len(self._entries), self._name(self._entries[0])
        if all(entry.details["new"] for entry in self._entries):
            heading = self.count(
                "Forewatch is now watching {name}", "Forewatch is now watching {n} series", n, name=name
            )
        else:
            heading = self.count(
                "Forewatch has caught up on {name}", "Forewatch has caught up on {n} series", n, name=name
            )
        paragraphs = [("", text) for text in self._words.overall()]
        return Section(heading, self.say("Overview"), heading, paragraphs)

    def _closing(self) -> Iterator[Section]:
        words, say = self._words, self.say
        if misses := not_yet_proven(words.overviews, self.bulletin.alerts, words.subjects):
            heading, rows = (
                words.unproven_heading(),
                self.capped(map(words.unproven_row, misses), len(misses)),
            )
            yield Section(heading, say("Not yet proven"), heading, [("", words.unproven_lead())], *rows)
        watched = {e.series_id for e in self._entries if words.subjects[e.series_id].policy.monitor}
        if unjudged := words.unjudged(len(watched - {track.series_id for track in self.bulletin.tracks})):
            heading = say("What cannot be judged yet")
            yield Section(heading, say("Not watched"), heading, [("", unjudged)])
        if len(self._entries) <= ROWS:
            lines = ((self._name(entry), self._line(entry)) for entry in self._entries)
            heading = say("History taken in")
            yield Section(heading, say("Series"), heading, [("", self._past())], *self.capped(lines, 0))

    def _past(self) -> str:
        if past := sum(entry.details["past_signals"] for entry in self._entries):
            return self.count(
                "The history holds {n} signal that is long over. It raises no alert.",
                "The history holds {n} signals that are long over. They raise no alerts.",
                past,
            )
        return self.say("The history holds no past episode to report.")

    def _line(self, entry: Row) -> str:
        language, details = self.language, entry.details
        calendar = self.bulletin.subjects[entry.series_id].calendar
        ends = {end: language.period(calendar, details[end]) for end in ("first", "last")}
        sentences = [self.say("{first} to {last}.", **ends)]
        if misses := [
            f"{source_name(source, language)} {language.percent(wape)}"
            for source, wape in details["wape"].items()
            if wape is not None
        ]:
            sentences.append(self.say("Typical miss: {misses}.", misses=", ".join(misses[-4:])))
        if not details["monitored"]:
            sentences.append(self.say("Alerts begin once there are enough errors to judge by."))
        return " ".join(sentences)

    def _name(self, entry: Row) -> str:
        return short(self.bulletin.subjects[entry.series_id].title, LONGEST_NAME)
