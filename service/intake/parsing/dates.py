"""Reads a column of dates. Its form is decided once, from all of its cells."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from itertools import pairwise

import numpy as np
import pandas as pd

from service.domain.errors import Sentence
from service.domain.periods import Calendar, Frequency
from service.intake import limits
from service.intake.parsing.cadence import DAY, cadence_of, is_longer
from service.intake.parsing.cells import Floats, Ints, Mask
from service.intake.parsing.date_syntax import ORDERS, Day, Grain, TimeOfDay, day_of, split_time
from service.intake.parsing.serials import spelled_out
from service.settings.read_options import ReadOptions

_ORDER_NAMES = {"dmy": Sentence("day first"), "mdy": Sentence("month first"), "ymd": Sentence("year first")}
_EPOCH = date(1970, 1, 1).toordinal()
_YEAR_AND_NUMBER = re.compile(r"\d{4}[-/. ](\d\d?)|(\d\d?)[-/. ]\d{4}")
_NUMBER_AND_MONTH = re.compile(r"(\d\d)[-/. ]+([^\W\d]+)\.?|([^\W\d]+)\.? (\d\d)")

Reading = list[Day | None]


class Unclear(Exception):
    """The dates cannot be read safely. `cell` is the index of one that shows why."""

    def __init__(self, cell: int, reason: str) -> None:
        super().__init__(reason)
        self.cell = cell


@dataclass(frozen=True)
class Clues:
    """What is known about the dates from elsewhere: a heading, a stored series, another column."""

    counted: Grain | None = None
    calendar: Calendar | None = None
    usual_order: str | None = None
    order: str | None = None


@dataclass(frozen=True)
class Moments:
    """For each distinct text: the time as written, in seconds from 1970, and its offset from UTC or NaN."""

    texts: Sequence[str]
    valid: Mask
    clock: Ints
    offset: Floats
    grain: Ints
    order: str | None = None

    @property
    def form(self) -> str:
        example = next((text for text, valid in zip(self.texts, self.valid, strict=True) if valid), "")
        if self.order:
            return Sentence("like '{example}', {order}", example=example, order=_ORDER_NAMES[self.order])
        return Sentence("like '{example}'", example=example)

    def local(self, zone: str | None) -> Ints:
        """The time on the wall in that zone. A column of days' first or last moments is one of dates."""
        moved = ~np.isnan(self.offset)
        if zone in (None, "UTC") or ((self.clock[moved] + 60) % DAY <= 60).all():
            return self.clock
        instants = pd.DatetimeIndex(
            (self.clock - self.offset)[moved].astype(np.int64).astype("M8[s]"), tz="UTC"
        )
        local = self.clock.copy()
        local[moved] = instants.tz_convert(zone).tz_localize(None).to_numpy().astype("M8[s]").astype(np.int64)
        return local


def read_dates(texts: Sequence[str], options: ReadOptions, clues: Clues) -> Moments:
    """Texts that are not dates come back as not valid: whether that matters depends on their rows."""
    if options.date_format:
        formatted = [_formatted(text, options.date_format) for text in texts]
        if any(day for day, _ in formatted):
            return _moments(texts, formatted)
    split = [split_time(text) for text in spelled_out(texts)]
    days = list(dict.fromkeys(day for day, _ in split))
    try:
        order, reading = _best_reading(days, options, clues)
    except Unclear as unclear:
        raise Unclear([day for day, _ in split].index(days[unclear.cell]), unclear.args[0]) from None
    by_text = dict(zip(days, reading, strict=True))
    return replace(_moments(texts, [(by_text[day], clock) for day, clock in split]), order=order)


def _moments(texts: Sequence[str], parsed: Sequence[tuple[Day | None, TimeOfDay | None]]) -> Moments:
    seconds = [
        (day.first.toordinal() - _EPOCH) * DAY + (t.seconds if t else 0) if day else 0 for day, t in parsed
    ]
    return Moments(
        texts,
        valid=np.array([day is not None for day, _ in parsed], bool),
        clock=np.array(seconds, np.int64),
        offset=np.array([t.offset if t else None for _, t in parsed], float),
        grain=np.array([day.grain if day else Grain.DAY for day, _ in parsed], np.int8),
    )


def _formatted(text: str, form: str) -> tuple[Day | None, TimeOfDay | None]:
    try:
        moment = datetime.strptime(text, form)  # noqa: DTZ007
    except (ValueError, re.error):
        return None, None
    if not limits.FIRST_YEAR <= moment.year <= limits.LAST_YEAR:
        return None, None
    grain = (
        Grain.DAY
        if re.search("%[djuwaAxc]", form)
        else Grain.MONTH
        if re.search("%[mbB]", form)
        else Grain.YEAR
    )
    offset = moment.utcoffset()
    seconds = moment.hour * 3600 + moment.minute * 60 + moment.second
    return Day(moment.date(), grain), TimeOfDay(
        seconds, None if offset is None else int(offset.total_seconds())
    )


def _best_reading(texts: Sequence[str], options: ReadOptions, clues: Clues) -> tuple[str | None, Reading]:
    """The order of day and month, if it matters, and the dates under it."""
    counted = _counted(texts, options, clues)
    _check_years_given(texts)
    orders = ORDERS if any(text and not re.match(r"\d{4}-", text) for text in texts) else ORDERS[:1]
    readings = {order: [day_of(text, order, counted) for text in texts] for order in orders}
    if all(reading == readings["dmy"] for reading in readings.values()):
        return None, readings["dmy"]
    if options.date_order:
        return options.date_order, readings[options.date_order]
    order = _likeliest(texts, readings, clues)
    _check_not_half_converted(texts, readings[order])
    return order if readings["dmy"] != readings["mdy"] or order == "ymd" else None, readings[order]


def _counted(texts: Sequence[str], options: ReadOptions, clues: Clues) -> Grain:
    """What the 05 of 2024-05 counts. Periods 13 to 16 are an accountant's, and are no proof of weeks."""
    numbers = {int(found[1] or found[2]) for text in texts if (found := _YEAR_AND_NUMBER.fullmatch(text))}
    frequency = options.frequency or (clues.calendar and clues.calendar.frequency)
    if clues.counted in (Grain.WEEK, Grain.MONTH) or not numbers:
        return clues.counted if clues.counted is Grain.WEEK else Grain.MONTH
    if frequency == Frequency.WEEKLY or (len([n for n in numbers if n > 12]) > 2 and max(numbers) > 16):
        return Grain.WEEK
    quarterly = clues.counted is Grain.QUARTER or (frequency == Frequency.QUARTERLY and 2 in numbers)
    return Grain.QUARTER if quarterly and max(numbers) <= 4 else Grain.MONTH


def _check_years_given(texts: Sequence[str]) -> None:
    """In 01-Jan, 02-Jan the number is a day, although in 24-Jan, 24-Feb it is a year."""
    found = [match for text in texts if (match := _NUMBER_AND_MONTH.fullmatch(text))]
    pairs = [(int(match[1] or match[4]), match[2] or match[3]) for match in found]
    if len(pairs) < max(len(texts) - 1, 2) or not all(1 <= number <= 31 for number, _ in pairs):
        return
    same_month = sum(one[1] == other[1] for one, other in pairwise(pairs))
    in_a_run = 2 * same_month >= len(pairs) and len({number for number, _ in pairs}) > 1
    every_year = len(pairs) >= 0.9 * 12 * len({number for number, _ in pairs}) and len(pairs) < 300
    if (in_a_run and not every_year) or {number for number, _ in pairs} == {1}:
        raise Unclear(
            list(texts).index(found[0][0]),
            Sentence(
                "seems to be a day without its year. Write the years too or, if the number is the year, "
                "give --date-format, such as '%y-%b'."
            ),
        )


def _likeliest(texts: Sequence[str], readings: dict[str, Reading], clues: Clues) -> str:
    valid = {order: sum(day is not None for day in reading) for order, reading in readings.items()}
    score = _regularity(readings, clues.calendar)
    usual = max(valid["dmy"], valid["mdy"])
    if valid["ymd"] >= usual and (not usual or (score["ymd"] > 0.8 and _wins("ymd", score))):
        return "ymd"
    if valid["dmy"] != valid["mdy"]:
        order, other = ("dmy", "mdy") if valid["dmy"] > valid["mdy"] else ("mdy", "dmy")
        if valid[other] >= 0.8 * usual and valid[other] > 5 and score[other] > 5 * score[order]:
            return other  # the few cells that speak against it are slips, and are refused as such
        return order
    if readings["dmy"] == readings["mdy"]:
        return "dmy"
    if clues.order in ("dmy", "mdy"):
        return clues.order
    del score["ymd"]
    if winner := next((order for order in score if _wins(order, score)), None):
        return winner
    cell = next(i for i, day in enumerate(readings["dmy"]) if day != readings["mdy"][i])
    if clues.usual_order or re.match(r"\d+\.\d+\.", texts[cell]):
        return clues.usual_order or "dmy"
    raise Unclear(cell, _both_readings(readings["dmy"][cell], readings["mdy"][cell]))


def _both_readings(day_first: Day | None, month_first: Day | None) -> str:
    if day_first is None or month_first is None:
        return Sentence("has its day and month in another order than other dates. Write them all in one way.")
    one, other = (Sentence("{day.day} {day:%B %Y}", day=day.first) for day in (day_first, month_first))
    return Sentence(
        "is ambiguous: it may be {one} (day first) or {other} (month first). Give --date-order dmy for "
        "the first or --date-order mdy for the second.",
        one=one,
        other=other,
    )


def _wins(order: str, score: dict[str, float]) -> bool:
    rival = max(value for other, value in score.items() if other != order)
    return score[order] > (2 if score[order] >= 0.5 else 20) * rival


def _regularity(readings: dict[str, Reading], expected: Calendar | None) -> dict[str, float]:
    """From 0 to 1: how nearly each reading makes an unbroken series, on any expected calendar."""
    score: dict[str, float] = dict.fromkeys(readings, 0.0)
    aligned, long = {}, True
    for order, reading in readings.items():
        if not (days := [day for day in reading if day]):
            continue
        firsts = sorted({day.first for day in days})
        seconds = (np.array([first.toordinal() for first in firsts]) - _EPOCH) * DAY
        frequency = expected.frequency if expected and expected.frequency != Frequency.HOURLY else None
        cadence = cadence_of(seconds, min(day.grain for day in days), frequency)
        score[order] = cadence.fill * (cadence.steps + 1) / (cadence.gaps + 1)
        aligned[order] = all(map(_edge_test(expected), firsts))
        long &= order == "ymd" or is_longer(
            cadence.frequency, Frequency.DAILY if expected else Frequency.WEEKLY
        )
    return {order: value * (0.4 if long and not aligned.get(order) else 1) for order, value in score.items()}


def _edge_test(expected: Calendar | None) -> Callable[[date], bool]:
    if expected and expected.frequency == Frequency.WEEKLY:
        return lambda day: day.weekday() == expected.anchor
    return lambda day: 1 in (day.day, date.fromordinal(day.toordinal() + 1).day)


def _check_not_half_converted(texts: Sequence[str], reading: Reading) -> None:
    """Excel, set to the other order, converts dates up to the 12th wrongly and leaves the rest as text."""
    days = {i: day.first for i, day in enumerate(reading) if day and day.grain is Grain.DAY}
    converted = {i: day for i, day in days.items() if re.match(r"\d{4}-", texts[i])}
    if not converted or any((day.day <= 12) != (i in converted) for i, day in days.items()):
        return
    swapped = [
        day.replace(month=day.day, day=day.month) if i in converted else day for i, day in days.items()
    ]
    if max(swapped) - min(swapped) < max(days.values()) - min(days.values()):
        raise Unclear(
            next(i for i, day in converted.items() if day.day != day.month),
            Sentence(
                "seems to have had its day and month swapped by a spreadsheet: only the dates up to the "
                "12th of a month were converted. Use the original export."
            ),
        )
