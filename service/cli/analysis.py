"""What the commands on files have in common: choosing series, and writing a report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar, get_args

import typer

from service.cli.output import print_table
from service.domain.errors import BadInput

if TYPE_CHECKING:
    from service.reports.figure_table import FigureTable

T = TypeVar("T")


def known_language(code: str) -> str:
    if code != "en":  # the settings are slow to import, and most runs need nothing of them
        from service.settings.schema import LanguageCode

        if code not in get_args(LanguageCode):
            raise BadInput(
                f"There is no language '{code}'. Choose from: {', '.join(get_args(LanguageCode))}."
            )
    return code


OnlySeries = Annotated[
    list[str] | None, typer.Option("--series", metavar="NAME", help="Only this series. Repeatable.")
]
ReportFile = Annotated[
    Path | None, typer.Option("--report", metavar="OUT.html", help="Write a report with pictures.")
]
ReportLanguage = Annotated[
    str,
    typer.Option(
        "--language", metavar="CODE", help="The report's language: en or pt_BR.", callback=known_language
    ),
]


def chosen(known: Mapping[str, T], names: Sequence[str] | None) -> dict[str, T]:
    for name in names or ():
        if name not in known:
            nearest = get_close_matches(name, list(known), 3, 0)
            raise BadInput(f"There is no series called '{name}'. The nearest: {', '.join(nearest)}.")
    return {name: known[name] for name in names or known}


def refuse_to_overwrite(flag: str, output: Path | None, inputs: Sequence[Path | None]) -> None:
    if output and output.resolve() in {path.resolve() for path in inputs if path}:
        raise BadInput(f"{flag} would overwrite the input file {output}. Choose another name.")


def print_titled(table: FigureTable) -> None:
    if table.rows:
        print(f"\n{table.title}")
        print_table(table.columns, table.rows, text_columns=table.text_columns)
