"""Opens a file that was compressed, and bounds what any archive unpacks to."""

from __future__ import annotations

import gzip
import io
import zipfile
import zlib

from service.domain.errors import BadInput, Sentence
from service.intake import limits

_PIECE = 1 << 24
DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, NotImplementedError)


def unpacked(name: str, content: bytes) -> bytes:
    """The file inside a gzip or zip archive. A workbook, which is a zip archive too, stays whole."""
    try:
        if content.startswith(b"\x1f\x8b"):
            return _gunzipped(name, content)
        return _unzipped(name, content) if content.startswith(b"PK\x03\x04") else content
    except DAMAGE:
        raise damaged(name) from None


def damaged(name: str) -> BadInput:
    return BadInput(
        Sentence(
            "{name} is damaged, incomplete or protected by a password. Save it again without one.", name=name
        )
    )


def _gunzipped(name: str, content: bytes) -> bytes:
    with gzip.open(io.BytesIO(content)) as stream:
        while stream.read(_PIECE):
            limits.at_most(limits.UNPACKED_BYTES, stream.tell(), Sentence("bytes when unpacked"), name)
    return gzip.decompress(content)


def _unzipped(name: str, content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
        limits.at_most(
            limits.UNPACKED_BYTES, sum(m.file_size for m in members), Sentence("bytes when unpacked"), name
        )
        if any(m.filename.startswith("xl/") or m.filename == "content.xml" for m in members):
            return content
        inside = archive.read(members[0]) if len(members) == 1 else None
    if inside is None or inside.startswith(b"PK\x03\x04"):
        raise BadInput(
            Sentence(
                "{name} is neither a workbook nor one packed text file. Unpack it and give the files.",
                name=name,
            )
        )
    return inside
