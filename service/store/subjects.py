"""Loads what mails and pages need to know about series."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from sqlalchemy import Connection, select

from service.settings.schema import Settings
from service.settings.subject import Subject, group_subject
from service.store.bulk import among
from service.store.series import calendar_of, rolled_from
from service.store.tables import item_groups, series


def load_subjects(
    connection: Connection, settings: Settings, ids: Iterable[int | None]
) -> dict[int, Subject]:
    """Ids below zero are those of groups."""
    wanted = set(filter(None, ids))
    rows = connection.execute(select(series).where(among(series.c.id, wanted)))
    return _of_groups(connection, settings, [i for i in wanted if i < 0]) | {
        row.id: Subject(
            row.name,
            calendar_of(row),
            settings.policy(row.name, row.tags),
            row.members is not None,
            members=rolled_from(row),
        )
        for row in rows
    }


def _of_groups(connection: Connection, settings: Settings, ids: Sequence[int]) -> dict[int, Subject]:
    described = (column for column in item_groups.c if column.name not in ("members", "signals"))
    rows = connection.execute(select(*described).where(among(item_groups.c.id, ids))).all() if ids else []
    return {
        row.id: group_subject(row.tag, row.value, calendar_of(row), row.unit, row.tags, settings.defaults)
        for row in rows
    }
