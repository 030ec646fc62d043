"""What mails and pages need to know about a series in order to speak of it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy import Connection, select

from service.domain.periods import Calendar
from service.settings.policy import Policy
from service.settings.schema import Settings
from service.store.bulk import among
from service.store.series import calendar_of
from service.store.tables import series

_RATE = re.compile(r"\b(per|por|percent|index|índice)\b|[/%°]", re.IGNORECASE)


@dataclass(frozen=True)
class Subject:
    name: str
    calendar: Calendar
    policy: Policy
    is_total: bool = False

    @property
    def unit(self) -> str:
        return self.policy.unit or ""


def is_rate(unit: str) -> bool:
    """Prices, rates and indices are averaged over a year, and never added to each other."""
    return bool(_RATE.search(unit))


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
