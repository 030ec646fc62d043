"""Sentences, numbers and dates in the reader's language."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from importlib.resources import files

from babel import dates, lists, numbers

from service.periods import Calendar, Frequency

NO_FIGURE = "–"
_PERIOD_FORMS = {
    Frequency.HOURLY: "d MMM y HH:mm",
    Frequency.DAILY: "d MMM y",
    Frequency.BUSINESS_DAILY: "d MMM y",
    Frequency.WEEKLY: "d MMM y",
    Frequency.MONTHLY: "MMM y",
    Frequency.QUARTERLY: "QQQ y",
    Frequency.YEARLY: "y",
}


@dataclass(frozen=True)
class Language:
    """Every sentence that a planner reads goes through `say` or `count`, as a literal with {named} gaps."""

    code: str = "en"

    def say(self, sentence: str, /, **gaps: object) -> str:
        return _translations(self.code).get(sentence, (sentence,))[0].format(**gaps)

    def count(self, one: str, many: str, n: int, /, **gaps: object) -> str:
        """The sentence that suits the number `n`, which fills the gap {n}."""
        forms = _translations(self.code).get(one, (one, many))
        return forms[0 if n == 1 else -1].format(n=self.number(n, decimals=0), **gaps)

    def number(self, value: float | None, decimals: int | None = None, signed: bool = False) -> str:
        """Whole from 100 upwards and three figures below that, unless `decimals` is given."""
        if value is None or not math.isfinite(value):
            return NO_FIGURE
        if decimals is None:
            places = min(max(2 - math.floor(math.log10(abs(value))), 0), 9) if value else 0
            text = f"{abs(value):,.{places}f}"
            text = text.rstrip("0").rstrip(".") if places else text
        else:
            text = f"{abs(value):,.{decimals}f}"
        sign = "" if not text.strip("0.,") else "−" if value < 0 else "+" if signed else ""
        return sign + text.translate(_marks(self.code))

    def amount(self, value: float | None, unit: str = "", signed: bool = False) -> str:
        """A quantity in running text: 24.3 million kWh."""
        if value is None or abs(value) < 1e6:
            text = self.number(value, signed=signed)
        elif abs(value) < 1e9:
            text = self.say("{number} million", number=self.number(value / 1e6, signed=signed))
        else:
            text = self.say("{number} billion", number=self.number(value / 1e9, signed=signed))
        return f"{text} {unit}" if unit and value is not None else text

    def percent(self, value: float | None, signed: bool = False) -> str:
        if value is None or not math.isfinite(value):
            return NO_FIGURE
        return self.number(value, 1 if abs(value) < 9.95 else 0, signed) + "%"

    def listed(self, items: list[str]) -> str:
        return lists.format_list(items, locale="en_GB" if self.code == "en" else self.code)

    def day(self, day: date) -> str:
        return dates.format_date(day, "d MMM y", locale=self.code)

    def moment(self, moment: datetime) -> str:
        return dates.format_datetime(moment, "d MMM y HH:mm", locale=self.code)

    def period(self, calendar: Calendar, period: int) -> str:
        fiscal = calendar.anchor and calendar.frequency in (Frequency.QUARTERLY, Frequency.YEARLY)
        form = _PERIOD_FORMS[Frequency.MONTHLY if fiscal else calendar.frequency]
        return dates.format_datetime(calendar.start(period), form, locale=self.code)

    def periods(self, frequency: Frequency, n: int) -> str:
        match frequency:
            case Frequency.HOURLY:
                return self.count("{n} hour", "{n} hours", n)
            case Frequency.DAILY | Frequency.BUSINESS_DAILY:
                return self.count("{n} day", "{n} days", n)
            case Frequency.WEEKLY:
                return self.count("{n} week", "{n} weeks", n)
            case Frequency.MONTHLY:
                return self.count("{n} month", "{n} months", n)
            case Frequency.QUARTERLY:
                return self.count("{n} quarter", "{n} quarters", n)
            case Frequency.YEARLY:
                return self.count("{n} year", "{n} years", n)

    def each_period(self, frequency: Frequency) -> str:
        match frequency:
            case Frequency.HOURLY:
                return self.say("an hour")
            case Frequency.DAILY | Frequency.BUSINESS_DAILY:
                return self.say("a day")
            case Frequency.WEEKLY:
                return self.say("a week")
            case Frequency.MONTHLY:
                return self.say("a month")
            case Frequency.QUARTERLY:
                return self.say("a quarter")
            case Frequency.YEARLY:
                return self.say("a year")


@cache
def _marks(code: str) -> dict[int, str]:
    return {ord(","): numbers.get_group_symbol(code), ord("."): numbers.get_decimal_symbol(code)}


@cache
def _translations(code: str) -> dict[str, tuple[str, ...]]:
    """By English sentence: its translation, and then its plural if it has one."""
    if code == "en":
        return {}
    from babel.messages.pofile import read_po

    with files("templates").joinpath(f"translations/{code}.po").open("rb") as file:
        messages = [message for message in read_po(file) if message.id and not message.fuzzy]
    forms = ((_as_forms(message.id), _as_forms(message.string or "")) for message in messages)
    return {english[0]: translated for english, translated in forms if all(translated)}


def _as_forms(text: str | Sequence[str]) -> tuple[str, ...]:
    return (text,) if isinstance(text, str) else tuple(text)
