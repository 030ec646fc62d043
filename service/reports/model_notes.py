"""Tells what a model left out of a history, and what it assumed of its drivers."""

from __future__ import annotations

from collections.abc import Mapping

from forecasting.model import History
from forecasting.preprocessing.screening import Oddity
from service.domain.errors import Sentence
from service.domain.periods import Calendar

_DATES_NAMED = 4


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
