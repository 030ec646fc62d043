"""`forewatch import`, and looking back at imports: `imports`, `trace` and `undo`."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Annotated

import typer

from service.cli.common import Config, Files, SeriesName, acting, installed, the_user
from service.cli.dates import period_from
from service.cli.output import AsJson, print_json, print_table
from service.cli.read_flags import with_read_options
from service.settings.read_options import ReadOptions


@with_read_options
def import_files(
    files: Files,
    reading: ReadOptions,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what was understood; store nothing.")
    ] = False,
    score_late: Annotated[
        bool, typer.Option("--score-late", help="Score forecasts that were changed after their actual, too.")
    ] = False,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Store actuals and forecasts. The next cycle works on them."""
    from service.intake.arrivals import read_files, take_in
    from service.store.importing import Channel

    with installed(config) as installation:
        dataset, parcel = read_files(installation, files, Channel.COMMAND, reading)
        imported = take_in(installation, dataset, replace(parcel, score_late=score_late), the_user(), dry_run)
    if as_json:
        print_json(asdict(imported) | {"dry_run": dry_run, "understood": dataset.understood.as_dict()})
        return
    print(*dataset.understood.as_lines(), imported.as_text(), sep="\n")
    if imported.forecasts_kept:
        print("If they put a mistake right, import the file again with --score-late.")
    if dry_run:
        print("This was a dry run: nothing was stored.")
    elif imported.id:
        print(f"Stored as import {imported.id}. `forewatch run --once` works on it.")


def imports(
    last: Annotated[int, typer.Option(min=1, max=10**9, help="How many to show.")] = 30,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """List the latest imports."""
    from service.store.provenance import latest_imports

    with installed(config) as installation, installation.database.reading() as connection:
        found = latest_imports(connection, last)
    if as_json:
        print_json({"imports": found})
        return
    counts = ("actuals", "revisions", "forecasts", "corrections")
    rows = (
        [str(one["id"]), one["at"][:16], one["channel"], one["name"] + " (undone)" * one["undone"]]
        + [f"{one[count]:,}" for count in counts]
        for one in found
    )
    print_table(["Id", "When (UTC)", "By way of", "Name", *map(str.capitalize, counts)], rows, text_columns=4)


def trace(
    name: SeriesName,
    date: Annotated[str, typer.Argument(metavar="DATE", help="Any date in the period.")],
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Show every value stored for one period, with the file and line that it came from."""
    from service.store.provenance import values_of
    from service.store.series import calendar_of, series_named

    with installed(config) as installation, installation.database.reading() as connection:
        series = series_named(connection, name)
        found = values_of(connection, series, period_from(date, calendar_of(series)))
    if as_json:
        print_json({"values": found})
        return
    keys = ("what", "origin", "status", "file", "line", "import", "value")
    rows = (["" if one[key] is None else str(one[key]) for key in keys] for one in found)
    print_table([key.capitalize() for key in keys], rows, text_columns=4)


def undo(
    import_id: Annotated[int, typer.Argument(metavar="IMPORT", min=1, max=2**31 - 1, help="Its id.")],
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Take back a wrong import. The values that it had revised stand again."""
    from service.store import undoing

    with acting(config) as (connection, actor):
        undone = undoing.undo(connection, import_id, actor)
    if as_json:
        print_json(asdict(undone))
        return
    print(
        f"Removed {undone.actuals:,} actuals and {undone.forecasts:,} forecasts that came from {undone.name}."
    )
    if undone.later_imports:
        print("If a later file repeated some of them, import that file again to have them back.")
