"""What can happen to an item, and what Forewatch may ask about one."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

NEVER = -(2**30)  # as a last period: the item was never part of the plan


class LifeEvent(StrEnum):
    SUPERSEDED = "superseded"
    DISCONTINUED = "discontinued"
    LIKE = "like"


ENDINGS = (LifeEvent.SUPERSEDED, LifeEvent.DISCONTINUED)


class Question(StrEnum):
    """The cause of an alert about an item. The first three are also its likely answer."""

    SUPERSEDED = "superseded"
    DISCONTINUED = "discontinued"
    STOCK_OUT = "stock_out"
    LAUNCH = "launch"  # it sells far from its launch plan
    UNCLEAR = "unclear_item"  # a column says something of it that cannot be followed


SILENCES = (Question.SUPERSEDED, Question.DISCONTINUED, Question.STOCK_OUT)


@dataclass(frozen=True)
class Life:
    """One statement about one series."""

    series_id: int
    kind: LifeEvent
    other_id: int | None = None  # its successor, or the item that it is like
    family: dict[str, str] | None = None  # the tags of the items that it is like, in place of one item
    period: int | None = None  # the last of an item that ends, or the first of a new one
    share: float = 1  # of its demand that goes to the successor
    factor: float = 1  # units of the newer item for each unit of the older

    @property
    def weight(self) -> float:
        return self.share * self.factor

    @property
    def heir_id(self) -> int | None:
        """The series that gains a history by it."""
        return self.series_id if self.kind is LifeEvent.LIKE else self.other_id

    @property
    def source_id(self) -> int | None:
        """The series whose history that is, unless it is a family's."""
        return self.other_id if self.kind is LifeEvent.LIKE else self.series_id
