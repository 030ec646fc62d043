"""The questions about an item: a new code, its end, a stock-out, or a launch that is off its plan."""

from __future__ import annotations

import re
from dataclasses import replace

from service.domain.alerts import Alert
from service.domain.enums import AlertKind
from service.domain.lives import Question
from service.reports.stories.teller import Parts, Teller, joined
from service.settings.subject import Subject


def title_of_item(alert: Alert, subject: Subject) -> str | None:
    """A question is about the code, and not only about the series that it is filed under."""
    if alert.kind is not AlertKind.ITEM:
        return None
    whole = len(alert.finding.items) > 1 or alert.finding.cause != Question.LAUNCH
    return replace(subject, name=alert.finding.code).title if whole else None


class ItemTeller(Teller):
    def question(self) -> Parts:
        say, finding = self.say, self.finding
        gaps = self.gaps | {"code": finding.code, "new": finding.successor}
        confirm = {"confirm": f"forewatch confirm {self.alert.id}", "quoted": _quoted(finding.code)}
        moved_on = say("Totals and groups keep its past, and do not wait for it.")
        match finding.cause:
            case Question.SUPERSEDED:
                return (
                    say("is {new} its new code?", **gaps),
                    joined(self._silence(), say("{new} has started, and looks like the same item.", **gaps)),
                    joined(moved_on, say("Until you answer, both codes are in the plan.")),
                    say(
                        "If so, confirm it: {new} then takes over the history and the plan, and {code} "
                        "leaves the plan. By command: forewatch supersede {quoted} {successor}",
                        successor=_quoted(finding.successor),
                        **gaps | confirm,
                    ),
                )
            case Question.DISCONTINUED:
                return (
                    say("is it discontinued?"),
                    joined(self._silence(), say("No new code looks like it.")),
                    joined(moved_on, say("Until you answer, it stays in the plan.")),
                    say(
                        "If its figures are only late, send them. If it has ended, confirm it, and it leaves "
                        "the plan. By command: forewatch discontinue {quoted}",
                        **confirm,
                    ),
                )
            case Question.STOCK_OUT:
                return (
                    say("was it out of stock in {since}?", **gaps),
                    joined(self._silence(), say("For so steady a seller, that is most often a stock-out.")),
                    say("It asks only this once, and keeps the item in the plan."),
                    say(
                        "If so, confirm it, and no forecast learns from the gap. If the item has ended, "
                        "discontinue it. To confirm by command: {confirm}",
                        **confirm,
                    ),
                )
            case Question.LAUNCH:
                return self._launch()
        return (
            say("what its file says of its life cannot be followed"),
            finding.text,
            say("It has left the item as it was."),
            say("Correct the column in the item list, and send the list again."),
        )

    def _silence(self) -> str:
        say, finding = self.say, self.finding
        gaps = self.gaps | {"code": finding.code, "level": self.amount(finding.expected)}
        return joined(
            say("{code} has been missing from the files since {since}.", **gaps)
            if finding.actual is None
            else say("{code} has sold nothing since the start of {since}.", **gaps),
            self.language.count(
                "It had been selling about {level} {each}.",
                "Its {n} series had been selling about {level} {each} together.",
                len(finding.items),
                **gaps,
            ),
        )

    def _launch(self) -> Parts:
        say, finding = self.say, self.finding
        gaps = self.gaps | {
            "span": self.span(),
            "sold": self.amount(finding.actual),
            "planned": self.amount(finding.forecast),
            "share": self.language.percent(abs(finding.percent or 0)),
        }
        return (
            say("this new item sells {share} above its launch plan", **gaps)
            if self.too_low
            else say("this new item sells {share} below its launch plan", **gaps),
            say("In {span} from {since} it sold {sold}, against {planned} in {forecast}.", **gaps),
            say("It tells you now, since a new item has too few periods for a chart to prove it."),
            say("Check the supply, and raise the plan if the demand is real.")
            if self.too_low
            else say("Check that it is in stock and on sale everywhere, and lower the plan if it is."),
        )


def _quoted(code: str) -> str:
    """As both a shell and the Windows prompt take it."""
    return code if re.fullmatch(r"[\w.\-]+", code) else '"' + re.sub(r'(["$`\\])', r"\\\1", code) + '"'
