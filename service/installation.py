"""One running Forewatch: its settings and its database."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from service.settings import Settings
from service.settings_file import load_settings
from service.store.database import Database
from service.store.schema import upgrade


@dataclass(frozen=True)
class Installation:
    settings: Settings
    database: Database


@contextmanager
def open_installation(config: Path | None = None) -> Iterator[Installation]:
    settings = load_settings(config)
    database = Database(settings.database.get_secret_value())
    try:
        upgrade(database)
        yield Installation(settings, database)
    finally:
        database.close()
