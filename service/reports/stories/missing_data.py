"""The stories of data that has not come."""

from __future__ import annotations

from service.domain.alerts import Alert
from service.domain.language import Language
from service.reports.stories.teller import Parts, Teller


def source_down(alert: Alert, language: Language) -> Parts:
    say = language.say
    return (
        say("the data source cannot be read"),
        say("Reading it failed: {error}", error=alert.finding.text),
        say("It keeps trying, and everything else goes on. The alert closes when the source answers."),
        say("Check that the database is up, and that the address, password and query in the settings hold."),
    )


class OverdueTeller(Teller):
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
