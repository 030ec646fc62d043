"""The one-file HTML report of `forewatch check`."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from service.domain.enums import AlertKind
from service.domain.language import Language
from service.evaluation.check import (
    expected_by_chance,
    is_recent,
    latest_signal,
    shortfall_of,
    signals_found,
    worst_first,
)
from service.evaluation.findings import finding_of
from service.evaluation.pairing import Checked
from service.evaluation.subjects import Subject
from service.reports.control_chart import chart_picture
from service.reports.rendering import render
from service.reports.stories import Story, story_of
from service.reports.terms import accuracy_figures, capitalised, kind_name
from service.settings.policy import Policy
from service.store.alerts import Alert
from service.store.files import write_whole

_IN_FULL = 20
_IN_THE_TABLE = 500
_SIGNALS_LISTED = 24
_ERRORS_DRAWN = 144


@dataclass(frozen=True)
class Case:
    checked: Checked
    story: Story | None  # of the latest signal
    recent: bool
    picture: bytes
    signals: list[list[str]]


def write_check_report(path: Path, checked: list[Checked], language: Language) -> None:
    ranked = worst_first(checked)
    page = render(
        "check.html",
        language,
        charts=ranked[:_IN_THE_TABLE],
        total=len(ranked),
        cases=[_case(one, language) for one in ranked[:_IN_FULL]],
        signals=signals_found(checked),
        alerting=sum(bool((signal := latest_signal(one)) and is_recent(one, signal)) for one in checked),
        monitored=sum(one.chart.monitored for one in checked),
        by_chance=expected_by_chance(checked),
        accuracy_figures=accuracy_figures,
        shortfall_of=shortfall_of,
        capitalised=capitalised,
    )
    write_whole(path, page.encode())


def _case(checked: Checked, language: Language) -> Case:
    scored, story, since = checked.scored, None, None
    if signal := latest_signal(checked):
        period, finding = int(scored.periods[signal.index]), finding_of(checked, [signal], signal.kind)
        alert = Alert(
            None, scored.source, AlertKind(signal.kind), datetime.now(UTC), scored.horizon, signal.direction
        )
        alert.first_period, alert.last_period, alert.finding = period, period, finding
        story = story_of(alert, Subject(scored.series, checked.calendar, Policy()), language)
        since = finding.since if is_recent(checked, signal) else None
    rows = [
        [
            language.period(checked.calendar, scored.periods[one.index]),
            kind_name(one.kind, one.direction, language),
            language.number(scored.actuals[one.index]),
            language.number(scored.forecasts[one.index]),
            language.number(scored.errors[one.index], signed=True),
        ]
        for one in checked.chart.signals[: -_SIGNALS_LISTED - 1 : -1]
    ]
    picture = chart_picture(checked, language, since=since, shown=_ERRORS_DRAWN)
    return Case(checked, story, since is not None, picture, rows)
