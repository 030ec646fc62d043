"""`forewatch diagnose`: what each series of a file looks like, and how well a model fits it."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli.analysis import (
    OnlySeries,
    ReportFile,
    ReportLanguage,
    chosen,
    print_titled,
    refuse_to_overwrite,
)
from service.cli.dates import period_from
from service.cli.model_flags import (
    AllowNegative,
    Country,
    DriversFile,
    HistoryFiles,
    ModelOptions,
    read_histories,
    spec_of,
)
from service.cli.output import AsJson, finite, print_json, print_sentence
from service.cli.read_flags import with_read_options
from service.domain.errors import BadInput
from service.domain.periods import Calendar
from service.settings.read_options import ReadOptions
from service.store.files import write_whole

if TYPE_CHECKING:
    from forecasting.analysis.model_check import ModelCheck
    from forecasting.model import History, Spec
    from forecasting.preprocessing.events import Event
    from service.reports.diagnosis.words import DiagnosedSeries

    _Job = tuple[str, Calendar, History, list[Event]]

_MOST_PRINTED_IN_FULL = 3
_EVENT_FORMS = (
    "DATE,neighbours; DATE,same_period; DATE,forecast; DATE,break; DATE,amount,120.5; DATE,move,120.5,TO_DATE"
)

Model = Annotated[
    str | None, typer.Option("--model", help="Also fit this model, and show its coefficients and tests.")
]
Events = Annotated[
    list[str] | None,
    typer.Option(
        "--event", metavar="DATE,HOW", help=f"Clean a known event first. Repeatable. {_EVENT_FORMS}"
    ),
]


@with_read_options
def diagnose(
    files: HistoryFiles,
    reading: ReadOptions,
    model: Model = None,
    option: ModelOptions = None,
    event: Events = None,
    series: OnlySeries = None,
    drivers: DriversFile = None,
    country: Country = None,
    allow_negative: AllowNegative = False,
    report: ReportFile = None,
    language: ReportLanguage = "en",
    as_json: AsJson = False,
) -> None:
    """Describe a history's trend, season and outliers, and test a model's errors."""
    from forecasting.model import BadSpec
    from service.runtime.workers import map_jobs

    if option and not model:
        raise BadInput("--option needs a --model to which it belongs.")
    spec = spec_of(model, option) if model else None
    refuse_to_overwrite("--report", report, [*files, drivers])
    everything, calendars = read_histories(
        files,
        reading,
        [spec] if spec else [],
        drivers=drivers,
        country=country,
        allow_negative=allow_negative,
    )
    known = chosen(everything, series)
    if event and len(known) > 1:
        raise BadInput(f"--event cleans one series, and there are {len(known):,}. Choose it with --series.")
    jobs = [
        (name, calendars[name], history, [_event(text, calendars[name], history) for text in event or ()])
        for name, history in known.items()
    ]
    try:
        results = dict(zip(known, map_jobs(partial(_case, spec), jobs, "Diagnosing"), strict=True))
    except BadSpec as problem:
        raise BadInput(str(problem)) from None
    cases = [result for result in results.values() if not isinstance(result, str)]
    skipped = {name: result for name, result in results.items() if isinstance(result, str)}
    if not cases:
        raise BadInput("The series '{}' cannot be diagnosed: {}.".format(*next(iter(skipped.items()))))
    if report:
        write_whole(report, _report(cases, skipped, language).encode())
        print(f"Wrote {report}.", file=sys.stderr)
    (_print_json if as_json else _print)(cases, skipped)


def _event(text: str, calendar: Calendar, history: History) -> Event:
    from forecasting.preprocessing.events import Event, Treatment

    def position(date: str) -> int:
        return period_from(date, calendar) - history.start

    try:
        date, how, *rest = (part.strip() for part in text.split(","))
        amount, to = float(rest[0]) if rest else None, position(rest[1]) if rest[1:] else None
        event = Event(position(date), Treatment(how), amount, to)
    except (ValueError, BadInput):
        event = None
    if event is None or len(rest) > 1 + (how == "move") or not math.isfinite(event.amount or 0):
        raise BadInput(
            f"--event '{text}' is not understood. With dates such as 2024-03-01, write: {_EVENT_FORMS}"
        )
    if not 0 <= event.index < len(history):
        first, last = calendar.iso(history.start), calendar.iso(history.start + len(history) - 1)
        raise BadInput(f"--event '{text}' is outside the history, which runs from {first} to {last}.")
    return event


def _case(spec: Spec | None, job: _Job) -> DiagnosedSeries | str:
    """The diagnosis, or why there is none."""
    from forecasting import engine
    from forecasting.analysis import profile
    from forecasting.analysis.model_check import check_model
    from forecasting.model import CannotFit
    from forecasting.preprocessing.events import clean
    from service.reports.diagnosis.words import DiagnosedSeries

    name, calendar, raw, events = job
    history = clean(raw, events)
    first = next((index for index, value in enumerate(history.values) if math.isfinite(value)), 0)
    raw, history = raw.since(first), history.since(first)
    try:
        case = DiagnosedSeries(name, calendar, raw, history, profile.diagnose(history))
    except CannotFit as problem:
        return str(problem)
    try:
        return replace(case, model=check_model(engine.fit_strictly(history, spec), history)) if spec else case
    except CannotFit as problem:
        return replace(case, model_problem=str(problem).rstrip("."))


def _report(cases: Sequence[DiagnosedSeries], skipped: Mapping[str, str], language: str) -> str:
    from service.domain.language import Language
    from service.reports.diagnosis.report import diagnose_report

    return diagnose_report(cases, skipped, Language(language))


def _print(cases: Sequence[DiagnosedSeries], skipped: Mapping[str, str]) -> None:
    from service.domain.language import Language
    from service.reports.diagnosis import tables
    from service.reports.diagnosis.words import findings, model_findings

    language, in_full = Language(), len(cases) <= _MOST_PRINTED_IN_FULL
    for case in cases:
        print(case.series)
        for sentence in findings(case, language).values():
            print_sentence(sentence, "- ")
        for table in (tables.summary, tables.season_tests, tables.unit_roots, tables.outliers) * in_full:
            print_titled(table(case, language))
        if case.model:
            print(f"\nModel: {case.model.fitted.label}")
        for sentence in model_findings(case, language):
            print_sentence(sentence, "- ")
        for figures in tables.of_model(case.model, language) if case.model and in_full else ():
            print_titled(figures)
        print()
    for name, reason in skipped.items():
        print(f"{name} was not diagnosed: {reason}.", file=sys.stderr)


def _print_json(cases: Sequence[DiagnosedSeries], skipped: Mapping[str, str]) -> None:
    reasons = [{"series": name, "reason": reason} for name, reason in skipped.items()]
    print_json(finite({"series": [_plain(case) for case in cases], "skipped": reasons}))


def _plain(case: DiagnosedSeries) -> dict[str, Any]:
    from service.domain.language import Language
    from service.reports.diagnosis.words import findings, model_findings

    def dated(item: Any) -> dict[str, Any]:
        rest = asdict(item)
        return {"date": case.calendar.iso(case.history.start + rest.pop("index")), **rest}

    found = case.diagnosis
    season = found.season and {
        "seasonal": found.seasonal,
        "multiplicative": found.parts.multiplicative,
        "factors": case.factors if found.seasonal else None,
        **asdict(found.season),
    }
    roots = {"values": found.levels, "changes": found.changes}
    correlograms = {"values": found.correlogram, "changes": found.correlogram_of_changes}
    return {
        "series": case.series,
        "frequency": case.history.frequency,
        "findings": findings(case, Language()),
        "summary": asdict(found.summary),
        "years": [dated(year) for year in found.years],
        "trend": {**asdict(found.slope), "turn": found.turn and dated(found.turn)},
        "season": season,
        "stationarity": {of: r and {"stationary": r.stationary, **asdict(r)} for of, r in roots.items()},
        "autocorrelation": {of: each and asdict(each) for of, each in correlograms.items()},
        "outliers": [dated(outlier) for outlier in found.outliers],
        "model": case.model and _model(case.model),
        "model_findings": model_findings(case, Language()),
    }


def _model(check: ModelCheck) -> dict[str, Any]:
    report = check.fitted.parameters.get("report", {})
    accuracy = {name: getattr(check.score, name) for name in ("n", "me", "mae", "rmse", "mape")}
    shape = {name: getattr(check, name) for name in ("theil_u1", "theil_u2", "skewness", "kurtosis")}
    return {
        "label": check.fitted.label,
        "coefficients": [asdict(coefficient) for coefficient in check.coefficients],
        "errors": accuracy | shape,
        "tests": [asdict(test) for test in check.tests],
        "figures": report.get("figures", {}),
        "tables": report.get("tables", {}),
    }
