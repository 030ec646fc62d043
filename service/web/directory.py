"""Finds series by name and by tag, whether the tag came from a file or from a rule."""

from __future__ import annotations

import threading
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from sqlalchemy import Connection, Text, cast, func, select

from service.domain.language import Language
from service.domain.typed import folded
from service.settings.schema import Settings
from service.settings.subject import Subject
from service.store.subjects import load_subjects
from service.store.tables import imports, series
from service.store.targets import Targets, group_name
from service.web.forms import Form

_MOST_GROUPS_OFFERED = 60  # of one tag. A longer list helps nobody: the search finds the rest


@dataclass(frozen=True, eq=False)
class Listing:
    subjects: dict[int, Subject]  # in the order of their names
    words: dict[int, str]  # each one's name and its tags' values, as they are searched
    _targets: Targets

    def matching(self, query: Form) -> list[int]:
        """Those that have the tag, and every word of the search whatever its case and accents."""
        found, (tag, _, value) = list(self.subjects), query.text("tag").partition(": ")
        for word in folded(query.text("q")).split():
            found = [i for i in found if word in self.words[i]]
        return [i for i in found if self.subjects[i].policy.tags.get(tag) == value] if tag else found

    def targets(self, connection: Connection, language: Language) -> Targets:
        return self._targets.for_another(connection, language)

    @cached_property
    def _groups(self) -> list[tuple[str, str]]:
        sizes = Counter({tag: len(values) for tag, values in self._targets.groups.items()})
        offered = (tag for tag, size in sizes.items() if size <= _MOST_GROUPS_OFFERED)
        return sorted((tag, value) for tag in offered for value in self._targets.groups[tag])

    def tag_choices(self, query: Form) -> list[tuple[str, str]]:
        choices = {f"{tag}: {value}" for tag, value in self._groups} | {query.text("tag")}
        return [(choice, choice[:1].upper() + choice[1:]) for choice in sorted(choices) if choice]

    def group_choices(self) -> list[tuple[str, str]]:
        """By their names as targets."""
        return [(group_name({tag: value}), f"{tag.capitalize()}: {value}") for tag, value in self._groups]


class Directory:
    """Rules are slow to apply to a whole fleet, so they are applied again only to rows that have changed."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._lock = settings, threading.Lock()
        self._rows: set[tuple[object, ...]] = set()
        self._stamp: tuple[object, ...] = ()
        self._listing: Listing | None = None

    def listing(self, connection: Connection) -> Listing:
        last_import = select(func.max(imports.c.id)).scalar_subquery()
        marks = func.count(), func.max(series.c.id), func.sum(series.c.changes), last_import
        stamp = tuple(connection.execute(select(*marks)).one())
        with self._lock:
            if self._listing is None or stamp != self._stamp:
                self._listing, self._stamp = self._read(connection), stamp
            return self._listing

    def _read(self, connection: Connection) -> Listing:
        described = series.c["id", "name", "frequency", "anchor", "timezone", "year_start"]
        with connection.execute(
            select(*described, *(cast(c, Text) for c in series.c["tags", "members"]))
        ) as result:
            rows, before = set(result.cursor.fetchall()), self._listing
        if before and rows == self._rows:
            return before
        changed = load_subjects(connection, self._settings, (row[0] for row in rows - self._rows))
        words = (before.words if before else {}) | {
            i: folded("\n".join([subject.name, *subject.policy.tags.values()]))
            for i, subject in changed.items()
        }
        known, self._rows = (before.subjects if before else {}) | changed, rows
        subjects = {i: known[i] for i in sorted((row[0] for row in rows), key=words.__getitem__)}
        return Listing(subjects, words, Targets(connection, self._settings, Language(), subjects))
