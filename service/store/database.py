"""Transactions on SQLite or PostgreSQL. On both, readers see one snapshot and writers take turns."""

from __future__ import annotations

import json
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from pydantic_core import PydanticSerializationError, from_json, to_json
from sqlalchemy import URL, Connection, create_engine, event
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.exc import TimeoutError as NoConnectionFree

from service.domain.errors import BadInput, Failure
from service.store.urls import POSTGRES, url_from, without_secrets

_WAIT_SECONDS = 600  # for another writer, such as a large import
# Keep-alives notice a server that has vanished without closing the connection.
_POSTGRES_OPTIONS = {
    "connect_timeout": 10,
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "keepalives_count": 3,
    "client_encoding": "utf8",
    "prepare_threshold": None,  # behind a pooler, the next transaction may be on another session
}
_CONNECTIONS = 50  # one for each thread of the web server, and some for the cycle
_PAST_A_LIMIT = "54"  # the class of PostgreSQL's errors for a value that is too large
_WRITERS_LOCK = 0x466F7265


class Database:
    def __init__(self, url: str, read_only: bool = False) -> None:
        self.url = _parsed(url)
        self.file = Path(self.url.database or "") if self.url.drivername == "sqlite" else None
        self.engine = create_engine(
            self.url,
            connect_args={"timeout": _WAIT_SECONDS} if self.file else _POSTGRES_OPTIONS,
            json_serializer=_as_json,
            json_deserializer=from_json,  # several times as fast on models' numbers
            pool_pre_ping=not self.file,
            max_overflow=_CONNECTIONS,
            hide_parameters=True,
        )
        self._writer = threading.Lock()
        if self.file:
            event.listen(self.engine, "connect", partial(_prepare_sqlite, read_only=read_only))

    def __str__(self) -> str:
        return str(self.file or self.url.set(drivername="postgresql", query={}))

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self.connect() as connection:
            snapshot = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            connection.exec_driver_sql("BEGIN" if self.file else snapshot)
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Commits if the block ends well, and otherwise rolls back. A thread waits without a connection."""
        with self._writer, self.connect() as connection:
            self.begin_writing(connection)
            yield connection
            connection.commit()

    def begin_writing(self, connection: Connection) -> None:
        turn = f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK})"
        connection.exec_driver_sql("BEGIN IMMEDIATE" if self.file else turn)

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        driver: Any = self.engine.dialect.loaded_dbapi
        try:
            with self.engine.connect() as connection:
                yield connection
        except (DBAPIError, NoConnectionFree, driver.Error) as error:  # bulk work meets the driver's own
            cause = getattr(error, "orig", error)
            too_large = (getattr(cause, "sqlstate", None) or "").startswith(_PAST_A_LIMIT)
            if too_large or isinstance(cause, driver.IntegrityError | driver.DataError):
                raise  # the fault of what we stored, not of the database
            reason = (str(cause).strip() or type(cause).__name__).splitlines()[0]
            raise Failure(
                f"The database {self} cannot be used: {without_secrets(reason, self.url)}"
            ) from error

    def close(self) -> None:
        self.engine.dispose()


def _as_json(value: object) -> str:
    """The quick way where that is plainly safe. The standard library refuses a number that is not finite."""
    with suppress(PydanticSerializationError):
        text = to_json(value)
        if text.isascii() and b"NaN" not in text and b"Infinity" not in text:
            return text.decode()
    return json.dumps(value, allow_nan=False, separators=(",", ":"))


def _parsed(text: str) -> URL:
    try:
        url = url_from(text)
    except (ArgumentError, ValueError):
        url = None
    if url and url.drivername == "sqlite" and url.database:
        return url
    if url and url.drivername == POSTGRES:
        return url
    raise BadInput("The setting 'database' must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME.")


def _prepare_sqlite(connection: Any, _: object, read_only: bool) -> None:
    connection.isolation_level = None  # we begin transactions ourselves, so that DDL rolls back too
    for pragma in ("foreign_keys=ON", "synchronous=FULL", "cache_size=-65536", "journal_size_limit=67108864"):
        connection.execute(f"PRAGMA {pragma}")
    if read_only:
        connection.execute("PRAGMA query_only=ON")
        return
    for tries_left in reversed(range(100)):  # when two processes make the file at once, SQLite does not wait
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not tries_left:
                raise
            time.sleep(0.05)
