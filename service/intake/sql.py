"""Polls SQL sources, each in a thread of its own, so that one that is slow or down delays nothing else."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import chain
from pathlib import Path

from sqlalchemy import URL, Connection, NullPool, create_engine, select
from sqlalchemy.exc import ArgumentError, DBAPIError

from service.domain.alerts import Alert, Finding
from service.domain.dataset import Dataset
from service.domain.enums import ACTIVE, SERVICE, AlertKind, Severity, State
from service.domain.errors import BadInput, Failure
from service.intake.arrivals import take_in
from service.intake.read import read_rows
from service.settings.schema import SqlSource
from service.store.bulk import get_mark, insert_numbered, set_mark
from service.store.importing import Channel, Parcel
from service.store.installation import Installation
from service.store.journal import the_service
from service.store.series import known_calendars
from service.store.tables import alerts
from service.store.urls import url_from, without_secrets

_PROMPT_SECONDS = 2  # a source that answers within this is part of the cycle that asked
_DOWN = (alerts.c.series_id.is_(None), alerts.c.kind == AlertKind.SOURCE_DOWN, alerts.c.state.in_(ACTIVE))
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Poll:
    source: SqlSource
    thread: threading.Thread
    deadline: float
    answered: threading.Event  # what is left, waiting for our own database, is no fault of the source


_polls: dict[str, _Poll] = {}


def poll_sources(installation: Installation, now: datetime, everything: bool) -> None:
    """Starts the polls that are due, or `everything`. Each stores its rows or raises its alert by itself."""
    _sweep(installation, now)
    _forget_removed(installation, now)
    started = []
    for source in installation.settings.sql:
        if source.name not in _polls and _claim(installation, source, now, everything):
            answered = threading.Event()
            thread = threading.Thread(target=_poll, args=(installation, source, now, answered), daemon=True)
            _polls[source.name] = _Poll(source, thread, time.monotonic() + source.timeout_seconds, answered)
            thread.start()
            started.append(thread)
    prompt = time.monotonic() + _PROMPT_SECONDS
    for thread in started:
        thread.join(max(prompt - time.monotonic(), 0))
    _sweep(installation, now)


def finish_polls(installation: Installation, now: datetime) -> bool:
    """Waits for the polls that outlasted their cycle. Returns whether there were any."""
    late = list(_polls.values())
    for poll in late:
        poll.thread.join(max(poll.deadline - time.monotonic(), 0))
        if poll.answered.is_set():
            poll.thread.join()
    _sweep(installation, now)
    return bool(late)


def try_source(installation: Installation, source: SqlSource) -> str:
    """Runs the query and stores nothing."""
    try:
        dataset = _fetch(installation, source)
    except Exception as error:
        raise Failure(_without_secrets(error, source)) from None
    if dataset is None:
        return "it answers, with no rows"
    return f"{len(dataset.actuals):,} actuals and {len(dataset.forecasts):,} forecasts"


def _sweep(installation: Installation, now: datetime) -> None:
    """Not every driver has a time limit, so a poll that is past its own is abandoned."""
    for name, poll in list(_polls.items()):
        if not poll.thread.is_alive():
            del _polls[name]
        elif time.monotonic() >= poll.deadline and not poll.answered.is_set():
            del _polls[name]
            _report(installation, name, f"no answer within {poll.source.timeout_seconds:g} seconds", now)


def _forget_removed(installation: Installation, now: datetime) -> None:
    """A source that has left the settings will never answer, so its alert is closed."""
    with installation.database.reading() as connection:
        down = set(connection.scalars(select(alerts.c.source).where(*_DOWN)))
    for name in down - {source.name for source in installation.settings.sql}:
        _report(installation, name, None, now)


def _claim(installation: Installation, source: SqlSource, now: datetime, anyway: bool) -> bool:
    mark = f"poll of {source.name}"
    with installation.database.reading() as connection:
        last = get_mark(connection, mark)
    rest = timedelta(minutes=source.every_minutes)
    if last and not anyway and abs(now - datetime.fromisoformat(last)) < rest:
        return False
    with installation.database.writing() as connection:
        set_mark(connection, mark, now.isoformat())
    return True


def _poll(installation: Installation, source: SqlSource, now: datetime, answered: threading.Event) -> None:
    try:
        try:
            dataset = _fetch(installation, source)
            answered.set()
            if dataset is not None:
                take_in(installation, dataset, Parcel(source.name, Channel.SQL), the_service(now))
        except Failure:
            raise
        except Exception as error:  # drivers fail in many ways
            _report(installation, source.name, _without_secrets(error, source), now)
        else:
            _report(installation, source.name, None, now)
    except Failure as failure:  # of our own database, not of the source
        log.error("Could not store the rows of %s: %s", source.name, failure)


def _fetch(installation: Installation, source: SqlSource) -> Dataset | None:
    """None if the query has no rows, as one for today's sales has at dawn."""
    options = replace(source.read, timezone=source.read.timezone or installation.settings.timezone)
    with installation.database.reading() as connection:
        known = known_calendars(connection)
    with _read_only(source) as connection:
        verbatim = connection.execution_options(no_parameters=True, stream_results=True)
        with verbatim.exec_driver_sql(source.query) as rows:
            columns, first = list(rows.keys()), rows.fetchmany(1)
            return read_rows(source.name, columns, chain(first, rows), options, known) if first else None


@contextmanager
def _read_only(source: SqlSource) -> Iterator[Connection]:
    url, seconds = _url(source), max(round(source.timeout_seconds), 1)
    is_postgres = url.get_backend_name() == "postgresql"
    if url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file():
        raise BadInput(f"there is no file {url.database}")
    arguments = {"connect_timeout": min(seconds, 15)} if is_postgres else {}
    with create_engine(url, poolclass=NullPool, connect_args=arguments).connect() as connection:
        if is_postgres:
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            connection.exec_driver_sql(f"SET LOCAL statement_timeout = {seconds * 1000}")
        elif url.get_backend_name() == "sqlite":
            connection.exec_driver_sql("PRAGMA query_only = ON")
        yield connection


def _url(source: SqlSource) -> URL:
    try:
        return url_from(source.url.get_secret_value())
    except (ArgumentError, ValueError):
        raise BadInput("its url is not of the form postgresql://USER:PASSWORD@HOST/NAME") from None


def _without_secrets(error: Exception, source: SqlSource) -> str:
    text = " ".join(str(error.orig if isinstance(error, DBAPIError) else error).split())
    return (text if isinstance(error, BadInput) else without_secrets(text, _url(source)))[:500]


def _report(installation: Installation, name: str, problem: str | None, now: datetime) -> None:
    """One alert for as long as the source is down, closed when it answers again."""
    standing = (*_DOWN, alerts.c.source == name)
    with installation.database.writing() as connection:
        if problem is None:
            closed = {"state": State.RESOLVED, "closed_at": now, "closed_by": SERVICE, "news": None}
            connection.execute(alerts.update().where(*standing).values(closed))
        elif connection.scalar(select(alerts.c.id).where(*standing)) is None:
            log.warning("The source %s is down: %s", name, problem)
            alert = Alert(
                None, name, AlertKind.SOURCE_DOWN, now, severity=Severity.HIGH, finding=Finding(text=problem)
            )
            insert_numbered(connection, alerts, alert.columns())
