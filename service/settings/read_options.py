"""What a user may say about a file. Whatever is left unsaid is worked out from the file itself."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from typing import Any, Literal

from service.domain.errors import BadInput, Sentence
from service.domain.periods import Frequency
from service.domain.understood import Meaning

SHORTHANDS = {
    Meaning.TAG: "tag_columns",
    Meaning.DATE: "date_column",
    Meaning.SERIES: "series_columns",
    Meaning.ACTUAL: "actual_column",
    Meaning.FORECAST: "forecast_columns",
    Meaning.SOURCE: "source_column",
    Meaning.ORIGIN: "origin_column",
    Meaning.MADE_ON: "made_on_column",
    Meaning.HORIZON: "horizon_column",
    Meaning.DRIVER: "driver_columns",
    Meaning.IGNORE: "ignore_columns",
}
_MEANING = re.compile(rf"({'|'.join(Meaning)})(?::(-?[0-9]{{1,4}}))?")


@dataclass(frozen=True)
class Statement:
    """What one column means, and by which flag that was said."""

    name: str
    meaning: Meaning
    flag: str
    horizon: int | None = None


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a key in the settings and, with dashes, a flag of every command that reads files."""

    date_column: str | None = None
    series_columns: tuple[str, ...] = ()
    actual_column: str | None = None
    forecast_columns: tuple[str, ...] = ()
    source_column: str | None = None
    origin_column: str | None = None
    horizon_column: str | None = None
    tag_columns: tuple[str, ...] = ()
    made_on_column: str | None = None
    driver_columns: tuple[str, ...] = ()
    ignore_columns: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()  # each "NAME=MEANING"
    first_ahead: int | None = None
    year_to_date: Literal["yes", "no"] | None = None
    keep_totals: bool = False
    values_are: Literal["actuals", "forecasts"] | None = None
    series_name: str | None = None
    source_name: str | None = None
    frequency: Frequency | None = None
    year_start: str | None = None
    timezone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date_format: str | None = None
    decimal: Literal[".", ","] | None = None
    missing: tuple[str, ...] = ()
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    duplicates: Literal["refuse", "sum", "last"] = "refuse"
    absent_is_zero: bool = False
    for_files: tuple[str, ...] = ()  # each "FILE:OPTION=VALUE"

    def statements(self) -> list[Statement]:
        """All that is said about columns. Of two about one column, the later holds."""
        said = [
            Statement(name, meaning, flag_of(option))
            for meaning, option in SHORTHANDS.items()
            for name in _names(getattr(self, option))
        ]
        return list({one.name.lower(): one for one in (*said, *map(_statement, self.columns))}.values())

    def spelled_out(self) -> ReadOptions:
        """With what `columns` says also under the options that are short for it."""
        if not self.columns:
            return self
        said = self.statements()
        fields: dict[str, Any] = {}
        for meaning, option in SHORTHANDS.items():
            alike = (meaning, Meaning.END) if meaning is Meaning.DATE else (meaning,)
            names = tuple(one.name for one in said if one.meaning in alike)
            fields[option] = names if option.endswith("s") else names[0] if len(names) == 1 else None
        return replace(self, **fields)

    def without(self, statements: Collection[Statement]) -> ReadOptions:
        if not statements:
            return self
        names = {one.name for one in statements}
        fields: dict[str, Any] = {
            "columns": tuple(t for t in self.columns if _statement(t).name not in names)
        }
        for option in SHORTHANDS.values():
            kept = tuple(name for name in _names(getattr(self, option)) if name not in names)
            fields[option] = kept if option.endswith("s") else next(iter(kept), None)
        return replace(self, **fields)

    def for_file(self, name: str) -> ReadOptions:
        """With what `for_files` says of this file. A file in an archive goes by either name."""
        said: dict[str, Any] = {}
        for pattern, option, value in map(_for_file, self.for_files):
            if any(part == pattern or fnmatch(part, pattern) for part in name.lower().split("/")):
                said[option] = (*said.get(option, ()), value) if getattr(NO_OPTIONS, option) == () else value
        if not said:
            return self
        said["columns"] = (*self.columns, *said.get("columns", ()))
        own = options_from(said)
        return replace(self, **{option: getattr(own, option) for option in said}).spelled_out()

    def stated(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value != getattr(NO_OPTIONS, key)}


def options_from(stated: Mapping[str, Any]) -> ReadOptions:
    """From text or JSON."""
    from pydantic import TypeAdapter, ValidationError

    try:
        return TypeAdapter(ReadOptions).validate_python(stated)
    except ValidationError as error:
        first = error.errors()[0]
        flag = flag_of(str(first["loc"][0]))
        raise BadInput(f"{flag} '{first['input']}': {first['msg']}.") from None


def _for_file(text: str) -> tuple[str, str, str]:
    options = {flag_of(option): option for option in vars(NO_OPTIONS) if option != "for_files"}
    match = re.fullmatch(r"(.+?): *-*([a-z_-]+) ?= ?(.*)", text)
    if not match or flag_of(match[2]) not in options:
        raise BadInput(
            Sentence(
                "--for-file '{text}' should be a file's name, an option and its value, as in "
                "'plan.csv:values-are=forecasts'.",
                text=text,
            )
        )
    return re.split(r"[/\\]", match[1])[-1].lower(), options[flag_of(match[2])], match[3]


def _names(value: str | tuple[str, ...] | None) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else value or ()


def _statement(text: str) -> Statement:
    name, _, said = text.rpartition("=")
    match = _MEANING.fullmatch(re.sub("[- ](?=[a-z])", "_", said.strip().lower()))
    if (
        not name
        or not match
        or (match[1] != Meaning.FORECAST and bool(match[2]) != (match[1] == Meaning.AHEAD))
    ):
        raise BadInput(
            Sentence(
                "--column '{text}' should be a heading, '=' and one of: {meanings}. Write forecast:2 for "
                "forecasts made two periods before the row's date, and ahead:2 for those of two periods "
                "after it.",
                text=text,
                meanings=", ".join(Meaning),
            )
        )
    return Statement(name.strip(), Meaning(match[1]), "--column", int(match[2]) if match[2] else None)


NO_OPTIONS = ReadOptions()


def flag_of(option: str) -> str:
    """A list's flag is singular, since it is repeated: `tag_columns` is `--tag-column`."""
    return "--" + option.replace("columns", "column").replace("files", "file").replace("_", "-")
