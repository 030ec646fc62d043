"""What `forewatch check` says of actuals that were added up, or that wait."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from service.cli.output import print_sentence
from service.domain.language import Language
from service.evaluation.levels import Levelled
from service.reports.level_words import level_notes


def levels_as_json(levels: Levelled) -> dict[str, Any]:
    calendars = levels.dataset.calendars
    return {
        "added_up": levels.members,
        "incomplete": {name: calendars[name].iso(period) for name, period in levels.incomplete.items()},
        "settles_late": {name: asdict(habit) for name, habit in levels.habits.items()},
    }


def print_levels(levels: Levelled) -> None:
    for note in level_notes(levels, Language()):
        print_sentence(note)
        print()
