"""`supersede`, `discontinue`, `launch` and `confirm`: the life of an item."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.alerts import AlertId
from service.cli.common import Config, Note, installed, the_user
from service.cli.dates import moment_from
from service.cli.output import AsJson, say_done
from service.domain.errors import BadInput
from service.domain.lives import Life, LifeEvent

if TYPE_CHECKING:
    from service.planning.lives import Items

_CODE = "A code, for all its regions, or the name of one series."
Remove = Annotated[bool, typer.Option("--remove", help="Take it back.")]
_SHOWN = 10


def supersede(
    old: Annotated[str, typer.Argument(metavar="OLD", help=_CODE)],
    new: Annotated[str, typer.Argument(metavar="NEW", help="It need not have sold yet.")],
    first: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="When NEW takes over, if not after OLD's last sale."),
    ] = None,
    share: Annotated[
        str, typer.Option(metavar="PERCENT", help="The part of OLD's demand that goes to NEW, such as 60%.")
    ] = "100%",
    factor: Annotated[float, typer.Option(help="Units of NEW for each unit of OLD.")] = 1,
    remove: Remove = False,
    note: Note = "",
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Let NEW take over OLD's history, season and plan. OLD leaves the plan."""
    from service.planning.lives import Terms

    terms = Terms(moment_from(first, "--from") if first else None, _share(share), factor)
    if remove:
        _take_back(config, as_json, old, LifeEvent.SUPERSEDED, note, new)
    else:
        _say(config, as_json, lambda items: items.superseding(old, new, terms), note)


def discontinue(
    name: Annotated[str, typer.Argument(metavar="SERIES", help=_CODE)],
    after: Annotated[
        str | None, typer.Option(metavar="DATE", help="Its last period, if not that of its last sale.")
    ] = None,
    remove: Remove = False,
    note: Note = "",
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Take an item out of the plan. Its past stays in every total."""
    from service.planning.lives import Terms

    terms = Terms(moment_from(after, "--after", last=True) if after else None)
    if remove:
        _take_back(config, as_json, name, LifeEvent.DISCONTINUED, note)
    else:
        _say(config, as_json, lambda items: items.discontinuing(name, terms), note)


def launch(
    name: Annotated[str, typer.Argument(metavar="NEW", help="It need not have sold yet.")],
    like: Annotated[
        str, typer.Option(metavar="ITEM", help="An item, or a group such as family=Garden.")
    ] = "",
    first: Annotated[str | None, typer.Option("--from", metavar="DATE", help="When it goes on sale.")] = None,
    factor: Annotated[float, typer.Option(help="How many times as much it should sell.")] = 1,
    remove: Remove = False,
    note: Note = "",
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Let a new item borrow the level and season of a like item, or of a family."""
    from service.planning.lives import Terms

    terms = Terms(moment_from(first, "--from") if first else None, factor=factor)
    if remove:
        _take_back(config, as_json, name, LifeEvent.LIKE, note)
    elif not like:
        raise BadInput("Say what it is like, with --like ITEM or --like family=NAME.")
    else:
        _say(config, as_json, lambda items: items.launching(name, like, terms), note)


def confirm(alert: AlertId, note: Note = "", config: Config = None, as_json: AsJson = False) -> None:
    """Say yes to the likely answer of a question about an item."""
    from service.cycle import answers

    with installed(config) as installation, installation.database.writing() as connection:
        answers.confirm(connection, installation.settings, the_user(), alert, note)
    say_done(
        f"Alert {alert} is answered. The next cycle updates the forecasts.",
        as_json,
        id=alert,
        state="resolved",
    )


def _share(text: str) -> float:
    """60%, 60 and 0.6 are the same."""
    try:
        number = float(text.strip().removesuffix("%"))
    except ValueError:
        raise BadInput(f"--share takes a percentage such as 60%, not '{text}'.") from None
    return number / 100 if number > 1 or "%" in text else number


def _say(config: Path | None, as_json: bool, work_out: Callable[[Items], list[Life]], note: str) -> None:
    from service.planning.lives import Items

    with installed(config) as installation, installation.database.writing() as connection:
        items = Items(connection, installation.settings, the_user())
        items.say(said := work_out(items), note)
    new = [f"No file has named {row.name} yet. Its actuals will join it." for row in items.created[:_SHOWN]]
    _report(items, said, [*new, "The next cycle updates the forecasts."], as_json)


def _take_back(
    config: Path | None, as_json: bool, code: str, kind: LifeEvent, note: str, other: str = ""
) -> None:
    from service.planning.lives import Items

    with installed(config) as installation, installation.database.writing() as connection:
        items = Items(connection, installation.settings, the_user())
        said = items.take_back(code, kind, other, note)
    _report(items, said, ["That is taken back. The next cycle updates the forecasts."], as_json)


def _report(items: Items, said: Sequence[Life], closing: list[str], as_json: bool) -> None:
    from service.domain.language import Language
    from service.reports.life_words import life_in_words
    from service.store.series import calendar_of

    rows = items.catalogue.rows
    lines = [
        life_in_words(items.described(life), calendar_of(rows[life.series_id]), Language())
        for life in said[:_SHOWN]
    ]
    more = [f"So it is for {len(said) - _SHOWN:,} more series."] if said[_SHOWN:] else []
    names = [rows[life.series_id].name for life in said]
    say_done("\n".join([*lines, *more, *closing]), as_json, series=names, kind=said[0].kind)
