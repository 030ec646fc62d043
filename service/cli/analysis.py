"""What `backtest` and `diagnose` have in common: choosing series from files, and writing a report."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_args

import typer

from service.cli.output import print_table
from service.problems import BadInput

if TYPE_CHECKING:
    from service.reports.figure_table import FigureTable

T = TypeVar("T")


def known_language(code: str) -> str:
    if code != "en":  # the settings are slow to import, and most runs need nothing of them
        from service.settings import LanguageCode

        if code not in get_args(LanguageCode):
            raise BadInput(
                f"There is no language '{code}'. Choose from: {', '.join(get_args(LanguageCode))}."
            )
    return code


Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="The history of one or more series.")]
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

CALENDAR_AHEAD = 24  # a model is tried a little past its history as it is fitted
_WIDTH = 100


def chosen(known: Mapping[str, T], names: Sequence[str] | None, files: Sequence[Path]) -> dict[str, T]:
    if not known:
        raise BadInput(f"There are no actuals in {', '.join(map(str, files))}.")
    for name in names or ():
        if name not in known:
            nearest = get_close_matches(name, list(known), 3, 0)
            raise BadInput(f"There is no series called '{name}'. The nearest: {', '.join(nearest)}.")
    return {name: known[name] for name in names or known}


def refuse_to_overwrite(report: Path | None, inputs: Sequence[Path | None]) -> None:
    if report and report.resolve() in {path.resolve() for path in inputs if path}:
        raise BadInput(f"--report would overwrite the input file {report}. Choose another name.")


def print_sentence(sentence: str, lead: str = "") -> None:
    print(textwrap.fill(sentence, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead)))


def print_titled(table: FigureTable) -> None:
    if table.rows:
        print(f"\n{table.title}")
        print_table(table.columns, table.rows, text_columns=table.text_columns)


def finite(value: Any) -> Any:
    """The same data as JSON can hold it: arrays become lists, and NaN becomes None."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
