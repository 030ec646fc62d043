"""Looks at what was read as a person would, and stops or remarks where it makes no sense."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from service.domain.errors import BadInput, Sentence
from service.domain.periods import Calendar, Frequency
from service.domain.understood import Meaning, some
from service.intake.parsing.cadence import DAY
from service.intake.parsing.entries import Entries
from service.intake.parsing.placing import Placed
from service.intake.parsing.vocabulary import words

_MANY_ZEROS = 50_000  # more than a planner would find by eye
_FAR_YEARS, _STRAY_YEARS = 10, 0.8  # a year mistyped by one lies a little less than a year away
_SHARE_THAT_STRAYS = 0.02
_UNLIKE = 20  # no forecast is that many times off as a rule, while a wrong unit or column is more
_STEPS = {"hour": 8766.0, "day": 365.25, "week": 52.18, "month": 12.0, "quarter": 4.0, "year": 1.0}
_NO_LETTER = re.compile(r"[^\w\0]+|_")
_PUNCTUATION = re.compile(r"(?<!\d)[^\w+%#<>]+|[^\w+%#<>]+(?!\d)|_")


def check_sense(
    entries: Entries, place: Placed, calendars: Mapping[str, Calendar], known: Mapping[str, Calendar]
) -> None:
    names = [name for name in entries.series.texts if name in calendars]
    _remark_on_sizes(entries)
    if len({id(calendars[name]) for name in names}) > 1 and len({calendars[name] for name in names}) > 1:
        return
    if not names or not place.kept.any():
        return
    calendar = calendars[names[0]]
    listed = np.sort(pd.unique(place.period if place.kept.all() else place.period[place.kept]))
    _check_steps(entries, calendar)
    _remark_on_ends(entries, calendar)
    _check_strays(entries, place, listed, calendar)
    if not (entries.options.frequency or entries.options.absent_is_zero or names[0] in known):
        _check_months(entries, listed, calendar)


def _check_steps(entries: Entries, calendar: Calendar) -> None:
    """A horizon in days is not one in weeks."""
    if entries.origin or entries.options.horizon_column:
        return
    for name, meaning in entries.remarks.meanings.items():
        units = [_STEPS[word.rstrip("s")] for word in words(name) if word.rstrip("s") in _STEPS]
        if (
            meaning is Meaning.HORIZON
            and units
            and not 0.6 < calendar.frequency.scale.per_year / units[0] < 1.5
        ):
            raise BadInput(
                Sentence(
                    "{place}: '{name}' does not count in the periods of the series. Put the date on which "
                    "each forecast was made in its place or, if it does count periods, give "
                    "--horizon-column '{name}'.",
                    place=entries.place,
                    name=name,
                )
            )


def _remark_on_ends(entries: Entries, calendar: Calendar) -> None:
    """Whole days of intervals that are dated by their ends begin one step after midnight, and end at it."""
    moments, step = entries.date.moments, 60 * calendar.frequency.scale.minutes
    clock = moments.clock[moments.valid]
    dates = [name for name, meaning in entries.remarks.meanings.items() if meaning is Meaning.DATE]
    said = moments.closes or moments.headings.opens or not np.isnan(moments.offset).all()
    if step and dates and not said and (clock.min() % DAY, clock.max() % DAY) == (step, 0):
        entries.remarks.note(
            Sentence(
                "Each time was taken as the start of its interval, although the times run up to midnight. If "
                "they are its end, give --column '{name}=end'.",
                name=dates[-1],
            )
        )


def _check_months(entries: Entries, listed: np.ndarray, calendar: Calendar) -> None:
    """Quarters written 2024-1 to 2024-4, or days read as months, leave the same months empty every year."""
    if calendar.frequency is not Frequency.MONTHLY:
        return
    months = np.unique(listed % 12)
    quarters = months.tolist() == [0, 1, 2, 3]
    if entries.is_forecast.all() and not quarters:  # a plan may be made only for some months
        return
    span = np.arange(listed[0], listed[-1] + 1)
    absent = span[~np.isin(span % 12, months)]
    always, times = np.unique(absent % 12, return_counts=True)
    if len(always) and times.min() >= 2 and len(listed) >= 0.9 * (len(span) - len(absent)):
        raise BadInput(
            Sentence(
                "{place}: read as months, dates such as '{date}' leave the same {count} months of every year "
                "empty. {quarters}If nothing is sold then, give --absent-is-zero. If those months are "
                "unknown, give --frequency monthly.",
                place=entries.place,
                date=entries.date.text(0),
                count=len(always),
                quarters=Sentence("If they are quarters, give --frequency quarterly. ") if quarters else "",
            )
        )


def _check_strays(entries: Entries, place: Placed, listed: np.ndarray, calendar: Calendar) -> None:
    """A few dates that lie a year or more from all the others, and further than those span."""
    if len(listed) < 6:
        return
    at = int(np.diff(listed).argmax())
    gap, sides = int(listed[at + 1] - listed[at]), (listed[: at + 1], listed[at + 1 :])
    stray, rest = sorted(sides, key=len)
    years = gap / calendar.frequency.scale.per_year
    if (
        len(stray) > max(2, _SHARE_THAT_STRAYS * len(listed))
        or years < _STRAY_YEARS
        or gap < rest[-1] - rest[0]
    ):
        return
    rows = np.flatnonzero(place.kept & np.isin(place.period, stray) & ~np.isnan(entries.value))
    if not len(rows):
        return
    first, last = (calendar.iso(int(rest[end]))[:10] for end in (0, -1))
    problem = Sentence(
        "'{date}' is far from the other dates, which run from {first} to {last}",
        date=entries.date.text(rows[0]),
        first=first,
        last=last,
    )
    zeros = gap * (len(entries.series.cells) if stray[0] > rest[0] else len(set(entries.series.codes[rows])))
    if entries.options.absent_is_zero and (years >= _FAR_YEARS or zeros >= _MANY_ZEROS):
        raise entries.fault(
            rows[0],
            Sentence(
                "{problem}, and filling the gap would add {zeros:,} zeros. Correct the year, or remove the "
                "row.",
                problem=problem,
                zeros=zeros,
            ),
        )
    entries.remarks.note(
        Sentence(
            "On line {line}, {problem}. Check its year.", line=int(entries.line[rows[0]]), problem=problem
        )
    )


def _remark_on_sizes(entries: Entries) -> None:
    step = len(entries.value) // 5000 + 1
    values, forecast = abs(entries.value[::step]), entries.is_forecast[::step]
    sides = [values[mask & (values > 0)] for mask in (~forecast, forecast)]
    if min(map(len, sides)) >= 6:
        (low, high), (other_low, other_high) = (np.quantile(side, (0.25, 0.75)) for side in sides)
        if low > _UNLIKE * other_high or other_low > _UNLIKE * high:
            entries.remarks.note(
                Sentence(
                    "The actuals are about {actual:,.12g} and the forecasts about {forecast:,.12g}. Check "
                    "that the right columns were read, and that they are in one unit.",
                    actual=float(f"{np.median(sides[0]):.3g}"),
                    forecast=float(f"{np.median(sides[1]):.3g}"),
                )
            )


def remark_on_names(entries: Entries, names: list[str], known: Mapping[str, Calendar]) -> None:
    """'Bolt M8' beside 'bolt-m8', in these files or among the stored series."""
    if not (new := [name for name in names if name not in known]):
        return
    bare = _NO_LETTER.sub("", "\0".join([*known, *new]).casefold()).split("\0")
    if len(set(bare)) == len(bare):  # as nearly always, and far quicker to see
        return
    seen = {_PUNCTUATION.sub("", name.casefold()): name for name in known}
    pairs = [
        f"'{first}' – '{name}'"
        for name in new
        if (first := seen.setdefault(_PUNCTUATION.sub("", name.casefold()), name)) != name
    ]
    if pairs:
        entries.remarks.note(
            Sentence(
                "These names differ only in case or punctuation, and were kept as separate series: {pairs}. "
                "If they mean one, write them alike.",
                pairs=some(pairs, len(pairs)),
            )
        )
