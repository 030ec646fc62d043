"""What a user may say about a file. Whatever is left unsaid is worked out from the file itself."""

from dataclasses import dataclass
from typing import Literal

from service.domain.periods import Frequency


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
    values_are: Literal["actuals", "forecasts"] | None = None
    series_name: str | None = None
    source_name: str | None = None
    frequency: Frequency | None = None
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


NO_OPTIONS = ReadOptions()


def flag_of(option: str) -> str:
    """A list's flag is singular, since it is repeated: `tag_columns` is `--tag-column`."""
    return "--" + option.replace("_columns", "_column").replace("_", "-")
