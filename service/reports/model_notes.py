"""Tells what a model noted, what it left out of a history, and what it assumed of its drivers."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache

from forecasting.model import STOCK_OUT, Floats, History
from forecasting.preprocessing.screening import Oddity
from service.domain.errors import Sentence
from service.domain.histories import events_among
from service.domain.language import Language
from service.domain.periods import Calendar
from service.reports import model_wordings

_DATES_NAMED = 4
_PERIODS_SHOWN = 8
_GAP = re.compile(r"\{(\w+)}")


def as_sentence(note: str) -> str:
    """A model's note or reason as a Sentence, which `Language.tell` can translate. Other text stays."""
    for wording, pattern in _patterns():
        if found := pattern.fullmatch(note):
            gaps = found.groupdict()
            inner = {name: as_sentence(gaps[name]) for name in gaps.keys() & {"reason", "note"}}
            return Sentence(wording, **gaps | inner)
    return note


def on_events(drivers: Mapping[str, Floats], first: int, calendar: Calendar, language: Language) -> list[str]:
    """The periods that files mark with each kind of event. `drivers` begin at period `first`."""
    lines = []
    for name, times in events_among(drivers).items():
        named = [language.period(calendar, first + time) for time in times[-_PERIODS_SHOWN:].tolist()]
        if earlier := len(times) - len(named):
            named.append(language.count("{n} earlier period", "{n} earlier periods", earlier))
        if not named:
            continue
        periods = language.listed(named)
        lines.append(
            language.say("Out of stock, so neither learnt from nor alerted on: {periods}.", periods=periods)
            if name == STOCK_OUT
            else language.say("Your files mark '{driver}' in {periods}.", driver=name, periods=periods)
        )
    return lines


def on_left_out(left_out: Mapping[int, Oddity], history: History, calendar: Calendar) -> list[Sentence]:
    """One sentence for each reason. A spike in the latest period has its own, since it may yet count."""
    latest = len(history) - 1
    waiting = left_out.get(latest) is Oddity.SPIKE
    dates: dict[Oddity, list[str]] = {}
    for time, why in sorted(left_out.items()):
        if not (waiting and time == latest):
            dates.setdefault(why, []).append(calendar.iso(history.start + time))
    notes = [_reason(why, _listed(days)) for why, days in dates.items()]
    if waiting:
        date = calendar.iso(history.start + latest)
        notes.append(
            Sentence("It leaves out {date}, a sudden jump, until a later period confirms it.", date=date)
        )
    return notes


def on_unknown_drivers(taken_as_zero: Mapping[str, bool]) -> list[Sentence]:
    return [
        Sentence("Where no future value of '{driver}' is given, it is taken as 0.", driver=name)
        if as_zero
        else Sentence("Where no future value of '{driver}' is given, its effect is forecast.", driver=name)
        for name, as_zero in taken_as_zero.items()
    ]


def _reason(why: Oddity, dates: str) -> Sentence:
    return {
        Oddity.STOCK_OUT: Sentence("It leaves out {dates}: marked as out of stock.", dates=dates),
        Oddity.ZERO: Sentence("It leaves out {dates}: 0 in a steady series, as in a stock-out.", dates=dates),
        Oddity.RETURN: Sentence(
            "It leaves out {dates}: below 0, as after a return. If the series can be negative, give "
            "--allow-negative.",
            dates=dates,
        ),
        Oddity.WRONG_SCALE: Sentence("It leaves out {dates}: this looks like a slip of scale.", dates=dates),
        Oddity.SPIKE: Sentence("It leaves out {dates}: a jump that did not last.", dates=dates),
    }[why]


def _listed(dates: list[str]) -> str:
    if len(dates) <= _DATES_NAMED:
        return ", ".join(dates)
    return Sentence(
        "{count} periods between {first} and {last}", count=len(dates), first=dates[0], last=dates[-1]
    )


@cache
def _patterns() -> list[tuple[str, re.Pattern[str]]]:
    """Notes before the reasons that they may quote, and the longer wording before the shorter."""
    patterns = []
    for listed in (model_wordings.notes, model_wordings.reasons):
        for wording in sorted(listed(str), key=len, reverse=True):
            pieces = enumerate(_GAP.split(wording))
            pattern = "".join(f"(?P<{text}>.+?)" if i % 2 else re.escape(text) for i, text in pieces)
            patterns.append((wording, re.compile(pattern, re.DOTALL)))
    return patterns
