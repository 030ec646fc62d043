"""A backup is one SQLite file, whichever database it came from, and can be restored into either."""

from __future__ import annotations

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import JSON, Connection, MetaData, func, select

from service.domain.errors import BadInput, Failure
from service.store import tables
from service.store.database import Database
from service.store.migrating import migrate, require_known, revision_of

_ROWS_AT_ONCE = 5000


def back_up(database: Database, path: Path) -> None:
    """One consistent snapshot, taken while the service goes on. It never overwrites a file."""
    if path.exists():
        raise BadInput(f"{path} is already there. Choose another name.")
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(mode=0o600)
        if database.file:
            with database.connect() as connection:
                connection.exec_driver_sql("VACUUM INTO ?", (str(draft),))
        else:
            with closing(Database(f"sqlite:///{draft}")) as copy:
                _copy(database, copy)
        with closing(sqlite3.connect(draft)) as finished:
            finished.execute("PRAGMA journal_mode=DELETE")  # one file, with no log beside it
        draft.replace(path)
    except OSError as error:
        raise Failure(f"Could not write {path}: {error.strerror}.") from error
    finally:
        draft.unlink(missing_ok=True)


def restore(path: Path, database: Database) -> None:
    """Into a database that holds no series, so that a slip cannot destroy anything."""
    if not path.is_file():
        raise BadInput(f"There is no file {path}.")
    with closing(Database(f"sqlite:///{path}", read_only=True)) as backup:
        with backup.reading() as connection:
            revision = revision_of(connection)
        if revision is None:
            raise BadInput(f"{path} is not a backup made by Forewatch.")
        require_known(revision, backup)
        _empty(database)
        _copy(backup, database)


def _empty(database: Database) -> None:
    with database.writing() as connection:
        if revision_of(connection) is None:
            return
        schema = _reflected(connection)
        if connection.scalar(select(func.count()).select_from(schema.tables["series"])):
            raise BadInput(
                f"The database {database} holds data. Move it away, or name a new one in the settings."
            )
        ours = [
            table
            for name, table in schema.tables.items()
            if name in {*tables.metadata.tables, "alembic_version"}
        ]
        schema.drop_all(connection, ours)


def _copy(source: Database, target: Database) -> None:
    """Goes by the schema as it is stored, which may be an earlier release's."""
    with source.reading() as reading:
        migrate(target, revision_of(reading) or "head")
        with target.writing() as writing:
            theirs = _reflected(reading).tables
            for table in _reflected(writing).sorted_tables:
                if table.name == "alembic_version" or table.name not in theirs:
                    continue
                rows = reading.execute(select(theirs[table.name]).execution_options(yield_per=_ROWS_AT_ONCE))
                for part in rows.mappings().partitions():
                    writing.execute(table.insert(), [dict(row) for row in part])
                if "id" in table.c and not target.file:
                    sequence = func.pg_get_serial_sequence(table.name, "id")
                    writing.execute(select(func.setval(sequence, func.max(table.c.id))))


def _reflected(connection: Connection) -> MetaData:
    schema = MetaData()
    schema.reflect(connection)
    for column in (column for table in schema.tables.values() for column in table.c):
        if isinstance(column.type, JSON) and column.nullable:
            column.type = JSON(none_as_null=True)
    return schema
