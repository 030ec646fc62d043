"""`forewatch check`: charts the errors of given forecasts, with no set-up."""

from __future__ import annotations

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitoring.charts.spec import ChartSpec, Method
from service.cli.analysis import ReportLanguage, refuse_to_overwrite
from service.cli.dates import day_from
from service.cli.design import Arl0, H, K, Shewhart
from service.cli.output import AsJson, print_json, print_sentence
from service.cli.read_flags import with_read_options
from service.domain.errors import BadInput
from service.settings.read_options import ReadOptions

if TYPE_CHECKING:
    from service.cli.check_plan import PlanCheck
    from service.evaluation.levels import Levelled
    from service.evaluation.unstored import CheckedDataset
    from service.settings.policy import Contract

_LONGEST_HORIZON = 100_000


def _text(flag: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar=metavar, help=text)


@with_read_options
def check(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Actuals and forecasts.")],
    reading: ReadOptions,
    first: Annotated[str | None, _text("--from", "DATE", "The first date to check: 2024-01-31.")] = None,
    last: Annotated[str | None, _text("--to", "DATE", "The last date to check.")] = None,
    horizons: Annotated[str | None, _text("--horizons", "LIST", "Only these, such as 1,3,6 or 1-12.")] = None,
    report: Annotated[Path | None, _text("--report", "OUT.html", "Write a report with the charts.")] = None,
    language: ReportLanguage = "en",
    method: Annotated[Method, typer.Option(help="classic is the textbook chart.")] = Method.CALIBRATED,
    arl0: Arl0 = None,
    k: K = 0.5,
    h: H = None,
    shewhart: Shewhart = 3.0,
    sigma: Annotated[float | None, typer.Option(help="The errors' standard deviation, if known.")] = None,
    target: Annotated[float, typer.Option(help="The mean error that counts as healthy.")] = 0.0,
    baseline: Annotated[
        int | None, _text("--baseline", "N", "Errors to learn from first: as few as needed; classic 24.")
    ] = None,
    tolerance: Annotated[
        str | None, _text("--tolerance", "MISS", "The largest miss allowed, such as 500 or 5%.")
    ] = None,
    under: Annotated[
        str | None, _text("--tolerance-under", "MISS", "The same, for forecasts that were too low.")
    ] = None,
    over: Annotated[
        str | None, _text("--tolerance-over", "MISS", "The same, for forecasts that were too high.")
    ] = None,
    subgroup: Annotated[
        int | None,
        typer.Option(metavar="N", min=2, max=12, help="Also mean and range charts, on N errors at a time."),
    ] = None,
    fail_on_signal: Annotated[bool, typer.Option("--fail-on-signal", help="Exit 1 on any signal.")] = False,
    as_json: AsJson = False,
) -> None:
    """Find out whether, and since when, the forecasts in a file have stopped working."""
    from monitoring.charts.engine import decision_limit
    from service.cli.check_plan import check_plan
    from service.evaluation.levels import levelled
    from service.evaluation.unstored import Selection, check_dataset
    from service.intake.read import read
    from service.settings.policy import Policy

    try:
        spec = ChartSpec(
            method, ChartSpec.arl0 if arl0 is None else arl0, k, h, shewhart, sigma, target, baseline
        )
        decision_limit(spec)
    except ValueError as problem:
        raise BadInput(str(problem)) from None
    selection = Selection(
        datetime.now(UTC),
        None if first is None else day_from(first, "--from"),
        None if last is None else day_from(last, "--to", last=True),
        _horizons(horizons),
    )
    if selection.first and selection.last and selection.first > selection.last:
        raise BadInput(f"--from {first} is after --to {last}.")
    refuse_to_overwrite("--report", report, files)
    limits = {key: getattr(spec, key) for key in ("method", "arl0", "k", "h", "sigma", "target", "baseline")}
    policy = Policy(**limits, shewhart=shewhart, tolerance=_tolerance(under or tolerance, over or tolerance))

    with _collector_paused():
        dataset = read(files, reading)
        levels = levelled(dataset, selection.now)
        plan = check_plan(levels.dataset, policy, selection.now)
        checked = check_dataset(plan.dataset, policy, selection, levels.members)
        _show(checked, plan, levels, dataset.understood.remarks(), report, language, as_json, subgroup)
    if fail_on_signal and any(one.chart.signals for one in checked.charts):
        raise typer.Exit(1)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A fleet's results are many small objects that all stay in use: searching them for garbage is waste."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()  # or the search would just be made on the way out
        gc.enable()


def _show(
    checked: CheckedDataset,
    plan: PlanCheck,
    levels: Levelled,
    remarks: list[str],
    report: Path | None,
    language: str,
    as_json: bool,
    subgroup: int | None,
) -> None:
    from service.alerts.verdicts import examine
    from service.cli.check_levels import levels_as_json, print_levels

    examination = examine(checked, datetime.now(UTC))
    if report:
        from service.domain.language import Language
        from service.reports.check_report import write_check_report
        from service.reports.level_words import level_notes

        write_check_report(report, examination, Language(language), level_notes(levels, Language(language)))
    if as_json:
        from service.cli.check_json import result

        print_json(
            result(examination, subgroup) | plan.as_json() | levels_as_json(levels) | {"remarks": remarks}
        )
    else:
        from service.cli.check_text import print_result

        print_levels(levels)
        plan.print()
        print_result(examination, report, subgroup)
        if remarks:
            print("\nLeft out or assumed in reading:")
        for remark in remarks:
            print_sentence(remark, "  ")


def _horizons(text: str | None) -> frozenset[int]:
    horizons: set[int] = set()
    for part in [] if text is None else text.split(","):
        ends = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", part.strip())
        if not ends or not 1 <= int(ends[1]) <= int(ends[2] or ends[1]) <= _LONGEST_HORIZON:
            raise BadInput(f"--horizons takes numbers from 1 up, such as 1,3,6 or 1-12, not '{text}'.")
        horizons.update(range(int(ends[1]), int(ends[2] or ends[1]) + 1))
    return frozenset(horizons)


def _tolerance(under: str | None, over: str | None) -> Contract | None:
    from service.settings.policy import Contract

    in_percent = {text.strip().endswith("%") for text in (under, over) if text}
    if not in_percent:
        return None
    if len(in_percent) > 1:
        raise BadInput("Give both sides of the tolerance in percent, or both in units.")
    return Contract(under=_miss(under), over=_miss(over), percent=in_percent.pop())


def _miss(text: str | None) -> float | None:
    if not text:
        return None
    number = re.fullmatch(r"(\d+\.?\d*(?:e\d\d?)?|\.\d+) *%?", text.strip())
    if not number:
        raise BadInput(
            f"A tolerance is a number of units or a percentage, such as 500 or 2.5%, not '{text}'."
        )
    return float(number[1])
