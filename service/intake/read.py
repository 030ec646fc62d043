"""The one way in for data: files, uploads and rows. Every fault is a BadInput that names its remedy."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from service.domain.dataset import Dataset
from service.domain.errors import BadInput, Sentence
from service.domain.periods import Calendar, Frequency
from service.domain.understood import Meaning
from service.intake import limits
from service.intake.parsing.assembly import assembled
from service.intake.parsing.event_lists import event_list_of
from service.intake.parsing.formats.records import table_of
from service.intake.parsing.listing import listing_of
from service.intake.parsing.melting import entries_of
from service.intake.parsing.tables import GivenFile, parts_of
from service.intake.storable import legible, storable
from service.settings.read_options import NO_OPTIONS, ReadOptions

Known = Mapping[str, Calendar]
_NONE_KNOWN: Known = MappingProxyType({})


def read(paths: Sequence[Path], options: ReadOptions = NO_OPTIONS, known: Known = _NONE_KNOWN) -> Dataset:
    """Several files are joined on series and date. The calendars in `known`, of stored series, win."""
    return read_given([GivenFile(path.name, content_of(path), options) for path in map(Path, paths)], known)


def read_bytes(
    name: str, content: bytes, options: ReadOptions = NO_OPTIONS, known: Known = _NONE_KNOWN
) -> Dataset:
    return read_given([GivenFile(name, content, options)], known)


def read_given(files: Sequence[GivenFile], known: Known = _NONE_KNOWN, *, drivers: bool = False) -> Dataset:
    """Each file has its own options."""
    name, parts = legible(files[0].name), parts_of(list(map(_checked_file, files)), known, drivers=drivers)
    del files  # or their bytes would add to the peak of memory
    return storable(assembled(parts, known), name)


def _checked_file(file: GivenFile) -> GivenFile:
    options = _checked(file.options)
    _checked(options.for_file(file.name))
    return GivenFile(legible(file.name), file.content, options)


def read_rows(
    name: str,
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
    options: ReadOptions = NO_OPTIONS,
    known: Known = _NONE_KNOWN,
) -> Dataset:
    """Cells may be text, numbers, dates, times or None. The first row is line 1."""
    options, table = _checked(options), table_of(name, columns, rows)
    listing = event_list_of(table, options) or listing_of(table, options)
    part = listing or entries_of(table, options, known, drivers=False)
    return storable(assembled([part], known), name)


def read_drivers(path: Path, options: ReadOptions = NO_OPTIONS, known: Known = _NONE_KNOWN) -> Dataset:
    """Every column of numbers is a series of actuals, whatever its heading.

    Of `options`, only those on how the file is written apply: the names of columns are another file's.
    """
    options = ReadOptions(
        **{
            name: getattr(_checked(options), name)
            for name in ("frequency", "year_start", "timezone", "date_order", "decimal", "missing")
        }
    )
    path = Path(path)
    return read_given([GivenFile(path.name, content_of(path), options)], known, drivers=True)


def meanings_proposed(name: str, content: bytes, options: ReadOptions) -> dict[str, Meaning]:
    """What each column seems to hold, even if the rows then conflict. Empty if that too is unclear."""
    try:
        parts = parts_of([GivenFile(name, content, _checked(options))], _NONE_KNOWN)
    except BadInput:
        return {}
    return {heading: meaning for part in parts for heading, meaning in part.remarks.meanings.items()}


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
