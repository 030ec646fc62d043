"""The fleet's scoreboards, kept between requests. Only the series that have changed are read again."""

from __future__ import annotations

import threading
from collections import defaultdict
from datetime import datetime

from sqlalchemy import Connection, func, select

from service.domain.periods import Calendar
from service.evaluation.scoreboard import Scoreboard, Scorecard
from service.planning.scorecards import make_scorecards, stored_scorecards
from service.settings.schema import Settings
from service.settings.subject import Subject
from service.store.tables import scorecards, series
from service.web.directory import Listing

_MADE_ON_THE_SPOT = 500  # series. Where more have changed, the pages wait for the cycle's figures


class Scoreboards:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._lock = settings, threading.Lock()
        self._stamp: tuple[object, ...] = ()
        self._cards: dict[int, Scorecard] = {}
        self._versions: dict[int, tuple[object, ...]] = {}  # of the series, as each card shows it
        self._boards: list[Scoreboard] = []

    def current(self, connection: Connection, listing: Listing, now: datetime) -> list[Scoreboard]:
        """One for each calendar, the largest first."""
        marks = series.c.changes, series.c.last_period, scorecards.c.changes, scorecards.c.last_period
        sums = connection.execute(
            select(func.sum(marks[0]), func.sum(marks[1]), func.sum(series.c.handled))
        ).one()
        kept = connection.execute(select(func.count(), func.sum(marks[2]), func.sum(marks[3]))).one()
        with self._lock:
            if (stamp := (listing, *sums, *kept)) != self._stamp:
                rows = connection.execute(select(series.c.id, *marks).outerjoin(scorecards)).all()
                self._catch_up(connection, {row[0]: (row[1:3], row[3:]) for row in rows}, now)
                self._boards, self._stamp = self._by_calendar(listing), stamp
            return self._boards

    def _catch_up(
        self, connection: Connection, versions: dict[int, tuple[tuple[object, ...], ...]], now: datetime
    ) -> None:
        behind = {i: pair for i, pair in versions.items() if self._versions.get(i) != pair[0]}
        unkept = [i for i, (present, kept) in behind.items() if kept != present]
        fresh = set(unkept if len(unkept) <= _MADE_ON_THE_SPOT else ())
        stored = [i for i, (_, kept) in behind.items() if i not in fresh and kept != self._versions.get(i)]
        self._cards = {i: card for i, card in self._cards.items() if i in versions}
        self._cards |= stored_scorecards(connection, stored)
        self._cards |= make_scorecards(connection, self._settings, sorted(fresh), now) if fresh else {}
        self._versions |= {i: behind[i][1] for i in stored} | {i: behind[i][0] for i in fresh}

    def _by_calendar(self, listing: Listing) -> list[Scoreboard]:
        alike: defaultdict[Calendar, dict[int, Subject]] = defaultdict(dict)
        for series_id, subject in listing.subjects.items():
            alike[subject.calendar][series_id] = subject
        boards = (Scoreboard(calendar, subjects, self._cards) for calendar, subjects in alike.items())
        return sorted(boards, key=lambda board: -len(board.subjects))
