"""Whether this process is getting on with its work. A long cycle is healthy for as long as it is."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")


@dataclass
class Heartbeat:
    last_beat: float = field(default_factory=time.monotonic)
    failure: str | None = None  # of the last cycle
    cycles: int = 0
    failures: int = 0
    cycle_seconds: float = 0

    def beating(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            self.last_beat = time.monotonic()
            yield item

    def cycle_ended(self, seconds: float, failure: str | None) -> None:
        self.cycles, self.failures = self.cycles + 1, self.failures + (failure is not None)
        self.cycle_seconds, self.failure = seconds, failure

    @property
    def silence(self) -> float:
        return time.monotonic() - self.last_beat


HEARTBEAT = Heartbeat()
