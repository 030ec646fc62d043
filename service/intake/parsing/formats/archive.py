"""Opens a file that was compressed, and bounds what any archive unpacks to."""

from __future__ import annotations

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Sequence

from service.domain.errors import BadInput, Sentence
from service.intake import limits

_PIECE = 1 << 24
_CLUTTER = re.compile(r"^__MACOSX|(^|/)(\.DS_Store|Thumbs\.db)$")
_OFFICE = "[Content_Types].xml"  # in every Word and PowerPoint file
DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, NotImplementedError)


def files_in(name: str, content: bytes) -> list[tuple[str, bytes]]:
    """The files inside a gzip or zip archive. A workbook, which is a zip archive too, stays whole."""
    limits.at_most(limits.FILE_BYTES, len(content), Sentence("bytes"), name)
    try:
        if content.startswith(b"\x1f\x8b"):
            return [(name, _gunzipped(name, content))]
        return _unzipped(name, content) if content.startswith(b"PK\x03\x04") else [(name, content)]
    except DAMAGE:
        raise damaged(name) from None


def damaged(name: str) -> BadInput:
    return BadInput(
        Sentence(
            "{name} is damaged, incomplete or protected by a password. Save it again without one.", name=name
        )
    )


def _gunzipped(name: str, content: bytes) -> bytes:
    unpacked = io.BytesIO()
    with gzip.open(io.BytesIO(content)) as stream:
        while unpacked.write(stream.read(_PIECE)):
            limits.at_most(limits.UNPACKED_BYTES, stream.tell(), Sentence("bytes when unpacked"), name)
    return unpacked.getvalue()


def _unzipped(name: str, content: bytes) -> list[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = _members(archive)
        _check_size(name, members)
        if _is_workbook(members):
            return [(name, content)]
        files = [(f"{name}/{m.filename}", archive.read(m)) for m in sorted(members, key=lambda m: m.filename)]
    inner = [_members(zipfile.ZipFile(io.BytesIO(one))) for _, one in files if one.startswith(b"PK\x03\x04")]
    _check_size(name, [*members, *(member for its in inner for member in its)])
    if not files or not all(map(_is_workbook, inner)) or any(m.filename == _OFFICE for m in members):
        raise BadInput(
            Sentence(
                "{name} is neither a workbook nor a pack of tables. Unpack it and give the files.", name=name
            )
        )
    return files if files[1:] else [(name, files[0][1])]


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [m for m in archive.infolist() if not m.is_dir() and not _CLUTTER.search(m.filename)]


def _is_workbook(members: Sequence[zipfile.ZipInfo]) -> bool:
    return any(m.filename.startswith("xl/") or m.filename == "content.xml" for m in members)


def _check_size(name: str, members: Sequence[zipfile.ZipInfo]) -> None:
    limits.at_most(
        limits.UNPACKED_BYTES, sum(m.file_size for m in members), Sentence("bytes when unpacked"), name
    )
