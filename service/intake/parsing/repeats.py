"""Leaves one value for each key, in order: repeats are dropped, added up or refused."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from service.intake.parsing.cells import Floats, Ints, Mask, Rows, joint_key


@dataclass(frozen=True)
class Keyed:
    """Values under the parts of their key. `entry` leads back to where each was written."""

    keys: dict[str, Ints]
    value: Floats
    entry: Ints

    def take(self, rows: Rows) -> Keyed:
        return Keyed(
            {name: part[rows] for name, part in self.keys.items()}, self.value[rows], self.entry[rows]
        )

    def without(self, names: Sequence[str]) -> Keyed:
        return replace(self, keys={name: part for name, part in self.keys.items() if name not in names})

    @classmethod
    def stacked(cls, parts: Sequence[Keyed]) -> Keyed:
        if len(parts) == 1:
            return parts[0]
        return cls(
            {name: np.concatenate([part.keys[name] for part in parts]) for name in parts[0].keys},
            np.concatenate([part.value for part in parts]),
            np.concatenate([part.entry for part in parts]),
        )


Conflict = Callable[[Ints, Ints], None]


def one_each(keyed: Keyed, rule: str, on_repeat: Conflict) -> Keyed:
    """Under the rule 'refuse', `on_repeat` gets each repeated entry and the one before it, and may raise."""
    key = joint_key(list(keyed.keys.values()))
    if (key[1:] > key[:-1]).all():
        return keyed
    order = np.argsort(key, kind="stable")
    keyed, key = keyed.take(order), key[order]
    again: Mask = np.r_[False, key[1:] == key[:-1]]
    if not again.any():
        return keyed
    if rule == "sum":
        return replace(keyed.take(~again), value=np.add.reduceat(keyed.value, np.flatnonzero(~again)))
    if rule == "last":
        return keyed.take(np.r_[~again[1:], True])
    on_repeat(keyed.entry[np.flatnonzero(again) - 1], keyed.entry[again])
    return keyed.take(~again)
