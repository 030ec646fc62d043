"""What a figure over several series is called, by how they were put together."""

from __future__ import annotations

from collections.abc import Sequence
from math import isnan

from service.domain.language import Language
from service.evaluation.pooling import Level
from service.reports.terms import NO_REAL_DIFFERENCE, few_names


def level_name(level: Level, language: Language) -> str:
    return {
        Level.SERIES: language.say("One series"),
        Level.TOTAL: language.say("After adding up"),
        Level.ITEMS: language.say("Item by item"),
        Level.MONEY: language.say("Item by item, in money"),
        Level.MIDDLE: language.say("Middle series"),
    }[level]


def level_note(level: Level, language: Language) -> str:
    say = language.say
    return {
        Level.ITEMS: say("Measured item by item: one series' miss cannot cancel another's."),
        Level.MONEY: say("Measured item by item, in money: one series' miss cannot cancel another's."),
        Level.MIDDLE: say(
            "Series with different units cannot be added, so this is the middle series: half did better, "
            "and half did worse."
        ),
    }.get(level, "")


def unpriced_note(names: Sequence[str], language: Language) -> str:
    if not names:
        return ""
    return language.count(
        "The figures in money leave out {names}, which has no price.",
        "The figures in money leave out {names}, which have no price.",
        len(names),
        names=few_names(names, language),
    )


def bias_in_words(bias: float | None, language: Language) -> str:
    """A bias (actual − forecast, as a percent of actuals) in words, since its sign is easily misread."""
    if bias is None or not abs(bias) >= 0.05:
        return language.percent(bias)
    if bias > 0:
        return language.say("{percent} too low", percent=language.percent(bias))
    return language.say("{percent} too high", percent=language.percent(-bias))


def value_added_in_words(added: float, language: Language) -> str:
    say, percent = language.say, language.percent(abs(added))
    if isnan(added):
        return say("It cannot be compared with repeating the last actual.")
    if abs(added) < NO_REAL_DIFFERENCE:
        return say("About as good as repeating the last actual.")
    if added > 0:
        return say("It missed {percent} less than repeating the last actual.", percent=percent)
    return say("It missed {percent} more than repeating the last actual.", percent=percent)
