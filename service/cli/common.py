"""What the service's commands share. Heavy imports wait until a command runs."""

from __future__ import annotations

import getpass
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from service.store.installation import Installation
    from service.store.journal import Actor

Config = Annotated[Path | None, typer.Option(metavar="PATH", help="The settings, if not ./forewatch.toml.")]
Note = Annotated[str, typer.Option(help="Why, for the record.")]
SeriesName = Annotated[str, typer.Argument(metavar="SERIES")]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Actuals, forecasts, or both.")]


def installed(config: Path | None) -> AbstractContextManager[Installation]:
    from service.store.installation import open_installation

    return open_installation(config)


def the_user() -> Actor:
    from service.store.journal import Actor

    name = "command line"
    with suppress(OSError, KeyError):  # a container's user may have no name
        name = getpass.getuser()
    return Actor(name, datetime.now(UTC))


@contextmanager
def acting(config: Path | None) -> Iterator[tuple[Connection, Actor]]:
    with installed(config) as installation, installation.database.writing() as connection:
        yield connection, the_user()
