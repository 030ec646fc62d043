"""The flags of the commands that fit models, and the specs and histories that they stand for."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.domain.errors import BadInput, Sentence
from service.settings.read_options import ReadOptions

if TYPE_CHECKING:
    from forecasting.model import History, Spec
    from service.domain.periods import Calendar


def _a_number(value: float) -> float:
    """Older versions of Typer take NaN to be within any range."""
    if math.isnan(value):
        raise typer.BadParameter("It must be a number.")
    return value


HistoryFiles = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="The history of one or more series.")
]
ModelName = Annotated[str, typer.Option("--model", help="The model, such as auto, holt_winters or arima.")]
ModelOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--option", metavar="KEY=VALUE", help="An option of the model, such as window=60. Repeatable."
    ),
]
Horizon = Annotated[int, typer.Option("--horizon", min=1, max=10_000, help="How many periods ahead.")]
Level = Annotated[
    float,
    typer.Option("--level", min=1, max=99.99, callback=_a_number, help="What the limits cover, in percent."),
]
DriversFile = Annotated[
    Path | None, typer.Option("--drivers", help="A file of explanatory series, with any future values known.")
]
Country = Annotated[
    str | None,
    typer.Option("--country", help="Whose holidays and working days to use, such as BR or AU-VIC."),
]
AllowNegative = Annotated[bool, typer.Option("--allow-negative", help="Let forecasts and limits go below 0.")]

_CALENDAR_AHEAD = 24  # a model is tried a little past its history as it is fitted


def warn(series: str, note: str) -> None:
    print(f"{series}: {note}", file=sys.stderr)


def read_histories(
    files: Sequence[Path],
    reading: ReadOptions,
    specs: Sequence[Spec],
    *,
    drivers: Path | None,
    country: str | None,
    allow_negative: bool,
    ahead: int = _CALENDAR_AHEAD,
    note: Callable[[str, str], None] = warn,
) -> tuple[dict[str, History], Mapping[str, Calendar]]:
    """The history of each series that has an actual, as `specs` need it, and the calendar of every series."""
    from forecasting.evaluation.contestants import needs_peers
    from service.domain.coarsening import only_complete
    from service.domain.histories import histories, latest_actuals, without_future_zeros
    from service.intake.read import read, read_drivers

    whole = read(files, reading)
    dataset = only_complete(whole)
    if partial := len(whole.actuals) - len(dataset.actuals):
        print(f"Periods that have only some of their days, and are left out: {partial:,}.", file=sys.stderr)
    for remark in dataset.understood.remarks():
        print(remark, file=sys.stderr)
    actuals, now = latest_actuals(dataset), datetime.now(UTC)
    for name, given in actuals.items():
        calendar = dataset.calendars[name]
        actuals[name] = periods, _ = without_future_zeros(given, calendar, now)
        if len(periods) < len(given[0]):
            first = calendar.iso(int(given[0][len(periods)]))
            note(
                name,
                Sentence(
                    "It leaves out the zeros from {first} on: those periods have not ended.", first=first
                ),
            )
    known = histories(
        dataset,
        actuals=actuals,
        ahead=ahead,
        country=country,
        may_be_negative=allow_negative,
        drivers=read_drivers(drivers, reading) if drivers else None,
        joint=any(map(needs_peers, specs)),
    )
    if not known:
        raise BadInput(f"There are no actuals in {', '.join(map(str, files))}.")
    return known, dataset.calendars


def spec_of(model: str, options: Sequence[str] | None = None) -> Spec:
    from forecasting.catalogue import model_named
    from forecasting.model import BadSpec, Spec

    try:
        model_named(model)
    except BadSpec as problem:
        raise BadInput(str(problem)) from None
    return Spec(model, parse_options(options))


def parse_options(options: Sequence[str] | None) -> dict[str, Any]:
    """Each value is JSON, a list with commas, or text: `window=60`, `order=2,1,0`, `criterion=mae`."""
    parsed = {}
    for option in options or ():
        key, _, text = (part.strip() for part in option.partition("="))
        if not key or not text:
            raise BadInput(f"--option takes KEY=VALUE, such as window=60, not '{option}'.")
        parsed[key] = _value(text)
    return parsed


def _value(text: str) -> Any:
    try:
        return json.loads(text, parse_constant=str)
    except ValueError:
        return [_value(part.strip()) for part in text.split(",")] if "," in text else text
