"""The one-file report of `forewatch diagnose`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from service.domain.language import Language
from service.reports.diagnosis import pictures, tables
from service.reports.diagnosis.words import DiagnosedSeries, findings, model_findings
from service.reports.drawing import picture
from service.reports.figure_table import FigureTable
from service.reports.rendering import render

_MOST_IN_DETAIL = 6


@dataclass(frozen=True)
class _Topic:
    title: str
    sentences: Sequence[str]
    pictures: Mapping[str, bytes]  # by what each shows
    tables: Sequence[FigureTable] = ()
    folded: Sequence[FigureTable] = ()


def diagnose_report(cases: Sequence[DiagnosedSeries], skipped: Mapping[str, str], language: Language) -> str:
    series = [
        {
            "name": case.series,
            "findings": list(findings(case, language).values()),
            "topics": _topics(case, language) if number < _MOST_IN_DETAIL else [],
        }
        for number, case in enumerate(cases)
    ]
    return render("diagnose.html", language, series=series, in_detail=_MOST_IN_DETAIL, skipped=skipped)


def _topics(case: DiagnosedSeries, language: Language) -> list[_Topic]:
    say, found = language.say, case.diagnosis

    def drawn(shows: str, draw: Callable[..., Any], height: float, wanted: object = True) -> dict[str, bytes]:
        return {shows: picture(lambda figure: draw(figure, case, language), height)} if wanted else {}

    overlay_height = 5.2 if pictures.was_cleaned(case) else 3.4
    topics = [
        _Topic(
            say("History and outliers"),
            [say("If you know why a value stands out, record it as an event: models then leave it out.")]
            * bool(found.outliers),
            drawn(say("The history with its trend"), pictures.history, 3.2),
            [tables.outliers(case, language)],
            [tables.summary(case, language), tables.years(case, language)],
        ),
        _Topic(
            say("Trend and season"),
            [say("Lines that rise and fall together show a seasonal pattern.")] * bool(found.season),
            drawn(say("The seasons on top of each other"), pictures.overlay, overlay_height, found.season)
            | drawn(say("The history split into its parts"), pictures.decomposition, 3.2 + found.seasonal),
            folded=[tables.season_tests(case, language), tables.places(case, language)],
        ),
        _Topic(
            say("How the past carries over"),
            [
                say(
                    "Each bar ties a period to the one so many periods before it, and a bar beyond the band "
                    "is more than chance. The PACF counts only what the periods between do not explain."
                )
            ],
            drawn(say("Autocorrelations"), pictures.correlograms, 3.8, found.correlogram),
            folded=[tables.unit_roots(case, language)],
        ),
    ]
    return [*(topic for topic in topics if topic.pictures), *_model(case, language)]


def _model(case: DiagnosedSeries, language: Language) -> list[_Topic]:
    check, sentences = case.model, model_findings(case, language)
    if check is None:
        return [_Topic(language.say("The model"), sentences, {})] if sentences else []
    shown = {}
    if check.correlogram:
        errors = picture(lambda figure: pictures.errors(figure, case, check, language), 4.4)
        shown[language.say("The model's errors")] = errors
    figures = tables.of_model(check, language)
    title = language.say("The model: {label}", label=check.fitted.label)
    return [_Topic(title, sentences, shown, figures[:2], figures[2:])]
