"""`forewatch forecast`: forecasts every series of a file, with no set-up."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.analysis import refuse_to_overwrite
from service.cli.model_flags import (
    AllowNegative,
    Country,
    DriversFile,
    HistoryFiles,
    Horizon,
    Level,
    ModelName,
    ModelOptions,
    read_histories,
    spec_of,
    warn,
)
from service.cli.output import AsJson, print_json, print_table
from service.cli.read_flags import with_read_options
from service.domain.errors import BadInput, Failure
from service.domain.periods import Calendar
from service.settings.read_options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from forecasting.model import Forecast, History, Spec
    from forecasting.preprocessing.screening import Oddity

_COLUMNS = ["series", "date", "forecast", "lower", "upper", "model"]
_NOTES_SHOWN = 20


@dataclass(frozen=True)
class _Outcome:
    forecast: Forecast | None
    label: str
    notes: list[str]
    left_out: Mapping[int, Oddity] = field(default_factory=dict)  # by position in the history
    unknown_drivers: Mapping[str, bool] = field(default_factory=dict)  # whether each is then taken as 0


@with_read_options
def forecast(
    files: HistoryFiles,
    reading: ReadOptions,
    horizon: Horizon = 12,
    output: Annotated[Path | None, typer.Option("--output", help="Write a .csv or .xlsx file.")] = None,
    model: ModelName = "auto",
    option: ModelOptions = None,
    level: Level = 95,
    drivers: DriversFile = None,
    country: Country = None,
    allow_negative: AllowNegative = False,
    as_json: AsJson = False,
) -> None:
    """Forecast every series in a file, with limits."""
    from forecasting.model import BadSpec
    from service.reports.model_notes import on_left_out, on_unknown_drivers
    from service.runtime.workers import map_jobs

    spec = spec_of(model, option)
    refuse_to_overwrite("--output", output, [*files, drivers])
    notes: list[tuple[str, str]] = []
    known, calendars = read_histories(
        files,
        reading,
        [spec],
        drivers=drivers,
        country=country,
        allow_negative=allow_negative,
        ahead=horizon,
        note=lambda *note: notes.append(note),
    )
    try:
        results = map_jobs(partial(_forecast_one, spec, horizon, level), list(known.values()), "Forecasting")
    except BadSpec as problem:
        raise BadInput(str(problem)) from None
    outcomes = dict(zip(known, results, strict=True))
    for name, outcome in outcomes.items():
        told = [*outcome.notes, *on_left_out(outcome.left_out, known[name], calendars[name])]
        notes += [(name, note) for note in (*told, *on_unknown_drivers(outcome.unknown_drivers))]
    notes += [(name, "It has no actuals, so it was not forecast.") for name in calendars if name not in known]
    _warn(notes)
    _show(_table(outcomes, known, calendars), notes, output, as_json)
    if failed := sum(outcome.forecast is None for outcome in results):
        raise Failure(f"{failed:,} of {len(results):,} series could not be forecast.")


def _forecast_one(spec: Spec, horizon: int, level: float, history: History) -> _Outcome:
    from forecasting import engine
    from forecasting.model import CannotFit, StandIn
    from forecasting.models.auto.with_effects import unknown_drivers
    from forecasting.preprocessing.screening import data_errors

    slips = {} if spec.name == "auto" else data_errors(history)  # `auto` finds these itself, and more
    history = history.without(list(slips))
    try:
        fitted = engine.fit(history, spec, horizon=horizon)
    except CannotFit as problem:
        return _Outcome(None, "", [f"It was not forecast: {problem}."])
    made = engine.predict(fitted, history, horizon, level)
    if isinstance(made, StandIn):
        return _Outcome(made, "naive", [made.note(fitted)])
    left_out = engine.left_out(fitted, history) | slips
    return _Outcome(made, fitted.label, fitted.notes, left_out, unknown_drivers(fitted, history, horizon))


def _table(
    outcomes: dict[str, _Outcome], known: dict[str, History], calendars: Mapping[str, Calendar]
) -> pd.DataFrame:
    import pandas as pd

    iso = cache(Calendar.iso)
    rows = []
    for name, outcome in outcomes.items():
        if made := outcome.forecast:
            figures = zip(made.mean.tolist(), made.lower.tolist(), made.upper.tolist(), strict=True)
            for period, three in enumerate(figures, known[name].start + len(known[name])):
                rows.append((name, iso(calendars[name], period), *three, outcome.label))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _warn(notes: list[tuple[str, str]]) -> None:
    for name, note in notes[:_NOTES_SHOWN]:
        warn(name, note)
    if len(notes) > _NOTES_SHOWN:
        print(f"There are {len(notes) - _NOTES_SHOWN:,} more notes: --json lists them all.", file=sys.stderr)


def _show(table: pd.DataFrame, notes: list[tuple[str, str]], output: Path | None, as_json: bool) -> None:
    from service.reports.spreadsheets import write_table

    if output and output.suffix.lower() == ".xlsx":
        from service.reports.exports import with_real_dates

        write_table(output, with_real_dates(table))
    elif output:
        write_table(output, table)
    if as_json:
        listed = [{"series": name, "note": note} for name, note in notes]
        print_json({"forecasts": table.to_dict("records"), "notes": listed})
    elif output:
        print(f"Wrote {len(table):,} forecasts of {table['series'].nunique():,} series to {output}.")
    else:
        rows = table.itertuples(index=False)
        print_table(
            ["series", "model", "date", "forecast", "lower", "upper"],
            ([r.series, r.model, r.date, *map(_figure, (r.forecast, r.lower, r.upper))] for r in rows),
            text_columns=3,
        )


def _figure(value: float) -> str:
    """To four significant digits, or to the unit if that is finer."""
    decimals = 3 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{min(max(decimals, 0), 6)}f}"
