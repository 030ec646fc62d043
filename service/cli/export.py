"""`forewatch export`."""

from __future__ import annotations

from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from service.cli.common import Config, installed
from service.cli.console import print_file
from service.cli.output import AsJson, print_json, say_done
from service.domain.errors import BadInput


class What(StrEnum):
    FORECASTS = "forecasts"
    ERRORS = "errors"
    ALERTS = "alerts"
    ACTUALS = "actuals"
    HISTORY = "history"


def export(
    what: Annotated[
        What | None,
        typer.Argument(
            help="`history` is every forecast by origin. A workbook gets the first three by default."
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="OUT.csv|OUT.xlsx", help="If not the screen.")
    ] = None,
    names: Annotated[
        list[str] | None, typer.Option("--series", help="Only this one. May be repeated.")
    ] = None,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Write the current forecasts, or errors, alerts or actuals, as CSV or as a workbook."""
    from service.reports import spreadsheets
    from service.reports.exports import Exporter, as_records, with_real_dates
    from service.store.files import write_whole
    from service.store.series import series_named
    from service.store.tables import series

    suffix = output.suffix.lower() if output else ".csv"
    if suffix not in (".csv", ".xlsx"):
        raise BadInput(f"--output must end in .csv or .xlsx, not '{suffix}'.")
    wanted = [what] if what else list(What)[: 3 if suffix == ".xlsx" else 1]
    with installed(config) as installation, installation.database.reading() as connection:
        chosen = [series.c.id.in_([series_named(connection, name).id for name in names])] if names else []
        exporter = Exporter(connection, installation.settings, datetime.now(UTC), *chosen)
        tables = {one.value: getattr(exporter, one)() for one in wanted}
    if output is None:
        if as_json:
            print_json({name: as_records(frame) for name, frame in tables.items()})
        else:
            print_file(spreadsheets.csv(tables[wanted[0]]))
        return
    if suffix == ".xlsx":
        content = spreadsheets.workbook(
            {name.capitalize(): with_real_dates(frame) for name, frame in tables.items()}
        )
    else:
        content = spreadsheets.csv(tables[wanted[0]])
    write_whole(output, content)
    rows = {name: len(frame) for name, frame in tables.items()}
    listed = ", ".join(f"{count:,} rows of {name}" for name, count in rows.items())
    say_done(f"Wrote {listed} to {output}.", as_json, output=str(output), rows=rows)
