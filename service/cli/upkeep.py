"""The operator's commands: `doctor`, `mail`, `backup` and `restore`."""

from __future__ import annotations

from contextlib import closing
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from service.cli.common import Config, installed
from service.cli.output import AsJson, print_json, print_table, say_done
from service.domain.errors import Failure


def doctor(
    send_test: Annotated[
        bool, typer.Option("--send-test", help="Mail a test message to the operators.")
    ] = False,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Check the settings, the database, the folders, the SQL sources and the mail server."""
    from service.cli.doctor import examine
    from service.settings.loading import load_settings
    from service.store.database import Database
    from service.store.installation import Installation

    settings = load_settings(config)
    send_to = [operator.address for operator in settings.operators] if send_test else []
    with closing(Database(settings.database.get_secret_value())) as database:
        checks = list(examine(Installation(settings, database), send_to))
    healthy = all(check.ok for check in checks)
    if as_json:
        print_json({"ok": healthy, "checks": [asdict(check) for check in checks]})
    else:
        rows = ([check.name, "ok" if check.ok else "PROBLEM", check.detail] for check in checks)
        print_table(["Check", "Result", "Detail"], rows, text_columns=3)
    if not healthy:
        raise typer.Exit(1)


def mail(
    retry: Annotated[
        bool, typer.Option("--retry", help="Queue those that were refused for good again.")
    ] = False,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """List the mail that has not gone, and why."""
    from service.store.status import requeue_failed, unsent_mail

    with installed(config) as installation, installation.database.writing() as connection:
        if retry:
            requeue_failed(connection, datetime.now(UTC))
        unsent = unsent_mail(connection)
    if as_json:
        print_json({"mail": unsent})
    elif unsent:
        keys = ("state", "recipient", "subject", "error", "attempts")
        print_table(
            [key.capitalize() for key in keys],
            ([str(one[key] or "") for key in keys] for one in unsent),
            text_columns=4,
        )
    else:
        print("All mail has gone.")


def backup(
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="If not a dated file in backups/.")
    ] = None,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Copy the whole database to one file. The service may be running."""
    from service.store.backup import back_up
    from service.store.status import has_been_used

    with installed(config) as installation:
        with installation.database.reading() as connection:
            if not has_been_used(connection):
                raise Failure(
                    f"Nothing was backed up: {installation.database} holds no data, and no cycle has run on "
                    "it. If the service gets its database from a file of variables, such as "
                    "/etc/forewatch.env, name that file as environment_file in the settings."
                )
        path = output or installation.settings.backups / f"forewatch-{datetime.now(UTC):%Y%m%d-%H%M%S}.db"
        back_up(installation.database, path)
    say_done(f"Backed up to {path}.", as_json, path=str(path.resolve()), bytes=path.stat().st_size)


def restore(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Made by `backup`.")],
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Fill a new, empty database from a backup. This also moves data between SQLite and PostgreSQL."""
    from service.settings.loading import load_settings
    from service.store import backup as backups
    from service.store.database import Database
    from service.store.installation import upgrade
    from service.store.lock import cycle_lock
    from service.store.migrating import require_utf8

    settings = load_settings(config)
    with closing(Database(settings.database.get_secret_value())) as database:
        require_utf8(database)
        with cycle_lock(database, wait_seconds=60):
            backups.restore(path, database)
        upgrade(database, settings.backups)
    say_done(f"Restored {path} into {database}.", as_json, path=str(path.resolve()), database=str(database))
