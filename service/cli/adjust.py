"""`forewatch adjust`, and what it shares with `forewatch delphi`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from service.cli.common import Config, installed, the_user
from service.cli.dates import period_from
from service.cli.output import AsJson, print_json, print_table
from service.domain.errors import BadInput
from service.domain.periods import Calendar, Frequency

if TYPE_CHECKING:
    from sqlalchemy import Row

    from service.domain.language import Language
    from service.planning.adjustments import Planner
    from service.planning.overrides import Outcome

Last = Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last period of a range.")]
Figures = Annotated[
    list[float] | None,
    typer.Option("--figure", help="The forecast itself: once for all the periods, or once for each."),
]
NewFrequency = Annotated[
    Frequency | None,
    typer.Option("--new", metavar="FREQUENCY", help="Create the series, with periods such as monthly."),
]
Unit = Annotated[str, typer.Option(help="The unit of a --new series.")]


def adjust(
    name: Annotated[str, typer.Argument(metavar="SERIES", help="A series, or a group as TAG=VALUE.")],
    date: Annotated[str, typer.Argument(metavar="DATE", help="Any date in the period, or in the first.")],
    last: Last = None,
    figures: Figures = None,
    change: Annotated[float | None, typer.Option(help="Add this much.")] = None,
    percent: Annotated[float | None, typer.Option(help="Change it by this many percent.")] = None,
    basis: Annotated[
        Literal["plan", "forecast"] | None,
        typer.Option(
            "--on", help="What to change. By default Forewatch's forecast of a series, or a group's plan."
        ),
    ] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Take the adjustment back.")] = False,
    reason: Annotated[str, typer.Option(help="Why. An adjustment needs one.")] = "",
    new: NewFrequency = None,
    unit: Unit = "",
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Override an item or a group in coming periods. It is monitored as the source `adjusted`."""
    from service.planning import adjustments
    from service.planning.overrides import Basis
    from service.planning.spreading import Way
    from service.store.targets import Target, Targets

    changes = {Way.CHANGE: change, Way.PERCENT: percent}
    given = {way: [by] for way, by in changes.items() if by is not None}
    given |= {Way.FIGURE: figures} if figures else {}
    if len(given) + remove != 1:
        raise BadInput("Give one of --figure, --change, --percent and --remove.")
    with planning(config) as planner:
        found = (
            None
            if new or unit
            else Targets(planner.connection, planner.settings, planner.language).find(name)
        )
        target = found or Target.of(series_for(planner, name, new, unit))
        periods = periods_from(target.calendar, date, last)
        if remove:
            outcomes = adjustments.take_back(planner, target, periods, reason)
        else:
            on = Basis(basis) if basis else None
            outcomes = adjustments.adjust(planner, target, periods, *given.popitem(), reason, on)
    if as_json:
        dated = [
            {"date": target.calendar.iso(one.request.period), "forecast": one.before if remove else one.after}
            for one in outcomes
        ]
        print_json({"series": target.name, "removed" if remove else "adjusted": dated})
    else:
        _print(outcomes, planner.language)


def _print(outcomes: Sequence[Outcome], language: Language) -> None:
    from service.planning.overrides import Basis
    from service.planning.spreading import Way

    say, request = language.say, outcomes[0].request
    columns = {say("Adjusted"): "after", say("Final before"): "before"}
    if request.way is None:
        columns = {say("Taken back"): "before", say("Final after"): "after"}
    if not request.target.is_item:
        columns |= {say("Items set"): "items", say("Items that keep their own"): "kept"}
    rows = (
        [
            language.period(request.target.calendar, one.request.period),
            *(language.number(getattr(one, name)) for name in columns.values()),
        ]
        for one in outcomes
    )
    print_table([say("Period"), *columns], rows)
    if request.basis is Basis.FORECAST and request.way in (Way.CHANGE, Way.PERCENT):
        print("The change was to Forewatch's forecast. To change your plan instead, add --on plan.")


@contextmanager
def planning(config: Path | None) -> Iterator[Planner]:
    from service.domain.language import Language
    from service.planning.adjustments import Planner

    with installed(config) as installation, installation.database.writing() as connection:
        settings = installation.settings
        yield Planner(connection, settings, the_user(), Language(settings.language))


def series_for(planner: Planner, name: str, new: Frequency | None, unit: str) -> Row:
    from service.planning.adjustments import create_series
    from service.store.series import series_named

    if new:
        return create_series(planner, name, new, unit)
    if unit:
        raise BadInput("--unit is only for a --new series.")
    try:
        return series_named(planner.connection, name)
    except BadInput as unknown:
        raise BadInput(f"{unknown} To create it, add --new monthly, or another frequency.") from None


def periods_from(calendar: Calendar, first: str, last: str | None) -> range:
    start = period_from(first, calendar)
    return range(start, (period_from(last, calendar, "--to", last=True) if last else start) + 1)
