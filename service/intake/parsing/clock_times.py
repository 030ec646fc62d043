"""Times of day that stand in a column of their own, and what a heading says of the clock."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from service.intake.parsing.cells import Coded, text_of
from service.intake.parsing.date_syntax import split_time
from service.intake.parsing.raw_table import Column
from service.intake.parsing.vocabulary import words

_FROM_TO = re.compile(r"(\d\d?(?:[:h]\d\d){0,2}) ?(?:-|–|to|bis|a) ?\d\d?(?:[:h]\d\d){0,2}")
_INTERVALS_A_DAY = (24, 48, 96, 144, 288)
_INTERVAL_WORDS = frozenset(
    {"period", "periodo", "periode", "interval", "intervalo", "sp", "ptu", "isp", "mtu", "hr", "hour", "he"}
)
_ZONES = {
    "utc": "UTC",
    "gmt bst": "Europe/London",
    "wet west": "Europe/Lisbon",
    "cet cest": "Europe/Berlin",
    "mez mesz": "Europe/Berlin",
    "eet eest": "Europe/Athens",
    "est edt": "America/New_York",
    "ept": "America/New_York",
    "cst cdt": "America/Chicago",
    "pst pdt": "America/Los_Angeles",
}
_TIME = re.compile(r"\d\d?:\d\d(:00)?")
_NUMBERED_HOUR = re.compile(r"(?:he|h|hr|hour|hora|ora|heure|stunde|uur|sp)?[ _]?(\d\d?)h?", re.IGNORECASE)
_FEWEST_TIMES = 4


def zone_in(heading: str) -> str | None:
    """The time zone that a heading such as 'Time (CET/CEST)' names."""
    if named := re.search(r"\b[A-Z][a-z]+/[A-Z][A-Za-z_]+", heading):
        try:
            return ZoneInfo(named[0]).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            pass
    found = "" if re.search(r"UTC ?[-+−]", heading, re.IGNORECASE) else f" {' '.join(words(heading))} "
    return next((zone for name, zone in _ZONES.items() if f" {name} " in found), None)


def start_of(text: str) -> str:
    """The first time of '00:00 - 00:15' or of '00-01'. Any other text stays as it is."""
    if not (match := _FROM_TO.fullmatch(text)):
        return text
    return f"{match[1]}:00" if match[1].isdigit() else match[1]


def are_times(texts: Sequence[str]) -> bool:
    """Whether these are times of day at steps of an hour or less, as durations and shifts are not."""
    split = [split_time(start_of(text)) for text in texts if text]
    seconds = sorted({clock.seconds for day, clock in split if clock and not day})
    steps = [later - earlier for earlier, later in pairwise(seconds)]
    regular = len(seconds) >= max(_FEWEST_TIMES, len(split) / 2) and 2 * steps.count(min(steps)) > len(steps)
    return regular and min(steps) in (300, 600, 900, 1800, 3600)


def are_numbered_intervals(column: Column) -> bool:
    """Such as the 48 settlement periods of a day."""
    if _INTERVAL_WORDS.isdisjoint(words(column.heading)):
        return False
    numbers = _numbers(texts := column.coded.texts)
    return (
        len(numbers) == len(texts) and _a_day(numbers) is not None and 10 * len(numbers) >= 9 * max(numbers)
    )


def is_numbered(texts: Sequence[str]) -> bool:
    return any(map(_is_number, texts))


def clock_times(cells: Coded, *, ends: bool, midnight_closes: bool) -> Coded:
    """Numbers from 1 count the day's intervals, so that hour 1 is the one that ends at 01:00."""
    numbers = _numbers(cells.texts)
    a_day, first = _a_day(numbers), min(numbers, default=0)
    from_one = first >= 1 and (ends or max(numbers) >= 24)

    def time(text: str) -> str:
        if not _is_number(text):
            return "24:00" if midnight_closes and _is_midnight(text) else start_of(text)
        if a_day and max(numbers) > 24:  # counted from midnight, even on the days when the clocks change
            return f"({int(text) + (first == 0)} of {a_day})"
        return f"{int(text) - from_one}:00"

    return cells.map(lambda cell: time(text_of(cell)))


def times_across(columns: Sequence[Column]) -> dict[Column, str]:
    """Headings that are the times of a day: '09:00', '09:00-09:30', or 'HE1' to 'HE24'."""
    found = {c: c.heading for c in columns if ":" in c.heading and _TIME.fullmatch(start_of(c.heading))}
    if len(found) < 2:
        found = {c: match[1] for c in columns if (match := _NUMBERED_HOUR.fullmatch(c.heading))}
        numbers = _numbers(list(found.values()))
        in_turn = numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
        if not (in_turn and _a_day(numbers)):
            return {}
    texts = list(found.values())
    times = clock_times(Coded.of(texts), ends=False, midnight_closes=_run_to_midnight(texts))
    return {column: times.at(i) for i, column in enumerate(found)}


def closes_with_midnight(days: Coded, times: Coded) -> bool:
    """Whether the first day's times run on to 00:00, which is then the end of that day."""
    codes = dict.fromkeys(times.codes[days.codes == days.codes[0]].tolist())
    return _run_to_midnight([times.texts[code] for code in codes])


def _run_to_midnight(times: Sequence[str]) -> bool:
    return len(times) >= _FEWEST_TIMES and _is_midnight(times[-1]) and times[0] < times[1]


def _is_midnight(text: str) -> bool:
    return re.fullmatch(r"0?0:00(:00)?", text) is not None


def _is_number(text: str) -> bool:
    return text.isascii() and text.isdigit()


def _numbers(texts: Sequence[str]) -> list[int]:
    return [int(text) for text in texts if _is_number(text)]


def _a_day(numbers: Sequence[int]) -> int | None:
    """A day when the clocks change has an hour more or less."""
    most = max(numbers, default=0)
    return next((count for count in _INTERVALS_A_DAY if abs(most - count) <= count // 24), None)
