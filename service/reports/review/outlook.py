"""Chapter 5: the outlook in three scenarios, and year totals with their growth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from service.domain.aggregation import adds_up_over_time
from service.domain.language import NO_FIGURE, Language
from service.evaluation.pooling import Level
from service.reports.figure_table import FigureTable, decimals_for
from service.reports.review.fleets import Fleet
from service.reports.review.landing import (
    Landing,
    landing_in_words,
    landing_parts,
    landing_sheet,
    landings_of,
)
from service.reports.review.outlook_in_full import FullOutlook, growth_of, scenario_names, year_name
from service.reports.review.pieces import Chapter, ColumnType, Part, Sheet, listing
from service.reports.review.scope import ReviewContext, date_of
from service.reports.review.series_outlook import SeriesOutlook, judgemental_outlooks
from service.reports.stories.teller import joined
from service.reports.terms import short

_DRAWN = 3
_SERIES_SHOWN = 10
_YEARS_IN_A_FLEET = 3  # for each series in the workbook, once there are many
_MANY = 500


def outlook_chapter(context: ReviewContext, fleets: Sequence[Fleet]) -> Chapter:
    """The largest sum has the body. Other sums, and the series one by one, are in the appendix."""
    language, say = context.language, context.language.say
    title = say("Outlook")
    every = [FullOutlook(context, fleet, one) for fleet in fleets for one in _in_order(fleet, context)]
    outlooks, judged = [full.outlook for full in every], list(judgemental_outlooks(context))
    parts, sheets = _judged(judged, language), _sheets(context, [*judged, *outlooks])
    if not outlooks:
        nothing = say("Forewatch has made no forecast yet.")
        return Chapter("outlook", title, nothing, [nothing], parts, sheets)
    singles = [p for p in outlooks if p.series_id is not None]
    sums = [f for f in every if not (i := f.outlook.series_id) or context.subjects[i].is_total]
    featured = (every if len(every) <= _DRAWN else sums)[:_DRAWN]
    first = next((full for full in featured if full.outlook.series_id not in context.snoozed), None)
    summary = _tally(singles, language)
    if first:
        summary = f"{short(first.outlook.name)}: {_in_a_sentence(first.outlook, language)}"
    landings = [landing for fleet in fleets for landing in landings_of(fleet)]
    if landings and _speaks_for_all(context, landings):
        summary = joined(
            summary if first and first.outlook.members != landings[0].outlook.members else "",
            landing_in_words(landings[0], language),
        )
    if first:
        same = not landings or first.outlook.members == landings[0].outlook.members
        against_plan = first.plan.in_words(average=not adds_up_over_time(first.outlook.unit))
        summary = joined(
            summary,
            against_plan if same or not against_plan else f"{short(first.outlook.name)}: {against_plan}",
        )
    scenarios = say(
        "Central is Forewatch's forecast. Pessimistic and optimistic are its lower and upper {level} "
        "limits. A year's are those of its total, in which good and bad periods partly cancel.",
        level=f"{language.number(singles[0].level)}%",
    )
    body, appendix = _shared_out(featured, _overview(singles, language) if len(every) > _DRAWN else [])
    if landings:
        body, sheets = (
            [*landing_parts(landings, language), *body],
            [*sheets, landing_sheet(landings, language)],
        )
    figures = list(_key_figures(first.outlook if first else None, language))
    charts = [full.chart() for full in featured[:1]]
    return Chapter(
        "outlook", title, summary, [summary, scenarios], body + parts, sheets, figures, appendix, charts
    )


def _speaks_for_all(context: ReviewContext, landings: Sequence[Landing]) -> bool:
    foremost = landings[0].outlook.series_id
    return not foremost or (
        foremost not in context.snoozed and (len(landings) == 1 or context.subjects[foremost].is_total)
    )


def _shared_out(featured: Sequence[FullOutlook], overview: list[Part]) -> tuple[list[Part], list[Part]]:
    """The parts of the body, and those of the appendix."""
    if not featured:
        return overview, []
    main, *others = featured
    by_group, *more = list(main.plan.by_group()) or [[]]
    appendix = [*(part for parts in more for part in parts), *(full.part() for full in others), *overview]
    if (budgeted := main.fleet.budgeted) and budgeted[0].members != main.outlook.members:
        appendix.insert(0, FullOutlook(main.context, main.fleet, budgeted[0]).part())
    return [main.part(), *by_group], appendix


def _key_figures(outlook: SeriesOutlook | None, language: Language) -> Iterator[tuple[str, str]]:
    if outlook and (year := outlook.this_year) and year.through is None and year.growth is not None:
        yield (
            language.say("Growth expected in {year}", year=language.year(outlook.calendar, year.year)),
            growth_of(year, language),
        )


def _in_order(fleet: Fleet, context: ReviewContext) -> list[SeriesOutlook]:
    """Sums first, then the largest forecasts, or by name if sizes cannot be compared."""
    outlooks = [
        replace(p, name=context.name(i)) if context.subjects[i].is_total else p
        for i, p in fleet.outlooks.items()
    ]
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


def _overview(outlooks: Sequence[SeriesOutlook], language: Language) -> list[Part]:
    say, shown = language.say, outlooks[:_SERIES_SHOWN]

    def row(outlook: SeriesOutlook) -> list[str]:
        ahead, year = outlook.ahead, outlook.this_year
        coming = [ahead.lower[0], ahead.mean[0], ahead.upper[0]]
        name = f"{short(outlook.name)} ({short(outlook.unit)})" if outlook.unit else short(outlook.name)
        of_year = [NO_FIGURE] * 3
        if year:
            label = year_name(year, outlook, language)
            label = say("{year}, average", year=label) if not adds_up_over_time(outlook.unit) else label
            of_year = [label, language.amount(year.central), growth_of(year, language)]
        alike = float(np.median([p.ahead.mean[0] for p in shown if p.unit == outlook.unit]))
        decimals = max(decimals_for([alike]), decimals_for([10 * coming[1]]))  # at least two digits
        figures = (language.number(value, decimals) for value in coming)
        return [name, language.period(outlook.calendar, outlook.next), *figures, *of_year]

    of_period = [say("Next period"), *scenario_names(language)]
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


def _sheets(context: ReviewContext, outlooks: Sequence[SeriesOutlook]) -> list[Sheet]:
    language, say = context.language, context.language.say
    described = (say("Description"), ColumnType.TEXT)
    named = [(say("Series"), ColumnType.TEXT), (say("Unit"), ColumnType.TEXT)]
    scenarios = [(name, ColumnType.AMOUNT) for name in scenario_names(language)]
    year_columns = [
        *(*named, (say("Year"), ColumnType.YEAR), *scenarios, (say("Growth"), ColumnType.PERCENT)),
        *((name, ColumnType.COUNT) for name in (say("Actuals"), say("Forecasts"))),
        (say("Only up to"), ColumnType.DATE),
        (say("Figure"), ColumnType.TEXT),
        described,
        (say("Name of the year"), ColumnType.TEXT),
    ]

    def names(p: SeriesOutlook) -> tuple[str, str]:
        return (
            (context.subjects[p.series_id].name, context.description(p.series_id))
            if p.series_id
            else (p.name, "")
        )

    def periods(p: SeriesOutlook) -> Iterator[Sequence[object]]:
        name, description = names(p)
        for period, figures in enumerate(
            np.array([p.ahead.lower, p.ahead.mean, p.ahead.upper]).T.tolist(), p.next
        ):
            yield (name, p.unit, date_of(p.calendar, period), *figures, p.adjusted.get(period), description)

    def years(p: SeriesOutlook) -> Iterator[Sequence[object]]:
        name, description = names(p)
        figure = say("Average") if not adds_up_over_time(p.unit) else say("Total")
        for y in p.years[-_YEARS_IN_A_FLEET:] if p.series_id and len(outlooks) > _MANY else p.years:
            low, high = (y.low, y.high) if y.forecasts else (None, None)
            through = None if y.through is None else date_of(p.calendar, y.through)
            makeup = (y.actuals, y.forecasts, through, figure, description, language.year(p.calendar, y.year))
            yield (name, p.unit, y.year, low, y.central, high, y.growth, *makeup)

    period_columns = [
        *named,
        (say("Period"), ColumnType.DATE),
        *scenarios,
        (say("Adjusted"), ColumnType.AMOUNT),
        described,
    ]
    return [
        Sheet(say("Outlook"), period_columns, (row for p in outlooks for row in periods(p))),
        Sheet(say("Years"), year_columns, (row for p in outlooks for row in years(p))),
    ]
