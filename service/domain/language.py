"""Sentences, numbers and dates in the reader's language."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from importlib.resources import files
from numbers import Real
from string import Formatter

from babel import dates, lists, numbers

from service.domain.errors import Sentence
from service.domain.period_words import DAY, MOMENT, MONTH, WORDS
from service.domain.periods import Calendar, Frequency

NO_FIGURE = "–"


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

    def tell(self, text: object) -> str:
        """A Sentence, or an error raised with one, in this language. Any other text stays as it is."""
        sentence = text.args[0] if isinstance(text, Exception) and text.args else text
        if not isinstance(sentence, Sentence):
            return str(text)
        wording = _translations(self.code).get(sentence.wording, (sentence.wording,))[0]
        return _Filler(self).vformat(wording, (), sentence.gaps)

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

    def exact(self, value: float) -> str:
        """With all its decimals up to six, so that it can be compared with a file."""
        return self.number(value, len(f"{value:.6f}".rstrip("0").partition(".")[2]))

    def amount(self, value: float | None, unit: str = "", signed: bool = False) -> str:
        """A quantity in running text: 24.3 million kWh."""
        if value is None or not math.isfinite(value):
            return NO_FIGURE
        text = self.number(value, signed=signed) if abs(value) < 1e6 else self._millions(value, signed)
        if not unit:
            return text
        if unit.endswith("$"):
            return self.say("{amount} {currency}", amount=text, currency=unit)
        return (
            f"{text} {unit}" if abs(value) < 1e6 else self.say("{millions} {unit}", millions=text, unit=unit)
        )

    def _millions(self, value: float, signed: bool) -> str:
        """The whole part decides the plural, as in Portuguese: 1,5 milhão but 2 milhões."""
        scaled = value / (1e6 if abs(value) < 1e9 else 1e9)
        number, whole = self.number(scaled, signed=signed), 1 if round(abs(scaled), 2) < 2 else 2
        if abs(value) < 1e9:
            return self.count("{number} million", "{number} million", whole, number=number)
        return self.count("{number} billion", "{number} billion", whole, number=number)

    def percent(self, value: float | None, signed: bool = False) -> str:
        if value is None or not math.isfinite(value):
            return NO_FIGURE
        return self.number(value, 1 if abs(value) < 9.95 else 0, signed) + "%"

    def listed(self, items: list[str]) -> str:
        return lists.format_list(items, locale="en_GB" if self.code == "en" else self.code)

    def day(self, day: date) -> str:
        return dates.format_date(day, self.tell(DAY), locale=self.code)

    def moment(self, moment: datetime) -> str:
        return dates.format_datetime(moment, self.tell(MOMENT), locale=self.code)

    def period(self, calendar: Calendar, period: int) -> str:
        months = calendar.frequency.scale.months
        if months > 1 and calendar.year_start and (calendar.year_start - calendar.anchor) % months == 0:
            year = calendar.year_of(period)
            named, quarter = self.year(calendar, year), period - calendar.first_period_of(year) + 1
            return named if months == 12 else self.say("Q{quarter} {year}", quarter=quarter, year=named)
        form = MONTH if months > 1 and calendar.anchor else WORDS[calendar.frequency].noun.form
        text = dates.format_datetime(calendar.start(period), self.tell(form), locale=self.code)
        return text.replace("./", "/")  # a short month loses its full stop before a slash: set/2000

    def year(self, calendar: Calendar, year: int) -> str:
        return self.say("FY{year}", year=year) if calendar.year_start else str(year)

    def periods(self, frequency: Frequency, n: int) -> str:
        return WORDS[frequency].noun.counted(self.count, n)

    def each_period(self, frequency: Frequency) -> str:
        return self.tell(WORDS[frequency].noun.each)


@dataclass(frozen=True)
class _Filler(Formatter):
    """Fills the gaps of a Sentence, with local marks in numbers and local names of months."""

    language: Language

    def format_field(self, value: object, format_spec: str) -> str:
        if isinstance(value, Sentence):
            return self.language.tell(value)
        if isinstance(value, date):  # strftime knows the months only in English
            format_spec = format_spec.replace("%B", dates.format_date(value, "MMMM", self.language.code))
        text = format(value, format_spec)
        return text.translate(_marks(self.language.code)) if isinstance(value, Real) else text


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
