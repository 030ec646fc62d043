"""Delphi rounds: several people estimate, see the anonymous spread, and estimate again.

Estimates are kept only while their round is open. The journal says who took part, never what they said.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
from sqlalchemy import Connection, Row, delete, func, select

from service.domain.enums import Happening
from service.domain.errors import BadInput
from service.planning import adjustments
from service.planning.planner import (
    Planner,
    check_figures,
    check_open,
    first_open,
    may_be_negative,
    one_for_each,
)
from service.planning.spreading import Way
from service.store.series import calendar_of
from service.store.tables import estimates, polls

FEWEST_PEOPLE = 3  # of two, each could work out what the other said
MOST_PERIODS = 60


@dataclass(frozen=True)
class DelphiRound:
    """A closed round: the quartiles for each period, as Excel's QUARTILE.INC gives them."""

    people: int
    lower: list[float]
    median: list[float]
    upper: list[float]
    reasons: list[str]  # in alphabetical order, which tells nothing of their authors


@dataclass(frozen=True)
class Poll:
    id: int
    periods: range
    question: str
    rounds: list[DelphiRound]
    is_open: bool
    answers: int  # in the open round

    @property
    def round(self) -> int:
        """The number of the open round."""
        return len(self.rounds) + 1


def latest_poll(connection: Connection, series_id: int) -> Poll | None:
    query = select(polls).where(polls.c.series_id == series_id).order_by(polls.c.id.desc()).limit(1)
    if (row := connection.execute(query).first()) is None:
        return None
    answers = connection.execute(select(func.count()).where(estimates.c.poll_id == row.id)).scalar_one()
    periods, rounds = range(row.first_period, row.last_period + 1), [DelphiRound(**one) for one in row.rounds]
    return Poll(row.id, periods, row.question, rounds, row.closed_at is None, answers)


def open_poll(planner: Planner, series: Row, periods: range, question: str = "") -> None:
    say = planner.language.say
    check_open(planner, calendar_of(series), periods)
    if len(periods) > MOST_PERIODS:
        raise BadInput(say("Ask about {n} periods or fewer.", n=MOST_PERIODS))
    if (earlier := latest_poll(planner.connection, series.id)) and earlier.is_open:
        raise BadInput(say("Estimates are already being gathered for this series. Finish or cancel that."))
    span = {"first_period": periods[0], "last_period": periods[-1]}
    planner.connection.execute(
        polls.insert().values(series_id=series.id, question=question, rounds=[], **span)
    )
    planner.log(Happening.DELPHI_OPENED, series, question, first=periods[0], last=periods[-1])


def estimate(planner: Planner, series: Row, amounts: Sequence[float], reason: str = "") -> None:
    """A second estimate by the same person in the same round replaces their first."""
    poll, who = running_poll(planner, series), " ".join(planner.actor.who.casefold().split())
    figures = one_for_each(poll.periods, amounts, planner.language)
    check_figures(figures, may_be_negative(planner.record_of(series)), planner.language)
    planner.connection.execute(delete(estimates).filter_by(poll_id=poll.id, who=who))
    planner.connection.execute(
        estimates.insert().values(poll_id=poll.id, who=who, figures=figures, reason=reason.strip())
    )
    planner.log(Happening.ESTIMATED, series, round=poll.round)


def close_round(planner: Planner, series: Row) -> None:
    """Feeds the round back, and opens the next."""
    poll, connection = running_poll(planner, series), planner.connection
    if poll.answers < FEWEST_PEOPLE:
        raise BadInput(
            planner.language.say(
                "A round needs estimates from {fewest} people to stay anonymous, and this one has {n}.",
                fewest=FEWEST_PEOPLE,
                n=poll.answers,
            )
        )
    answers = connection.execute(select(estimates).filter_by(poll_id=poll.id)).all()
    lower, median, upper = np.percentile([one.figures for one in answers], [25, 50, 75], axis=0).tolist()
    closed = DelphiRound(
        len(answers), lower, median, upper, sorted(one.reason for one in answers if one.reason)
    )
    rounds = [asdict(one) for one in (*poll.rounds, closed)]
    connection.execute(polls.update().filter_by(id=poll.id).values(rounds=rounds))
    connection.execute(delete(estimates).filter_by(poll_id=poll.id))
    planner.log(Happening.ROUND_CLOSED, series, round=poll.round, people=closed.people)


def finish(planner: Planner, series: Row) -> None:
    """The medians of the last round with enough estimates become the forecast, for periods still open."""
    poll, say = running_poll(planner, series), planner.language.say
    if poll.answers >= FEWEST_PEOPLE or not poll.rounds:
        close_round(planner, series)
        poll = running_poll(planner, series)
    first = max(poll.periods[0], first_open(calendar_of(series), planner.actor.at))
    periods, last = range(first, poll.periods.stop), poll.rounds[-1]
    if not periods:
        raise BadInput(say("All these periods have ended, so it is too late for a forecast. Cancel instead."))
    reason = say("Median of {people} estimates in Delphi round {n}", people=last.people, n=len(poll.rounds))
    adjustments.adjust(planner, series, periods, Way.FIGURE, last.median[-len(periods) :], reason)
    planner.connection.execute(delete(estimates).filter_by(poll_id=poll.id))
    planner.connection.execute(polls.update().filter_by(id=poll.id).values(closed_at=planner.actor.at))
    planner.log(Happening.DELPHI_FINISHED, series, round=len(poll.rounds))


def cancel(planner: Planner, series: Row) -> None:
    planner.connection.execute(delete(polls).filter_by(id=running_poll(planner, series).id))
    planner.log(Happening.DELPHI_CANCELLED, series)
    adjustments.remove_if_empty(planner.connection, series.id)


def running_poll(planner: Planner, series: Row) -> Poll:
    poll = latest_poll(planner.connection, series.id)
    if poll is None or not poll.is_open:
        raise BadInput(planner.language.say("No estimates are being gathered for this series."))
    return poll
