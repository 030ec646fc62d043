"""The stories of single misses, and of misses that grow."""

from __future__ import annotations

from service.reports.stories.teller import Parts, Teller, joined


class MissTeller(Teller):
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
            did = joined(
                say("It found the actual to be the odd one, and not the forecast."),
                say("It leaves this figure out of its own forecasts until it is corrected."),
            )
        else:
            did = self._done_about_spike()
        may_last = not self.own and self.finding.contradicted is None
        todo = joined(
            say("Check the figure for {last}.", **gaps),
            say("If it is wrong, send the right one and this alert is withdrawn."),
            say("Was it out of stock?") if self._has_collapsed() else None,
            say("If it was a one-off, explain it, so that forecasts do not learn from it."),
            say("If the change will last, revise {forecast}.", **gaps) if may_last else None,
        )
        if self.finding.repeats:
            unusual = self.language.count(
                "It has had {n} other such miss lately.",
                "It has had {n} other such misses lately.",
                self.finding.repeats,
            )
            did = say("It records further ones, and mails again only if one is far larger.")
            todo = joined(todo, say("As this keeps happening, ask how these figures are made."))
        cause = self.cause() if self.finding.repeats else self.cause() or unusual
        happened = joined(
            self._miss(), self._worth(), cause, unusual if self.finding.repeats else None, *self.context()
        )
        return headline, happened, did, todo

    def _has_collapsed(self) -> bool:
        """Of an item that is sold, as its price or description shows."""
        actual, forecast = self.finding.actual or 0, self.finding.forecast or 0
        is_item = not self.alert.of_group and (self.subject.policy.unit_value or self.subject.description)
        return bool(is_item) and 0 <= actual < forecast / 2

    def _done_about_spike(self) -> str:
        say, left_out = self.say, self.alert.response and self.alert.response.left_out
        if left_out is None:
            return say("It changed no model for one period, and watches whether this lasts.")
        if left_out:
            return say("It keeps this figure out of its own forecasts, unless a later period confirms it.")
        return say("Its own forecasts take this figure in like any other. It watches whether this lasts.")

    def spread(self) -> Parts:
        say, gaps = self.say, self.gaps
        factor = self.finding.factor
        happened = joined(
            say(
                "Since {since}, {forecast} has typically missed by {size}{percent}, in both directions.",
                **gaps,
            ),
            (
                factor
                and say("That is {factor} times as much as before.", factor=self.language.number(factor, 1))
            )
            or None,
            self._worth(),
            *self.context(),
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
            limit = f"{language.number(allowed)}%" if contract.percent else self.amount(allowed)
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
            joined(self._miss(), self._worth(), rule, breaches),
            say("It recorded the breach. No model was changed for it."),
            say("Check the figure, and what the contract asks of you when the tolerance is passed."),
        )

    def _worth(self) -> str | None:
        return self.say("The miss is worth about {money}.", money=money) if (money := self.money()) else None

    def _miss(self) -> str:
        actual, forecast = self.finding.actual or 0, self.finding.forecast or 0
        gaps = self.gaps | self._miss_gaps()
        gaps |= {"actual": self.amount(actual), "expected": self.amount(forecast)}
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
            "size": self.amount(abs(error)),
            "percent": self.bracketed(100 * error / forecast if forecast else None),
        }
