"""Listing models and their versions, and asking for a new or an old one."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from service.cli.common import Config, Note, SeriesName, acting, installed
from service.cli.output import AsJson, print_json, print_table, say_done
from service.domain.errors import BadInput


def models(
    name: Annotated[str | None, typer.Argument(metavar="[SERIES]", help="Show all its versions.")] = None,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """List each series' model and flags, or the versions of one model and whether each helped."""
    from service.reports.listings import list_models, list_versions
    from service.store.series import series_named

    with installed(config) as installation, installation.database.reading() as connection:
        found = list_versions(connection, series_named(connection, name)) if name else list_models(connection)
    if as_json:
        print_json({"versions" if name else "models": found})
    elif name:
        columns = ["Version", "Fitted to", "Why", "Changed", "Model", "Did it help?"]
        print_table(columns, map(_version_row, found), text_columns=6)
    else:
        print_table(["Series", "Version", "Model", "Flags"], map(_model_row, found), text_columns=4)


def refit(
    names: Annotated[list[str] | None, typer.Argument(metavar="[SERIES]...")] = None,
    every: Annotated[bool, typer.Option("--all", help="Every series.")] = False,
    approve: Annotated[
        bool, typer.Option("--approve", help="Go ahead even if pinned or set to flag only.")
    ] = False,
    note: Note = "",
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Flag models for re-estimation in the next cycle."""
    from service.alerts import actions
    from service.store.series import series_named
    from service.store.tables import series

    if bool(names) == every:
        raise BadInput("Name the series to re-estimate, or give --all.")
    with acting(config) as (connection, actor):
        rows = [series_named(connection, name) for name in names or ()] or connection.execute(
            series.select()
        ).all()
        for row in rows:
            actions.ask_refit(connection, actor, row, approve, note)
    text = f"Flagged {len(rows):,} model(s). The next cycle re-estimates them"
    text += "." if approve else ", unless they are pinned or set to flag only: those need --approve."
    say_done(text, as_json, flagged=[row.name for row in rows], approved=approve)


def rollback(
    name: SeriesName,
    to: Annotated[int | None, typer.Option(metavar="VERSION", help="If not the one before.")] = None,
    note: Note = "",
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Go back to an earlier version of a model."""
    from service.alerts import actions
    from service.store.series import series_named

    with acting(config) as (connection, actor):
        number = actions.roll_back(connection, actor, series_named(connection, name), to, note)
    say_done(f"The next cycle takes {name} back to version {number}.", as_json, series=name, version=number)


def pin(
    name: SeriesName,
    off: Annotated[bool, typer.Option("--off", help="Let it be re-estimated again.")] = False,
    note: Note = "",
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Keep a model's present version. It is still flagged, but re-estimated only with approval."""
    from service.alerts import actions
    from service.store.series import series_named

    with acting(config) as (connection, actor):
        actions.pin(connection, actor, series_named(connection, name), not off, note)
    say_done(f"The model of {name} is {'no longer ' * off}pinned.", as_json, series=name, pinned=not off)


def _model_row(one: dict[str, Any]) -> list[str]:
    flags = ", ".join(f"{flag['source']}: {flag['reason'].replace('_', ' ')}" for flag in one["flags"])
    return [one["series"], f"{one['version'] or ''}{' (pinned)' * one['pinned']}", one["model"] or "", flags]


def _version_row(one: dict[str, Any]) -> list[str]:
    from service.domain.language import Language
    from service.reports.terms import verdict_text

    described = [one["fitted_to"], one["reason"].replace("_", " "), one["change"] or "", one["model"]]
    return [
        str(one["version"]),
        *described,
        verdict_text(one["verdict"], Language()) if one["verdict"] else "",
    ]
