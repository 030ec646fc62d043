"""How one date may be written."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import date
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from service.intake import limits
from service.intake.parsing.vocabulary import folded

ORDERS = ("dmy", "mdy", "ymd")


class Grain(IntEnum):
    """The stretch of time that a text names."""

    DAY = 0
    WEEK = 1
    MONTH = 2
    QUARTER = 3
    YEAR = 4


class Day(NamedTuple):
    first: date
    grain: Grain


class TimeOfDay(NamedTuple):
    """Seconds since midnight, by the clock or `elapsed`, and ahead of UTC if the text says so."""

    seconds: int
    offset: int | None
    elapsed: bool = False


class Part(NamedTuple):
    """A week, month or quarter by its number in a year. The text `named` it, or wrote P03 or FY24."""

    year: int
    grain: Grain
    number: int
    named: bool = False
    ordinal: bool = False
    fiscal: bool = False


class Unclear(Exception):
    """The dates cannot be read safely. `cell` is the index of one that shows why."""

    def __init__(self, cell: int, reason: str) -> None:
        super().__init__(reason)
        self.cell = cell


_MONTH_NAMES = (
    "january janeiro enero januar janner janvier gennaio januari",
    "february fevereiro febrero februar fevrier febbraio februari",
    "march marco marzo marz maerz mrz mars maart mrt",
    "april abril avril aprile",
    "may maio mayo maggio mei",
    "june junho junio juni juin giugno",
    "july julho julio juli juillet luglio",
    "august agosto aout augustus",
    "september setembro septiembre setiembre septembre settembre",
    "october outubro octubre oktober octobre ottobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre dezember decembre dicembre",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_MARKERS = {
    word: grain
    for grain, markers in {
        Grain.WEEK: "w wk fw week cw kw woche semana sem s",
        Grain.MONTH: "m p per period periodo month mes",
        Grain.QUARTER: "q qtr quarter t tri trim trimestre quartal",
        Grain.YEAR: "fy cy year ano",
    }.items()
    for word in markers.split()
}
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_FILLERS = frozenset({"de", "del", "of", "st", "nd", "rd", "th", "o", "er", "x"})
_WEEKDAY = re.compile(
    r"(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|(?:segunda|terca|quarta|quinta|sexta)"
    r"(?:-feira)?|seg|ter|qua|qui|sex|sab(?:ado)?|dom(?:ingo)?|lun(?:es)?|mar(?:tes)?|mie(?:rcoles)?|jue(?:ves)?"
    r"|vie(?:rnes)?|mo(?:ntag)?|di(?:enstag)?|mi(?:ttwoch)?|do(?:nnerstag)?|fr(?:eitag)?|sa(?:mstag)?"
    r"|so(?:nntag)?|w/?[ec]|week (?:of|ending|commencing))\b[., ]+"
)
_TOKEN = re.compile(r"[^\W\d_]+|[0-9]+")
_RANGE = re.compile(r"(.{6,}?)(?: [-–] | to | a | al | bis |(?<=\d{4}-\d\d-\d\d)/)(.{6,})")
_TIME = re.compile(
    r"(?:^|(?<=\d)[T_:]|,? +)(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,]\d+)?)?|h(\d\d)?|(?= ?[ap]\.? ?m\b))"
    r" ?(?:([ap])\.? ?m\.?|uhr)? ?(z|utc|gmt|ces?t|mes?z)?(?:([-+])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE,
)
_INTERVAL = re.compile(r"(.{6,}?\d:\d\d[^/–]*?)(?: - | ?– ?| to |/(?=\d{4}-)).*\d:\d\d.*")
_NTH_OF_DAY = re.compile(r" \((\d{1,3}) of (24|48|96|144|288)\)$")
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}


def split_time(text: str) -> tuple[str, TimeOfDay | None]:
    """An interval, such as '1.3.2025 00:00 - 1.3.2025 01:00', gives its start."""
    if len(text) > 18 and (" - " in text or "–" in text or " to " in text or "/20" in text[14:]):
        text = interval[1] if (interval := _INTERVAL.fullmatch(text)) else text
    if text[-1:] == ")":
        if nth := _NTH_OF_DAY.search(text):
            return text[: nth.start()], TimeOfDay((int(nth[1]) - 1) * 86_400 // int(nth[2]), None, True)
        text = re.sub(r"\(([A-Z]{3,4})\)$", r"\1", text)
    match = (
        _TIME.search(text.replace("\u202f", " "))
        if ":" in text or text[-1:].isalpha() or "h" in text
        else None
    )
    clock = match and _time_of_day(match.groups(""))
    return (text[: match.start()], clock) if match and clock else (text, None)


@lru_cache(maxsize=4096)
def _time_of_day(parts: tuple[str, ...]) -> TimeOfDay | None:
    hours, minutes, seconds, minutes_after_h, half, zone, sign, zone_hours, zone_minutes = parts
    hour, minute, second = int(hours), int(minutes or minutes_after_h or 0), int(seconds or 0)
    if minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0) or (half and hour > 12):
        return None
    if half:
        hour = hour % 12 + 12 * (half.lower() == "p")
    offset = _ZONE_HOURS[zone.lower()] * 3600 if zone else None
    if sign:
        offset = int(sign + "1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60)
    return TimeOfDay(hour * 3600 + minute * 60 + second, offset)


@lru_cache(maxsize=8192)
def day_of(text: str, order: str, counted: Grain = Grain.MONTH) -> Day | None:
    """`order` settles 01/02/03, and `counted` is what the 05 of 2024-05 counts."""
    text = folded(text)
    day = _day(text, order, counted)
    if not day and (weekday := _WEEKDAY.match(text)):
        day = _day(text[weekday.end() :], order, counted)
    if not day and (span := _RANGE.fullmatch(text)) and _day(span[2], order, counted):
        day = _day(span[1], order, counted)
    return day if day and limits.FIRST_YEAR <= day.first.year <= limits.LAST_YEAR else None


def is_date(text: str) -> bool:
    """Under some reading. Plain numbers are judged by the column, in `serials`."""
    day = split_time(text)[0]
    return len(day) < 50 and bool(
        any(day_of(day, order) for order in ORDERS) or day_of(day, "dmy", Grain.WEEK)
    )


def part_of_year(text: str) -> Day | None:
    """A month, quarter or week without its year, such as 'Jan.' or 'Q1', placed in the year 2020."""
    found = _TOKEN.findall(text)
    named = any(token.isalpha() for token in found) and not (len(text) > 30 or is_date(text))
    day = day_of(f"2020 {text}", "ymd") if named else None
    return day if day and Grain.DAY < day.grain < Grain.YEAR else None


def numbered_part(text: str, counted: Grain) -> Part | None:
    """Whatever its number, since period 13 and week 0 exist in some years."""
    tokens = [_ROMAN.get(token, token) for token in _TOKEN.findall(folded(text)) if token not in _FILLERS]
    parts = [token for token in tokens if token not in _MARKERS]
    shape, grains = "".join(map(_symbol, parts)), {_MARKERS[t] for t in tokens if t in _MARKERS}
    fiscal, grains = "fy" in tokens, grains - {Grain.YEAR}
    after_fy = "".join(tokens[tokens.index("fy") + 1 :][:1]) if fiscal else ""
    if shape == "Y" or (fiscal and shape == "n"):
        year, number, grain = parts[0], "1", Grain.YEAR
    elif shape in ("Yn", "YM", "nY", "MY") or (shape in ("nn", "nM", "Mn") and (fiscal or grains)):
        leads = _MARKERS.get(tokens[0], Grain.YEAR) is Grain.YEAR
        year_first = shape[0] == "Y" or (shape[1] != "Y" and (parts[0] == after_fy if fiscal else leads))
        year, number = parts if year_first else parts[::-1]
        grain = Grain.MONTH if "M" in shape else min(grains, default=counted)
    else:
        return None
    if not year.isdigit() or not limits.FIRST_YEAR <= full_year(year) <= limits.LAST_YEAR:
        return None
    ordinal = not {"p", "per", "period", "periodo"}.isdisjoint(tokens)
    return Part(full_year(year), grain, MONTHS.get(number) or int(number), "M" in shape, ordinal, fiscal)


def full_year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < 50 else 1900)
    return int(digits) if len(digits) == 4 else 0


def _day(text: str, order: str, counted: Grain) -> Day | None:
    tokens = [_ROMAN.get(token, token) for token in _TOKEN.findall(text) if token not in _FILLERS]
    markers = sorted({_MARKERS[token] for token in tokens if token in _MARKERS})
    parts = [token for token in tokens if token not in _MARKERS]
    shape = "".join(map(_symbol, parts))
    try:
        if markers and "M" not in shape:
            return _marked(markers[0], shape, parts, tokens)
        if markers and markers != [Grain.YEAR]:
            return None
        if shape in ("Yn", "nY"):
            return _nth(counted, *(parts if shape == "Yn" else parts[::-1]))
        if shape == "Y" or (shape == "MMY" and MONTHS[parts[1]] - MONTHS[parts[0]] == 2):
            return _year(parts[0]) if shape == "Y" else _month(parts[2], parts[0])
        return _unmarked(shape, parts, order)
    except ValueError:
        return None


def _symbol(token: str) -> str:
    if not (token.isascii() and token.isdigit()):
        return "M" if token in MONTHS else "?"
    return "Y" if len(token) == 4 else "n" if len(token) < 3 or (len(token) == 3 and token[0] == "0") else "?"


_POSITIONS: dict[str, Callable[[str], str]] = {
    "Ynn": lambda order: "ymd",
    "YMn": lambda order: "ymd",
    "nMY": lambda order: "dmy",
    "MnY": lambda order: "mdy",
    "Mnn": lambda order: "mdy",
    "nnY": lambda order: "" if order == "ymd" else order,
    "nnn": lambda order: order,
    "nMn": lambda order: "ymd" if order == "ymd" else "dmy",
    "nn": lambda order: "ym" if order == "ymd" else "my",
    "MY": lambda order: "my",
    "Mn": lambda order: "my",
    "YM": lambda order: "ym",
    "nM": lambda order: "ym",
}


def _unmarked(shape: str, parts: Sequence[str], order: str) -> Day | None:
    if shape == "YnM" and int(parts[1]) == MONTHS[parts[2]]:  # 2024, 03 - March
        return _month(parts[0], parts[2])
    positions = _POSITIONS[shape](order) if shape in _POSITIONS else ""
    if not positions:
        return None
    named = dict(zip(positions, parts, strict=True))
    month = _month(named["y"], named["m"])
    return Day(month.first.replace(day=int(named["d"])), Grain.DAY) if "d" in named else month


def _marked(grain: Grain, shape: str, parts: Sequence[str], tokens: Sequence[str]) -> Day | None:
    if grain is Grain.YEAR:
        return _year(parts[0]) if shape in ("Y", "n") else None
    if grain is Grain.WEEK and shape == "Ynn":
        return Day(date.fromisocalendar(*map(int, parts)), Grain.DAY)
    if shape not in ("Yn", "nY", "nn"):
        return None
    marker_leads = _MARKERS.get(tokens[0]) is grain
    year_first = shape == "Yn" or (shape == "nn" and len(parts[0]) == 2 and not marker_leads)
    year, number = parts if year_first else parts[::-1]
    may_be_half_year = len(number) == 1 and not {"s", "sem"}.isdisjoint(tokens)
    return None if may_be_half_year and int(number) <= 2 else _nth(grain, year, number)


def _nth(grain: Grain, year: str, number: str) -> Day:
    if grain is Grain.WEEK:
        return Day(date.fromisocalendar(full_year(year), int(number), 1), grain)
    if grain is Grain.QUARTER:
        return Day(date(full_year(year), int(number) * 3 - 2, 1), grain)
    return _month(year, number)


def _month(year: str, month: str) -> Day:
    return Day(date(full_year(year), MONTHS.get(month) or int(month), 1), Grain.MONTH)


def _year(year: str) -> Day:
    return Day(date(full_year(year), 1, 1), Grain.YEAR)
