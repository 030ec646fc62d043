"""A planner names an item by its code, while a series is often an item in a place: "A1001 / North"."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from sqlalchemy import Connection, Row, select

from service.domain.item_lists import BETWEEN_PARTS, parts_of_name, plain_code
from service.intake.parsing.vocabulary import Role, role_of
from service.store.tables import series


def code_of(row: Row) -> str:
    """The part of its name under a heading such as SKU, or else the first part that is no place."""
    parts = row.name.split(BETWEEN_PARTS)
    if len(parts) == 1:
        return str(row.name)
    roles = {value: role_of(tag) for tag, value in row.tags.items() if value in parts}
    order = {Role.ITEM: 0, Role.SERIES: 1, Role.GROUP: 3, Role.PLACE: 4}
    return str(min(parts, key=lambda part: order.get(roles.get(part), 2)))  # type: ignore[arg-type]


def places_of(row: Row) -> tuple[str, ...]:
    """The rest of its name."""
    code = code_of(row)
    return tuple(part for part in row.name.split(BETWEEN_PARTS) if part != code)


def name_with(row: Row, code: str) -> str:
    """The name of another item's series in the same place."""
    own = code_of(row)
    return BETWEEN_PARTS.join(code if part == own else part for part in row.name.split(BETWEEN_PARTS))


class Catalogue:
    """The series that are no totals, by name and by code."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self.rows = {row.id: row for row in rows}

    @classmethod
    def load(cls, connection: Connection) -> Catalogue:
        return cls(connection.execute(select(series).where(series.c.members.is_(None)).order_by("id")))

    def add(self, row: Row) -> None:
        self.rows[row.id] = row
        for part in parts_of_name(row.name):
            if row not in self._by_part[part]:
                self._by_part[part].append(row)

    def named(self, text: str) -> list[Row]:
        """The series of that name, or else all that have it as a part of theirs."""
        found = self._by_part.get(plain_code(text.strip()), [])
        return [row for row in found if row.name == text.strip()] or list(found)

    @cached_property
    def _by_part(self) -> defaultdict[str, list[Row]]:
        found = defaultdict(list)
        for row in self.rows.values():
            for part in parts_of_name(row.name):
                found[part].append(row)
        return found
