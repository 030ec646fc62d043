"""One outlook with its picture and tables: by year, and by period beside the plan and the budget."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from service.domain.aggregation import adds_up_over_time
from service.domain.language import Language
from service.evaluation.pooling import Level
from service.reports.review.fleets import Fleet
from service.reports.review.pictures import outlook_picture
from service.reports.review.pieces import ColumnType, Drawing, Part, Sheet, SheetChart, table_of
from service.reports.review.plan_ahead import PlanAhead, budget_by_period
from service.reports.review.scale import Scale
from service.reports.review.scope import ReviewContext
from service.reports.review.series_outlook import SeriesOutlook
from service.reports.review.years import AnnualTotal
from service.reports.terms import short

_PERIODS_SHOWN = 12
_YEARS_SHOWN = 4


@dataclass(frozen=True, eq=False)
class FullOutlook:
    context: ReviewContext
    fleet: Fleet
    outlook: SeriesOutlook

    @property
    def _in_money(self) -> bool:
        return self.outlook.series_id is None and self.fleet.pool.level is Level.MONEY

    @cached_property
    def plan(self) -> PlanAhead:
        return PlanAhead.of(self.context, self.fleet, self.outlook.members, self.outlook.unit, self._in_money)

    @cached_property
    def _budget(self) -> dict[int, float]:
        """Only if it is the budget of the same series."""
        fleet, budget = self.fleet, self.fleet.budgets.get(self.outlook.series_id or 0)
        if (
            fleet.budgeted
            and fleet.budgeted[0].members == self.outlook.members
            and not self.outlook.series_id
        ):
            budget = fleet.budgeted[1]
        return budget_by_period(fleet, budget) if budget else {}

    @cached_property
    def _beside(self) -> dict[str, Mapping[int, float]]:
        """The users' figures, by their headings. One that would only repeat another is left out."""
        say, sums, budget = self.context.language.say, self.plan.by_period, self._budget
        lines = {say("Plan"): sums["plan"].to_dict(), say("Budget"): budget}
        if not np.allclose(sums["recommended"], sums["plan"]):
            lines[say("Recommended")] = sums["recommended"].to_dict()
        if not np.allclose(sums["final"], sums["plan"]) and not self.outlook.adjusted:
            lines[say("Final")] = sums["final"].to_dict()
        return {name: line for name, line in lines.items() if line}

    def part(self) -> Part:
        language, say, outlook = self.context.language, self.context.language.say, self.outlook
        drawn = {name: line for name, line in self._beside.items() if name in (say("Plan"), say("Budget"))}
        draw = partial(outlook_picture, outlook, language, drawn)
        notes = []
        if outlook.series_id is None:
            notes.append(
                say("The limits come from the history of the sum. A missing actual counts as nothing here.")
            )
            if not outlook.unit and not self._in_money:
                notes.append(say("No unit is set, so the series are taken to share one."))
        return Part(
            short(outlook.name),
            notes=notes,
            drawing=Drawing(say("Chart of recent actuals and the forecast"), draw),
            parts=[self.periods(), *([self._years()] if outlook.years else [])],
        )

    def _years(self) -> Part:
        language, say, outlook = self.context.language, self.context.language.say, self.outlook
        years = outlook.years[-_YEARS_SHOWN:]
        figures = np.array(
            [[y.low, y.central, y.high] if y.forecasts else [np.nan, y.central, np.nan] for y in years]
        ).T
        scale = Scale(language, float(np.abs(figures[1]).mean()))
        columns = {
            say("Year"): [year_name(y, outlook, language) for y in years],
            **_scenarios(figures, scale),
            say("Growth"): [growth_of(y, language) for y in years],
            say("Made of"): [_made_of(y, language) for y in years],
        }
        heading = say("Year totals") if adds_up_over_time(outlook.unit) else say("Year averages")
        return Part(scale.heading(heading, outlook.unit, self._in_money), (), table_of(heading, columns))

    def periods(self) -> Part:
        language, say, outlook = self.context.language, self.context.language.say, self.outlook
        figures = np.array([outlook.ahead.lower, outlook.ahead.mean, outlook.ahead.upper])[:, :_PERIODS_SHOWN]
        periods = range(outlook.next, outlook.next + figures.shape[1])
        scale, lines = Scale(language, float(np.abs(figures[1]).mean())), self._beside
        columns = {
            say("Period"): [language.period(outlook.calendar, period) for period in periods],
            **_scenarios(figures, scale),
            **{
                name: [scale.figure(line.get(period)) for period in periods]
                for name, line in (lines | {say("Adjusted"): outlook.adjusted}).items()
            },
        }
        heading = say("Period by period")
        title = scale.heading(heading, outlook.unit, self._in_money)
        return Part(title, (), table_of(heading, columns), [self.plan.note()])

    def chart(self) -> SheetChart:
        language, say, outlook = self.context.language, self.context.language.say, self.outlook
        recent = outlook.recent[-_PERIODS_SHOWN:].tolist()
        lines = {
            say("Actual"): dict(enumerate(recent, outlook.next - len(recent))),
            "Forewatch": dict(enumerate(outlook.ahead.mean.tolist(), outlook.next)),
            **self._beside,
        }
        rows = [
            [language.period(outlook.calendar, period), *(line.get(period) for line in lines.values())]
            for period in range(outlook.next - len(recent), outlook.next + len(outlook.ahead.mean))
        ]
        columns = [(say("Period"), ColumnType.TEXT), *((name, ColumnType.AMOUNT) for name in lines)]
        title = Scale(language, 0).heading(short(outlook.name), outlook.unit, self._in_money)
        return SheetChart(Sheet(title, columns, rows))


def _scenarios(figures: np.ndarray, scale: Scale) -> dict[str, list[str]]:
    rows = zip(scenario_names(scale.language), figures, strict=True)
    return {name: list(map(scale.figure, row)) for name, row in rows if np.isfinite(row).any()}


def scenario_names(language: Language) -> list[str]:
    return [language.say("Pessimistic"), language.say("Central"), language.say("Optimistic")]


def year_name(year: AnnualTotal, outlook: SeriesOutlook, language: Language) -> str:
    if year.through is None:
        return language.year(outlook.calendar, year.year)
    return language.say("Up to {period}", period=language.period(outlook.calendar, year.through))


def _made_of(year: AnnualTotal, language: Language) -> str:
    if not year.forecasts or not year.actuals:
        return language.say("Forecasts") if year.forecasts else language.say("Actuals")
    actuals = language.count("{n} actual", "{n} actuals", year.actuals)
    return actuals + " + " + language.count("{n} forecast", "{n} forecasts", year.forecasts)


def growth_of(year: AnnualTotal, language: Language) -> str:
    percent = language.percent(year.growth, signed=True)
    if year.through is None or year.growth is None:
        return percent
    return language.say("{percent}, like for like", percent=percent)
