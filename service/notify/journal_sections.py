"""Words a bulletin's entries from the journal, with one section for each kind."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from sqlalchemy import Row

from service.domain.enums import Happening, Severity
from service.domain.settling import Habit
from service.notify.sections import LONGEST_NAME, Section, Wording
from service.reports.level_words import habit_words
from service.reports.option_words import without_flags
from service.reports.terms import capitalised, change_name, reason_name, short


class JournalWording(Wording):
    def problems(self) -> list[Section]:
        return self._sections({Happening.FILE_REFUSED: self._refused, Happening.SERIES_FAILED: self._failed})

    def notices(self) -> list[Section]:
        return self._sections(
            {
                Happening.FILE_REMARKED: self._remarked,
                Happening.SETTLES_LATE: self._settling,
                Happening.MODEL_FLAGGED: self._flagged,
                Happening.MODEL_CHANGED: self._changed,
            }
        )

    def _sections(self, wordings: Mapping[Happening, Callable[[Sequence[Row]], Section]]) -> list[Section]:
        return [
            word(entries)
            for what, word in wordings.items()
            if (entries := [entry for entry in self.bulletin.entries if entry.what == what])
        ]

    def _refused(self, entries: Sequence[Row]) -> Section:
        name = short(entries[0].details["file"], LONGEST_NAME)
        heading = self.count("The file {name} was refused", "{n} files were refused", len(entries), name=name)
        todo = self.say(
            "Nothing from it was stored. It is kept in the inbox's “refused” folder: mend it and drop it in "
            "again. Or send it on the Data page and say there how to read it, which is then remembered."
        )
        mention = self.count("{n} file refused", "{n} files refused", len(entries))
        rows = self.capped(((entry.details["file"], entry.note) for entry in entries), len(entries))
        return Section(
            heading,
            self.say("Refused"),
            heading,
            [("", todo)],
            *rows,
            Severity.HIGH,
            page="/imports",
            mention=mention,
        )

    def _remarked(self, entries: Sequence[Row]) -> Section:
        heading = self.count(
            "{name} is stored, with something left out or assumed",
            "{n} files are stored, with something left out or assumed",
            len(entries),
            name=short(entries[0].note, LONGEST_NAME),
        )
        todo = self.say(
            "If this is as you meant it, do nothing: it is not mailed again while it stays the same. If not, "
            "undo the import on the Data page, send the file there and say how to read it."
        )
        told = [
            (entry.note, without_flags(remark, self.language))
            for entry in entries
            for remark in entry.details["remarks"]
        ]
        rows = self.capped(told, len(told))
        return Section(heading, self.say("Stored"), heading, [("", todo)], *rows, page="/imports")

    def _failed(self, entries: Sequence[Row]) -> Section:
        heading = self.count(
            "{n} series could not be worked on", "{n} series could not be worked on", len(entries)
        )
        todo = self.say(
            "All others went on. These are tried again each day, and when their data or the settings change."
        )
        rows = self.capped(((self.title(entry.series_id), entry.note) for entry in entries), len(entries))
        return Section(
            heading, self.say("Problem"), heading, [("", todo)], *rows, Severity.HIGH, mention=heading
        )

    def _settling(self, entries: Sequence[Row]) -> Section:
        heading = self.count(
            "The figures of {name} settle late",
            "The figures of {n} series settle late",
            len(entries),
            name=self.title(entries[0].series_id),
        )
        habits = [Habit(**entry.details) for entry in entries]
        todo = self.say(
            "From now on Forewatch waits for such figures to settle before it judges them or learns from "
            "them. To set the wait yourself, put settle_days = {days} in the settings; 0 never waits.",
            days=max(habit.wait.days for habit in habits),
        )
        lines = (
            (self.title(e.series_id), habit_words(its, self.language))
            for e, its in zip(entries, habits, strict=True)
        )
        return Section(
            heading,
            self.say("Late figures"),
            heading,
            [("", todo)],
            *self.capped(lines, len(entries)),
            mention=self.say("figures that settle late"),
        )

    def _flagged(self, entries: Sequence[Row]) -> Section:
        heading = self.count("{n} model awaits re-estimation", "{n} models await re-estimation", len(entries))
        todo = self.say("Forewatch is set to flag only. Approve with: forewatch refit SERIES --approve")
        reasons = (
            (self.title(e.series_id), capitalised(reason_name(e.details["reason"], self.language)))
            for e in entries
        )
        return Section(
            heading,
            self.say("Flagged"),
            heading,
            [("", todo)],
            *self.capped(reasons, len(entries)),
            mention=heading,
        )

    def _changed(self, entries: Sequence[Row]) -> Section:
        def line(entry: Row) -> str:
            details, subject = entry.details, self.bulletin.subjects[entry.series_id]
            return self.say(
                "Version {number} has {change} ({reason}). The forecast for {period} went from {before} to "
                "{after}.",
                number=details["number"],
                change=change_name(details.get("change"), self.language),
                reason=reason_name(details["reason"], self.language),
                period=self.language.period(subject.calendar, details["period"]),
                before=self.language.amount(details["forecast_before"], subject.unit),
                after=self.language.amount(details["forecast_after"], subject.unit),
            )

        heading = self.count(
            "{name} has a new model version",
            "{n} series have a new model version",
            len(entries),
            name=self.title(entries[0].series_id),
        )
        return Section(
            heading,
            self.say("Models"),
            heading,
            (),
            *self.capped(((self.title(e.series_id), line(e)) for e in entries), len(entries)),
            mention=self.count("{n} new model version", "{n} new model versions", len(entries)),
        )
