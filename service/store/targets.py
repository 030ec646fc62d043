"""What an override is put on: an item, a total, or the items that share tags, as in `family=Garden`."""

from __future__ import annotations

import difflib
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from sqlalchemy import Connection, Row, select

from service.domain.errors import BadInput
from service.domain.language import Language
from service.domain.periods import Calendar
from service.domain.typed import folded
from service.settings.schema import Settings
from service.settings.subject import Subject
from service.store.series import calendar_of
from service.store.subjects import load_subjects
from service.store.tables import series

EVERYTHING = "*"
_NEXT_TAG = re.compile(r",\s*(?=[^,=]+=)")


@dataclass(frozen=True)
class Target:
    name: str  # as `find` takes it
    calendar: Calendar
    members: tuple[int, ...]
    series_id: int | None = None  # of an item or a total

    @classmethod
    def of(cls, row: Row) -> Target:
        members = row.members if row.members and not row.rolled_up else [row.id]
        return cls(row.name, calendar_of(row), tuple(members), row.id)

    @property
    def is_item(self) -> bool:
        return self.members == (self.series_id,)

    @property
    def key(self) -> str:
        """What its overrides are stored under. An item's own have none, and so outlast a new name."""
        return "" if self.is_item else self.name


def group_name(tags: Mapping[str, str]) -> str:
    return ", ".join(f"{tag}={value}" for tag, value in sorted(tags.items())) or EVERYTHING


def group_title(name: str, language: Language) -> str:
    """`family=Garden, region=North` is "Garden, North" to a planner."""
    if name == EVERYTHING:
        return language.say("All items")
    if name.startswith("Total ("):
        name = name.removeprefix("Total (").removesuffix(")") if "=" in name else language.say("All items")
    return ", ".join(part.partition("=")[2] or part for part in _NEXT_TAG.split(name))


@dataclass(frozen=True)
class Targets:
    """Finds targets by name. It reads the fleet's tags once, however many are asked for."""

    connection: Connection
    settings: Settings
    language: Language
    subjects: Mapping[int, Subject] | None = None  # of every series, if they are at hand

    @cached_property
    def items(self) -> dict[int, Subject]:
        """Those that groups are made of. A series that is not monitored is usually only a driver."""
        subjects = self.subjects
        if subjects is None:
            subjects = load_subjects(
                self.connection, self.settings, self.connection.scalars(select(series.c.id))
            )
        return {i: s for i, s in sorted(subjects.items()) if s.policy.monitor and not s.is_total}

    def for_another(self, connection: Connection, language: Language) -> Targets:
        """With what has been read so far."""
        other = replace(self, connection=connection, language=language)
        vars(other).update(items=self.items, groups=self.groups)
        return other

    @cached_property
    def groups(self) -> dict[str, dict[str, list[int]]]:
        """The members, by tag and value."""
        found: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for series_id, subject in self.items.items():
            for tag, value in subject.groups.items():
                found[tag][value].append(series_id)
        return {tag: dict(values) for tag, values in found.items()}

    def _items_of(self, row: Row) -> Target | None:
        """A family's own plan stands for the family, if its items have the same periods."""
        members, calendar = row.members if row.rolled_up else (), calendar_of(row)
        if members and all(i in self.items and self.items[i].calendar == calendar for i in members):
            return Target(row.name, calendar, tuple(members))
        return None

    def find(self, name: str, *, as_items: bool = True) -> Target | None:
        """A series of that name comes first. None if there is none, and the name is not a group's either."""
        if row := self.connection.execute(select(series).where(series.c.name == name)).first():
            return (self._items_of(row) if as_items else None) or Target.of(row)
        if "=" not in name and name != EVERYTHING:
            return None
        return self.tagged(self.tags_in(name))

    def tags_in(self, name: str) -> dict[str, str]:
        """`Family=garden, Region=North` as it is stored."""
        return {} if name in ("", EVERYTHING) else dict(map(self._as_stored, _NEXT_TAG.split(name)))

    def members(self, tags: Mapping[str, str]) -> list[int]:
        sets = (self.groups.get(tag, {}).get(value, ()) for tag, value in tags.items())
        return sorted(set(self.items).intersection(*sets))

    def tagged(self, tags: Mapping[str, str]) -> Target:
        members, name = self.members(tags), group_name(tags)
        calendars = {self.items[member].calendar for member in members}
        if not calendars:
            raise BadInput(self.language.say("No item belongs to {group}.", group=name))
        if len(calendars) > 1:
            raise BadInput(
                self.language.say(
                    "The items of {group} have different periods, such as weeks and months. "
                    "Choose a narrower group, or override them one by one.",
                    group=name,
                )
            )
        return Target(name, calendars.pop(), tuple(members))

    def _as_stored(self, typed: str) -> tuple[str, str]:
        say, (heading, _, text) = self.language.say, typed.partition("=")
        if (tag := _matching(heading, self.groups)) is None:
            known = self.language.listed(sorted(self.groups))
            raise BadInput(
                say(
                    "The items are not grouped by “{tag}”. They have {known}.",
                    tag=heading.strip(),
                    known=known,
                )
                if known
                else say("The items have no groups. Add a column such as Family to a file, and import it.")
            )
        if (value := _matching(text, self.groups[tag])) is None:
            nearest = difflib.get_close_matches(text.strip(), self.groups[tag], 1, cutoff=0)[0]
            raise BadInput(
                say(
                    "No item has the {tag} “{value}”. Did you mean “{nearest}”?",
                    tag=tag,
                    value=text.strip(),
                    nearest=nearest,
                )
            )
        return tag, value


def _matching(typed: str, known: Mapping[str, object]) -> str | None:
    """Case, accents and the marks between words count only where they tell two names apart."""

    def plain(text: str) -> list[str]:
        return folded(text).replace("_", " ").split()

    if typed.strip() in known:
        return typed.strip()
    alike = [name for name in known if plain(name) == plain(typed)]
    return alike[0] if len(alike) == 1 else None
