"""Loads what mails and pages need to know about series."""

from __future__ import annotations

from collections.abc import Iterable

from sqlalchemy import Connection, select

from service.settings.schema import Settings
from service.settings.subject import Subject
from service.store.bulk import among
from service.store.series import calendar_of
from service.store.tables import series


def load_subjects(
    connection: Connection, settings: Settings, ids: Iterable[int | None]
) -> dict[int, Subject]:
    rows = connection.execute(select(series).where(among(series.c.id, filter(None, set(ids)))))
    return {
        row.id: Subject(
            row.name, calendar_of(row), settings.policy(row.name, row.tags), row.members is not None
        )
        for row in rows
    }
