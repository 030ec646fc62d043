"""Runs cycles until stopped."""

from __future__ import annotations

import logging
import threading
from datetime import UTC, datetime
from typing import NoReturn

from apscheduler.schedulers.background import BackgroundScheduler

from service.cycle.cycle import Mode, Outcome, run_cycle
from service.installation import Installation
from service.intake.sql import finish_polls
from service.problems import Failure
from service.stopping import stop_if_asked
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


def run_once(installation: Installation) -> Outcome:
    """A slow SQL source does not hold the cycle up: it gets a second one."""
    outcome = run_cycle(installation, datetime.now(UTC), Mode(eager=True))
    if finish_polls(installation, datetime.now(UTC)):
        outcome += run_cycle(installation, datetime.now(UTC), Mode(live=False))
    return outcome


def _one_cycle(installation: Installation, mode: Mode) -> None:
    """No fault ends the service: the next cycle tries again."""
    try:
        outcome = run_cycle(installation, datetime.now(UTC), mode)
    except Busy:
        log.debug("Another process is running the cycle")
    except Failure as failure:
        log.error("%s", failure)
    except Exception:
        log.exception("The cycle failed")
    else:
        if outcome != Outcome():
            log.info("Cycle: %s", ", ".join(f"{name} {count}" for name, count in vars(outcome).items()))
