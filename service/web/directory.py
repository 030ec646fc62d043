"""Finds series by name and by tag, whether the tag came from a file or from a rule."""

from __future__ import annotations

import json
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, Text, cast, select

from service.settings import Settings
from service.store.tables import series
from service.web.forms import Form

_MOST_TAGS_OFFERED = 300


@dataclass(frozen=True, slots=True)
class Listed:
    id: int
    name: str
    tags: Mapping[str, str]
    choices: tuple[str, ...]  # its tags as the filter names them
    words: str  # its name and its tags' values, as they are searched


class Directory:
    """Rules are slow to apply to a whole fleet, so each series' tags are remembered until its row changes."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._known: dict[tuple[int, str, str], Listed] = {}

    def everything(self, connection: Connection) -> list[Listed]:
        with connection.execute(select(series.c.id, series.c.name, cast(series.c.tags, Text))) as result:
            rows = result.cursor.fetchall()
        self._known = known = {row: self._known.get(row) or self._listed(*row) for row in rows}
        return list(known.values())

    def _listed(self, series_id: int, name: str, stored_tags: str) -> Listed:
        tags = self._settings.policy(name, json.loads(stored_tags)).tags
        choices = tuple(f"{key}: {value}" for key, value in tags.items())
        return Listed(series_id, name, tags, choices, _folded(" ".join([name, *tags.values()])))


def matching(everything: list[Listed], query: Form) -> list[Listed]:
    """Those that have the tag, and every word of the search whatever its case and accents."""
    found, tag = everything, query.text("tag")
    for word in _folded(query.text("q")).split():
        found = [one for one in found if word in one.words]
    return [one for one in found if tag in one.choices] if tag else found


def tag_choices(everything: Sequence[Listed], query: Form) -> list[tuple[str, str]]:
    """The commonest, since a list of thousands helps nobody: the search finds the rest."""
    counts = Counter(choice for one in everything for choice in one.choices)
    offered = {choice for choice, _ in counts.most_common(_MOST_TAGS_OFFERED)} | {query.text("tag")}
    return [(choice, choice) for choice in sorted(offered - {""})]


def _folded(text: str) -> str:
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return text.casefold()
