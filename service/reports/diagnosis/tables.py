"""The figures behind the findings of a diagnosis."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from forecasting.analysis.model_check import ModelCheck
from forecasting.stats.residual_tests import TestResult
from service.domain.language import NO_FIGURE, Language
from service.reports.diagnosis.words import DiagnosedSeries, effect, verdict, worst_first
from service.reports.figure_table import FigureTable, decimals_for, p_value

_MOST_OUTLIERS = 20


def summary(case: DiagnosedSeries, language: Language) -> FigureTable:
    figures, say = case.diagnosis.summary, language.say
    named = {
        say("Values"): figures.n,
        say("Mean"): figures.mean,
        say("Standard deviation"): figures.standard_deviation,
        say("Lowest"): figures.minimum,
        say("Lower quartile"): figures.lower_quartile,
        say("Median"): figures.median,
        say("Upper quartile"): figures.upper_quartile,
        say("Highest"): figures.maximum,
        say("Skewness"): figures.skewness,
        say("Kurtosis (normal: 3)"): figures.kurtosis,
    }
    rows = [[name, language.number(value)] for name, value in named.items()]
    return FigureTable(say("Descriptive figures"), [say("Figure"), say("Value")], rows)


def years(case: DiagnosedSeries, language: Language) -> FigureTable:
    say, found = language.say, case.diagnosis.years
    decimals = decimals_for(year.total for year in found)
    rows = [
        [
            case.year(year.index),
            str(year.n),
            language.number(year.total, decimals),
            language.percent(year.growth, signed=True),
        ]
        for year in found
        if year.n
    ]
    return FigureTable(
        say("Totals by year"), [say("Year"), say("Periods"), say("Total"), say("Growth")], rows
    )


def season_tests(case: DiagnosedSeries, language: Language) -> FigureTable:
    found, say = case.diagnosis.season, language.say
    named = found and [
        (say("Seasonal, allowing for trend (F test)"), found.adjusted),
        (say("Means differ (ANOVA)"), found.anova),
        (say("Spreads differ (Levene)"), found.levene),
    ]
    return _tests(say("Tests of the season"), named or [], language)


def places(case: DiagnosedSeries, language: Language) -> FigureTable:
    found, say = case.diagnosis.season, language.say
    rows = [
        [
            case.place(number, language),
            str(place.n),
            language.number(place.mean),
            effect(case, number, language) if case.diagnosis.seasonal else NO_FIGURE,
            *(p_value(test.p_value, language) for test in (place.shapiro_wilk, place.lilliefors)),
        ]
        for number, place in enumerate(found.places if found else [])
    ]
    columns = [say("Period"), say("Values"), say("Mean"), say("Against trend")]
    columns += [say("Shapiro-Wilk p"), say("Lilliefors p")]
    return FigureTable(say("Each period of the season, with tests of normality"), columns, rows)


def unit_roots(case: DiagnosedSeries, language: Language) -> FigureTable:
    levels, changes, say = case.diagnosis.levels, case.diagnosis.changes, language.say
    named = []
    if levels:
        named += [(say("Values are stationary (ADF)"), levels.adf)]
        named += [(say("Values are not stationary (KPSS)"), levels.kpss)]
    if changes:
        named += [(say("Changes are stationary (ADF)"), changes.adf)]
        named += [(say("Changes are not stationary (KPSS)"), changes.kpss)]
    return _tests(say("Tests of stationarity"), named, language)


def _tests(title: str, named: Iterable[tuple[str, TestResult]], language: Language) -> FigureTable:
    say = language.say
    rows = [
        [claim, say("yes") if test.failed else say("not shown"), *_result(test, language)]
        for claim, test in named
        if not math.isnan(test.p_value)
    ]
    return FigureTable(title, [say("Claim"), say("Supported"), say("Statistic"), say("p")], rows, 2)


def _result(test: TestResult, language: Language) -> list[str]:
    p = p_value(test.p_value, language)
    if test.name == "KPSS" and not 0.01 < test.p_value < 0.1:  # its table goes no further
        p = f"{'<' if test.failed else '>'} {language.number(test.p_value, 2)}"
    return [language.number(test.statistic, 3), p]


def outliers(case: DiagnosedSeries, language: Language) -> FigureTable:
    say = language.say
    rows = [
        [
            case.period(outlier.index, language),
            *map(language.number, (outlier.value, outlier.expected, outlier.same_period_mean)),
            say("far outside")
            if outlier.influential
            else say("outside")
            if outlier.beyond_box_plot
            else say("inside"),
        ]
        for outlier in worst_first(case.diagnosis.outliers)[:_MOST_OUTLIERS]
    ]
    columns = [say("Period"), say("Value"), say("Expected"), say("Same period's mean"), say("Box plot")]
    return FigureTable(say("The values that stand out most"), columns, rows)


def of_model(check: ModelCheck, language: Language) -> list[FigureTable]:
    """Its coefficients, accuracy and residual tests, and then whatever else the model reports."""
    say, report = language.say, check.fitted.parameters.get("report", {})
    tests = [[test.name, verdict(test, language), *_result(test, language)] for test in check.tests]
    figures = [[name, _cell(value, language)] for name, value in report.get("figures", {}).items()]
    return [
        _coefficients(check, language),
        FigureTable(
            say("Tests of the errors"), [say("Test"), say("Finding"), say("Statistic"), say("p")], tests, 2
        ),
        FigureTable(say("Fit"), [say("Figure"), say("Value")], [*_accuracy(check, language), *figures]),
        *(
            FigureTable(
                title, table["columns"], [[_cell(cell, language) for cell in row] for row in table["rows"]]
            )
            for title, table in report.get("tables", {}).items()
        ),
    ]


def _coefficients(check: ModelCheck, language: Language) -> FigureTable:
    say = language.say
    columns = [say("Term"), say("Estimate"), say("Standard error"), say("p")]
    rows = [
        [
            each.term,
            _cell(each.estimate, language),
            _cell(each.standard_error, language),
            p_value(each.p_value, language),
        ]
        for each in check.coefficients
    ]
    shown = 4 if any(row[2] != NO_FIGURE for row in rows) else 2
    return FigureTable(say("Coefficients"), columns[:shown], [row[:shown] for row in rows])


def _accuracy(check: ModelCheck, language: Language) -> list[list[str]]:
    say, score = language.say, check.score
    return [
        [say("One-step errors"), language.number(score.n)],
        [say("MAE"), language.number(score.mae)],
        [say("RMSE"), language.number(score.rmse)],
        [say("MAPE"), language.percent(score.mape if score.nonzero == score.n else None)],
        [say("Theil's U1"), language.number(check.theil_u1, 3)],
        [say("Theil's U2 (below 1 beats naive)"), language.number(check.theil_u2, 3)],
        [say("Skewness of the errors"), language.number(check.skewness, 2)],
        [say("Kurtosis of the errors (normal: 3)"), language.number(check.kurtosis, 2)],
    ]


def _cell(value: Any, language: Language) -> str:
    """A value of a model's own report: from 1 up it keeps five figures, so that close AICs differ."""
    if isinstance(value, bool):
        return language.say("yes") if value else language.say("no")
    if isinstance(value, int):
        return language.number(value, 0)
    if isinstance(value, float):
        return language.number(value, decimals_for([value / 100 if abs(value) >= 1 else value]))
    return NO_FIGURE if value is None else str(value)
