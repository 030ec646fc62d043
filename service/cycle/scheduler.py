"""Runs cycles until stopped."""

from __future__ import annotations

import logging
import threading
import time
from contextlib import closing
from datetime import UTC, datetime
from typing import NoReturn

from apscheduler.schedulers.background import BackgroundScheduler

from service.cycle.cycle import Mode, Outcome, run_cycle
from service.domain.errors import Failure
from service.intake.sql import finish_polls
from service.runtime.heartbeat import HEARTBEAT
from service.runtime.stopping import stop_if_asked
from service.settings.schema import Settings
from service.store.database import Database
from service.store.installation import Installation
from service.store.lock import Busy

log = logging.getLogger(__name__)


def run_forever(installation: Installation) -> NoReturn:
    """The scheduler only wakes this thread, where a signal can stop a cycle. Our tables say what is due."""
    seconds, woken = installation.settings.poll_seconds, threading.Event()
    scheduler = BackgroundScheduler(timezone=UTC)
    scheduler.add_job(woken.set, "interval", seconds=seconds, misfire_grace_time=None, coalesce=True)
    scheduler.start()
    log.info("Watching %s", installation.settings.inbox)
    try:
        mode = Mode(eager=True)  # after a restart, queued mail is tried at once
        while True:
            _one_cycle(installation, mode)
            mode = Mode()
            woken.wait(timeout=2 * seconds)  # the scheduler oversleeps when the clock is put back
            woken.clear()
            stop_if_asked()
    finally:
        scheduler.shutdown(wait=False)
        log.info("Stopped")


def wait_for_database(settings: Settings) -> None:
    """After a power cut the service may well be up before its database is."""
    told = False
    with closing(Database(settings.database.get_secret_value())) as database:
        while not database.file:
            try:
                with database.reading():
                    return
            except Failure as failure:
                if not told:
                    log.error("Waiting for the database. %s", failure)
                told = True
                time.sleep(settings.poll_seconds)


def run_once(installation: Installation) -> Outcome:
    """A slow SQL source does not hold the cycle up: it gets a second one."""
    outcome = run_cycle(installation, datetime.now(UTC), Mode(eager=True, pages=False))
    if finish_polls(installation, datetime.now(UTC)):
        outcome += run_cycle(installation, datetime.now(UTC), Mode(live=False))
    return outcome


def _one_cycle(installation: Installation, mode: Mode) -> None:
    """No fault ends the service: the next cycle tries again. A fault that lasts is logged once."""
    started, failure = time.monotonic(), None
    try:
        outcome = run_cycle(installation, datetime.now(UTC), mode)
    except Busy:
        HEARTBEAT.failure = None
        return
    except Exception as error:
        failure = str(error)
        if failure != HEARTBEAT.failure:
            log.error("The cycle failed: %s", failure, exc_info=not isinstance(error, Failure))
    else:
        if outcome != Outcome() or HEARTBEAT.failure:
            facts = vars(outcome) | {"seconds": round(time.monotonic() - started, 2)}
            log.info("Cycle done", extra={"facts": facts})
    HEARTBEAT.cycle_ended(time.monotonic() - started, failure)
