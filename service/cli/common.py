"""What the service's commands share. Heavy imports wait until a command runs."""

from __future__ import annotations

import getpass
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.problems import BadInput

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from service.installation import Installation
    from service.periods import Calendar
    from service.store.journal import Actor

Config = Annotated[Path | None, typer.Option(metavar="PATH", help="The settings, if not ./forewatch.toml.")]
Note = Annotated[str, typer.Option(help="Why, for the record.")]
SeriesName = Annotated[str, typer.Argument(metavar="SERIES")]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Actuals, forecasts, or both.")]


def installed(config: Path | None) -> AbstractContextManager[Installation]:
    from service.installation import open_installation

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


def moment_from(text: str) -> datetime:
    """A date as the command line takes it: 2024, 2024-03, 2024-03-31 or 2024-03-31T14:00."""
    try:
        moment = datetime.fromisoformat(text + {4: "-01-01", 7: "-01"}.get(len(text), ""))
    except ValueError:
        moment = None
    if moment is None or not 1000 < moment.year < 9000:
        raise BadInput(f"'{text}' is not a date. Write it like 2024-03 or 2024-03-31.")
    return moment


def period_from(text: str, calendar: Calendar) -> int:
    return calendar.at(moment_from(text))
