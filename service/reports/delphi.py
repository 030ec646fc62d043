"""What the people in a Delphi round are told."""

from __future__ import annotations

from sqlalchemy import Row

from service.domain.language import Language
from service.planning.delphi import Poll
from service.reports.figure_table import FigureTable
from service.store.series import calendar_of


def feedback(poll: Poll, number: int, series: Row, language: Language) -> FigureTable:
    """What is fed back after round `number`."""
    say, closed = language.say, poll.rounds[number - 1]
    rows = [
        [language.period(calendar_of(series), period), *map(language.number, figures)]
        for period, *figures in zip(poll.periods, closed.lower, closed.median, closed.upper, strict=True)
    ]
    title = say("Round {n}: {people} estimates", n=number, people=closed.people)
    return FigureTable(
        title, [say("Period"), say("Lower quartile"), say("Median"), say("Upper quartile")], rows
    )


def poll_status(poll: Poll, language: Language) -> str:
    if not poll.is_open:
        return language.say("Finished. The median of round {n} became the forecast.", n=len(poll.rounds))
    return language.count(
        "Round {round} is open, with {n} estimate so far.",
        "Round {round} is open, with {n} estimates so far.",
        poll.answers,
        round=poll.round,
    )
