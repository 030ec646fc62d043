"""Makes the standard streams and the arguments behave alike on every platform."""

from __future__ import annotations

import codecs
import io
import os
import sys
import unicodedata
from pathlib import Path

_SPELLED = {"σ": "sigma", "−": "-", "–": "-", "—": "-", "→": "->", "≥": ">=", "≤": "<=", "≈": "~", "×": "x"}


def prepare_streams() -> None:
    """Windows gives redirected output a code page of 256 letters. No message or name may fail on that."""
    codecs.register_error("spelled", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            asked_for = "PYTHONIOENCODING" in os.environ or stream.isatty()
            stream.reconfigure(encoding=stream.encoding if asked_for else "utf-8", errors="spelled")


def _spelled(error: UnicodeError) -> tuple[str, int]:
    """A sign is spelled out. A letter is escaped, so that two names never become one."""
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    plain = _SPELLED.get(sign) or unicodedata.normalize("NFKC", sign)
    return plain if plain.isascii() else sign.encode("ascii", "backslashreplace").decode(), error.start + 1


def print_file(content: bytes) -> None:
    """Byte for byte what a file would hold, whatever the console's encoding and line ends."""
    sys.stdout.flush()
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()


def with_wildcards_expanded(arguments: list[str]) -> list[str]:
    """Windows leaves `*.csv` to the program. An option's value stays as it is, since it may be a pattern."""
    expanded = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        path = Path(argument)
        is_pattern = "*" in path.name and "**" not in path.name and not before.startswith("--")
        expanded += (is_pattern and sorted(map(str, path.parent.glob(path.name)))) or [argument]
    return expanded
