"""Says what was added up to meet a plan, and which figures wait."""

from __future__ import annotations

from service.domain.language import Language
from service.domain.settling import Habit
from service.domain.understood import some
from service.evaluation.levels import Levelled

_HABITS_SHOWN = 5


def habit_words(habit: Habit, language: Language) -> str:
    return language.count(
        "A first figure is usually {share} of the final one, which comes {n} day after the period ends.",
        "A first figure is usually {share} of the final one, which comes {n} days after the period ends.",
        habit.days,
        share=language.percent(100 * habit.share),
    )


def level_notes(levels: Levelled, language: Language) -> list[str]:
    notes, calendars = [], levels.dataset.calendars
    if families := [name for name, members in levels.members.items() if len(members) > 1]:
        notes.append(
            language.say(
                "These plans have no actuals of their own, so their items' actuals were added up: {names}.",
                names=language.tell(some(families, len(families))),
            )
        )
    by_period: dict[str, list[str]] = {}
    for name, period in levels.incomplete.items():
        by_period.setdefault(language.period(calendars[name], period), []).append(name)
    notes += (
        language.say(
            "{period} is not scored yet, since only part of it has come for {names}.",
            period=period,
            names=language.tell(some(names, len(names))),
        )
        for period, names in by_period.items()
    )
    notes += (
        language.say(
            "The figures of {name} settle late. {habit} Those that have not settled are left out.",
            name=name,
            habit=habit_words(habit, language),
        )
        for name, habit in list(levels.habits.items())[:_HABITS_SHOWN]
    )
    if (more := len(levels.habits) - _HABITS_SHOWN) > 0:
        notes.append(
            language.count("So do those of {n} more series.", "So do those of {n} more series.", more)
        )
    return notes
