"""Follows what the columns of a file say of items' lives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, time

from sqlalchemy import ColumnElement, Text, cast, delete, or_, select

from service.domain.dataset import DISCONTINUED, LIKE, REPLACES, SUPERSEDED_BY
from service.domain.errors import BadInput, Sentence
from service.domain.item_lists import BETWEEN_PARTS
from service.domain.lives import Life, LifeEvent
from service.intake.codes import code_of, places_of
from service.intake.parsing.date_syntax import day_of
from service.planning.lives import Items, Terms
from service.store.bulk import among
from service.store.items import stored_items
from service.store.lives import life_from
from service.store.tables import lives

_OF_LIVES = (SUPERSEDED_BY, REPLACES, LIKE, DISCONTINUED)


@dataclass(frozen=True)
class Unclear:
    series_id: int
    code: str
    problem: str


def speaks_of_lives(tags: ColumnElement[object]) -> ColumnElement[bool]:
    return or_(*(cast(tags, Text).contains(f'"{tag}":', autoescape=True) for tag in _OF_LIVES))


def follow_lists(items: Items) -> list[Unclear]:
    """Says what is new in the files, and takes back what has left them. Returns what cannot be followed."""
    connection, unclear = items.connection, []
    rows = connection.execute(select(lives).where(lives.c.listed)).all()
    stored = [life_from(row) for row in rows]
    said: list[Life] = []
    for name, tags in list(_statements(items)):
        try:
            said += _lives_of(items, name, tags)
        except BadInput as problem:
            unclear += [Unclear(row.id, code_of(row), str(problem)) for row in items.catalogue.named(name)]
    superseded = {life.series_id for life in said if life.kind is LifeEvent.SUPERSEDED}
    said = [one for one in said if one.kind is not LifeEvent.DISCONTINUED or one.series_id not in superseded]
    gone = [row for row, life in zip(rows, stored, strict=True) if life not in said]
    items.withdraw([row for row in gone if not row.removed])
    connection.execute(delete(lives).where(among(lives.c.id, (row.id for row in gone))))
    new = [life for place, life in enumerate(said) if life not in stored and life not in said[:place]]
    items.say([life for life in new if life.kind is LifeEvent.DISCONTINUED], listed=True)
    for life in new:
        if life.kind is not LifeEvent.DISCONTINUED:
            try:
                items.say([life], listed=True)
            except BadInput as problem:
                row = items.catalogue.rows[life.series_id]
                unclear.append(Unclear(row.id, code_of(row), str(problem)))
    items.remove_unused(gone)
    return unclear


def _statements(items: Items) -> Iterator[tuple[str, Mapping[str, str]]]:
    """Of each series, and of each new item that so far only a list knows."""
    listed: dict[str, dict[str, str]] = {}
    for item in stored_items(items.connection).items:
        listed.setdefault(BETWEEN_PARTS.join(item.key.values()), {}).update(item.tags)
    for name, tags in listed.items():
        if {LIKE, REPLACES} & tags.keys() and not items.catalogue.named(name):
            yield name, {tag: tags[tag] for tag in (LIKE, REPLACES) if tag in tags}
    for row in items.catalogue.rows.values():
        if not row.tags.keys().isdisjoint(_OF_LIVES):
            yield row.name, row.tags


def _lives_of(items: Items, name: str, tags: Mapping[str, str]) -> Iterator[Life]:
    row = next((row for row in items.catalogue.named(name) if row.name == name), None)
    mark = tags.get(DISCONTINUED, "no")
    last = Terms(None if mark in ("yes", "no") else _day_in(mark))
    if row and SUPERSEDED_BY in tags:
        for life in items.superseding(name, tags[SUPERSEDED_BY]):
            yield replace(life, period=last.period(row))
    elif mark != "no":
        yield from items.discontinuing(name, last)
    if REPLACES in tags:
        olds = items.series_of(tags[REPLACES])
        for old in olds:
            if SUPERSEDED_BY not in old.tags and (
                not row or len(olds) == 1 or places_of(old) == places_of(row)
            ):
                yield from items.superseding(old.name, name)
    elif LIKE in tags:
        yield from items.launching(name, tags[LIKE])


def _day_in(text: str) -> datetime:
    days = {day for order in ("dmy", "mdy") if (day := day_of(text, order))}
    if len({(day.first.year, day.first.month) for day in days}) != 1:
        raise BadInput(
            Sentence("'{text}' is no sure date for its end. Write it like 2024-03-31, or as yes.", text=text)
        )
    return datetime.combine(days.pop().first, time())
