"""Long lists, a page at a time."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil

from service.web.forms import Form, Mistake

PAGE_LENGTH = 50


@dataclass(frozen=True)
class Paging:
    number: int
    last: int

    @property
    def part(self) -> slice:
        return slice((self.number - 1) * PAGE_LENGTH, self.number * PAGE_LENGTH)


def paging_for(query: Form, total: int) -> Paging:
    """A list may have shrunk since the link was made, so a page past the end is the last."""
    last = max(ceil(total / PAGE_LENGTH), 1)
    try:
        return Paging(min(query.whole("page", range(1, 2**31)), last), last)
    except Mistake:
        return Paging(1, last)
