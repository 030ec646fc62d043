"""What the stories of all kinds of alert share."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

from service.domain.alerts import Alert
from service.domain.enums import ADJUSTED_SOURCE, OWN_SOURCE, AlertKind, State
from service.domain.language import Language
from service.domain.periods import Frequency
from service.evaluation.findings import DATA_ERRORS
from service.reports.terms import capitalised, forecast_of
from service.settings.subject import Subject, is_rate

Parts = tuple[str, str, str, str]  # the headline, what happened, what Forewatch did, and what to do


def joined(*sentences: str | None) -> str:
    return " ".join(capitalised(sentence) for sentence in sentences if sentence)


def bracketed(percent: float | None, language: Language) -> str:
    """Against a forecast of almost nothing, a percentage says nothing."""
    return "" if percent is None or abs(percent) >= 1000 else f" ({language.percent(abs(percent))})"


def naive_comparison(ratio: float, language: Language) -> str:
    """`ratio` is infinite when the naive forecast was perfect."""
    if math.isinf(ratio):
        return language.say("Lately, repeating the last actual would have done better than this forecast.")
    return language.say(
        "Lately this forecast has missed by {ratio} times as much as repeating the last actual would.",
        ratio=language.number(ratio, 1),
    )


def clock_ranges(hours: Collection[int]) -> Iterator[str]:
    """The hours 22, 23 and 0 are 22:00–01:00."""
    for first in sorted(hour for hour in hours if (hour - 1) % 24 not in hours):
        end = next(hour for hour in range(first, first + 24) if hour % 24 not in hours)
        yield f"{first:02}:00–{end if end == 24 else end % 24:02}:00"


class Teller:
    def __init__(self, alert: Alert, subject: Subject, language: Language, currency: str) -> None:
        self.alert, self.subject, self.language, self.currency = alert, subject, language, currency
        self.finding, self.say = alert.finding, language.say
        self.too_low = alert.direction == "under"
        self.own = alert.source == OWN_SOURCE
        self.gaps = {
            "forecast": self._forecast(),
            "since": self.period(self.finding.since),
            "last": self.period(alert.last_period),
            "each": language.say("on average")
            if is_rate(subject.unit)
            else language.each_period(subject.calendar.frequency),
            "size": self.amount(abs(self.finding.size)),
            "percent": self.bracketed(self.finding.percent),
        }

    def cause(self) -> str | None:
        say, factor = self.say, self.finding.factor or 1
        times = self.language.number(max(factor, 1 / factor))
        unclear = say("It is not yet clear what kind of change this is.")
        steady = self.alert.kind is AlertKind.BIAS and self.finding.cause in ("level_shift", "unclear")
        if steady and self.finding.from_start:
            return say("It has been so for as far back as Forewatch can see.")
        return {
            "level_shift": say("It looks like a step to a new level."),
            "drift": say("It looks like a drift: the gap has been widening."),
            "season": say("It looks as if the seasonal pattern has changed."),
            "repeated_value": say(
                "The figure is the same as an earlier one, so it may have been pasted twice."
            ),
            "zero": say("A zero here often stands for a figure that is missing."),
            "wrong_scale": say(
                "It is about {times} times too large: a digit or the unit may be wrong.", times=times
            )
            if factor > 1
            else say("It is about {times} times too small: a digit or the unit may be wrong.", times=times),
            "unclear": unclear if self.alert.kind is AlertKind.BIAS else None,
        }.get(self.finding.cause)

    def context(self) -> list[str]:
        say, language, finding, sentences = self.say, self.language, self.finding, []
        if finding.horizons and finding.horizons != [1] and not finding.days_ahead:
            *nearer, furthest = finding.horizons
            ahead = [*map(str, nearer), language.periods(self.subject.calendar.frequency, furthest)]
            sentences.append(say("It shows in forecasts made {ahead} ahead.", ahead=language.listed(ahead)))
        if finding.own_too:
            sentences.append(say("Forewatch's own forecast missed it too."))
        if finding.naive_ratio and not self.own:
            sentences.append(naive_comparison(finding.naive_ratio, language))
        if self.alert.state is State.RESOLVED:
            sentences.append(say("It has since passed."))
        return sentences

    def instead_of_advice(self) -> str | None:
        """A correction would be stale once the newest period contradicts the bias."""
        if self.alert.kind is not AlertKind.BIAS or self.own or self.finding.cause in DATA_ERRORS:
            return None
        if self.alert.state is State.RESOLVED:
            return self.say("Nothing needs correcting now. Ask what caused it, if it may come again.")
        if self.finding.contradicted is None:
            return None
        return self.say(
            "Change nothing yet: the newest period, {period}, does not bear this out. The cause may have "
            "passed, or {forecast} may have been mended already.",
            period=self.period(self.finding.contradicted),
            **self.gaps,
        )

    def period(self, period: int) -> str:
        """Its day, in a finding about days."""
        calendar = self.subject.calendar
        if self.finding.days:
            return self.language.day(calendar.start(period).date())
        return self.language.period(calendar, period)

    def money(self) -> str:
        """Data that is overdue has cost nothing yet."""
        priced = self.subject.policy.unit_value and self.alert.kind is not AlertKind.OVERDUE
        return self.language.amount(self.alert.impact, self.currency) if priced and self.alert.impact else ""

    def span(self) -> str:
        if self.finding.days:
            return self.language.periods(Frequency.DAILY, self.finding.days)
        return self.language.periods(self.subject.calendar.frequency, self.finding.periods)

    def with_hours(self, parts: Parts) -> Parts:
        """Says which hours of the day the figures are for, if they are not all off."""
        say, (headline, happened, did, todo) = self.say, parts
        if not self.finding.hours:
            averaged = self.finding.days and self.alert.kind is AlertKind.SPIKE
            return (
                headline,
                joined(happened, say("These are the day's averages.") if averaged else None),
                did,
                todo,
            )
        hours = self.language.listed(list(clock_ranges(self.finding.hours)))
        only = say(
            "These figures are for the hours {hours} ({zone} time). The rest of the day is less far off "
            "that way.",
            hours=hours,
            zone=self.subject.calendar.timezone,
        )
        headline = say("{headline}, in the hours {hours}", headline=headline, hours=hours)
        return (
            headline,
            joined(happened, only),
            did,
            joined(todo, say("This concerns the hours {hours}.", hours=hours)),
        )

    def _forecast(self) -> str:
        source, ahead = self.alert.source or "", self.finding.days_ahead
        if not ahead or source in (OWN_SOURCE, ADJUSTED_SOURCE):
            return forecast_of(source, self.language)
        return self.language.count(
            "the day-ahead “{source}” forecast", "the {n}-day-ahead “{source}” forecast", ahead, source=source
        )

    def amount(self, value: float | None) -> str:
        return self.language.amount(value, self.subject.unit)

    def bracketed(self, percent: float | None) -> str:
        return bracketed(percent, self.language)
