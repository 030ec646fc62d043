"""What a mail says of a new history or an upgrade: the overview before its alerts, and the rest after."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from sqlalchemy import Row

from service.alerts.attribution import not_yet_proven
from service.domain.enums import OWN_SOURCE, Happening
from service.evaluation.overview import overviews_of
from service.notify.sections import ROWS, Section, Wording
from service.reports.overview_words import OverviewWording
from service.reports.terms import source_name


class HistoryWording(Wording):
    def around(self, sections: Sequence[Section]) -> list[Section]:
        """The overview leads only if the news is about these series, and leaves the subject to the news."""
        if not (self._entries or self._upgraded):
            return list(sections)
        opening, closing = self._upgrade() if self._upgraded else self._opening(), list(self._closing())
        theirs = {entry.series_id for entry in (*self._entries, *self._upgraded)}
        if not all(alert.of_group or alert.series_id in theirs for alert in self.bulletin.alerts[:1]):
            return [*sections, opening, *closing]
        if not sections:
            return [opening, *closing]
        first, *others = sections
        subject = first.subject
        if self._upgraded:
            subject = self.say("Forewatch was upgraded. {news}", news=subject)
        return [replace(opening, subject=subject), replace(first, mention=""), *others, *closing]

    @cached_property
    def _entries(self) -> list[Row]:
        return [entry for entry in self.bulletin.entries if entry.what == Happening.HISTORY_TAKEN_IN]

    @cached_property
    def _upgraded(self) -> list[Row]:
        return [entry for entry in self.bulletin.entries if entry.what == Happening.UPGRADED]

    @cached_property
    def _words(self) -> OverviewWording:
        subjects = self.bulletin.subjects
        overviews = overviews_of(self.bulletin.tracks, subjects)
        return OverviewWording(overviews, subjects, self.language, self.currency, self.bulletin.unmatched)

    def _opening(self) -> Section:
        totals = sum(self.bulletin.subjects[entry.series_id].is_total for entry in self._entries)
        n, name = len(self._entries) - totals or totals, self.title(self._entries[0].series_id)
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

    def _upgrade(self) -> Section:
        heading = self.count(
            "Forewatch was upgraded, and has looked again at {n} series",
            "Forewatch was upgraded, and has looked again at {n} series",
            len(self._upgraded),
        )
        text = self.say(
            "Its charts now see more, so it has judged the whole history again. Alerts that you already know "
            "stay open if the new charts bear them out, and are closed if not. They are not repeated here."
        )
        paragraphs = [("", paragraph) for paragraph in (text, *self._words.overall())]
        return Section(
            heading, self.say("Upgrade"), heading, paragraphs, page="/alerts", mention=self.say("the upgrade")
        )

    def _closing(self) -> Iterator[Section]:
        words, say = self._words, self.say
        told = [*self.bulletin.alerts, *self.bulletin.known]
        if misses := not_yet_proven(words.overviews, told, words.subjects):
            heading, lead = words.unproven_heading(), [("", words.unproven_lead())]
            rows = self.capped(map(words.unproven_row, misses), len(misses))
            mention = self.count(
                "{n} large miss not yet proven", "{n} large misses not yet proven", len(misses)
            )
            yield Section(heading, say("Worth a look"), heading, lead, *rows, mention=mention)
        summarised = (entry.series_id for entry in (*self._entries, *self._upgraded))
        watched = {series_id for series_id in summarised if words.subjects[series_id].policy.monitor}
        if unjudged := words.unjudged(len(watched - {track.series_id for track in self.bulletin.tracks})):
            heading = say("What cannot be judged yet")
            yield Section(heading, say("Not watched"), heading, [("", unjudged)])
        if 0 < len(self._entries) <= ROWS:
            lines = ((self.title(entry.series_id), self._line(entry)) for entry in self._entries)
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
        plans = {source: wape for source, wape in details["wape"].items() if source != OWN_SOURCE}
        if misses := [  # ours covers other periods than a plan, so the two would not compare
            f"{source_name(source, language)} {language.percent(wape)}"
            for source, wape in (plans or details["wape"]).items()
            if wape is not None
        ]:
            sentences.append(self.say("Typical miss: {misses}.", misses=", ".join(misses[-4:])))
        if not details["monitored"]:
            sentences.append(self.say("Alerts begin once there are enough errors to judge by."))
        return " ".join(sentences)
