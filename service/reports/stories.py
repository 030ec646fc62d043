"""Tells an alert in a planner's words: what happened, since when, how large, and what to do."""

from __future__ import annotations

import math
from dataclasses import dataclass

from service.domain.alerts import Alert
from service.domain.enums import OWN_SOURCE, AlertKind, State
from service.domain.language import Language
from service.reports.terms import capitalised, change_name, forecast_of, kind_name
from service.settings.subject import Subject, is_rate


@dataclass(frozen=True)
class Story:
    title: str  # whom it is about
    label: str  # its kind, in two words
    headline: str  # follows the title and a colon
    happened: str
    did: str
    todo: str


def story_of(alert: Alert, subject: Subject | None, language: Language, currency: str = "") -> Story:
    """`subject` is None for an alert about a data source rather than a series."""
    label = kind_name(alert.kind, alert.direction, language)
    if subject is None:
        return Story(alert.source or "", label, *_source_down(alert, language))
    teller = _Teller(alert, subject, language, currency)
    tell = {
        AlertKind.BIAS: teller.bias,
        AlertKind.SPIKE: teller.spike,
        AlertKind.SPREAD: teller.spread,
        AlertKind.TOLERANCE: teller.tolerance,
        AlertKind.OVERDUE: teller.overdue,
    }[alert.kind]
    return Story(subject.name, label, *tell())


def naive_comparison(ratio: float, language: Language) -> str:
    """`ratio` is infinite when the naive forecast was perfect."""
    if math.isinf(ratio):
        return language.say("Lately, repeating the last actual would have done better than this forecast.")
    return language.say(
        "Lately this forecast has missed by {ratio} times as much as repeating the last actual would.",
        ratio=language.number(ratio, 1),
    )


Parts = tuple[str, str, str, str]


def _joined(*sentences: str | None) -> str:
    return " ".join(capitalised(sentence) for sentence in sentences if sentence)


def _source_down(alert: Alert, language: Language) -> Parts:
    say = language.say
    return (
        say("the data source cannot be read"),
        say("Reading it failed: {error}", error=alert.finding.text),
        say("It keeps trying, and everything else goes on. The alert closes when the source answers."),
        say("Check that the database is up, and that the address, password and query in the settings hold."),
    )


class _Teller:
    def __init__(self, alert: Alert, subject: Subject, language: Language, currency: str) -> None:
        self.alert, self.subject, self.language, self.currency = alert, subject, language, currency
        self.finding, self.say = alert.finding, language.say
        self.too_low = alert.direction == "under"
        self.own = alert.source == OWN_SOURCE
        self.gaps = {
            "forecast": forecast_of(alert.source or "", language),
            "since": language.period(subject.calendar, self.finding.since),
            "last": language.period(subject.calendar, alert.last_period),
            "each": language.say("on average")
            if is_rate(subject.unit)
            else language.each_period(subject.calendar.frequency),
            "size": self._amount(abs(self.finding.size)),
            "percent": self._bracketed(self.finding.percent),
        }

    def bias(self) -> Parts:
        say, finding = self.say, self.finding
        gaps = self.gaps | {
            "total": self._amount(abs(finding.size) * finding.periods),
            "periods": self.language.periods(self.subject.calendar.frequency, finding.periods),
            "worth": self._worth(),
            "last": self.language.period(self.subject.calendar, finding.until),
        }
        if self.too_low:
            headline = say("forecast too low since {since}, by {size} {each}{percent}", **gaps)
            happened = say(
                "Over {periods} to {last}, actuals were {total} above {forecast} in all{worth}.", **gaps
            )
        else:
            headline = say("forecast too high since {since}, by {size} {each}{percent}", **gaps)
            happened = say(
                "Over {periods} to {last}, actuals were {total} below {forecast} in all{worth}.", **gaps
            )
        if finding.cause == "season":  # the size is that of the affected periods alone, so it does not add up
            happened = say("In part of each season, {forecast} has missed by that much.", **gaps)
        elif is_rate(self.subject.unit):
            happened = say("That is how far {forecast} has been off over {periods} to {last}.", **gaps)
        parts = (happened, self._range(), self._cause(), *self._context())
        return headline, _joined(*parts), self._done_about_bias(), self._advice_on_bias()

    def spike(self) -> Parts:
        say, gaps = self.say, self.gaps | self._miss_gaps()
        headline = {
            "wrong_scale": say("the figure for {last} looks like a slip of scale", **gaps),
            "zero": say("the figure for {last} is zero", **gaps),
            "repeated_value": say("the figure for {last} repeats an earlier one", **gaps),
        }.get(self.finding.cause) or (
            say("{last} came in {size}{percent} above forecast", **gaps)
            if self.too_low
            else say("{last} came in {size}{percent} below forecast", **gaps)
        )
        unusual = say("That is far more than this forecast usually misses by.")
        if self.finding.cause in ("wrong_scale", "zero"):
            did = say("It leaves this figure out of its own forecasts until it is corrected.")
        else:
            did = say(
                "Nothing yet: one period is no reason to change a model. It watches whether this lasts."
            )
        todo = _joined(
            say("Check the figure for {last}.", **gaps),
            say("If it is wrong, send the right one and this alert is withdrawn."),
            say("If it was a one-off, explain it, so that forecasts do not learn from it."),
            None if self.own else say("If the change will last, revise {forecast}.", **gaps),
        )
        return headline, _joined(self._miss(), self._cause() or unusual, *self._context()), did, todo

    def spread(self) -> Parts:
        say, gaps = self.say, self.gaps
        factor = self.finding.factor
        happened = _joined(
            say(
                "Since {since}, {forecast} has typically missed by {size}{percent}, in both directions.",
                **gaps,
            ),
            (
                factor
                and say("That is {factor} times as much as before.", factor=self.language.number(factor, 1))
            )
            or None,
            *self._context(),
        )
        return (
            say("misses have grown since {since}, to about {size}{percent}", **gaps),
            happened,
            say("Nothing: the forecast is not leaning either way, so re-estimating would not cure this."),
            say("Allow a wider margin around this forecast, and ask what has made the series less steady."),
        )

    def tolerance(self) -> Parts:
        say, language = self.say, self.language
        contract, rule = self.subject.policy.tolerance, None
        if contract and (allowed := contract.under if self.too_low else contract.over) is not None:
            limit = f"{language.number(allowed)}%" if contract.percent else self._amount(allowed)
            rule = say("The agreed tolerance on that side is {limit}.", limit=limit)
        breaches = None
        if self.alert.first_period < self.alert.last_period:
            first = language.period(self.subject.calendar, self.alert.first_period)
            breaches = say("It was first breached in {first}.", first=first)
        gaps = self.gaps | self._miss_gaps()
        return (
            say("{last} was {size}{percent} above forecast, outside the tolerance", **gaps)
            if self.too_low
            else say("{last} was {size}{percent} below forecast, outside the tolerance", **gaps),
            _joined(self._miss(), rule, breaches),
            say("It recorded the breach. No model was changed for it."),
            say("Check the figure, and what the contract asks of you when the tolerance is passed."),
        )

    def overdue(self) -> Parts:
        say, gaps = self.say, self.gaps
        if self.alert.source is None:
            return (
                say("the actual for {since} is overdue", **gaps),
                say("No final actual has arrived for {since} or later, and it is usually in by now.", **gaps),
                say(
                    "It cannot check or update the forecasts until the actual comes. This alert then closes."
                ),
                say("Send the figures, or resolve this alert if the series has ended."),
            )
        return (
            say("a new round of {forecast} is overdue", **gaps),
            say("A round of {forecast} was expected after {since} and has not arrived.", **gaps),
            say(
                "Periods without a recent forecast go unchecked. This alert closes when the next round comes."
            ),
            say("Send the forecasts, or resolve this alert if they are no longer made."),
        )

    def _miss(self) -> str:
        actual, forecast = self.finding.actual or 0, self.finding.forecast or 0
        gaps = self.gaps | self._miss_gaps()
        gaps |= {"actual": self._amount(actual), "expected": self._amount(forecast)}
        if self.too_low:
            return self.say(
                "{last} came in at {actual}, which is {size}{percent} above {forecast} of {expected}.", **gaps
            )
        return self.say(
            "{last} came in at {actual}, which is {size}{percent} below {forecast} of {expected}.", **gaps
        )

    def _miss_gaps(self) -> dict[str, str]:
        """The size of the last period's miss alone."""
        forecast = self.finding.forecast or 0
        error = (self.finding.actual or 0) - forecast
        return {
            "size": self._amount(abs(error)),
            "percent": self._bracketed(100 * error / forecast if forecast else None),
        }

    def _range(self) -> str | None:
        low, high = sorted((abs(self.finding.low), abs(self.finding.high)))
        if self.finding.low * self.finding.high <= 0:
            return self.say("The size is still uncertain.")
        ends = {"low": self.language.amount(low), "high": self._amount(high)}
        if self.language.amount(high) == ends["low"]:
            return None
        return self.say("The true gap is probably between {low} and {high} {each}.", **ends, **self.gaps)

    def _cause(self) -> str | None:
        say, factor = self.say, self.finding.factor or 1
        times = self.language.number(max(factor, 1 / factor))
        unclear = say("It is not yet clear what kind of change this is.")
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

    def _context(self) -> list[str]:
        say, language, finding, sentences = self.say, self.language, self.finding, []
        if finding.horizons and finding.horizons != [1]:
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

    def _done_about_bias(self) -> str:
        say, response = self.say, self.alert.response
        flagged = (
            None
            if self.own
            else say("It flagged {forecast} for revision, and has not changed it.", **self.gaps)
        )
        if self.own and self.subject.is_total:
            return say(
                "This forecast is the sum of the members' forecasts, each of which is watched by itself."
            )
        if response is None:
            return flagged or say("Its model was re-estimated after these forecasts were made.")
        if response.pinned:
            return _joined(flagged, say("It flagged its own model, but left it alone because it is pinned."))
        if response.change is None:
            return _joined(flagged, say("It flagged its own model for re-estimation, which awaits approval."))
        done = say(
            "It re-estimated its own model and gave it {change}.",
            change=change_name(response.change, self.language),
        )
        before, after = self._amount(response.before), self._amount(response.after)
        if response.before is None:
            return _joined(
                flagged, say("Its own misses here come from backtests. Its first model has learnt from them.")
            )
        if before == after:
            return _joined(flagged, done, say("Its next forecast stays at about {after}.", after=after))
        return _joined(
            flagged, done, say("Its next forecast went from {before} to {after}.", before=before, after=after)
        )

    def _advice_on_bias(self) -> str:
        say, gaps, response = self.say, self.gaps, self.alert.response
        if self.finding.cause in ("repeated_value", "zero", "wrong_scale"):
            return say("Check the figures from {since} on. If they are wrong, send the right ones.", **gaps)
        if self.finding.cause == "season" and not self.own:
            return say(
                "Review the seasonal pattern of {forecast}. Moving it as a whole would not help.", **gaps
            )
        if self.finding.reached is not None and not self.own:
            return say(
                "The drift has reached about {gap} {each}. Review the trend in {forecast}: moving it by a "
                "fixed amount would not last.",
                gap=self._amount(abs(self.finding.reached)),
                **gaps,
            )
        if not self.own:
            return _joined(
                say("Raising it by about {size} {each}{percent} would remove the bias.", **gaps)
                if self.too_low
                else say("Lowering it by about {size} {each}{percent} would remove the bias.", **gaps),
                say("Ask what changed in {since}, and whether it will last.", **gaps),
            )
        if response and response.change is None:
            return say("Approve the re-estimation, or explain the change if you know its cause.")
        if response and response.before is None:  # no plan can rest on a backtest
            return say("Ask what changed in {since}, and whether it will last.", **gaps)
        return say("Update any plan that rests on the old forecast, and ask what changed in {since}.", **gaps)

    def _worth(self) -> str:
        if not self.subject.policy.unit_value:
            return ""
        return self.say(", worth about {money}", money=self.language.amount(self.alert.impact, self.currency))

    def _amount(self, value: float | None) -> str:
        return self.language.amount(value, self.subject.unit)

    def _bracketed(self, percent: float | None) -> str:
        """Against a forecast of almost nothing, a percentage says nothing."""
        return "" if percent is None or abs(percent) >= 1000 else f" ({self.language.percent(abs(percent))})"
