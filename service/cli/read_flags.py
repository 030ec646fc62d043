"""The flags that every command which reads files has in common."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import Field, fields
from functools import wraps
from typing import Annotated, Any, TypeVar, get_type_hints

import typer

from service.domain.understood import Meaning
from service.settings.read_options import ReadOptions, flag_of

T = TypeVar("T")

_PANEL = "Reading the file (needed only when a message asks for one)"
_PREFIX = "reading_"  # keeps these apart from the command's own parameters
_TYPES = get_type_hints(ReadOptions)
_HELP = {
    "date_column": ("NAME", "The column of dates."),
    "series_columns": ("NAME", "The column that names the series. Repeat it for, say, store and product."),
    "actual_column": ("NAME", "The column of actuals."),
    "forecast_columns": ("NAME", "A column of forecasts. Repeat it for several."),
    "source_column": ("NAME", "The column that says who made each forecast."),
    "origin_column": ("NAME", "The column with the last period known when the forecast was made."),
    "horizon_column": ("NAME", "The column that says how many periods ahead the forecast was."),
    "tag_columns": ("NAME", "A column that describes the series, such as its region. May be repeated."),
    "made_on_column": ("NAME", "The column with the day, or the edition, on which each forecast was made."),
    "driver_columns": ("NAME", "A column that explains the values, such as a promotion. May be repeated."),
    "ignore_columns": ("NAME", "A column to leave out. May be repeated."),
    "columns": ("NAME=MEANING", f"What a column holds: {', '.join(Meaning)}. May be repeated."),
    "first_ahead": ("N", "Numbered columns are forecasts; the first is for N periods after the row's date."),
    "year_to_date": (None, "Whether the figures add up through the year."),
    "keep_totals": (None, "Rows and columns named Total are series too."),
    "values_are": (None, "What the numbers are, when no heading says so."),
    "series_name": ("NAME", "The name of the series, when the file has no column for it."),
    "source_name": ("NAME", "Who made the forecasts, when the file has no column for it."),
    "frequency": ("NAME", "Such as monthly, weekly, daily, business_daily, half_hourly or 4-4-5."),
    "year_start": ("WHEN", "When the fiscal year begins: April, 2025=2024-04, or a day such as 2024-02-04."),
    "timezone": ("ZONE", "The time zone of the dates, such as Europe/Berlin."),
    "date_order": (None, "The order of day, month and year in a date such as 01/02/03."),
    "date_format": ("FORMAT", "The exact form of the dates, such as %d%m%Y."),
    "decimal": ("MARK", "The decimal mark: '.' or ','."),
    "missing": ("TEXT", "A further mark that means 'no value', such as -999. May be repeated."),
    "encoding": ("NAME", "The text encoding, such as cp1252."),
    "separator": ("MARK", "What stands between the columns, such as ';' or tab."),
    "sheet": ("NAME", "The sheet of a workbook, by name or number."),
    "header_line": ("N", "The line that holds the column headings."),
    "duplicates": (None, "What to do with several rows for one period."),
    "absent_is_zero": (None, "A period without a row had no sales."),
    "for_files": ("FILE:OPTION=VALUE", "An option for one file, such as plan.csv:values-are=forecasts."),
}


def with_read_options(command: Callable[..., T]) -> Callable[..., T]:
    """Replaces the command's parameter `reading: ReadOptions` by one flag for each of its fields."""
    signature = inspect.signature(command, eval_str=True)
    own = [p.replace(kind=p.KEYWORD_ONLY) for p in signature.parameters.values() if p.name != "reading"]
    parameters = [*own, *(_flag(field) for field in fields(ReadOptions))]

    @wraps(command)
    def run(**arguments: Any) -> T:
        given = {field.name: arguments.pop(_PREFIX + field.name) for field in fields(ReadOptions)}
        said: dict[str, Any] = {
            name: tuple(v) if isinstance(v, list) else v for name, v in given.items() if v is not None
        }
        return command(**arguments, reading=ReadOptions(**said))

    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _flag(field: Field[Any]) -> inspect.Parameter:
    metavar, text = _HELP[field.name]
    kind, default = (list[str] | None, None) if field.default == () else (_TYPES[field.name], field.default)
    option = typer.Option(flag_of(field.name), help=text, metavar=metavar, rich_help_panel=_PANEL)
    return inspect.Parameter(
        _PREFIX + field.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=default,
        annotation=Annotated[kind, option],
    )
