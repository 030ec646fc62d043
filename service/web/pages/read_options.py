"""The reader's options as the fields of a form: those for the whole file, and a meaning for each column."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from service.domain.language import Language
from service.domain.understood import Meaning
from service.intake import limits
from service.intake.saved_layouts import TableHead
from service.reports.option_words import Option, file_options, meaning_name, meaning_names
from service.reports.terms import short
from service.settings.read_options import NO_OPTIONS, SHORTHANDS, ReadOptions
from service.web.forms import Form, Mistake

_CHOSEN, _FOUND = "column:", "found:"  # before the heading, in the name of a field
_MOST_COLUMNS, _LONGEST_CELL = 60, 26
_JOINT = (Meaning.SERIES, Meaning.FORECAST)  # choosing one more does not unsay those that were found


@dataclass(frozen=True)
class ColumnChoice:
    name: str
    cells: Sequence[str]
    choices: Sequence[tuple[str, str]]
    found: Meaning | None


@dataclass(frozen=True)
class TableChoices:
    place: str
    columns: Sequence[ColumnChoice]
    periods: Sequence[str]  # the headings that are dates


def table_choices(
    tables: Sequence[TableHead], found: Mapping[str, Meaning], language: Language
) -> list[TableChoices]:
    """A heading that several sheets share is asked about once."""
    asked: set[str] = set()
    result = []
    for table in tables:
        columns = []
        for name in [name for name in table.cells if name not in asked][:_MOST_COLUMNS]:
            asked.add(name)
            cells = [short(cell.removesuffix("T00:00:00"), _LONGEST_CELL) for cell in table.cells[name]]
            choices = [(key, meaning_name(key, language)) for key in _meanings_for(name, language)]
            columns.append(ColumnChoice(name, cells, choices, found.get(name)))
        periods = [name.removesuffix("T00:00:00") for name in table.periods]
        result.append(TableChoices(language.tell(table.place), columns, periods))
    return result


def _meanings_for(heading: str, language: Language) -> list[str]:
    """A column with a number in its heading may hold the forecasts of one horizon."""
    meanings = list(meaning_names(language))
    if number := re.search(r"(?<!\d)\d\d?(?!\d)", heading):
        steps = range(max(int(number[0]) - 2, 1), int(number[0]) + 2)
        meanings += [*(f"ahead:{n}" for n in (0, *steps)), *(f"forecast:{n}" for n in steps)]
    return meanings


def options_in(form: Form) -> ReadOptions:
    """An address may also name a column by an option such as `date_column`."""
    offered = [*file_options(form.language), *(Option(name, name) for name in SHORTHANDS.values())]
    given = {option.name: _value(option, form) for option in offered if form.text(option.name)}
    return ReadOptions(**given, columns=_meanings_in(form))


def fields_of(options: ReadOptions) -> dict[str, str]:
    """What a form holds that gives these options."""
    fields = {
        name: "\n".join(value) if isinstance(value, tuple) else "yes" if value is True else str(value)
        for name, value in options.stated().items()
        if name != "columns"
    }
    said = (text.rpartition("=") for text in options.columns)
    return fields | {_CHOSEN + heading: meaning for heading, _, meaning in said}


def _value(option: Option, form: Form) -> Any:
    text = form.choice(option.name, option.choices) if option.choices else form.text(option.name)
    if option.name == "header_line":
        if not (text.isdecimal() and 1 <= int(text) <= limits.ROWS):
            raise Mistake(option.name, form.language.say("Give the number of a line, such as 3."))
        return int(text)
    if option.name == "first_ahead":
        if not re.fullmatch(r"-?[0-9]{1,3}", text):
            raise Mistake(option.name, form.language.say("Give a whole number, such as 0 or 1."))
        return int(text)
    default = getattr(NO_OPTIONS, option.name)
    if default == ():
        return tuple(filter(None, map(str.strip, text.splitlines())))
    return True if default is False else text


def _meanings_in(form: Form) -> tuple[str, ...]:
    chosen = {}
    for field in form.typed:
        if field.startswith(_CHOSEN) and form.text(field):
            heading = field.removeprefix(_CHOSEN)
            chosen[heading] = form.choice(field, _meanings_for(heading, form.language))
    found = {
        field.removeprefix(_FOUND): meaning
        for field, meaning in form.typed.items()
        if field.startswith(_FOUND) and meaning in _JOINT and meaning in chosen.values()
    }
    return tuple(f"{heading}={meaning}" for heading, meaning in (found | chosen).items())
