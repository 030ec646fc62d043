"""`forewatch overrides`: those in force, and many at once through a workbook."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from service.cli.adjust import planning
from service.cli.common import Config, installed, the_user
from service.cli.output import AsJson, print_json, print_table, say_done
from service.domain.errors import BadInput


def overrides(
    download: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a workbook to fill in.")
    ] = None,
    group: Annotated[str | None, typer.Option(metavar="TAG=VALUE", help="Download only this group.")] = None,
    upload: Annotated[Path | None, typer.Option(metavar="FILE", help="Store a workbook's overrides.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Preview an upload, and store nothing.")] = False,
    reason: Annotated[str, typer.Option(help="The reason for uploaded rows that give none.")] = "",
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """List the overrides in force, or make many at once in a workbook."""
    if (download and upload) or (group and not download) or ((dry_run or reason) and not upload):
        raise BadInput(
            "Give --download, perhaps with --group, or else --upload, perhaps with --dry-run and --reason."
        )
    if download:
        _download(download, group, config, as_json)
    elif upload:
        _upload(upload, reason, dry_run, config, as_json)
    else:
        _list(config, as_json)


def _download(path: Path, group: str | None, config: Path | None, as_json: bool) -> None:
    from service.domain.language import Language
    from service.reports.overrides import override_workbook
    from service.store.files import write_whole
    from service.store.targets import Targets

    if path.suffix.lower() != ".xlsx":
        raise BadInput(f"--download writes a workbook. Call it {path.with_suffix('.xlsx').name}.")
    with installed(config) as installation, installation.database.reading() as connection:
        targets = Targets(connection, installation.settings, Language(installation.settings.language))
        write_whole(path, override_workbook(targets, the_user().at, targets.tags_in(group) if group else {}))
    say_done(f"Wrote {path}. Fill in its yellow columns, and give it to --upload.", as_json, file=str(path))


def _upload(path: Path, reason: str, dry_run: bool, config: Path | None, as_json: bool) -> None:
    from service.planning.override_workbook import upload
    from service.reports.overrides import outcome_table
    from service.store.subjects import load_subjects

    try:
        content = path.read_bytes()
    except OSError as problem:
        raise BadInput(f"{path} cannot be read: {problem.strerror}. Check its name.") from None
    with planning(config) as planner:
        outcomes = upload(planner, path.name, content, reason, dry_run)
        subjects = load_subjects(
            planner.connection, planner.settings, (o.request.target.series_id for o in outcomes)
        )
    if as_json:
        rows = [
            {"target": o.request.target.name, "date": o.request.target.calendar.iso(o.request.period)}
            | {"before": o.before, "after": o.after, "items": o.items, "kept": o.kept}
            for o in outcomes
        ]
        print_json({"stored": not dry_run, "overrides": rows})
        return
    table = outcome_table(outcomes, subjects, planner.language)
    print_table(table.columns, table.rows, text_columns=table.text_columns)
    print("Nothing was stored. Leave out --dry-run to store these." if dry_run else "Stored.")


def _list(config: Path | None, as_json: bool) -> None:
    from service.domain.language import Language
    from service.planning.override_record import in_force
    from service.reports.overrides import change_in_words

    with installed(config) as installation, installation.database.reading() as connection:
        language, standing = (
            Language(installation.settings.language),
            in_force(connection, installation.settings, the_user().at),
        )
    if as_json:
        rows = [
            {"target": one.name, "date": one.calendar.iso(one.period), "at": one.at.isoformat()}
            | {key: getattr(one, key) for key in ("way", "amount", "items", "reason", "who")}
            for one in standing
        ]
        print_json({"overrides": rows})
        return
    say = language.say
    lines = (
        [
            *(one.name, language.period(one.calendar, one.period), one.reason, one.who),
            *(change_in_words(one.way, one.amount, language), language.number(one.items)),
        ]
        for one in standing
    )
    columns = [
        say("Item or group"),
        say("Period"),
        say("Reason"),
        say("By"),
        say("Override"),
        say("Items set"),
    ]
    print_table(columns, lines, text_columns=4)
