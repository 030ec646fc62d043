"""Lets one process at a time run a cycle. The lock dies with the process that holds it."""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

from sqlalchemy.exc import DBAPIError

from service.domain.errors import Failure
from service.store.database import Database

_CYCLE_LOCK = 0x77617463
StillHeld = Callable[[], None]  # raises Failure if another process may have taken over


class Busy(Failure):
    """Another process is running a cycle."""


@contextmanager
def cycle_lock(database: Database, wait_seconds: float = 0) -> Iterator[StillHeld]:
    deadline = time.monotonic() + wait_seconds
    attempt = _file_lock if database.file else _advisory_lock
    while True:
        with attempt(database) as still_held:
            if still_held:
                yield still_held
                return
        if time.monotonic() >= deadline:
            raise Busy("Another Forewatch process is in the middle of a cycle. Try again when it has ended.")
        time.sleep(0.1)


@contextmanager
def _file_lock(database: Database) -> Iterator[StillHeld | None]:
    """An exclusive transaction on an empty second database works on every platform that SQLite does."""
    with closing(sqlite3.connect(f"{database.file}.lock", timeout=0, isolation_level=None)) as connection:
        try:
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise Failure(f"Could not lock {database.file}.lock: {error}") from error
            yield None
        else:
            yield lambda: None


@contextmanager
def _advisory_lock(database: Database) -> Iterator[StillHeld | None]:
    """The lock lasts as long as a transaction that does nothing else, which a pooler keeps on one session."""
    with database.connect() as connection:

        def still_held() -> None:
            try:
                connection.exec_driver_sql("SELECT 1")
            except DBAPIError as error:
                raise Failure("The connection to the database was lost in the middle of a cycle.") from error

        # Should this machine vanish, the server then frees the lock in a minute and not in hours.
        connection.exec_driver_sql(
            "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; "
            "SET LOCAL idle_in_transaction_session_timeout = 0; "
            "SET LOCAL tcp_keepalives_idle = 30; SET LOCAL tcp_keepalives_interval = 10"
        )
        taken = connection.exec_driver_sql(f"SELECT pg_try_advisory_xact_lock({_CYCLE_LOCK})").scalar()
        try:
            yield still_held if taken else None
        finally:
            with suppress(DBAPIError):
                connection.rollback()
