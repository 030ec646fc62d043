"""The one-file HTML report of `forewatch check`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from service.alerts.verdicts import Examination, Verdict, worst_first
from service.domain.language import Language
from service.evaluation.charts import Checked
from service.evaluation.unstored import expected_by_chance, signals_found
from service.reports.check_words import chart_title, horizons_of, in_one_line, sentences_on, told_in_full
from service.reports.control_chart import chart_picture
from service.reports.overview_words import OverviewWording
from service.reports.rendering import render
from service.reports.stories.story import title_of
from service.reports.terms import accuracy_figures, kind_name
from service.store.files import write_whole

_IN_FULL, _IN_FULL_IN_A_FLEET = 20, 10
_IN_THE_TABLE = 500
_SIGNALS_LISTED = 24
_ERRORS_DRAWN = 144


@dataclass(frozen=True)
class Case:
    checked: Checked
    name: str
    title: str
    label: str  # the kind of its standing alert, if it has one
    paragraphs: list[tuple[str, str]]
    picture: bytes
    signals: list[list[str]]


def write_check_report(
    path: Path, examination: Examination, language: Language, notes: Sequence[str] = ()
) -> None:
    checked, ranked = examination.charts, worst_first(examination)
    told = told_in_full(examination, _IN_FULL if len(checked) <= _IN_FULL else _IN_FULL_IN_A_FLEET)
    words = OverviewWording(
        examination.overviews, examination.subjects, language, unmatched=examination.unmatched
    )
    page = render(
        "check.html",
        language,
        words=words,
        notes=notes,
        findings=[in_one_line(verdict, language) for verdict in examination.news[:_IN_THE_TABLE]],
        unproven=list(map(words.unproven_row, examination.unproven)),
        unjudged=words.unjudged(examination.unscored),
        charts=ranked[:_IN_THE_TABLE],
        total=len(ranked),
        cases=[_case(one, examination.verdicts, language) for one in told or ranked[:_IN_FULL_IN_A_FLEET]],
        signals=signals_found(checked),
        alerting=len({verdict.checked for verdict in examination.news}),
        monitored=sum(one.chart.monitored for one in checked),
        by_chance=expected_by_chance(checked),
        accuracy_figures=accuracy_figures,
        horizons_of=horizons_of,
    )
    write_whole(path, page.encode())


def _case(checked: Checked, verdicts: Sequence[Verdict], language: Language) -> Case:
    scored = checked.scored
    alert = next((v.alert for v in verdicts if v.checked is checked and v.alert.active), None)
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
    picture = chart_picture(
        checked, language, since=alert.finding.since if alert else None, shown=_ERRORS_DRAWN
    )
    label = kind_name(alert.kind, alert.direction, language) if alert else ""
    paragraphs = list(sentences_on(checked, verdicts, language))
    return Case(
        checked,
        title_of(checked.subject, language),
        chart_title(checked, language),
        label,
        paragraphs,
        picture,
        rows,
    )
