"""One cycle: take in, backfill, chart, decide, re-estimate, forecast, recommend, notify."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from datetime import datetime
from functools import partial
from operator import add

from service.cycle.agenda import due_batches, note_failure, spread_changes
from service.cycle.backfill import backfill
from service.cycle.check_plans import check_plans
from service.cycle.decide import decide
from service.cycle.forecast import forecast
from service.cycle.groups import watch_groups
from service.cycle.items import ask_about_items, follow_lives, retire
from service.cycle.peers import learn_peers
from service.cycle.publishing import publish_forecasts
from service.cycle.recommend import recommend
from service.cycle.reestimate import reestimate
from service.cycle.retention import clear_out
from service.cycle.roll_ups import roll_up
from service.cycle.saving import save
from service.cycle.scorecards import keep_scorecards
from service.cycle.totals import add_up_totals
from service.cycle.work import Work, load_work
from service.domain.errors import Failure
from service.evaluation.stored import charts_of
from service.intake.inbox import empty_inbox
from service.intake.sql import poll_sources
from service.notify.notify import notify
from service.runtime.progress import progress
from service.runtime.workers import keeping_workers
from service.store.bulk import set_mark
from service.store.installation import Installation
from service.store.lock import StillHeld, cycle_lock
from service.store.series import mark_outdated
from service.store.status import LAST_CYCLE

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Mode:
    live: bool = True  # False in a replay, which leaves the inbox and other sources alone
    reviews: bool = True
    eager: bool = False  # wait for the lock and for files being written, and try queued mail at once
    pages: bool = True  # False if the process ends with this cycle, and so has no use for the pages' cache


@dataclass(frozen=True)
class Outcome:
    files: int = 0
    refused: int = 0
    series: int = 0
    queued: int = 0
    sent: int = 0

    def __add__(self, other: Outcome) -> Outcome:
        return Outcome(*map(add, astuple(self), astuple(other)))


def run_cycle(installation: Installation, now: datetime, mode: Mode = Mode()) -> Outcome:
    with cycle_lock(installation.database, wait_seconds=3600 if mode.eager else 0) as still_held:
        tell = partial(notify, installation, now, still_held, mode.reviews, mode.eager)
        try:
            files, refused = _take_in(installation, now, mode)
            follow_lives(installation, now)
            spread_changes(installation)
            series = _work_through(installation, now, still_held, mode, totals=False)
            ask_about_items(installation, now)
            roll_up(installation, now)  # first, so that no total takes a family's plan for an item's
            add_up_totals(installation, now)
            series += _work_through(installation, now, still_held, mode, totals=True)
            recommend(installation, now, still_held)
            publish_forecasts(installation, now)
            watch_groups(installation, now, still_held)
        except Exception:
            with suppress(Failure):  # no fault in the work may hold up the mail
                tell()
            raise
        queued, sent = tell()
        if mode.live and mode.pages:
            keep_scorecards(installation, now, still_held)
        if mode.live:
            clear_out(installation, now)
            with installation.database.writing() as connection:
                set_mark(connection, LAST_CYCLE, now.isoformat())
    return Outcome(files, refused, series, queued, sent)


def _take_in(installation: Installation, now: datetime, mode: Mode) -> tuple[int, int]:
    if not mode.live:
        return 0, 0
    poll_sources(installation, now, everything=mode.eager)
    return empty_inbox(installation, now, wait=mode.eager)


def _steps(installation: Installation, ids: Sequence[int], now: datetime, still_held: StillHeld) -> None:
    settings, database = installation.settings, installation.database
    with database.reading() as connection:
        batch = load_work(connection, settings, ids, now)
    live = retire(batch, now)
    modelled = [work for work in live if not work.record.row.rolled_up]  # a roll-up's members are forecast
    backfill(modelled, settings.fitting)
    _chart(batch)
    decide(live, settings, now)
    reestimate(modelled, installation, now)
    forecast(modelled, now)
    check_plans(live, database, now)
    still_held()
    with database.writing() as connection:
        save(connection, batch, now)
        mark_outdated(
            connection, totals=bool(settings.totals) and any(w.record.row.members is None for w in batch)
        )


def _chart(batch: Sequence[Work]) -> None:
    charts = charts_of([work.record for work in batch])
    for work in batch:
        work.charts = charts[work.series_id]


def _work_through(
    installation: Installation, now: datetime, still_held: StillHeld, mode: Mode, totals: bool
) -> int:
    def attempt(ids: Sequence[int]) -> None:
        """Halves a batch that fails until the series at fault stands alone, so that it stops no other."""
        try:
            _steps(installation, ids, now, still_held)
        except (Failure, OSError, MemoryError):
            raise
        except Exception as error:
            if len(ids) == 1:
                note_failure(installation, ids[0], error, now)
                return
            log.debug("A batch of %d series failed", len(ids), exc_info=True)
            attempt(ids[: len(ids) // 2])
            attempt(ids[len(ids) // 2 :])

    due = due_batches(installation, now, totals, mode.live)
    if due and not totals:
        learn_peers(installation, now)
    with keeping_workers():
        for ids in progress(due, "Batches of series", len(due)) if len(due) > 1 else due:
            attempt(ids)
    return sum(map(len, due))
