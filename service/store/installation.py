"""One running Forewatch: its settings and its database."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from service.settings.loading import load_settings
from service.settings.schema import Settings
from service.store.backup import back_up
from service.store.database import Database
from service.store.migrating import migrate, require_known, require_utf8, revision_of, revisions

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Installation:
    settings: Settings
    database: Database


@contextmanager
def open_installation(config: Path | None = None) -> Iterator[Installation]:
    settings = load_settings(config)
    with closing(Database(settings.database.get_secret_value())) as database:
        upgrade(database, settings.backups)
        yield Installation(settings, database)


def upgrade(database: Database, backups: Path) -> None:
    """Brings the database to this release's schema, after backing up one that has an earlier."""
    with database.reading() as connection:
        found = revision_of(connection)
    if found == revisions()[-1]:
        return
    if found:
        require_known(found, database)
        path = backups / f"before-upgrade-from-{found}-{datetime.now(UTC):%Y%m%d-%H%M%S-%f}.db"
        back_up(database, path)
        log.warning("Upgrading the database. It was backed up to %s", path)
    else:  # one that already holds data must still open, so there only the doctor objects
        require_utf8(database)
    migrate(database)
