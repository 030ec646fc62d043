"""Keeps the item lists, so that they also describe the series that come later."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from sqlalchemy import Connection, select

from service.domain.item_lists import ItemIndex, ListedItem, Tags
from service.store.bulk import insert_all, update_all
from service.store.tables import items, series


def stored_items(connection: Connection) -> ItemIndex:
    rows = connection.execute(select(items.c.key, items.c.tags).order_by(items.c.import_id, items.c.number))
    return ItemIndex(ListedItem(row.key, row.tags) for row in rows)


def with_listed_tags(connection: Connection, tags: Mapping[str, Tags]) -> dict[str, dict[str, str]]:
    """For new series, by name. What their own rows say goes before what the lists say."""
    listed = stored_items(connection) if tags else ItemIndex(())
    return {name: {**listed.tags_for(name, own), **own} for name, own in tags.items()}


def keep_items(
    connection: Connection, listed: Sequence[ListedItem], import_id: int, tagged: Collection[str]
) -> tuple[int, set[int]]:
    """How many rows say something new, and the series whose tags changed. Those in `tagged` are done."""
    if not listed:
        return 0, set()
    before: dict[frozenset[tuple[str, str]], dict[str, str]] = {}
    for item in stored_items(connection).items:
        before.setdefault(frozenset(item.key.items()), {}).update(item.tags)
    new = [
        one for one in listed if not one.tags.items() <= before.get(frozenset(one.key.items()), {}).items()
    ]
    rows = [
        {"import_id": import_id, "number": number, "key": dict(item.key), "tags": dict(item.tags)}
        for number, item in enumerate(new)
    ]
    insert_all(connection, items, rows)
    return len(new), _retag(connection, ItemIndex(listed), ItemIndex(()), tagged)


def forget_items(connection: Connection, import_id: int) -> set[int]:
    """Takes an import's rows back, so that earlier lists stand again. The series whose tags changed."""
    its = items.c.import_id == import_id
    gone = ItemIndex(ListedItem(row.key, row.tags) for row in connection.execute(select(items).where(its)))
    if not gone.items:
        return set()
    connection.execute(items.delete().where(its))
    return _retag(connection, stored_items(connection), gone, ())


def _retag(connection: Connection, said: ItemIndex, unsaid: ItemIndex, done: Collection[str]) -> set[int]:
    changed = []
    query = select(series.c.id, series.c.name, series.c.tags).where(series.c.members.is_(None))
    for row in connection.execute(query).all():
        listed, withdrawn = said.tags_for(row.name, row.tags), unsaid.tags_for(row.name, row.tags)
        kept = {tag: value for tag, value in row.tags.items() if withdrawn.get(tag) != value}
        tags = listed | kept if unsaid.items else kept | listed
        if tags != row.tags and row.name not in done:
            changed.append({"id": row.id, "tags": tags})
    update_all(connection, series, changed)
    return {row["id"] for row in changed}
