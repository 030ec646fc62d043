"""Finds the encoding of a text file."""

from __future__ import annotations

import codecs
import re

from service.domain.errors import BadInput, Sentence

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
_FOREIGN_WORD = re.compile(rb"(?!\xa0\xa0)[\x80-\xff]{4,}")
_LOOKED_AT = 200_000


def as_utf8(name: str, content: bytes, encoding: str | None) -> tuple[bytes, str]:
    """The content as UTF-8 without a byte-order mark, and the encoding that it had."""
    if content.isascii() and not encoding and b"\0" not in content[:400]:
        return content, "utf-8"
    marked = next((named for mark, named in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked(name, content)
    try:
        return content.decode(encoding).lstrip("\ufeff").encode(), encoding
    except LookupError:
        raise BadInput(
            Sentence(
                "--encoding '{encoding}' is not known. Usual ones are utf-8, cp1252 and utf-16.",
                encoding=encoding,
            )
        ) from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise BadInput(
            Sentence(
                "{name}, line {line}: the text is not {encoding}. Save the file as CSV UTF-8, or give "
                "--encoding.",
                name=name,
                line=line,
                encoding=encoding,
            )
        ) from None


def _unmarked(name: str, content: bytes) -> str:
    start = content[:400]
    for encoding, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if zeros.count(0) > 0.6 * len(zeros) and start.count(0) < 0.6 * len(start):
            return encoding
    try:
        content.decode()
    except UnicodeDecodeError as error:
        sample = content[max(error.start - 100, 0) :][:_LOOKED_AT]
        if re.search(rb"\w\xc3[\x80-\xbf]|(?<![\x80-\xff])\xc3[\xa0-\xbf]", content[: error.start] + sample):
            return "utf-8"  # two encodings in one file, so the caller refuses it by its line
        return _other_script(name, sample) if _FOREIGN_WORD.search(sample) else _western(sample)
    return "utf-8"


def _western(sample: bytes) -> str:
    return max(_WESTERN, key=lambda encoding: len(_LIKELY.findall(sample.decode(encoding, "ignore"))))


def _other_script(name: str, sample: bytes) -> str:
    """A code page is believed only if it turns the words into something like a language."""
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(_FOREIGN_WORD.findall(sample)), cp_isolation=list(_OTHER_SCRIPTS)).best()
    if best is None or best.coherence < 0.5:
        raise BadInput(
            Sentence(
                "{name} is not UTF-8, and its encoding is unclear. Save it as CSV UTF-8, or give "
                "--encoding, such as {encoding}.",
                name=name,
                encoding=best.encoding if best else "cp1251",
            )
        )
    return best.encoding
