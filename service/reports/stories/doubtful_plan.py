"""The stories of forecasts that look like slips, before their periods happen and after."""

from __future__ import annotations

from monitoring.plans.doubts import Slip
from service.reports.stories.teller import Parts, Teller, joined


class PlanTeller(Teller):
    def doubtful_plan(self) -> Parts:
        if self.finding.cause == Slip.LOST:
            return self._lost()
        say, finding = self.say, self.finding
        gaps = self.gaps | {
            "figure": self.amount(finding.forecast),
            "expected": self.amount(finding.expected),
        }
        headline = {
            Slip.ZERO: say("the plan for {since} is zero, where about {expected} is expected", **gaps),
            Slip.LATE: say(
                "the plan looks shifted: {since} has {figure}, where about {expected} is expected", **gaps
            ),
        }.get(Slip.LATE if finding.cause == Slip.EARLY else Slip(finding.cause)) or say(
            "the plan for {since} is {figure}, where about {expected} is expected", **gaps
        )
        happened = joined(
            say("For {since}, {forecast} is {figure}. The history points to about {expected}.", **gaps),
            None
            if finding.earlier is None
            else say("The snapshot before had {earlier}.", earlier=self.amount(finding.earlier)),
            self._slip(),
            self.language.count(
                "{n} later figure, for {last}, is in doubt too.",
                "{n} later figures, up to {last}, are in doubt too.",
                finding.periods - 1,
                **gaps,
            )
            if finding.periods > 1
            else None,
            self._at_stake(),
        )
        did = say("It stored the plan as it came, and changed no figure.")
        todo = say(
            "If it is a mistake, send the right figure before the actual comes, and this question is "
            "withdrawn. If it is meant, resolve this alert, and it will not be asked again."
        )
        return headline, happened, did, todo

    def odd_forecast(self) -> Parts:
        say, finding = self.say, self.finding
        gaps = self.gaps | {"figure": self.amount(finding.forecast), "actual": self.amount(finding.actual)}
        happened = joined(
            say("For {last}, {forecast} was {figure}, and the actual came in at {actual}.", **gaps),
            say("The forecast is the odd one: it is far from earlier periods, while the actual is not."),
            say("It has been so since {since}.", **gaps) if finding.periods > 1 else None,
        )
        todo = (
            say("Check the actuals just before {since}, which may have misled the model.", **gaps)
            if self.own
            else say(
                "Check {forecast} for {last}, and for the periods to come. If it was a slip, send the right "
                "figure, and have the late change scored. By command: forewatch import FILE --score-late",
                **gaps,
            )
        )
        return (
            say("the forecast for {last} looks wrong: {figure}, against an actual of {actual}", **gaps),
            happened,
            say("It takes the actual as sound, and its own forecasts learn from it."),
            todo,
        )

    def _slip(self) -> str | None:
        say = self.say
        if self.finding.cause == Slip.SCALE:
            return self.cause()
        return {
            Slip.ZERO: say("This item has been selling steadily, so the figure may be missing."),
            Slip.LATE: say("Each figure fits the period before its own, so the columns may have moved."),
            Slip.EARLY: say("Each figure fits the period after its own, so the columns may have moved."),
        }.get(Slip(self.finding.cause))

    def _at_stake(self) -> str | None:
        if not self.subject.policy.unit_value:
            return None
        return self.say(
            "The gap is worth {money}.", money=self.language.amount(self.alert.impact, self.currency)
        )

    def _lost(self) -> Parts:
        say, gaps = self.say, self.gaps
        return (
            say("it is missing from the latest plan, and still runs at about {size} {each}", **gaps),
            say(
                "The latest round of {forecast} has the other items, but not this one. Its actuals still "
                "come in, at about {size} {each}.",
                **gaps,
            ),
            say("It keeps the figures of the earlier rounds, and goes on making its own forecast."),
            say(
                "If the item was left out by mistake, send its plan, and this question is withdrawn. If it "
                "is no longer planned, resolve this alert."
            ),
        )
