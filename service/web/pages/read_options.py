"""The options that settle an ambiguous file, as the fields of a form."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from service.domain.language import Language
from service.domain.period_words import WORDS
from service.intake import limits
from service.settings.read_options import NO_OPTIONS, ReadOptions, flag_of
from service.web.forms import Form, Mistake


@dataclass(frozen=True)
class Option:
    name: str  # a field of ReadOptions
    label: str
    choices: Sequence[tuple[str, str]] = ()

    @property
    def flag(self) -> str:
        """What the reader's messages call it."""
        return flag_of(self.name)

    @property
    def is_list(self) -> bool:
        return isinstance(getattr(NO_OPTIONS, self.name), tuple)

    def is_named_in(self, message: str) -> bool:
        return self.flag in re.findall(r"--[a-z-]+", message)


def frequency_choices(language: Language) -> list[tuple[str, str]]:
    return [(frequency, language.tell(words.choice)) for frequency, words in WORDS.items()]


def options_offered(language: Language) -> list[Option]:
    say = language.say
    orders = [
        ("dmy", say("Day, month, year (dmy)")),
        ("mdy", say("Month, day, year (mdy)")),
        ("ymd", say("Year, month, day (ymd)")),
    ]
    marks = [(".", say("A point, as in 1,234.5")), (",", say("A comma, as in 1.234,5"))]
    return [
        Option(
            "values_are",
            say("The numbers are"),
            [("actuals", say("Actuals")), ("forecasts", say("Forecasts"))],
        ),
        Option("series_name", say("Name of the series")),
        Option("source_name", say("Who made the forecasts")),
        Option("frequency", say("Periods"), frequency_choices(language)),
        Option("year_start", say("Start of the fiscal year")),
        Option("date_order", say("Order of dates"), orders),
        Option("decimal", say("Decimal mark"), marks),
        Option(
            "duplicates",
            say("Several rows for a period"),
            [("sum", say("Add them up")), ("last", say("Take the last"))],
        ),
        Option("absent_is_zero", say("A period without a row"), [("yes", say("Had no sales"))]),
        Option("date_column", say("Column of dates")),
        Option("actual_column", say("Column of actuals")),
        Option("source_column", say("Column that says who forecast")),
        Option("origin_column", say("Column with the last period known")),
        Option("horizon_column", say("Column with the periods ahead")),
        Option("sheet", say("Sheet")),
        Option("header_line", say("Line of the headings")),
        Option("date_format", say("Exact form of the dates")),
        Option("timezone", say("Time zone")),
        Option("encoding", say("Text encoding")),
        Option("separator", say("Separator")),
        Option("series_columns", say("Columns that name the series, one a line")),
        Option("forecast_columns", say("Columns of forecasts, one a line")),
        Option("tag_columns", say("Columns that describe the series, one a line")),
        Option("missing", say("Marks that mean “no value”, one a line")),
    ]


def options_in(form: Form) -> ReadOptions:
    given = (option for option in options_offered(form.language) if form.text(option.name))
    return ReadOptions(**{option.name: _value(option, form) for option in given})


def _value(option: Option, form: Form) -> Any:
    text = form.choice(option.name, dict(option.choices)) if option.choices else form.text(option.name)
    if option.name == "header_line":
        if not (text.isdecimal() and 1 <= int(text) <= limits.ROWS):
            raise Mistake(option.name, form.language.say("Give the number of a line, such as 3."))
        return int(text)
    if option.is_list:
        return tuple(filter(None, map(str.strip, text.splitlines())))
    return True if option.name == "absent_is_zero" else text
