"""The story of a forecast that leans one way."""

from __future__ import annotations

from service.domain.aggregation import adds_up_over_time
from service.domain.enums import News
from service.reports.stories.teller import Parts, Teller, joined
from service.reports.terms import change_name


class BiasTeller(Teller):
    def bias(self) -> Parts:
        say, finding = self.say, self.finding
        gaps = self.gaps | {
            "total": self.amount(abs(finding.size) * finding.periods),
            "periods": self.span(),
            "worth": self._worth(),
            "last": self.period(finding.until),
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
        elif not adds_up_over_time(self.subject.unit):
            happened = say("That is how far {forecast} has been off over {periods} to {last}.", **gaps)
        parts = (happened, self._growth(), self._range(), self.cause(), *self.context())
        return headline, joined(*parts), self._done_about_bias(), self._advice_on_bias()

    def _growth(self) -> str | None:
        told = self.alert.told_size
        if self.alert.news is not News.WORSENED or not told or self.finding.gap <= told:
            return None
        sizes = {"before": self.amount(told), "now": self.amount(self.finding.gap)}
        return self.say(
            "Since the last mail the gap has grown from {before} to {now} {each}.", **sizes, **self.gaps
        )

    def _range(self) -> str | None:
        low, high = sorted((abs(self.finding.low), abs(self.finding.high)))
        if self.finding.low * self.finding.high <= 0:
            return self.say("The size is still uncertain.")
        ends = {"low": self.language.amount(low), "high": self.amount(high)}
        if self.language.amount(high) == ends["low"]:
            return None
        return self.say("The true gap is probably between {low} and {high} {each}.", **ends, **self.gaps)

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
            return joined(flagged, say("It flagged its own model, but left it alone because it is pinned."))
        if response.change is None:
            return joined(flagged, say("It flagged its own model for re-estimation, which awaits approval."))
        done = say(
            "It re-estimated its own model and gave it {change}.",
            change=change_name(response.change, self.language),
        )
        before, after = self.amount(response.before), self.amount(response.after)
        if response.before is None:
            return joined(
                flagged, say("Its own misses here come from backtests. Its first model has learnt from them.")
            )
        if before == after:
            return joined(flagged, done, say("Its next forecast stays at about {after}.", after=after))
        return joined(
            flagged, done, say("Its next forecast went from {before} to {after}.", before=before, after=after)
        )

    def _advice_on_bias(self) -> str:
        say, gaps, response = self.say, self.gaps, self.alert.response
        if self.finding.cause in ("repeated_value", "zero", "wrong_scale"):
            return say("Check the figures from {since} on. If they are wrong, send the right ones.", **gaps)
        if self.finding.cause == "season" and not self.own:
            return say("Review the seasonal pattern of {forecast}, rather than its level.", **gaps)
        if self.finding.reached is not None and not self.own:
            return say(
                "The drift has reached about {gap} {each}. Review the trend in {forecast}, rather than "
                "its level.",
                gap=self.amount(abs(self.finding.reached)),
                **gaps,
            )
        ask = (
            say("Ask why it leans this way, and whether that will last.")
            if self.finding.from_start
            else say("Ask what changed around {since}, and whether it will last.", **gaps)
        )
        if not self.own:
            return joined(
                ask,
                say("Do so before you raise {forecast}: the past gap may overstate what is to come.", **gaps)
                if self.too_low
                else say(
                    "Do so before you lower {forecast}: the past gap may overstate what is to come.", **gaps
                ),
            )
        if response and response.change is None:
            return say("Approve the re-estimation, or explain the change if you know its cause.")
        if response and (response.before is None or response.before == response.after):
            return ask  # no plan rests on a backtest, or need follow a figure that stays
        return joined(say("Update any plan that rests on the old forecast."), ask)

    def _worth(self) -> str:
        if not self.subject.policy.unit_value:
            return ""
        return self.say(", worth about {money}", money=self.language.amount(self.alert.impact, self.currency))
