"""The watched folder. A file ends up in `done/`, or in `refused/` with its reason beside it."""

from __future__ import annotations

import logging
import os
import signal
import sys
import time
from datetime import datetime
from pathlib import Path

from service.domain.enums import Happening
from service.domain.errors import BadInput, Failure
from service.domain.language import Language
from service.intake.arrivals import read_files, take_in
from service.intake.file_remarks import record_remarks
from service.intake.read import content_of
from service.intake.saved_layouts import layout_for, saved_layouts
from service.intake.storable import legible
from service.settings.read_options import NO_OPTIONS, ReadOptions
from service.store import journal
from service.store.files import write_whole
from service.store.importing import Channel
from service.store.installation import Installation

SETTLING_SECONDS = 2.0
_NOT_DATA_STARTS = (".", "~")
_NOT_DATA_ENDS = (
    ".tmp",
    ".temp",
    ".part",
    ".partial",
    ".filepart",
    ".crdownload",
    ".lock",
    ".lck",
    ".swp",
    "~",
    "#",
)
_NOT_DATA_NAMES = ("thumbs.db", "desktop.ini")
_EMPTY_FOR_SECONDS = 600  # a program may make its file long before it writes to it
_SHARING_VIOLATION = 32
log = logging.getLogger(__name__)


def empty_inbox(installation: Installation, now: datetime, wait: bool) -> tuple[int, int]:
    """How many files were stored and how many refused. `wait` gives new files time to settle."""
    stamps = _waiting(installation.settings.inbox)
    youngest = min((abs(time.time() - changed) for changed, _ in stamps.values()), default=SETTLING_SECONDS)
    if wait and youngest < SETTLING_SECONDS:
        time.sleep(SETTLING_SECONDS - youngest)
    results = [
        _take(installation, path, stamp, now)
        for path, stamp in sorted(stamps.items(), key=lambda item: (item[1][0], item[0]))
        if _is_whole(path, stamp)
    ]
    return results.count(True), results.count(False)


def _waiting(folder: Path) -> dict[Path, tuple[float, int]]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        files = [path for path in folder.iterdir() if _is_data(path.name.lower()) and path.is_file()]
    except OSError as error:  # such as a network share that is away; stored data still needs its cycle
        log.error("Could not read the inbox %s: %s", folder, error.strerror)
        return {}
    return {path: stamp for path in files if (stamp := _stamp(path))}


def _is_data(name: str) -> bool:
    return not (name.startswith(_NOT_DATA_STARTS) or name.endswith(_NOT_DATA_ENDS) or name in _NOT_DATA_NAMES)


def _stamp(path: Path) -> tuple[float, int] | None:
    """When it last changed, and its size. Unlike the time of writing, a copy cannot bring this along."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ctime if os.name == "posix" else status.st_mtime, status.st_size


def _is_whole(path: Path, stamp: tuple[float, int]) -> bool:
    changed, size = stamp
    quiet = abs(time.time() - changed) >= (SETTLING_SECONDS - 0.01 if size else _EMPTY_FOR_SECONDS)
    return quiet and _stamp(path) == stamp and not _open_for_writing(path)


def _open_for_writing(path: Path) -> bool:
    """Linux refuses a read lease on a file that any process has open for writing, however long it pauses."""
    if sys.platform == "win32":  # there a file that is being copied, or is open in Excel, cannot be renamed
        try:
            path.rename(path)
        except OSError as error:
            return error.winerror == _SHARING_VIOLATION
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # the default, sent if a writer comes, is fatal
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return True
    except OSError:  # another user's file, or a file system without leases
        pass
    return False


def _take(installation: Installation, path: Path, stamp: tuple[float, int], now: datetime) -> bool | None:
    """The file is moved only after the commit. If we die in between, it is known as a repeat next time."""
    try:
        dataset, parcel = read_files(installation, [path], Channel.INBOX, _chosen_for(installation, path))
        if _stamp(path) != stamp:
            return None
        imported = take_in(installation, dataset, parcel, journal.the_service(now))
    except Failure:
        raise
    except Exception as error:
        if _stamp(path) != stamp:
            return None
        if not isinstance(error, BadInput):
            log.exception("Reading %s failed", path.name)
            error = BadInput(f"{path.name} could not be read: {error!r}")
        _refuse(installation, path, stamp, error, now)
        return False
    log.info("%s: %s", path.name, imported.as_text())
    if imported.id:
        with installation.database.writing() as connection:
            language, actor = Language(installation.settings.language), journal.the_service(now)
            record_remarks(connection, legible(path.name), imported.id, dataset.understood, language, actor)
    _put_away(path, "done", now)
    return True


def _chosen_for(installation: Installation, path: Path) -> ReadOptions:
    """What a planner chose on the page for a file with these headings."""
    with installation.database.reading() as connection:
        saved = saved_layouts(connection)
    layout = layout_for(saved, path.name, content_of(path)) if saved else None
    return layout.options if layout else NO_OPTIONS


def _refuse(
    installation: Installation, path: Path, stamp: tuple[float, int], error: Exception, now: datetime
) -> None:
    log.warning("Refused %s", error)
    reason = Language(installation.settings.language).tell(error)
    details = {"file": legible(path.name), "stamp": list(stamp)}
    entry = journal.Entry(Happening.FILE_REFUSED, note=legible(reason), details=details, to_mail=True)
    with installation.database.writing() as connection:
        if not journal.has(connection, entry):  # a crash before the move must not mail it twice
            journal.record(connection, journal.the_service(now), [entry])
    _put_away(path, "refused", now, entry.note)


def _put_away(path: Path, folder: str, now: datetime, reason: str | None = None) -> None:
    """A file that cannot be moved stays, and is known as a repeat. It must not fail the cycle."""
    try:
        place = _free_place(path, folder, now)
        place.parent.mkdir(exist_ok=True)
        if reason is not None:
            write_whole(place.with_name(f"{_clipped(place.name, 220)}.reason.txt"), f"{reason}\n".encode())
        path.rename(place)
    except (OSError, Failure) as error:
        log.error("Could not move %s to %s: %s", path, folder, error)


def _free_place(path: Path, folder: str, now: datetime) -> Path:
    place = path.parent / folder / path.name
    copies = 0
    while place.exists():
        copies += 1
        place = place.with_name(f"{_clipped(path.stem, 190)}.{now:%Y%m%d-%H%M%S}-{copies}{path.suffix}")
    return place


def _clipped(name: str, most: int) -> str:
    """File systems allow a name 255 bytes, however few letters those are."""
    return os.fsencode(name)[:most].decode(errors="ignore")
