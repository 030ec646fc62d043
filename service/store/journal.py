"""The record of who did what and when."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, select

from service.domain.enums import SERVICE, Happening
from service.store import tables
from service.store.bulk import insert_all


@dataclass(frozen=True)
class Actor:
    """Who acts, and at what moment."""

    who: str
    at: datetime


@dataclass(frozen=True)
class Entry:
    what: Happening
    series_id: int | None = None
    alert_id: int | None = None
    note: str = ""
    details: dict[str, Any] = field(default_factory=dict)
    to_mail: bool = False


def the_service(now: datetime) -> Actor:
    return Actor(SERVICE, now)


def record(connection: Connection, actor: Actor, entries: Iterable[Entry]) -> None:
    insert_all(connection, tables.journal, [asdict(entry) | asdict(actor) for entry in entries])


def has(connection: Connection, entry: Entry) -> bool:
    table = tables.journal
    alike = select(table.c.details).where(table.c.what == entry.what, table.c.note == entry.note)
    return entry.details in connection.scalars(alike).all()
