"""Dates written as plain numbers, whose meaning shows only in the whole column."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

from service.intake.parsing.date_syntax import is_date

_PLAIN = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_YEAR_SPAN = re.compile(r"(?:FY ?)?(\d{4})[-/](?:\d\d)?(\d\d)")
_WHOLE_WITH_POINT = re.compile(r"[0-9]{6,8}\.0")
_EXCEL_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
_UNIX_ZERO = datetime(1970, 1, 1, tzinfo=UTC)


def is_plain_number(text: str) -> bool:
    return _PLAIN.fullmatch(text) is not None


def spelled_out(texts: Sequence[str]) -> list[str]:
    """The same texts, with the plain numbers rewritten in the one way that makes dates of the most."""
    spans = [_YEAR_SPAN.fullmatch(text) for text in texts]
    if len(texts) > 1 and all(span and (int(span[1]) + 1) % 100 == int(span[2]) for span in spans):
        return [span[1] for span in spans if span]
    numbers = [text for text in texts if is_plain_number(text)]
    if not numbers:
        return list(texts)
    if all(_WHOLE_WITH_POINT.fullmatch(text) for text in numbers):  # as pandas writes a column with a gap
        return spelled_out([text.removesuffix(".0") for text in texts])
    sample = numbers[:: len(numbers) // 400 + 1]
    form = max(_FORMS, key=lambda form: sum(is_date(form(text)) for text in sample))
    rewritten = {text: form(text) or f"?{text}?not a date" for text in numbers}
    return [rewritten.get(text, text) for text in texts]


def _split(pattern: str, template: str, width: int = 0) -> Callable[[str], str]:
    """`width` restores a leading zero that a spreadsheet dropped."""
    compiled = re.compile(pattern)

    def rewrite(text: str) -> str:
        match = compiled.fullmatch(text.zfill(width) if len(text) == width - 1 else text)
        return match.expand(template) if match else ""

    return rewrite


def _year_and_fraction(text: str) -> str:
    """As R writes the time of a series: 1993.583 is August."""
    match = re.fullmatch(r"(\d{4})(?:[.,](\d+))?", text)
    months = float(f"0.{match[2] or 0}") * 12 if match else 0.5
    return f"{match[1]}-{round(months) + 1}" if match and abs(months - round(months)) < 0.05 else ""


def _excel_serial(text: str) -> str:
    days = float(text.replace(",", "."))
    if not 10_000 <= days < 80_000:
        return ""
    return (_EXCEL_DAY_ZERO + timedelta(minutes=round(days * 1440))).strftime("%Y-%m-%d %H:%M")


def _unix_time(per_second: int) -> Callable[[str], str]:
    def rewrite(text: str) -> str:
        seconds = float(text.replace(",", ".")) / per_second
        plausible = abs(seconds) < 4e9 and (seconds == 0 or abs(seconds) > 1e8 or seconds % 86_400 == 0)
        return (_UNIX_ZERO + timedelta(seconds=seconds)).isoformat() if plausible else ""

    return rewrite


_FORMS = (
    _split(r"(\d{4})", r"\1"),
    _year_and_fraction,
    _split(r"(\d{4})[.,](\d\d?)", r"\1-\2"),
    _split(r"(\d{1,3})[.,](\d{4})", r"\1-\2"),
    _excel_serial,
    _split(r"((?:19|20)\d\d)(0?\d\d)", r"\1-\2"),
    _split(r"(\d\d)((?:19|20)\d\d)", r"\1-\2", 6),
    _split(r"(\d\d)(\d\d)(\d\d)", r"\1/\2/\3"),
    _split(r"(\d{4})(\d\d)(\d\d)", r"\1-\2-\3"),
    _split(r"(\d\d)(\d\d)(\d{4})", r"\1/\2/\3", 8),
    _split(r"(\d{4})(\d\d)(\d\d)(\d\d)", r"\1-\2-\3 \4:00"),
    _split(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(?:\d\d)?", r"\1-\2-\3 \4:\5"),
    *(_unix_time(10**digits) for digits in (0, 3, 6, 9)),
)
