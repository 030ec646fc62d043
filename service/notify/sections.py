"""Words a bulletin as the sections of one mail, the most pressing first."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

from sqlalchemy import Row

from service.notify.news import STATISTICAL, Bulletin, Shock
from service.reports.language import NO_FIGURE, Language
from service.reports.stories import Story, story_of
from service.reports.terms import capitalised, change_name, reason_name, severity_name, source_name
from service.store.alerts import Alert
from service.words import AlertKind, Happening, News, Severity

_TOLD_IN_FULL = 4
_ROWS = 12  # these limits keep the HTML well under the 100 KB at which Gmail clips it
_SHOCKS = 3
_LONGEST_TEXT = 400


@dataclass(frozen=True)
class Section:
    subject: str  # the mail's, if this section comes first
    label: str
    heading: str
    paragraphs: Sequence[tuple[str, str]] = ()  # each with a lead-in, which may be empty
    rows: Sequence[tuple[str, str]] = ()  # a name, and what there is to say of it
    more: str = ""
    severity: Severity | None = None
    alert: Alert | None = None  # the one whose chart is shown
    page: str = ""  # where on the web page to act on it


class Wording:
    def __init__(self, bulletin: Bulletin, language: Language, currency: str) -> None:
        self.bulletin, self.language, self.currency = bulletin, language, currency
        self.say, self.count = language.say, language.count

    def sections(self) -> list[Section]:
        entries: defaultdict[str, list[Row]] = defaultdict(list)
        for entry in self.bulletin.entries:
            entries[entry.what].append(entry)
        withdrawn = [alert for alert in self.bulletin.alerts if alert.news is News.WITHDRAWN]
        others: list[tuple[Any, Any]] = [
            (self._refused, entries[Happening.FILE_REFUSED]),
            (self._failed, entries[Happening.SERIES_FAILED]),
            (self._withdrawn, withdrawn),
            (self._flagged, entries[Happening.MODEL_FLAGGED]),
            (self._changed, entries[Happening.MODEL_CHANGED]),
            (self._history, entries[Happening.HISTORY_TAKEN_IN]),
        ]
        return [*self._alerts(), *(word(items) for word, items in others if items)]

    def chance_note(self) -> str:
        """How many signals a fleet of this size gives when nothing is wrong."""
        bulletin, say = self.bulletin, self.say
        charted = [
            a.series_id for a in (*bulletin.alerts, *bulletin.held) if a.series_id and a.kind in STATISTICAL
        ]
        frequency = bulletin.subjects[charted[0]].calendar.frequency if charted else None
        if frequency is None or (fleet := bulletin.fleets.get(frequency)) is None:
            return ""
        if fleet.by_chance < 1:
            every = self.language.periods(frequency, round(1 / fleet.by_chance))
            note = say(
                "Even when every forecast is sound, chance gives a false alarm about once in {every}.",
                every=every,
            )
        else:
            note = say(
                "With {charts} charts, chance alone gives about {n} false signals {each}.",
                charts=self.language.number(fleet.charts),
                n=self.language.number(fleet.by_chance, 0),
                each=self.language.each_period(frequency),
            )
        held = self.count(
            "{n} weaker alert is left to the review.",
            "{n} weaker alerts are left to the review.",
            len(bulletin.held),
        )
        return f"{note} {held}" if bulletin.held else note

    def _alerts(self) -> list[Section]:
        shocks = sorted(self.bulletin.shocks, key=lambda shock: -len(shock.alerts))[:_SHOCKS]
        in_a_shock = {alert for shock in shocks for alert in shock.alerts}
        live = [a for a in self.bulletin.alerts if a.news is not News.WITHDRAWN]
        late = [alert for alert in live if alert.kind is AlertKind.OVERDUE]
        late_together = set(late if len(late) > 2 else ())
        single = [alert for alert in live if alert not in in_a_shock and alert not in late_together]
        single.sort(key=lambda alert: (alert.kind is AlertKind.OVERDUE, alert.news is News.REMINDER))
        sections = [*map(self._shock, shocks), *map(self._in_full, single[:_TOLD_IN_FULL])]
        if rest := single[_TOLD_IN_FULL:]:
            heading = self.count("{n} more alert", "{n} more alerts", len(rest))
            sections.append(
                Section(
                    heading, self.say("Also"), heading, (), *self._listed(rest, 2 * _ROWS), page="/alerts"
                )
            )
        if late_together:
            sections.append(self._overdue(late))
        if len(single) > 1 and not shocks:
            subject = self.say(
                "{n} alerts. {first}", n=self.language.number(len(live)), first=sections[0].subject
            )
            sections[0] = replace(sections[0], subject=subject)
        return sections

    def _story(self, alert: Alert) -> Story:
        subject = self.bulletin.subjects[alert.series_id] if alert.series_id else None
        story = story_of(alert, subject, self.language, self.currency)
        return replace(story, title=_cut(story.title))

    def _in_full(self, alert: Alert) -> Section:
        say, story = self.say, self._story(alert)
        heading = f"{story.title}: {story.headline}"
        subject, label = heading, f"{story.label} · {severity_name(alert.severity, self.language)}"
        if alert.response and alert.response.change and alert.kind is AlertKind.BIAS:
            subject = say("{heading}; model re-estimated", heading=heading)
        if alert.mailed_at:
            follow_up = say("Update") if alert.news is News.WORSENED else say("Still open")
            subject, label = f"{follow_up}: {subject}", f"{follow_up} · {label}"
        paragraphs = [
            ("", story.happened),
            (say("What Forewatch did"), story.did),
            (say("What to do"), story.todo),
        ]
        return Section(
            subject,
            label,
            heading,
            paragraphs,
            severity=alert.severity,
            alert=alert,
            page=f"/alerts/{alert.id}",
        )

    def _shock(self, shock: Shock) -> Section:
        say, language, worst = self.say, self.language, shock.alerts[0]
        percents = [abs(alert.finding.percent) for alert in shock.alerts if alert.finding.percent is not None]
        gaps = {
            "hit": language.number(len({alert.series_id for alert in shock.alerts})),
            "among": language.number(shock.among),
            "group": f" ({_cut(shock.tag[0])}: {_cut(shock.tag[1])})" if shock.tag else "",
            "period": language.period(
                self.bulletin.subjects[worst.series_id or 0].calendar, worst.last_period
            ),
        }
        if worst.direction == "under":
            heading = say("{hit} of {among} series{group} came in above forecast in {period}", **gaps)
        else:
            heading = say("{hit} of {among} series{group} came in below forecast in {period}", **gaps)
        typical = language.percent(median(percents)) if percents else NO_FIGURE
        renewed = len({a.series_id for a in shock.alerts if a.response and a.response.change})
        paragraphs = [
            (
                "",
                say(
                    "That is far more than chance explains, so they probably share one cause. The typical "
                    "miss is {typical}.",
                    typical=typical,
                ),
            ),
            (
                say("What Forewatch did"),
                self.count(
                    "It re-estimated {n} of its models, and watches the rest.",
                    "It re-estimated {n} of its models, and watches the rest.",
                    renewed,
                )
                if renewed
                else say("It changed no model yet, and watches whether this lasts."),
            ),
            (
                say("What to do"),
                say(
                    "Check first that the data for {period} is complete and in the usual unit. If it is, "
                    "treat this as one event and review these forecasts together, the largest first.",
                    **gaps,
                ),
            ),
        ]
        severity = max((alert.severity for alert in shock.alerts), key=lambda severity: severity.rank)
        subject = (
            say("{heading}, typically by {typical}", heading=heading, typical=typical)
            if percents
            else heading
        )
        return Section(
            subject,
            say("One event, many series"),
            heading,
            paragraphs,
            *self._listed(shock.alerts),
            severity,
            worst,
            "/alerts",
        )

    def _overdue(self, late: Sequence[Alert]) -> Section:
        heading = self.say(
            "Data is overdue for {n} series", n=self.language.number(len({a.series_id for a in late}))
        )
        todo = self.say("Check that the export or feed still runs. Each alert closes when its data comes.")
        paragraphs = [(self.say("What to do"), todo)]
        return Section(
            heading,
            self.say("Overdue"),
            heading,
            paragraphs,
            *self._listed(late),
            Severity.MEDIUM,
            page="/alerts",
        )

    def _withdrawn(self, alerts: Sequence[Alert]) -> Section:
        story = self._story(alerts[0])
        heading = self.count("{n} alert is withdrawn", "{n} alerts are withdrawn", len(alerts))
        subject = self.say("Withdrawn: {title}: {headline}", title=story.title, headline=story.headline)
        text = self.say(
            "The figures or settings behind this were corrected, and it no longer holds. There is nothing "
            "to do."
        )
        return Section(
            subject if len(alerts) == 1 else heading,
            self.say("Withdrawn"),
            heading,
            [("", text)],
            *self._listed(alerts),
        )

    def _refused(self, entries: Sequence[Row]) -> Section:
        name = _cut(entries[0].details["file"])
        heading = self.count("The file {name} was refused", "{n} files were refused", len(entries), name=name)
        todo = self.say(
            "Nothing from it was stored. It is kept in the inbox's “refused” folder: mend it and drop it in "
            "again."
        )
        rows = self._capped(((entry.details["file"], entry.note) for entry in entries), len(entries))
        return Section(heading, self.say("Refused"), heading, [("", todo)], *rows, Severity.HIGH)

    def _failed(self, entries: Sequence[Row]) -> Section:
        heading = self.count(
            "{n} series could not be worked on", "{n} series could not be worked on", len(entries)
        )
        todo = self.say(
            "All others went on. These are tried again each day, and when their data or the settings change."
        )
        rows = self._capped(((self._name(entry), entry.note) for entry in entries), len(entries))
        return Section(heading, self.say("Problem"), heading, [("", todo)], *rows, Severity.HIGH)

    def _flagged(self, entries: Sequence[Row]) -> Section:
        heading = self.count("{n} model awaits re-estimation", "{n} models await re-estimation", len(entries))
        todo = self.say("Forewatch is set to flag only. Approve with: forewatch refit SERIES --approve")
        reasons = (
            (self._name(e), capitalised(reason_name(e.details["reason"], self.language))) for e in entries
        )
        return Section(
            heading, self.say("Flagged"), heading, [("", todo)], *self._capped(reasons, len(entries))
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
            name=self._name(entries[0]),
        )
        return Section(
            heading,
            self.say("Models"),
            heading,
            (),
            *self._capped(((self._name(e), line(e)) for e in entries), len(entries)),
        )

    def _history(self, entries: Sequence[Row]) -> Section:
        heading = self.count(
            "Forewatch is now watching {name}",
            "Forewatch is now watching {n} series",
            len(entries),
            name=self._name(entries[0]),
        )
        if not all(entry.details["new"] for entry in entries):
            heading = self.count(
                "Forewatch has caught up on {name}",
                "Forewatch has caught up on {n} series",
                len(entries),
                name=self._name(entries[0]),
            )
        past = sum(entry.details["past_signals"] for entry in entries)
        text = (
            self.count(
                "The history holds {n} signal that is long over. It raises no alert.",
                "The history holds {n} signals that are long over. They raise no alerts.",
                past,
            )
            if past
            else self.say("The history holds no past episode to report.")
        )
        rows = self._capped(
            ((self._name(entry), self._history_line(entry)) for entry in entries), len(entries)
        )
        return Section(heading, self.say("History taken in"), heading, [("", text)], *rows)

    def _history_line(self, entry: Row) -> str:
        language, details = self.language, entry.details
        calendar = self.bulletin.subjects[entry.series_id].calendar
        sentences = [
            self.say(
                "{first} to {last}.",
                **{end: language.period(calendar, details[end]) for end in ("first", "last")},
            )
        ]
        if misses := [
            f"{source_name(s, language)} {language.percent(w)}"
            for s, w in details["wape"].items()
            if w is not None
        ]:
            sentences.append(self.say("Typical miss: {misses}.", misses=", ".join(misses[-4:])))
        if not details["monitored"]:
            sentences.append(self.say("Alerts begin once there are enough errors to judge by."))
        return " ".join(sentences)

    def _listed(self, alerts: Sequence[Alert], most: int = _ROWS) -> tuple[list[tuple[str, str]], str]:
        stories = map(self._story, alerts)
        return self._capped(
            ((story.title, capitalised(story.headline)) for story in stories), len(alerts), most
        )

    def _capped(
        self, rows: Iterator[tuple[str, str]], total: int, most: int = _ROWS
    ) -> tuple[list[tuple[str, str]], str]:
        shown = [
            (_cut(name), _cut(text, _LONGEST_TEXT))
            for _, (name, text) in zip(range(most), rows, strict=False)
        ]
        return shown, self.say(
            "… and {n} more.", n=self.language.number(total - most)
        ) if total > most else ""

    def _name(self, entry: Row) -> str:
        return _cut(self.bulletin.subjects[entry.series_id].name)


def _cut(text: str, most: int = 120) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
