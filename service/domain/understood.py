"""What the reader made of a file, so that a person can check it before anything is stored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from service.domain.errors import Sentence

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MOST_LISTED = 20


class Meaning(StrEnum):
    """What a column can hold. Those of an item's attributes are named as their tags are."""

    DATE = "date"
    END = "end"  # the date or time at which the period ends
    SERIES = "series"
    ACTUAL = "actual"
    FORECAST = "forecast"
    AHEAD = "ahead"  # forecasts for a period after the row's date
    VALUE = "value"  # actuals or forecasts, as the rest of the file says
    MEASURE = "measure"  # says which of the two a row holds
    SOURCE = "source"
    ORIGIN = "origin"
    MADE_ON = "made_on"
    HORIZON = "horizon"
    KNOWN_ON = "known_on"
    QUANTILE = "quantile"
    TAG = "tag"
    DESCRIPTION = "description"
    UNIT = "unit"
    PRICE = "price"
    SUPERSEDED_BY = "superseded_by"
    REPLACES = "replaces"
    LIKE = "like"
    DISCONTINUED = "discontinued"
    DRIVER = "driver"
    STOCK_OUT = "stock_out"
    IGNORE = "ignore"


@dataclass(frozen=True)
class Skipped:
    """Rows or cells left out for one reason. `lines` holds the first MOST_LISTED of them."""

    reason: str
    count: int
    lines: tuple[int, ...]
    held_values: bool = True  # unlike a title or a footnote


@dataclass(frozen=True)
class FileReading:
    """`columns` gives each heading its meaning; `formats` covers the file, its dates and its numbers."""

    name: str
    shape: str
    columns: Mapping[str, str]
    formats: Mapping[str, str]
    skipped: tuple[Skipped, ...] = ()
    notes: tuple[str, ...] = ()
    meanings: Mapping[str, Meaning] = field(default_factory=dict)  # `columns` as the options would say it
    unread: tuple[str, ...] = ()  # the columns that were ignored without anyone saying so

    def remarks(self) -> list[str]:
        """What was left out or assumed, in sentences."""
        skipped = [
            Sentence("Line {lines} was left out: {reason}.", lines=skip.lines[0], reason=skip.reason)
            if skip.count == 1
            else Sentence(
                "Lines {lines} were left out: {reason}.",
                lines=some([*map(str, skip.lines)], skip.count),
                reason=skip.reason,
            )
            for skip in self.skipped
            if skip.held_values
        ]
        names = some([f"'{name}'" for name in self.unread], len(self.unread))
        return [
            *self.notes,
            *skipped,
            *([Sentence("Columns not read: {names}.", names=names)] if names else []),
        ]


@dataclass
class Remarks:
    """Gathers a FileReading while the file is being read."""

    name: str
    shape: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    formats: dict[str, str] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    meanings: dict[str, Meaning] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    decimal: str | None = None  # the mark of its values, if they show one

    def skip(self, reason: str, lines: ArrayLike, *, held_values: bool = True) -> None:
        import numpy as np

        if len(found := np.unique(lines)):
            self.skipped.append(Skipped(reason, len(found), tuple(found[:MOST_LISTED].tolist()), held_values))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def finished(self) -> FileReading:
        return FileReading(
            self.name,
            self.shape,
            self.columns,
            self.formats,
            tuple(self.skipped),
            tuple(self.notes),
            self.meanings,
            tuple(self.unread),
        )


@dataclass(frozen=True)
class Understood:
    """`frequencies` counts series; `series_names` holds the first MOST_LISTED of them."""

    files: tuple[FileReading, ...] = ()
    series: int = 0
    series_names: tuple[str, ...] = ()
    frequencies: Mapping[str, int] = field(default_factory=dict)
    first_date: str | None = None
    last_date: str | None = None
    actuals: int = 0
    forecasts: int = 0
    sources: tuple[str, ...] = ()
    items: int = 0  # in item lists

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    def remarks(self) -> list[str]:
        """Of all the files. What several have in common is said once."""
        files: dict[str, list[str]] = {}
        for file in self.files:
            for remark in file.remarks():
                files.setdefault(remark, []).append(file.name)
        return [
            Sentence(
                "{place}: {remark}",
                place=names[0] if len(names) == 1 else some(names, len(names), 2),
                remark=remark,
            )
            for remark, names in files.items()
        ]

    def as_lines(self) -> list[str]:
        lines = [line for file in self.files for line in _file_lines(file)]
        lines += [f"Items listed: {self.items:,}"] if self.items else []
        if not self.series:
            return lines
        return [
            *lines,
            f"Series: {self.series:,} ({some(self.series_names, self.series)})",
            f"Frequency: {self._frequency()}",
            f"Dates: {self.first_date} to {self.last_date}",
            f"Actuals: {self.actuals:,}",
            f"Forecasts: {self.forecasts:,}"
            + (f" by {some(self.sources, len(self.sources))}" if self.sources else ""),
        ]

    def _frequency(self) -> str:
        if len(self.frequencies) == 1:
            return next(iter(self.frequencies))
        return ", ".join(f"{name} ({count:,} series)" for name, count in self.frequencies.items())


def _file_lines(file: FileReading) -> list[str]:
    by_meaning: dict[str, list[str]] = {}
    for heading, meaning in file.columns.items():
        by_meaning.setdefault(meaning, []).append(f"'{heading}'")
    return [
        f"{file.name}: {file.shape}",
        *(f"  {what.capitalize()}: {form}" for what, form in file.formats.items()),
        *(
            f"  {'Columns' if names[1:] else 'Column'} {some(names, len(names))}: {meaning}"
            for meaning, names in by_meaning.items()
        ),
        *(
            f"  Skipped {'line' if skip.count == 1 else 'lines'} "
            f"{some(tuple(map(str, skip.lines)), skip.count)}: {skip.reason}"
            for skip in file.skipped
        ),
        *(f"  Note: {note}" for note in file.notes),
    ]


def some(names: Sequence[str], count: int, shown: int = 5) -> str:
    listed = ", ".join(names[:shown])
    return (
        listed
        if count <= shown
        else Sentence("{listed} and {count:,} more", listed=listed, count=count - shown)
    )
