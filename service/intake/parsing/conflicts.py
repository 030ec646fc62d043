"""Judges entries that give a value for the same period: harmless repeats, or a question for the user."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.domain.periods import Calendar
from service.domain.understood import Meaning
from service.intake.parsing.calendars import worded
from service.intake.parsing.cells import Ints
from service.intake.parsing.entries import Entries
from service.intake.parsing.repeats import Keyed


@dataclass(frozen=True)
class Conflicts:
    """An entry is numbered through all the parts, as if they were one. Each check gets pairs with one key."""

    parts: Sequence[Entries]
    calendars: Mapping[str, Calendar]

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum([0, *(len(entries.value) for entries in self.parts)])

    def _where(self, entry: int | np.integer) -> tuple[Entries, int]:
        part = int(np.searchsorted(self.starts, entry, "right")) - 1
        return self.parts[part], int(entry - self.starts[part])

    def check_merged(self, earlier: Ints, later: Ints) -> None:
        entries, first = self._where(earlier[0])
        earlier, later = earlier - (earlier[0] - first), later - (earlier[0] - first)
        for name, cells in entries.unused.items():
            differs = cells.codes[earlier % len(cells.codes)] != cells.codes[later % len(cells.codes)]
            if name == entries.undecided and differs.any():
                raise self._conflict(entries, int(earlier[differs.argmax()]), int(later[differs.argmax()]))
            if differs.any() and 2 * len(cells.cells) <= len(cells.codes):
                entries.remarks.note(Sentence("Rows that differ in '{name}' were merged.", name=name))

    def check_repeats(self, earlier: Ints, later: Ints, *, quiet: bool = False) -> None:
        """Within one file, the same value again for the same date is harmless."""
        entries, first = self._where(earlier[0])
        earlier, later = earlier - (earlier[0] - first), later - (earlier[0] - first)
        clock, codes = entries.date.moments.clock, entries.date.codes
        differs = (entries.value[earlier] != entries.value[later]) | (
            clock[codes[earlier]] != clock[codes[later]]
        )
        if differs.any():
            pair = np.flatnonzero(differs)[entries.line[later[differs]].argmin()]
            raise self._conflict(entries, int(earlier[pair]), int(later[pair]))
        if not quiet:
            entries.remarks.skip(
                Sentence("the same as an earlier row; --duplicates sum would add it"), entries.line[later]
            )

    def _conflict(self, entries: Entries, one: int, other: int) -> BadInput:
        name, date = entries.series.at(one), entries.date
        calendar = self.calendars[name]
        what = Sentence("two forecasts") if entries.is_forecast[one] else Sentence("two actuals")
        when = Sentence("for {date}", date=date.text(one))
        if date.text(one) != date.text(other):
            when = Sentence(
                "in one {frequency} period, on {date} and {other_date}",
                frequency=worded(calendar.frequency),
                date=date.text(one),
                other_date=date.text(other),
            )
        remedy = Sentence(
            "If they are different series, name the column that tells them apart with --series-column."
        )
        if calendar.frequency.within_a_day and calendar.timezone == "UTC":
            remedy = Sentence("If the clocks went back in that hour, give --timezone.")
        first, second = sorted((int(entries.line[one]), int(entries.line[other])))
        lines = Sentence("line {line}", line=first)
        if first != second:
            lines = Sentence("lines {first} and {second}", first=first, second=second)
        if column := _telling_apart(entries, one, other):
            return BadInput(
                Sentence(
                    "{place}, {lines}: '{name}' has {what} {when}, which differ in '{column}'. What does "
                    "that column hold? If it tells series apart, give {naming}. To add such rows up, give "
                    "--ignore-column '{column}' --duplicates sum.",
                    place=entries.place,
                    lines=lines,
                    name=name,
                    what=what,
                    when=when,
                    column=column,
                    naming=" ".join(
                        f"--series-column '{heading}'"
                        for heading, its in entries.remarks.meanings.items()
                        if its is Meaning.SERIES or heading == column
                    ),
                )
            )
        return BadInput(
            Sentence(
                "{place}, {lines}: '{name}' has {what} {when}: {value:.15g} and {other_value:.15g}. Remove "
                "one, or give --duplicates sum to add such rows up or --duplicates last to keep the later "
                "one. {remedy}",
                place=entries.place,
                lines=lines,
                name=name,
                what=what,
                when=when,
                value=entries.value[one],
                other_value=entries.value[other],
                remedy=remedy,
            )
        )

    def check_sums(self, keyed: Keyed, earlier: Ints, later: Ints) -> None:
        """Different files, or different sources' rows, must agree on a value."""
        values = np.zeros(self.starts[-1])
        values[keyed.entry] = keyed.value
        if (differs := ~np.isclose(values[earlier], values[later], rtol=1e-12, atol=0)).any():
            pair = earlier[differs.argmax()], later[differs.argmax()]
            (one, row), (other, other_row) = map(self._where, pair)
            raise one.fault(
                row,
                Sentence(
                    "'{name}' has {value:.15g} for {date}, but {place}, line {line} has "
                    "{other_value:.15g}. Correct one, or give --duplicates last to keep the later. If one "
                    "file holds forecasts, head its column 'forecast'.",
                    name=one.series.at(row),
                    value=values[pair[0]],
                    date=one.date.text(row),
                    place=other.place,
                    line=other.line[other_row],
                    other_value=values[pair[1]],
                ),
            )


def _telling_apart(entries: Entries, one: int, other: int) -> str | None:
    cells = entries.unused.get(entries.undecided or "")
    differs = cells and cells.at(one % len(cells.codes)) != cells.at(other % len(cells.codes))
    return entries.undecided if differs else None
