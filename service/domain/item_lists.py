"""The rows of an item list, and the series that each of them describes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

BETWEEN_PARTS = " / "  # of a compound name

Tags = Mapping[str, str]


@dataclass(frozen=True)
class ListedItem:
    """`key` holds the cells that name it, under their lower-case headings."""

    key: Tags
    tags: Tags


class ItemIndex:
    """A row describes each series whose name has all the parts of its key. Of two rows, the later holds."""

    def __init__(self, items: Iterable[ListedItem]) -> None:
        self.items = list(items)
        self._by_part: dict[str, list[int]] = {}
        for number, item in enumerate(self.items):
            self._by_part.setdefault(plain_code(next(iter(item.key.values()))), []).append(number)

    def rows_for(self, name: str, tags: Tags) -> list[int]:
        parts = parts_of_name(name)
        found = sorted({number for part in parts for number in self._by_part.get(part, ())})
        return [number for number in found if _names(self.items[number].key, parts, tags)]

    def tags_for(self, name: str, tags: Tags) -> dict[str, str]:
        """What the list says of a series with these tags. It cannot change a part of the name."""
        listed = {
            tag: value for row in self.rows_for(name, tags) for tag, value in self.items[row].tags.items()
        }
        parts = name.split(BETWEEN_PARTS)
        return {tag: value for tag, value in listed.items() if not parts[1:] or tags.get(tag) not in parts}


def parts_of_name(name: str) -> set[str]:
    return {plain_code(part) for part in (name, *name.split(BETWEEN_PARTS))}


def _names(key: Tags, parts: set[str], tags: Tags) -> bool:
    """Where the series has a tag of that heading, it decides: item 10 is not store 10."""
    return all(
        plain_code(value) in parts and plain_code(tags.get(heading, value)) == plain_code(value)
        for heading, value in key.items()
    )


def plain_code(code: str) -> str:
    """A spreadsheet drops the leading zeros of a code in one file and keeps them in another."""
    return code.lstrip("0") if code.isdigit() else code.casefold()
