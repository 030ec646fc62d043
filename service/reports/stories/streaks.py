"""The story of a forecast whose misses run in streaks on both sides."""

from __future__ import annotations

from service.reports.stories.teller import Parts, Teller, joined


class StreaksTeller(Teller):
    def streaks(self) -> Parts:
        say, share = self.say, round(self.finding.factor or 0, 1)
        gaps = self.gaps | {
            "periods": self.span(),
            "until": self.period(self.finding.until),
            "share": self.language.percent(100 * share),
        }
        measured = say(
            "Over the {periods} to {until}, about {share} of each miss came again in the next forecast. "
            "That made the misses larger by about {size} {each}.",
            **gaps,
        )
        happened = joined(
            say("Its misses run in streaks: {forecast} is too low for a while, and then too high.", **gaps),
            measured if share else None,
            *self.context(),
        )
        todo = joined(
            say("Give recent actuals more weight in {forecast}, or revise it more often.", **gaps),
            say("A simple way is to correct each new forecast by {share} of the latest miss.", **gaps)
            if share
            else None,
            say("Raising or lowering it for good would not help."),
        )
        did = say("It has put the streaks into one alert. A new one is mailed only if it is unusually large.")
        return say("the forecast follows changes too slowly"), happened, did, todo
