"""Which schema a database has, and moving it to another."""

from __future__ import annotations

from pathlib import Path

from sqlalchemy import Connection, inspect

from service.domain.errors import Failure
from service.store.database import Database

MIGRATIONS = Path(__file__).parent / "migrations"


def revisions() -> list[str]:
    """Oldest first. Each file's name begins with its revision, which spares importing Alembic to look."""
    return sorted(file.name.partition("_")[0] for file in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def revision_of(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def require_known(revision: str, database: Database) -> None:
    if revision not in revisions():
        raise Failure(
            f"The database {database} was written by a newer Forewatch (schema {revision}). "
            "Install that release again, or restore a backup made by this one."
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
