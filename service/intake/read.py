"""The one way in for data: files, uploads and rows. Every fault is a BadInput that names its remedy."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import MappingProxyType
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from service.domain.dataset import Dataset
from service.domain.errors import BadInput, Sentence
from service.domain.periods import Calendar, Frequency
from service.intake import limits
from service.intake.parsing.assembly import assembled
from service.intake.parsing.entries import Entries
from service.intake.parsing.formats import sheets_in
from service.intake.parsing.formats.records import table_of
from service.intake.parsing.melting import entries_of
from service.intake.parsing.sheets import read_sheets
from service.settings.read_options import NO_OPTIONS, ReadOptions

Known = Mapping[str, Calendar]
_NONE_KNOWN: Known = MappingProxyType({})


def read(paths: Sequence[Path], options: ReadOptions = NO_OPTIONS, known: Known = _NONE_KNOWN) -> Dataset:
    """Several files are joined on series and date. The calendars in `known`, of stored series, win."""
    options = _checked(options)
    parts = [
        part for path in map(Path, paths) for part in _entries(path.name, content_of(path), options, known)
    ]
    return assembled(parts, options, known)


def read_bytes(
    name: str, content: bytes, options: ReadOptions = NO_OPTIONS, known: Known = _NONE_KNOWN
) -> Dataset:
    options = _checked(options)
    return assembled(_entries(name, content, options, known), options, known)


def read_rows(
    name: str,
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
    options: ReadOptions = NO_OPTIONS,
    known: Known = _NONE_KNOWN,
) -> Dataset:
    """Cells may be text, numbers, dates, times or None. The first row is line 1."""
    options = _checked(options)
    return assembled(
        [entries_of(table_of(name, columns, rows), options, known, drivers=False)], options, known
    )


def read_drivers(path: Path, options: ReadOptions = NO_OPTIONS, known: Known = _NONE_KNOWN) -> Dataset:
    """Every column of numbers is a series of actuals, whatever its heading.

    Of `options`, only those on how the file is written apply: the names of columns are another file's.
    """
    options = ReadOptions(
        **{
            name: getattr(_checked(options), name)
            for name in ("frequency", "timezone", "date_order", "decimal", "missing")
        }
    )
    path = Path(path)
    return assembled(_entries(path.name, content_of(path), options, known, drivers=True), options, known)


def content_of(path: Path) -> bytes:
    """The bytes of a file, which is not read at all if it is too large."""
    try:
        limits.at_most(limits.FILE_BYTES, path.stat().st_size, Sentence("bytes"), path.name)
        return path.read_bytes()
    except FileNotFoundError:
        raise BadInput(Sentence("There is no file {path}. Check its name and folder.", path=path)) from None
    except OSError as error:
        raise BadInput(
            Sentence("{path} cannot be read: {reason}.", path=path, reason=error.strerror)
        ) from None


def _entries(
    name: str, content: bytes, options: ReadOptions, known: Known, *, drivers: bool = False
) -> list[Entries]:
    melt = partial(entries_of, options=options, known=known, drivers=drivers)
    return read_sheets(name, sheets_in(name, content, options), options.sheet, melt)


def _checked(options: ReadOptions) -> ReadOptions:
    try:
        ZoneInfo(options.timezone or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise BadInput(
            Sentence(
                "--timezone '{timezone}' is not known. Give a name such as Europe/Berlin or "
                "America/Sao_Paulo.",
                timezone=options.timezone,
            )
        ) from None
    zone = None if options.timezone == "UTC" else options.timezone  # the settings' default says nothing
    return replace(
        options.spelled_out(), timezone=zone, frequency=options.frequency and Frequency(options.frequency)
    )
