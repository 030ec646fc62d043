"""The reader's options and the meanings of columns, worded for those who have no command line."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from service.domain.language import Language
from service.domain.period_words import WORDS
from service.domain.understood import Meaning
from service.settings.read_options import SHORTHANDS, flag_of

# A flag, perhaps with the verb before it, and what may be its value. An apostrophe may stand within quotes.
_FLAG = re.compile(r"(\b[Gg]ive )?(?<![\w'-])(--[a-z-]+[a-z])(?: ('.*?'(?!\w)|\w[\w=/-]*))?")
_MEANING_OF = {flag_of(option): meaning for meaning, option in SHORTHANDS.items()}


@dataclass(frozen=True)
class Option:
    name: str  # a field of ReadOptions
    label: str
    choices: Mapping[str, str] = field(default_factory=dict)
    hint: str = ""

    def is_named_in(self, message: str) -> bool:
        return any(match[2] == flag_of(self.name) for match in _FLAG.finditer(message))


def frequency_choices(language: Language) -> dict[str, str]:
    return {frequency: language.tell(words.choice) for frequency, words in WORDS.items()}


def file_options(language: Language) -> list[Option]:
    """All that can be said of one file, apart from what its columns mean."""
    say = language.say
    orders = {"dmy": say("Day, month, year"), "mdy": say("Month, day, year"), "ymd": say("Year, month, day")}
    marks = {".": say("A point, as in 1,234.5"), ",": say("A comma, as in 1.234,5")}
    running = {"yes": say("They add up through the year"), "no": say("Take them as they are")}
    start = say("A month, as in April or 2025=2024-04, or a day, as in 2024-02-04")
    first = say("0 if it is for the row's own period, 1 for the next")
    return [
        Option(
            "values_are", say("The numbers are"), {"actuals": say("Actuals"), "forecasts": say("Forecasts")}
        ),
        Option("series_name", say("Name of the series")),
        Option("source_name", say("Who made the forecasts")),
        Option("frequency", say("Periods"), frequency_choices(language)),
        Option("year_start", say("Start of the year"), hint=start),
        Option("date_order", say("Order of dates"), orders),
        Option("decimal", say("Decimal mark"), marks),
        Option(
            "duplicates",
            say("Several rows for a period"),
            {"sum": say("Add them up"), "last": say("Take the last")},
        ),
        Option("absent_is_zero", say("A period without a row"), {"yes": say("Had no sales")}),
        Option("first_ahead", say("First numbered column"), hint=first),
        Option("year_to_date", say("Year-to-date figures"), running),
        Option("keep_totals", say("Rows named Total"), {"yes": say("Read them too")}),
        Option("sheet", say("Sheet")),
        Option("header_line", say("Line of the headings")),
        Option("date_format", say("Exact form of the dates"), hint=say("Like {example}", example="%d%m%Y")),
        Option("timezone", say("Time zone"), hint=say("Like {example}", example="Europe/Berlin")),
        Option("encoding", say("Text encoding")),
        Option("separator", say("Separator")),
        Option("missing", say("Marks for no value"), hint=say("One a line")),
    ]


def meaning_names(language: Language) -> dict[str, str]:
    say = language.say
    return {
        Meaning.DATE: say("The period"),
        Meaning.END: say("The end of the period"),
        Meaning.SERIES: say("Names the series"),
        Meaning.ACTUAL: say("Actuals"),
        Meaning.FORECAST: say("Forecasts"),
        Meaning.VALUE: say("Numbers of either kind"),
        Meaning.MEASURE: say("Says actual or forecast"),
        Meaning.SOURCE: say("Who made the forecasts"),
        Meaning.MADE_ON: say("When the forecast was made"),
        Meaning.ORIGIN: say("The last period known"),
        Meaning.HORIZON: say("How many periods ahead"),
        Meaning.KNOWN_ON: say("When the actual was published"),
        Meaning.QUANTILE: say("The quantile"),
        Meaning.TAG: say("A group, such as a family"),
        Meaning.DESCRIPTION: say("The item's description"),
        Meaning.UNIT: say("The item's unit"),
        Meaning.PRICE: say("The price of one unit"),
        Meaning.DRIVER: say("A promotion or other influence"),
        Meaning.STOCK_OUT: say("Marks a stock-out"),
        Meaning.SUPERSEDED_BY: say("The item's successor"),
        Meaning.REPLACES: say("The item that it replaces"),
        Meaning.LIKE: say("A similar item"),
        Meaning.DISCONTINUED: say("Marks a discontinued item"),
        Meaning.IGNORE: say("Not to be read"),
    }


def meaning_name(meaning: str, language: Language) -> str:
    """Also of one with a horizon, such as 'forecast:2'."""
    kind, _, steps = meaning.partition(":")
    if kind == Meaning.FORECAST and steps:
        return language.count(
            "Forecasts made {n} period before", "Forecasts made {n} periods before", int(steps)
        )
    if kind != Meaning.AHEAD:
        return meaning_names(language).get(kind, meaning)
    if not steps:
        return language.say("Forecasts for a later period")
    if int(steps) == 0:
        return language.say("Forecasts for the period under way")
    return language.count("Forecasts for {n} period later", "Forecasts for {n} periods later", int(steps))


def without_flags(message: object, language: Language) -> str:
    """A message of the reader in this language, naming the page's fields where it named flags."""
    options = {flag_of(option.name): option for option in file_options(language)}

    def worded(match: re.Match[str]) -> str:
        verb, flag, value = match[1] or "", match[2], match[3] or ""
        if flag not in (*options, *_MEANING_OF, "--column"):
            return match[0]
        verb = verb.replace("Give", "Choose").replace("give", "choose")
        if flag in options and list(options[flag].choices) == ["yes"]:  # a switch, which takes no value
            return f"{verb}“{options[flag].label}: {options[flag].choices['yes']}” {value}".rstrip()
        label, chosen = _field(flag, value, options, language)
        if chosen:
            return f"{verb}“{label}: {chosen}”"
        return f"{verb}“{label}” {value}".rstrip()

    return _FLAG.sub(worded, language.tell(message)).replace("” “", "”, “")


def _field(flag: str, value: str, options: Mapping[str, Option], language: Language) -> tuple[str, str]:
    """Its label, and what to put in it. That is empty if `value` is only the sentence's next word."""
    quoted, bare = value.startswith("'"), value.removeprefix("'").removesuffix("'")
    if flag == "--column":
        heading, _, meaning = bare.rpartition("=")
        named = re.fullmatch(r"[a-z_]+(:\d+)?", meaning)
        return (
            (heading, meaning_name(meaning, language)) if heading and named else (language.say("Columns"), "")
        )
    if flag in _MEANING_OF:
        name = meaning_name(_MEANING_OF[flag], language)
        return (bare, name) if quoted else (name, "")
    option = options[flag]
    if option.choices:
        return option.label, option.choices.get(bare, "")
    return option.label, bare if quoted or bare != bare.lower() or re.search(r"\d", bare) else ""
