"""What the reader made of a file, so that a person can check it before anything is stored."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

MOST_LISTED = 20


@dataclass(frozen=True)
class Skipped:
    """Rows or cells left out for one reason. `lines` holds the first MOST_LISTED of them."""

    reason: str
    count: int
    lines: tuple[int, ...]


@dataclass(frozen=True)
class FileReading:
    """`columns` gives each heading its meaning; `formats` covers the file, its dates and its numbers."""

    name: str
    shape: str
    columns: Mapping[str, str]
    formats: Mapping[str, str]
    skipped: tuple[Skipped, ...] = ()
    notes: tuple[str, ...] = ()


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

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    def as_lines(self) -> list[str]:
        return [
            *(line for file in self.files for line in _file_lines(file)),
            f"Series: {self.series:,} ({_some(self.series_names, self.series)})",
            f"Frequency: {self._frequency()}",
            f"Dates: {self.first_date} to {self.last_date}",
            f"Actuals: {self.actuals:,}",
            f"Forecasts: {self.forecasts:,}"
            + (f" by {_some(self.sources, len(self.sources))}" if self.sources else ""),
        ]

    def _frequency(self) -> str:
        if len(self.frequencies) == 1:
            return next(iter(self.frequencies))
        return ", ".join(f"{name} ({count:,} series)" for name, count in self.frequencies.items())


def _file_lines(file: FileReading) -> list[str]:
    return [
        f"{file.name}: {file.shape}",
        *(f"  {what.capitalize()}: {form}" for what, form in file.formats.items()),
        *(f"  Column '{heading}': {meaning}" for heading, meaning in file.columns.items()),
        *(
            f"  Skipped {'line' if skip.count == 1 else 'lines'} "
            f"{_some(tuple(map(str, skip.lines)), skip.count)}: {skip.reason}"
            for skip in file.skipped
        ),
        *(f"  Note: {note}" for note in file.notes),
    ]


def _some(names: tuple[str, ...], count: int, shown: int = 5) -> str:
    listed = ", ".join(names[:shown])
    return listed if count <= shown else f"{listed} and {count - shown:,} more"
