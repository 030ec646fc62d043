"""Transactions on SQLite or PostgreSQL. On both, readers see one snapshot and writers take turns."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError, ProgrammingError

from service.problems import BadInput, Failure

_WAIT_SECONDS = 600  # for another writer, such as a large import
_WRITERS_LOCK = 0x466F7265


class Database:
    def __init__(self, url: str) -> None:
        self.url = _parsed(url)
        self.file = Path(self.url.database or "") if self.url.drivername == "sqlite" else None
        self.engine = create_engine(
            self.url,
            connect_args={"timeout": _WAIT_SECONDS} if self.file else {"connect_timeout": 10},
            json_serializer=partial(json.dumps, allow_nan=False, separators=(",", ":")),
            pool_pre_ping=not self.file,
            hide_parameters=True,
        )
        if self.file:
            event.listen(self.engine, "connect", _prepare_sqlite)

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
        """Commits if the block ends well, and otherwise rolls back."""
        with self.connect() as connection:
            self.begin_writing(connection)
            yield connection
            connection.commit()

    def begin_writing(self, connection: Connection) -> None:
        turn = f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK})"
        connection.exec_driver_sql("BEGIN IMMEDIATE" if self.file else turn)

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except (IntegrityError, ProgrammingError):
            raise  # our fault, not the database's
        except DBAPIError as error:
            reason = str(error.orig).strip().splitlines()[0]
            raise Failure(f"The database {self} cannot be used: {reason}") from error

    def close(self) -> None:
        self.engine.dispose()


def _parsed(text: str) -> URL:
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = None
    if url and url.drivername == "sqlite" and url.database:
        return url
    if url and url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        return url.set(drivername="postgresql+psycopg")
    raise BadInput("The setting 'database' must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME.")


def _prepare_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = None  # we begin transactions ourselves, so that DDL rolls back too
    for pragma in ("journal_mode=WAL", "foreign_keys=ON", "synchronous=FULL", "cache_size=-65536"):
        connection.execute(f"PRAGMA {pragma}")
