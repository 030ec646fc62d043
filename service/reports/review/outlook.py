"""Chapter 5: the outlook in three scenarios, and year totals with their growth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from service.domain.aggregation import adds_up_over_time
from service.domain.language import NO_FIGURE, Language
from service.evaluation.pooling import Level
from service.reports.figure_table import FigureTable, decimals_for
from service.reports.review.fleets import Fleet
from service.reports.review.landing import landing_in_words, landing_parts, landing_sheet, landings_of
from service.reports.review.pictures import outlook_picture
from service.reports.review.pieces import Chapter, ColumnType, Drawing, Part, Sheet, listing, table_of
from service.reports.review.scale import Scale
from service.reports.review.scope import ReviewContext, date_of
from service.reports.review.series_outlook import SeriesOutlook, judgemental_outlooks
from service.reports.review.years import AnnualTotal
from service.reports.terms import short

_DRAWN = 3
_PERIODS_SHOWN = 18
_SERIES_SHOWN = 20
_YEARS_IN_A_FLEET = 3  # for each series in the workbook, once there are many
_MANY = 500


def outlook_chapter(
    context: ReviewContext, fleets: Sequence[Fleet], troubled: Sequence[int | None]
) -> Chapter:
    """Sums are drawn in full, and where there are none, the first of the `troubled` series."""
    language, say = context.language, context.language.say
    title = say("Outlook")
    outlooks = [outlook for fleet in fleets for outlook in _in_order(fleet, context)]
    judged = list(judgemental_outlooks(context))
    parts, sheets = _judged(judged, language), _sheets([*judged, *outlooks], language)
    if not outlooks:
        nothing = say("Forewatch has made no forecast yet.")
        return Chapter("outlook", title, nothing, [nothing], parts, sheets)
    sums = [p for p in outlooks if p.series_id is None or context.subjects[p.series_id].is_total]
    singles = [p for p in outlooks if p.series_id is not None]
    featured = (outlooks if len(outlooks) <= _DRAWN else sums)[:_DRAWN]
    drawn = featured or [p for p in singles if p.series_id in troubled[:1]]
    first = next((p for p in featured if p.series_id not in context.snoozed), None)
    summary = (
        f"{short(first.name)}: {_in_a_sentence(first, language)}" if first else _tally(singles, language)
    )
    scenarios = say(
        "Central is Forewatch's forecast. Pessimistic and optimistic are its lower and upper {level} "
        "limits. A year's are those of its total, in which good and bad periods partly cancel.",
        level=f"{language.number(singles[0].level)}%",
    )
    if {p.series_id for p in singles} - {p.series_id for p in drawn}:
        parts = _overview(singles, language) + parts
    in_full = [_in_full(outlook, language) for outlook in drawn]
    parts = in_full + parts if featured else parts + in_full
    if landings := [landing for fleet in fleets for landing in landings_of(fleet)]:
        parts, sheets = (
            landing_parts(landings, language) + parts,
            [*sheets, landing_sheet(landings, language)],
        )
        foremost = landings[0].outlook.series_id
        if foremost not in context.snoozed and (
            len(landings) == 1 or not foremost or context.subjects[foremost].is_total
        ):
            summary = landing_in_words(landings[0], language)
    return Chapter(
        "outlook", title, summary, [summary, scenarios], parts, sheets, list(_key_figures(first, language))
    )


def _key_figures(outlook: SeriesOutlook | None, language: Language) -> Iterator[tuple[str, str]]:
    if outlook and (year := outlook.this_year) and year.through is None and year.growth is not None:
        yield (
            language.say("Growth expected in {year}", year=language.year(outlook.calendar, year.year)),
            _growth(year, language),
        )


def _in_order(fleet: Fleet, context: ReviewContext) -> list[SeriesOutlook]:
    """Sums first, then the largest forecasts, or by name if sizes cannot be compared."""
    outlooks = list(fleet.outlooks.values())
    if fleet.pool.level is Level.MIDDLE:
        outlooks.sort(key=lambda p: p.name)
    else:
        weights = fleet.pool.weights.to_dict()
        outlooks.sort(key=lambda p: -abs(p.ahead.mean.mean()) * weights.get(p.series_id, 0))
    outlooks.sort(key=lambda p: not context.subjects[p.series_id or 0].is_total)
    return [fleet.added_up, *outlooks] if fleet.added_up else outlooks


def _in_a_sentence(outlook: SeriesOutlook, language: Language) -> str:
    say, year, unit = language.say, outlook.this_year, short(outlook.unit)
    if year is None or year.through is not None:
        period = language.period(outlook.calendar, outlook.next)
        return say(
            "{period} is expected at {amount}.",
            period=period,
            amount=language.amount(outlook.ahead.mean[0], unit),
        )
    gaps = {"year": language.year(outlook.calendar, year.year), "amount": language.amount(year.central, unit)}
    if not adds_up_over_time(outlook.unit):
        text = say("{year} is expected to average {amount}.", **gaps)
    else:
        text = say("{year} is expected to total {amount}.", **gaps)
    if year.growth is None:
        return text
    return (
        f"{text} {_against_last_year(year.growth, language.year(outlook.calendar, year.year - 1), language)}"
    )


def _against_last_year(growth: float, year: str, language: Language) -> str:
    percent = language.percent(abs(growth))
    if abs(growth) < 0.05:
        return language.say("That is the same as in {year}.", year=year)
    if growth > 0:
        return language.say("That is {percent} more than in {year}.", percent=percent, year=year)
    return language.say("That is {percent} less than in {year}.", percent=percent, year=year)


def _tally(outlooks: Sequence[SeriesOutlook], language: Language) -> str:
    growths = [
        y.growth for p in outlooks if (y := p.this_year) and y.growth is not None and y.through is None
    ]
    text = language.count("{n} series has a forecast.", "{n} series have a forecast.", len(outlooks))
    if len(growths) < 2:
        return text
    tally = language.say(
        "For the year, a rise is expected in {up} and a fall in {down}.",
        up=language.number(sum(growth >= 0.05 for growth in growths), 0),
        down=language.number(sum(growth <= -0.05 for growth in growths), 0),
    )
    return f"{text} {tally}"


def _in_full(outlook: SeriesOutlook, language: Language) -> Part:
    say = language.say
    drawing = Drawing(
        say("Chart of recent actuals and the forecast"), lambda: outlook_picture(outlook, language)
    )
    notes = []
    if outlook.series_id is None:
        notes.append(
            say("The limits come from the history of the sum. A missing actual counts as nothing here.")
        )
        if not outlook.unit:
            notes.append(say("No unit is set, so the series are taken to share one."))
    years = [_years(outlook, language)] if outlook.years else []
    return Part(
        short(outlook.name), notes=notes, drawing=drawing, parts=[*years, _periods(outlook, language)]
    )


def _years(outlook: SeriesOutlook, language: Language) -> Part:
    say, years = language.say, outlook.years
    figures = np.array(
        [[y.low, y.central, y.high] if y.forecasts else [np.nan, y.central, np.nan] for y in years]
    ).T
    scale = Scale(language, float(np.abs(figures[1]).mean()))
    columns = {
        say("Year"): [_year_name(y, outlook, language) for y in years],
        **_scenarios(figures, scale),
        say("Growth"): [_growth(y, language) for y in years],
        say("Made of"): [_made_of(y, language) for y in years],
    }
    heading = say("Year averages") if not adds_up_over_time(outlook.unit) else say("Year totals")
    return Part(scale.heading(heading, outlook.unit), (), table_of(heading, columns))


def _periods(outlook: SeriesOutlook, language: Language) -> Part:
    say, ahead = language.say, outlook.ahead
    figures = np.array([ahead.lower, ahead.mean, ahead.upper])[:, :_PERIODS_SHOWN]
    periods = range(outlook.next, outlook.next + figures.shape[1])
    scale = Scale(language, float(np.abs(figures[1]).mean()))
    columns = {say("Period"): [language.period(outlook.calendar, p) for p in periods]} | _scenarios(
        figures, scale
    )
    if outlook.adjusted:
        columns[say("Adjusted")] = [scale.figure(outlook.adjusted.get(period)) for period in periods]
    heading = say("Period by period")
    return Part(scale.heading(heading, outlook.unit), (), table_of(heading, columns))


def _scenarios(figures: np.ndarray, scale: Scale) -> dict[str, list[str]]:
    rows = zip(_scenario_names(scale.language), figures, strict=True)
    return {name: list(map(scale.figure, row)) for name, row in rows if np.isfinite(row).any()}


def _scenario_names(language: Language) -> list[str]:
    return [language.say("Pessimistic"), language.say("Central"), language.say("Optimistic")]


def _year_name(year: AnnualTotal, outlook: SeriesOutlook, language: Language) -> str:
    if year.through is None:
        return language.year(outlook.calendar, year.year)
    return language.say("Up to {period}", period=language.period(outlook.calendar, year.through))


def _made_of(year: AnnualTotal, language: Language) -> str:
    if not year.forecasts or not year.actuals:
        return language.say("Forecasts") if year.forecasts else language.say("Actuals")
    actuals = language.count("{n} actual", "{n} actuals", year.actuals)
    return actuals + " + " + language.count("{n} forecast", "{n} forecasts", year.forecasts)


def _growth(year: AnnualTotal, language: Language) -> str:
    percent = language.percent(year.growth, signed=True)
    if year.through is None or year.growth is None:
        return percent
    return language.say("{percent}, like for like", percent=percent)


def _overview(outlooks: Sequence[SeriesOutlook], language: Language) -> list[Part]:
    say, shown = language.say, outlooks[:_SERIES_SHOWN]

    def row(outlook: SeriesOutlook) -> list[str]:
        ahead, year = outlook.ahead, outlook.this_year
        coming = [ahead.lower[0], ahead.mean[0], ahead.upper[0]]
        name = f"{short(outlook.name)} ({short(outlook.unit)})" if outlook.unit else short(outlook.name)
        of_year = [NO_FIGURE] * 3
        if year:
            label = _year_name(year, outlook, language)
            label = say("{year}, average", year=label) if not adds_up_over_time(outlook.unit) else label
            of_year = [label, language.amount(year.central), _growth(year, language)]
        alike = float(np.median([p.ahead.mean[0] for p in shown if p.unit == outlook.unit]))
        decimals = max(decimals_for([alike]), decimals_for([10 * coming[1]]))  # at least two digits
        figures = (language.number(value, decimals) for value in coming)
        return [name, language.period(outlook.calendar, outlook.next), *figures, *of_year]

    of_period = [say("Next period"), *_scenario_names(language)]
    columns = [say("Series"), *of_period, say("Year"), say("Expected"), say("Growth")]
    table = FigureTable(say("Series by series"), columns, list(map(row, shown)))
    return listing(table, len(outlooks), language)


def _judged(outlooks: Sequence[SeriesOutlook], language: Language) -> list[Part]:
    say = language.say

    def row(p: SeriesOutlook) -> list[str]:
        span = (language.period(p.calendar, period) for period in (p.next, max(p.adjusted)))
        return [
            short(p.name),
            *span,
            language.amount(sum(p.adjusted.values()) / len(p.adjusted), short(p.unit)),
        ]

    columns = [say("Series"), say("From"), say("To"), say("Average per period")]
    table = FigureTable(
        say("Planners' forecasts of series without history"),
        columns,
        list(map(row, outlooks[:_SERIES_SHOWN])),
    )
    return listing(table, len(outlooks), language)


def _sheets(outlooks: Sequence[SeriesOutlook], language: Language) -> list[Sheet]:
    say = language.say
    named = [(say("Series"), ColumnType.TEXT), (say("Unit"), ColumnType.TEXT)]
    scenarios = [(name, ColumnType.AMOUNT) for name in _scenario_names(language)]
    year_columns = [
        *(*named, (say("Year"), ColumnType.YEAR), *scenarios, (say("Growth"), ColumnType.PERCENT)),
        *((name, ColumnType.COUNT) for name in (say("Actuals"), say("Forecasts"))),
        (say("Only up to"), ColumnType.DATE),
        (say("Figure"), ColumnType.TEXT),
    ]

    def periods(p: SeriesOutlook) -> Iterator[Sequence[object]]:
        for period, figures in enumerate(
            np.array([p.ahead.lower, p.ahead.mean, p.ahead.upper]).T.tolist(), p.next
        ):
            yield (p.name, p.unit, date_of(p.calendar, period), *figures, p.adjusted.get(period))

    def years(p: SeriesOutlook) -> Iterator[Sequence[object]]:
        figure = say("Average") if not adds_up_over_time(p.unit) else say("Total")
        for y in p.years[-_YEARS_IN_A_FLEET:] if p.series_id and len(outlooks) > _MANY else p.years:
            low, high = (y.low, y.high) if y.forecasts else (None, None)
            through = None if y.through is None else date_of(p.calendar, y.through)
            makeup = (y.actuals, y.forecasts, through, figure)
            yield (p.name, p.unit, y.year, low, y.central, high, y.growth, *makeup)

    period_columns = [
        *named,
        (say("Period"), ColumnType.DATE),
        *scenarios,
        (say("Adjusted"), ColumnType.AMOUNT),
    ]
    return [
        Sheet(say("Outlook"), period_columns, (row for p in outlooks for row in periods(p))),
        Sheet(say("Years"), year_columns, (row for p in outlooks for row in years(p))),
    ]
