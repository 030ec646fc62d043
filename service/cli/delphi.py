"""`forewatch delphi`."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from service.cli.adjust import Figures, Last, NewFrequency, Unit, periods_from, planning, series_for
from service.cli.common import Config, SeriesName
from service.cli.output import AsJson, print_json, print_table
from service.domain.errors import BadInput

if TYPE_CHECKING:
    from sqlalchemy import Row

    from service.domain.language import Language
    from service.planning.delphi import Poll

Step = Annotated[
    Literal["open", "estimate", "close", "finish", "cancel", "show"],
    typer.Argument(metavar="STEP", help="open, estimate, close (the round), finish, cancel or show."),
]


def delphi(
    step: Step,
    name: SeriesName,
    first: Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first period.")] = None,
    last: Last = None,
    new: NewFrequency = None,
    unit: Unit = "",
    figures: Figures = None,
    who: Annotated[str, typer.Option("--name", help="Whose estimate it is, if not yours.")] = "",
    note: Annotated[str, typer.Option(help="The question, or an estimate's anonymous reason.")] = "",
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Gather several people's estimates in anonymous rounds. The final median becomes the forecast."""
    from service.planning import delphi as rounds
    from service.store.series import calendar_of

    if (step == "open") != bool(first) or (step != "open" and (last or new)):
        raise BadInput("`open` needs --from, and only `open` takes --from, --to and --new.")
    if (step == "estimate") != bool(figures) or (step != "estimate" and who):
        raise BadInput("`estimate` needs --figure, and only `estimate` takes --figure and --name.")
    with planning(config) as planner:
        series = series_for(planner, name, new, unit)
        if first:
            rounds.open_poll(planner, series, periods_from(calendar_of(series), first, last), note)
        elif figures:
            actor = replace(planner.actor, who=who.strip() or planner.actor.who)
            rounds.estimate(replace(planner, actor=actor), series, figures, note)
        elif step != "show":
            {"close": rounds.close_round, "finish": rounds.finish, "cancel": rounds.cancel}[step](
                planner, series
            )
        poll = None if step == "cancel" else rounds.latest_poll(planner.connection, series.id)
    if as_json:
        print_json({"series": series.name, "delphi": poll and _as_data(poll, series)})
    elif poll:
        _print(poll, series, planner.language)
    else:
        print(planner.language.say("No estimates are being gathered for this series."))


def _as_data(poll: Poll, series: Row) -> dict[str, Any]:
    from service.store.series import calendar_of

    return {
        "question": poll.question,
        "dates": [calendar_of(series).iso(period) for period in poll.periods],
        "open_round": poll.round if poll.is_open else None,
        "estimates": poll.answers,
        "rounds": [asdict(closed) for closed in poll.rounds],
    }


def _print(poll: Poll, series: Row, language: Language) -> None:
    from service.reports.delphi import feedback, poll_status

    if poll.question:
        print(poll.question)
    if poll.rounds:
        table = feedback(poll, len(poll.rounds), series, language)
        print(table.title)
        print_table(table.columns, table.rows)
        for reason in poll.rounds[-1].reasons:
            print(f"- {reason}")
    print(poll_status(poll, language))
