"""Finds the encoding of a text file."""

from __future__ import annotations

import codecs
import re

from service.problems import BadInput

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = ("cp1252", "cp850", "mac_roman")  # what Excel writes on Windows, for MS-DOS and on a Mac
_OTHER_SCRIPTS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "cp950", "gb18030")
_LIKELY = re.compile(
    r"[áàâãçéêíóôõúñäöüßè]|(?<![a-z])[€£°]|(?<=[\dnN])[ºª°]|(?<=[\d$])\xa0|"
    r"(?<![a-z])[ÁÀÂÃÇÉÊÍÓÔÕÚÑÄÖÜ]| [–—] "
)
_LOOKED_AT = 200_000


def as_utf8(name: str, content: bytes, encoding: str | None) -> tuple[bytes, str]:
    """The content as UTF-8 without a byte-order mark, and the encoding that it had."""
    if content.isascii() and not encoding and b"\0" not in content[:400]:
        return content, "utf-8"
    marked = next((named for mark, named in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked(content)
    try:
        return content.decode(encoding).lstrip("\ufeff").encode(), encoding
    except LookupError:
        raise BadInput(
            f"--encoding '{encoding}' is not known. Usual ones are utf-8, cp1252 and utf-16."
        ) from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise BadInput(
            f"{name}, line {line}: the text is not {encoding}. Save the file as CSV UTF-8, or give --encoding."
        ) from None


def _unmarked(content: bytes) -> str:
    start = content[:400]
    for encoding, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if zeros.count(0) > 0.6 * len(zeros) and start.count(0) < 0.6 * len(start):
            return encoding
    try:
        content.decode()
    except UnicodeDecodeError as error:
        if re.search(rb"\xc3[\x80-\xbf]", content[: error.start]):
            return "utf-8"  # two encodings in one file, so the caller refuses it by its line
        return _code_page(content[max(error.start - 100, 0) :][:_LOOKED_AT])
    return "utf-8"


def _code_page(sample: bytes) -> str:
    if re.search(rb"[\x80-\xff]{4}", sample):  # whole words outside ASCII: not a Western language
        from charset_normalizer import from_bytes

        lines = [line for line in sample.splitlines()[:-1] if not line.isascii()] or [sample]
        if best := from_bytes(b"\n".join(lines), cp_isolation=[*_WESTERN, *_OTHER_SCRIPTS]).best():
            return best.encoding
    return max(_WESTERN, key=lambda encoding: len(_LIKELY.findall(sample.decode(encoding, "ignore"))))
