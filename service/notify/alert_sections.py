"""Words a bulletin's alerts, the most pressing first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from service.alerts.selection import STATISTICAL, Shock
from service.domain.alerts import Alert
from service.domain.enums import OWN_SOURCE, AlertKind, News, Severity
from service.domain.language import NO_FIGURE
from service.domain.periods import Frequency
from service.notify.sections import LONGEST_NAME, ROWS, Section, Wording
from service.reports.stories.story import Story, story_of
from service.reports.terms import capitalised, forecast_of, severity_name, short

_TOLD_IN_FULL = 4
_LISTED, _LISTED_BY_MONEY = 80, 12  # without prices, the end of the list may matter as much as its head
_SHOCKS = 3
_LISTED_AT_FIRST, _EXAMPLES_AT_FIRST = 7, 3  # a first mail has much to tell, and names at most 25 items


class AlertWording(Wording):
    def standing(self) -> list[Section]:
        shocks = sorted(self.bulletin.shocks, key=lambda shock: -len(shock.alerts))[:_SHOCKS]
        in_a_shock = {alert for shock in shocks for alert in shock.alerts}
        live = [a for a in self.bulletin.alerts if a.news is not News.WITHDRAWN]
        live = [
            alert for alert in live if alert.kind not in (AlertKind.DOUBTFUL_PLAN, AlertKind.ITEM)
        ]  # a section of their own
        late = [alert for alert in live if alert.kind is AlertKind.OVERDUE]
        late_together = set(late if len(late) > 2 else ())
        single = [alert for alert in live if alert not in in_a_shock and alert not in late_together]
        sections = [*map(self._shock, shocks), *map(self._in_full, single[:_TOLD_IN_FULL])]
        if rest := single[_TOLD_IN_FULL:]:
            most = _LISTED_AT_FIRST if self.bulletin.tracks else _LISTED_BY_MONEY
            heading = self.count("{n} more alert", "{n} more alerts", len(rest))
            rows = self._listed(rest, most if self._story(rest[0]).money else _LISTED)
            sections.append(Section(heading, self.say("Also"), heading, (), *rows, page="/alerts"))
        if sections:
            first = sections[0].subject
            mention = self.count("{n} alert", "{n} alerts", len(live) - len(late_together))
            subject = f"{mention}. {first}" if len(sections) > 1 else first
            sections[0] = replace(sections[0], subject=subject, mention=mention)
        return [*sections, self._overdue(late)] if late_together else sections

    def withdrawn(self) -> list[Section]:
        alerts = [alert for alert in self.bulletin.alerts if alert.news is News.WITHDRAWN]
        if not alerts:
            return []
        story = self._story(alerts[0])
        heading = self.count("{n} alert is withdrawn", "{n} alerts are withdrawn", len(alerts))
        subject = self.say("Withdrawn: {title}: {headline}", title=story.title, headline=story.headline)
        text = self.say(
            "With the figures and settings as they now stand, this no longer holds. There is nothing to do."
        )
        subject = subject if len(alerts) == 1 else heading
        mention = self.count("{n} alert withdrawn", "{n} alerts withdrawn", len(alerts))
        rows = self._listed(alerts)
        return [Section(subject, self.say("Withdrawn"), heading, [("", text)], *rows, mention=mention)]

    def chance_note(self) -> str:
        """How many signals a fleet of this size gives when nothing is wrong."""
        bulletin, say = self.bulletin, self.say
        charted = [
            a.series_id for a in (*bulletin.alerts, *bulletin.held) if a.series_id and a.kind in STATISTICAL
        ]
        frequency = bulletin.subjects[charted[0]].calendar.frequency if charted else None
        if frequency is None or (fleet := bulletin.fleets.get(frequency)) is None:
            return ""
        if fleet.by_chance and round(1 / fleet.by_chance) > 1:
            periods = round(1 / fleet.by_chance)
            every = self.language.periods(frequency, periods)
            if frequency.within_a_day and (days := round(periods / frequency.scale.per_day)) > 1:
                every = self.language.periods(Frequency.DAILY, days)
            note = say(
                "Even when every forecast is sound, chance gives a false alarm about once in {every}.",
                every=every,
            )
        else:
            note = self.count(
                "With {charts} charts, chance alone gives about {n} false signal {each}.",
                "With {charts} charts, chance alone gives about {n} false signals {each}.",
                round(fleet.by_chance),
                charts=self.language.number(fleet.charts),
                each=self.language.each_period(frequency),
            )
        held = self.count(
            "{n} weaker or smaller alert is left to the review.",
            "{n} weaker or smaller alerts are left to the review.",
            len(bulletin.held),
        )
        return f"{note} {held}" if bulletin.held else note

    def _story(self, alert: Alert) -> Story:
        subject = self.bulletin.subjects[alert.series_id] if alert.series_id else None
        story = story_of(
            alert, subject, self.language, self.currency, self.bulletin.recommendations.get(alert.id)
        )
        return replace(story, title=short(story.title, LONGEST_NAME))

    def _in_full(self, alert: Alert) -> Section:
        say, story = self.say, self._story(alert)
        heading = f"{story.title}: {self._with_worth(story)}"
        subject, label = heading, f"{story.label} · {severity_name(alert.severity, self.language)}"
        if alert.source == OWN_SOURCE:
            label = f"{label} · {capitalised(forecast_of(OWN_SOURCE, self.language))}"
        if alert.response and alert.response.change and alert.kind is AlertKind.BIAS:
            subject = say("{heading}; Forewatch's model re-estimated", heading=subject)
        if alert.mailed_at:
            follow_up = say("Update") if alert.news is News.WORSENED else say("Still open")
            subject, label = f"{follow_up}: {subject}", f"{follow_up} · {label}"
        paragraphs = [
            ("", story.account),
            (say("What Forewatch did"), story.did),
            (say("What to do"), story.todo),
        ]
        if story.recommendation:
            paragraphs.append((say("The next figures"), story.recommendation))
        if story.largest:
            paragraphs.append(("", story.largest_lead))
        return Section(
            subject,
            label,
            heading,
            paragraphs,
            *self.capped(story.largest, 0),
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
            "group": f" ({short(shock.tag[0], LONGEST_NAME)}: {short(shock.tag[1], LONGEST_NAME)})"
            if shock.tag
            else "",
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
            mention=self.count("{n} overdue delivery", "{n} overdue deliveries", len(late)),
        )

    def _with_worth(self, story: Story) -> str:
        worded = self.say("{headline}, worth {money}", headline=story.headline, money=story.money)
        return worded if story.money else story.headline

    def _listed(self, alerts: Sequence[Alert], most: int | None = None) -> tuple[list[tuple[str, str]], str]:
        most = most or (_EXAMPLES_AT_FIRST if self.bulletin.tracks else ROWS)
        return self.capped(map(self._row, alerts), len(alerts), most)

    def _row(self, alert: Alert) -> tuple[str, str]:
        story = self._story(alert)
        text = capitalised(self._with_worth(story))
        ours = alert.source == OWN_SOURCE
        return story.title, self.say("{what}. This is Forewatch's own forecast", what=text) if ours else text
