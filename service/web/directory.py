"""Finds series by name and by tag, whether the tag came from a file or from a rule."""

from __future__ import annotations

import json
import threading
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import Connection, Text, cast, func, select

from service.settings.schema import Settings
from service.store.tables import imports, series
from service.web.forms import Form

_MOST_TAGS_OFFERED = 300


@dataclass(frozen=True, slots=True)
class Listed:
    id: int
    name: str
    tags: Mapping[str, str]
    choices: tuple[str, ...]  # its tags as the filter names them
    words: str  # its name and its tags' values, as they are searched


@dataclass(frozen=True)
class Listing:
    everything: list[Listed]  # by name
    common_tags: set[str]  # a list of thousands helps nobody: the search finds the rest

    def matching(self, query: Form) -> list[Listed]:
        """Those that have the tag, and every word of the search whatever its case and accents."""
        found, tag = self.everything, query.text("tag")
        for word in _folded(query.text("q")).split():
            found = [one for one in found if word in one.words]
        return [one for one in found if tag in one.choices] if tag else found

    def tag_choices(self, query: Form) -> list[tuple[str, str]]:
        return [(tag, tag) for tag in sorted(self.common_tags | {query.text("tag")}) if tag]


class Directory:
    """Rules are slow to apply to a whole fleet, so they are applied again only to rows that have changed."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._lock = settings, threading.Lock()
        self._known: dict[tuple[int, str, str], Listed] = {}
        self._stamp: tuple[object, ...] = ()
        self._listing = Listing([], set())

    def listing(self, connection: Connection) -> Listing:
        """Names and tags change only when a series comes or goes, or with an import."""
        last_import = select(func.max(imports.c.id)).scalar_subquery()
        stamp = tuple(connection.execute(select(func.count(), func.max(series.c.id), last_import)).one())
        with self._lock:
            if stamp != self._stamp:
                self._listing, self._stamp = self._read(connection), stamp
            return self._listing

    def _read(self, connection: Connection) -> Listing:
        with connection.execute(select(series.c.id, series.c.name, cast(series.c.tags, Text))) as result:
            self._known = {
                row: self._known.get(row) or self._listed(*row) for row in result.cursor.fetchall()
            }
        everything = sorted(self._known.values(), key=lambda one: one.words)
        counts = Counter(choice for one in everything for choice in one.choices)
        return Listing(everything, {choice for choice, _ in counts.most_common(_MOST_TAGS_OFFERED)})

    def _listed(self, series_id: int, name: str, stored_tags: str) -> Listed:
        tags = self._settings.policy(name, json.loads(stored_tags)).tags
        choices = tuple(f"{key}: {value}" for key, value in tags.items())
        return Listed(series_id, name, tags, choices, _folded("\n".join([name, *tags.values()])))


def _folded(text: str) -> str:
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return text.casefold()
