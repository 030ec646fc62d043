"""Reads what people type into forms. Whatever could be read in two ways is refused."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime

from service.domain.errors import BadInput
from service.domain.language import Language
from service.domain.periods import Calendar
from service.domain.typed import typed_number
from service.intake.limits import FIRST_YEAR, LAST_YEAR

_LONGEST_TEXT = 2000


class Mistake(BadInput):
    """A wrong entry in one field."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


@dataclass(frozen=True)
class Form:
    """A posted form, or the query of an address."""

    typed: Mapping[str, str]
    language: Language

    def text(self, field: str, longest: int = _LONGEST_TEXT) -> str:
        text = self.typed.get(field, "").replace("\0", "").strip()
        if len(text) > longest:
            most = self.language.number(longest)
            raise Mistake(field, self.language.say("Keep this to {n} characters or fewer.", n=most))
        return text

    def needed(self, field: str, message: str, longest: int = _LONGEST_TEXT) -> str:
        if text := self.text(field, longest):
            return text
        raise Mistake(field, message)

    def choice(self, field: str, choices: Collection[str]) -> str:
        if (text := self.text(field)) in choices:
            return text
        raise Mistake(field, self.language.say("Choose one of the options."))

    def whole(self, field: str, within: range = range(-2_000_000, 2_100_000)) -> int:
        """From a list of choices. The default range holds every period of any calendar."""
        if re.fullmatch(r"-?[0-9]{1,10}", text := self.text(field)) and int(text) in within:
            return int(text)
        raise Mistake(field, self.language.say("Choose one of the options."))

    def number(self, field: str) -> float:
        return self._number(field, self.text(field))

    def numbers(self, field: str, suffix: str = "") -> list[float]:
        """One a line, as a column pasted from a spreadsheet has them. Each may end in `suffix`."""
        lines = self.text(field, 20 * _LONGEST_TEXT).splitlines() or [""]
        return [self._number(field, line.strip().removesuffix(suffix).strip()) for line in lines]

    def period(self, field: str, calendar: Calendar) -> int:
        try:
            moment = datetime.fromisoformat(self.text(field))
        except ValueError:
            moment = None
        if moment is None or not FIRST_YEAR <= moment.year <= LAST_YEAR:
            raise Mistake(field, self.language.say("Give a date, with its day, month and year."))
        return calendar.at(moment)

    def _number(self, field: str, typed: str) -> float:
        try:
            return typed_number(typed, self.language)
        except BadInput as problem:
            raise Mistake(field, str(problem)) from None
