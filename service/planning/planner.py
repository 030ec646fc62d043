"""A person at work on forecasts, and the checks that every figure of theirs must pass."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, Row

from service.domain.enums import Happening
from service.domain.errors import BadInput
from service.domain.language import Language
from service.domain.periods import Calendar
from service.settings.schema import Settings
from service.store.journal import Actor, Entry, record
from service.store.records import Record, load_records

FURTHEST_AHEAD = 1000  # periods
_LARGEST_FIGURE = 1e18


@dataclass(frozen=True)
class Planner:
    """A person at work in a write transaction, and the language in which a refusal is put to them."""

    connection: Connection
    settings: Settings
    actor: Actor
    language: Language

    def record_of(self, series: Row) -> Record:
        return load_records(self.connection, self.settings, [series.id], self.actor.at)[0]

    def log(self, what: Happening, series: Row, note: str = "", **details: object) -> None:
        record(self.connection, self.actor, [Entry(what, series.id, note=note, details=details)])


def first_open(calendar: Calendar, now: datetime) -> int:
    """The first period that has not ended. Its actual, if it has one, is only a figure to date."""
    return calendar.last_ended(now) + 1


def check_open(planner: Planner, calendar: Calendar, periods: range) -> None:
    language, first = planner.language, first_open(calendar, planner.actor.at)
    if not periods:
        raise BadInput(language.say("The last period comes before the first."))
    if periods[0] < first:
        raise BadInput(
            language.say(
                "{period} has ended, so its forecast cannot change any more. Begin with {first} or later.",
                period=language.period(calendar, periods[0]),
                first=language.period(calendar, first),
            )
        )
    if periods[-1] >= first + FURTHEST_AHEAD:
        most = language.periods(calendar.frequency, FURTHEST_AHEAD)
        raise BadInput(language.say("A forecast can reach at most {periods} ahead.", periods=most))


def one_for_each(periods: range, amounts: Sequence[float], language: Language) -> list[float]:
    if len(amounts) not in (1, len(periods)):
        raise BadInput(
            language.count(
                "There is {n} period, so give one number, not {given}.",
                "There are {n} periods, so give one number for all or one for each, not {given}.",
                len(periods),
                given=language.number(len(amounts)),
            )
        )
    return list(amounts) * (len(periods) // len(amounts))


def may_be_negative(known: Record) -> bool:
    return bool(known.policy.may_be_negative or (known.values < 0).any())


def check_figures(figures: Sequence[float], negative_allowed: bool, language: Language) -> None:
    if not all(abs(figure) < _LARGEST_FIGURE for figure in figures):  # NaN fails this too
        raise BadInput(language.say("That is not a number that a forecast can be."))
    if min(figures) < 0 and not negative_allowed:
        raise BadInput(
            language.say(
                "That makes a forecast of {figure}, and this series cannot be negative.",
                figure=language.number(min(figures)),
            )
        )
