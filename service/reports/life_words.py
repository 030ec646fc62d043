"""What has been said of an item's life, in a planner's words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from service.domain.language import Language
from service.domain.lives import LifeEvent
from service.domain.periods import Calendar


def life_in_words(life: Mapping[str, Any], calendar: Calendar, language: Language) -> str:
    """From the fields of a `Life`, with the `name` of its series and of the `other`."""
    say, kind, period = language.say, life["kind"], life["period"]
    gaps = {
        "name": life["name"],
        "other": life["other"],
        "when": "" if period is None else language.period(calendar, period + (kind == LifeEvent.SUPERSEDED)),
    }
    if kind == LifeEvent.DISCONTINUED:
        if period is None:
            return say("{name} is discontinued after its last sale.", **gaps)
        return say("{name} is discontinued after {when}.", **gaps)
    factor = language.exact(life["factor"])
    if kind == LifeEvent.LIKE:
        sentences = [
            say("{name} borrows the level and season of {other}.", **gaps),
            None if period is None else say("It goes on sale in {when}.", **gaps),
            None if life["factor"] == 1 else say("It should sell {factor} times as much.", factor=factor),
        ]
    else:
        sentences = [
            say("{name} is superseded by {other}.", **gaps)
            if period is None
            else say("{name} is superseded by {other} from {when}.", **gaps),
            None
            if life["share"] == 1
            else say("That takes {share} of its demand.", share=language.percent(100 * life["share"])),
            None if life["factor"] == 1 else say("One old unit makes {factor} new.", factor=factor),
        ]
    return " ".join(filter(None, sentences))
