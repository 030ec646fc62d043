"""Reads a column of dates. Its form is decided once, from all of its cells."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from itertools import pairwise

import numpy as np
import pandas as pd

from service.domain.errors import Sentence
from service.domain.periods import Calendar, Frequency
from service.intake import limits
from service.intake.parsing.cadence import DAY, cadence_of, is_longer
from service.intake.parsing.cells import Floats, Ints, Mask
from service.intake.parsing.date_syntax import ORDERS, Day, Grain, TimeOfDay, Unclear, day_of, split_time
from service.intake.parsing.fiscal import Fiscal, Numbering, YearClues
from service.intake.parsing.serials import spelled_out
from service.intake.parsing.year_start import year_start_of
from service.settings.read_options import ReadOptions

_ORDER_NAMES = {"dmy": Sentence("day first"), "mdy": Sentence("month first"), "ymd": Sentence("year first")}
_EPOCH = date(1970, 1, 1).toordinal()
_YEAR_AND_NUMBER = re.compile(r"\d{4}[-/. ](\d\d?)|(\d\d?)[-/. ]\d{4}")
_NUMBER_AND_MONTH = re.compile(r"(\d\d)[-/. ]+([^\W\d]+)\.?|([^\W\d]+)\.? (\d\d)")
_DOTTED_QUARTER = re.compile(r"\d{4}[.,][1-4]")
_TIMES_IN_A_BUSY_DAY = 10
_MOST_OFFSETS = 12  # no file spans as many time zones west of Greenwich

Reading = list[Day | None]


@dataclass(frozen=True)
class Headings:
    """What the dates' headings say: of years, of the time `zone`, and that a time `closes` its interval."""

    years: YearClues = field(default_factory=YearClues)
    zone: str | None = None
    closes: bool = False
    opens: bool = False


@dataclass(frozen=True)
class Clues:
    """What is known about the dates from elsewhere: a heading, a stored series, another column."""

    counted: Grain | None = None
    calendar: Calendar | None = None
    usual_order: str | None = None
    order: str | None = None
    headings: Headings = field(default_factory=Headings)
    stored: bool = False  # whether `calendar` is that of a stored series


@dataclass(frozen=True)
class Moments:
    """For each distinct text: the time as written, in seconds from 1970, and its offset from UTC or NaN.

    With `closes`, a time is the end of its interval. With `elapsed`, it is counted from midnight.
    """

    texts: Sequence[str]
    valid: Mask
    clock: Ints
    offset: Floats
    grain: Ints
    order: str | None = None
    headings: Headings = field(default_factory=Headings)
    closes: bool = False
    elapsed: bool = False
    fiscal: Fiscal = field(default_factory=Fiscal)

    @property
    def form(self) -> str:
        example = next((text for text, valid in zip(self.texts, self.valid, strict=True) if valid), "")
        if self.order:
            return Sentence("like '{example}', {order}", example=example, order=_ORDER_NAMES[self.order])
        return Sentence("like '{example}'", example=example)

    def local(self, zone: str | None) -> Ints:
        """The time on the wall in that zone. A column of days' first or last moments is one of dates."""
        return self._on_the_wall(zone) - self.closes

    def _on_the_wall(self, zone: str | None) -> Ints:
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
    moments = _as_written(texts, options, clues)
    return replace(moments, headings=clues.headings, closes=_closes(moments, clues.headings))


def _closes(moments: Moments, headings: Headings) -> bool:
    """Times that run to 24:00, and never begin at 00:00, are ends whatever their heading."""
    clock = moments.clock[moments.valid]
    if moments.elapsed or not (clock % DAY).any():
        return False
    if headings.closes:
        return len(clock) > 1 and 2 * len(np.unique(clock // DAY)) <= len(clock) + 1
    midnights = [moments.texts[i] for i in np.flatnonzero(moments.valid & (moments.clock % DAY == 0))[:50]]
    return bool(midnights) and all(re.search(r"[ T]24[:h]00", text) for text in midnights)


def _as_written(texts: Sequence[str], options: ReadOptions, clues: Clues) -> Moments:
    if options.date_format:
        formatted = [_formatted(text, options.date_format) for text in texts]
        if any(day for day, _ in formatted):
            return _moments(texts, formatted)
    split = [split_time(text) for text in _as_quarters(texts, options, clues) or spelled_out(texts)]
    days = list(dict.fromkeys(day for day, _ in split))
    if len(texts) >= _TIMES_IN_A_BUSY_DAY * len(days) and not (
        clues.calendar and is_longer(clues.calendar.frequency, Frequency.DAILY)
    ):
        clues = replace(
            clues, calendar=Calendar(Frequency.DAILY), stored=False
        )  # hours run on into the next day
    try:
        fiscal = _fiscal(days, options, clues)
        order, reading = (None, fiscal.days) if fiscal.days else _best_reading(days, options, clues)
    except Unclear as unclear:
        raise Unclear([day for day, _ in split].index(days[unclear.cell]), unclear.args[0]) from None
    by_text = dict(zip(days, reading, strict=True))
    moments = _moments(texts, [(by_text[day], clock) for day, clock in split])
    elapsed = any(clock and clock.elapsed for _, clock in split[:10])
    return replace(moments, order=order, elapsed=elapsed, fiscal=fiscal._replace(days=None))


def _as_quarters(texts: Sequence[str], options: ReadOptions, clues: Clues) -> list[str]:
    """2024.1 to 2024.4, if they run through more than a year or the series is known to be quarterly."""
    if not all(_DOTTED_QUARTER.fullmatch(text) for text in texts if text):
        return []
    frequency = options.frequency or (clues.calendar and clues.calendar.frequency)
    shown = len(texts) > 5 and len({text[-1] for text in texts if text}) == 4
    if frequency == Frequency.QUARTERLY or (not frequency and shown):
        return [text and f"{text[:4]} Q{text[-1]}" for text in texts]
    return []


def _fiscal(texts: Sequence[str], options: ReadOptions, clues: Clues) -> Fiscal:
    start, stored = year_start_of(options.year_start), clues.calendar if clues.stored else None
    counted = _counted(texts, options, clues)
    return Numbering(texts, counted, clues.headings.years, start, options.frequency, stored).read()


def _moments(texts: Sequence[str], parsed: Sequence[tuple[Day | None, TimeOfDay | None]]) -> Moments:
    seconds = [
        (day.first.toordinal() - _EPOCH) * DAY + (t.seconds if t else 0) if day else 0 for day, t in parsed
    ]
    offsets = np.array([t.offset if t else None for _, t in parsed], float)
    if len(np.unique(offsets[offsets < 0])) > _MOST_OFFSETS:  # 01:00-02:00 is an interval
        offsets[:] = np.nan
    return Moments(
        texts,
        valid=np.array([day is not None for day, _ in parsed], bool),
        clock=np.array(seconds, np.int64),
        offset=offsets,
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
        frequency = (
            expected.frequency
            if expected and not (expected.frequency.within_a_day or expected.frequency.scale.weeks)
            else None
        )
        cadence = cadence_of(seconds, min(day.grain for day in days), frequency)
        score[order] = cadence.fill * (cadence.steps + 1) / (cadence.gaps + 1)
        if expected and expected.frequency.scale.weeks:
            score[order] = float(not (np.diff(seconds) % (7 * DAY)).any())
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
