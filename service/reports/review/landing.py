"""Where the year will land against its budget."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from forecasting.stats.total_interval import chance_of_reaching
from monitoring.accuracy import percent_of
from service.domain.aggregation import adds_up_over_time
from service.domain.language import Language
from service.planning.budgets import Budget
from service.reports.figure_table import FigureTable
from service.reports.review.fleets import Fleet
from service.reports.review.pieces import ROWS_SHOWN, ColumnType, Part, Sheet, listing
from service.reports.review.series_outlook import SeriesOutlook
from service.reports.review.years import AnnualTotal
from service.reports.terms import short

_SHOWN = 6


@dataclass(frozen=True)
class Landing:
    outlook: SeriesOutlook
    year: AnnualTotal
    source: str
    budget: float  # an average, where the year's figure is one

    @property
    def gap(self) -> float:
        return self.year.central - self.budget

    @property
    def gap_percent(self) -> float | None:
        return percent_of(self.gap, abs(self.budget))

    @property
    def chance(self) -> float:
        """Of reaching the budget, in percent."""
        year = self.year
        return 100 * chance_of_reaching(self.budget, year.central, year.low, year.high, self.outlook.level)


def landings_of(fleet: Fleet) -> list[Landing]:
    """The sum and the totals first, then the largest gaps."""
    weights, year = fleet.pool.weights.to_dict(), fleet.calendar.year_of(fleet.last + 1)
    pairs = [(fleet.outlooks[i], budget) for i, budget in fleet.budgets.items() if i in fleet.outlooks]
    singles = [landing for pair in pairs for landing in _landing(*pair, year)]

    def order(one: Landing) -> tuple[bool, float]:
        gap = one.gap * weights.get(one.outlook.series_id, 1) if fleet.pool.adds_up else one.gap_percent or 0
        return one.outlook.series_id in weights, -abs(gap)

    return [*(_landing(*fleet.budgeted, year) if fleet.budgeted else ()), *sorted(singles, key=order)]


def _landing(outlook: SeriesOutlook, budget: Budget, number: int) -> Iterator[Landing]:
    """None unless the forecast reaches the year's end."""
    for year in outlook.years:
        if year.year == number and year.through is None and year.forecasts:
            periods = 1 if adds_up_over_time(outlook.unit) else year.actuals + year.forecasts
            yield Landing(outlook, year, budget.source, budget.total / periods)


def landing_in_words(landing: Landing, language: Language) -> str:
    outlook, year = landing.outlook, landing.year
    gaps = {
        "name": short(outlook.name),
        "year": language.year(outlook.calendar, year.year),
        "amount": language.amount(year.central, short(outlook.unit)),
        "budget": language.amount(landing.budget),
        "low": language.amount(year.low),
        "high": language.amount(year.high),
        "chance": _chance(landing, language),
    }
    return language.say(
        "{name}: {year} should land at {amount}, probably between {low} and {high}, against a budget of "
        "{budget}. The chance of reaching the budget is {chance}.",
        **gaps,
    )


def _chance(landing: Landing, language: Language) -> str:
    if landing.chance < 1:
        return language.say("under 1%")
    return language.say("over 99%") if landing.chance > 99 else f"{language.number(landing.chance, 0)}%"


def landing_parts(landings: Sequence[Landing], language: Language) -> list[Part]:
    say = language.say

    def row(one: Landing) -> list[str]:
        name, unit, year = short(one.outlook.name), short(one.outlook.unit), one.year
        figures = map(language.amount, (one.budget, year.central))
        between = say(
            "{nearest} to {furthest}", nearest=language.amount(year.low), furthest=language.amount(year.high)
        )
        gap = language.percent(one.gap_percent, signed=True)
        return [f"{name} ({unit})" if unit else name, *figures, gap, between, _chance(one, language)]

    columns = [
        say("Series"),
        say("Budget"),
        say("Expected"),
        say("Gap"),
        say("Range"),
        say("Chance of reaching it"),
    ]
    table = FigureTable(say("Where the year will land"), columns, list(map(row, landings[:_SHOWN])))
    note = say(
        "Expected is the actuals so far plus Forewatch's forecast of the rest. The budget is that of "
        "{sources}.",
        sources=language.listed(
            sorted({f"“{short(one.source)}”" for one in landings if one.source})[:ROWS_SHOWN]
        ),
    )
    return listing(table, len(landings), language, note=note)


def landing_sheet(landings: Sequence[Landing], language: Language) -> Sheet:
    say = language.say
    amounts = say("Budget"), say("Expected"), say("Gap"), say("Pessimistic"), say("Optimistic")
    columns = [
        *((name, ColumnType.TEXT) for name in (say("Series"), say("Unit"), say("Forecast by"))),
        (say("Year"), ColumnType.YEAR),
        *((name, ColumnType.AMOUNT) for name in amounts),
        (say("Chance of reaching it"), ColumnType.PERCENT),
    ]

    def row(one: Landing) -> Sequence[object]:
        named, year = (one.outlook.name, one.outlook.unit, one.source), one.year
        return (*named, year.year, one.budget, year.central, one.gap, year.low, year.high, one.chance)

    return Sheet(say("Budget"), columns, map(row, landings))
