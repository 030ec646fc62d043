"""`forewatch adjust`, and what it shares with `forewatch delphi`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.common import Config, SeriesName, installed, the_user
from service.cli.dates import period_from
from service.cli.output import AsJson, print_json, print_table
from service.domain.errors import BadInput
from service.domain.periods import Frequency

if TYPE_CHECKING:
    from sqlalchemy import Row

    from service.planning.adjustments import Planner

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
    name: SeriesName,
    date: Annotated[str, typer.Argument(metavar="DATE", help="Any date in the period, or in the first.")],
    last: Last = None,
    figures: Figures = None,
    change: Annotated[float | None, typer.Option(help="Add this to Forewatch's forecast.")] = None,
    percent: Annotated[float | None, typer.Option(help="Change Forewatch's forecast by this much.")] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Take the adjustment back.")] = False,
    reason: Annotated[str, typer.Option(help="Why. An adjustment needs one.")] = "",
    new: NewFrequency = None,
    unit: Unit = "",
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Put your own figure on periods that have not ended. It is monitored as the source `adjusted`."""
    from service.planning import adjustments
    from service.planning.adjustments import Way
    from service.store.series import calendar_of

    changes = {Way.CHANGE: change, Way.PERCENT: percent}
    given = {way: [by] for way, by in changes.items() if by is not None}
    given |= {Way.FIGURE: figures} if figures else {}
    if len(given) + remove != 1:
        raise BadInput("Give one of --figure, --change, --percent and --remove.")
    with planning(config) as planner:
        series = series_for(planner, name, new, unit)
        periods = periods_from(series, date, last)
        if remove:
            result = adjustments.take_back(planner, series, periods, reason)
        else:
            result = adjustments.adjust(planner, series, periods, *given.popitem(), reason)
    calendar, language = calendar_of(series), planner.language
    if as_json:
        dated = [{"date": calendar.iso(period), "forecast": figure} for period, figure in result.items()]
        print_json({"series": series.name, "removed" if remove else "adjusted": dated})
        return
    rows = ([language.period(calendar, period), language.number(figure)] for period, figure in result.items())
    print_table(
        [language.say("Period"), language.say("Taken back") if remove else language.say("Adjusted")], rows
    )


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


def periods_from(series: Row, first: str, last: str | None) -> range:
    from service.store.series import calendar_of

    calendar = calendar_of(series)
    start = period_from(first, calendar)
    return range(start, (period_from(last, calendar, "--to", last=True) if last else start) + 1)
