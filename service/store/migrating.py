"""Which schema a database has, and moving it to another."""

from __future__ import annotations

from pathlib import Path

from sqlalchemy import Connection, inspect

from service.domain.errors import Failure
from service.store.database import Database

MIGRATIONS = Path(__file__).parent / "migrations"
_IN_EVERY_SCHEMA = {"series", "actuals", "marks"}


def revisions() -> list[str]:
    """Oldest first. Each file's name begins with its revision, which spares importing Alembic to look."""
    return sorted(file.name.partition("_")[0] for file in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def revision_of(connection: Connection) -> str | None:
    """None for a database that holds none of our tables yet."""
    names = set(inspect(connection).get_table_names())
    if "alembic_version" not in names:
        return None
    if not names >= _IN_EVERY_SCHEMA:
        raise Failure(
            "That database belongs to another application, which has its own table alembic_version. Nothing "
            "in it was changed. Give Forewatch a database of its own in the setting 'database'."
        )
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def require_known(revision: str, database: Database) -> None:
    if revision not in revisions():
        raise Failure(
            f"The database {database} was written by a newer Forewatch (schema {revision}). "
            "Install that release again, or restore a backup made by this one."
        )


def require_utf8(database: Database) -> None:
    if database.file:
        return
    with database.reading() as connection:
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    if encoding != "UTF8":
        raise Failure(
            f"The database {database} has the encoding {encoding}, which cannot hold every name. Make one "
            "with `createdb --encoding=UTF8 --template=template0`, and move any data to it with `forewatch "
            "backup` and `forewatch restore`."
        )


def migrate(database: Database, revision: str = "head") -> None:
    """In one transaction, so that it happens wholly or not at all."""
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    try:
        with database.connect() as connection:
            if database.file:  # with these on, rebuilding a table would delete its children
                connection.exec_driver_sql("PRAGMA foreign_keys=OFF")
            database.begin_writing(connection)
            config.attributes["connection"] = connection
            command.upgrade(config, revision)
            if database.file and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
                raise Failure(f"Upgrading {database} would have broken it, so nothing was changed.")
            connection.commit()
    finally:
        database.close()  # the next connection has foreign keys on again
