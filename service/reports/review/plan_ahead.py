"""The plan and the budget for the periods to come, set beside Forewatch's forecast of the same things."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from monitoring.accuracy import percent_of
from service.evaluation.pooling import Level
from service.planning.budgets import Budget
from service.reports.review.fleets import Fleet
from service.reports.review.measures import broad_tags
from service.reports.review.pieces import Part, listing, table_of
from service.reports.review.scale import Scale
from service.reports.review.scope import ReviewContext
from service.reports.terms import capitalised, short

_FIGURES = ["plan", "forecast", "recommended", "final"]
_MOSTLY_PLANNED = 0.5  # of a period's forecast, below which a sum says more of Forewatch than of the plan
_GROUPS_SHOWN = 8
_SAME = 0.05  # percent, which is what rounds to nothing


@dataclass(frozen=True, eq=False)
class PlanAhead:
    """Of one series, or of several that add up. Where one has no plan, Forewatch's forecast stands in."""

    context: ReviewContext
    fleet: Fleet
    rows: pd.DataFrame  # weighted, for the periods that are mostly planned
    unit: str

    @classmethod
    def of(
        cls, context: ReviewContext, fleet: Fleet, ids: Collection[int], unit: str, in_money: bool
    ) -> PlanAhead:
        rows = fleet.ahead[fleet.ahead["series_id"].isin(ids)].dropna(subset="forecast")
        rows = rows.assign(planned=rows["plan"].notna(), plan=rows["plan"].fillna(rows["forecast"]))
        if in_money:
            rows[_FIGURES] = rows[_FIGURES].mul(rows["series_id"].map(fleet.pool.weights), axis=0)
        sizes, periods = rows["forecast"].abs(), rows["period"]
        planned, whole = (n.groupby(periods).transform("sum") for n in (sizes * rows["planned"], sizes))
        some = rows["planned"].groupby(periods).transform("any")
        return cls(context, fleet, rows[some & (planned >= _MOSTLY_PLANNED * whole)], unit)

    @cached_property
    def by_period(self) -> pd.DataFrame:
        return self.rows.groupby("period")[_FIGURES].sum()

    @property
    def span(self) -> str:
        language, periods = self.context.language, self.by_period.index
        first, last = (language.period(self.fleet.calendar, int(periods[end])) for end in (0, -1))
        return first if first == last else language.say("{first} to {last}", first=first, last=last)

    def in_words(self, average: bool) -> str:
        language, say = self.context.language, self.context.language.say
        sums = self.by_period.mean() if average else self.by_period.sum()
        if (
            self.rows.empty
            or (gap := percent_of(sums["plan"] - sums["forecast"], abs(sums["forecast"]))) is None
        ):
            return ""
        gaps = {name: language.amount(sums[name], short(self.unit)) for name in ("plan", "forecast")}
        gaps |= {"span": self.span, "percent": language.percent(abs(gap))}
        if abs(gap) < _SAME:
            return say("For {span}, the plan of {plan} is the same as Forewatch's forecast.", **gaps)
        if gap > 0:
            return say("For {span}, the plan of {plan} is {percent} above Forewatch's {forecast}.", **gaps)
        return say("For {span}, the plan of {plan} is {percent} below Forewatch's {forecast}.", **gaps)

    def note(self) -> str:
        unplanned = self.rows.loc[~self.rows["planned"] & (self.rows["forecast"] != 0), "series_id"].nunique()
        if not unplanned:
            return ""
        return self.context.language.count(
            "{n} series has no plan for some of these periods, so Forewatch's forecast stands in for it.",
            "{n} series have no plan for some of these periods, so Forewatch's forecast stands in for them.",
            unplanned,
        )

    def by_group(self) -> Iterator[list[Part]]:
        """For each broad tag. The largest gaps come first."""
        language, say = self.context.language, self.context.language.say
        for tag, labels in broad_tags(pd.Index(self.rows["series_id"].unique()), self.context.subjects):
            sums = self.rows.groupby(self.rows["series_id"].map(labels))[_FIGURES].sum()
            gaps = (sums["plan"] - sums["forecast"]).sort_values(key=abs, ascending=False)[:_GROUPS_SHOWN]
            shown, scale = sums.loc[gaps.index], Scale(language, float(sums["forecast"].abs().max()))
            columns = {
                capitalised(short(tag)): [short(label) for label in shown.index],
                say("Plan"): [scale.figure(n) for n in shown["plan"]],
                "Forewatch": [scale.figure(n) for n in shown["forecast"]],
                say("Gap"): [scale.figure(n, signed=True) for n in gaps],
                "%": [language.percent(n, signed=True) for n in percent_of(gaps, shown["forecast"].abs())],
                say("Recommended"): [scale.figure(n) for n in shown["recommended"]],
            }
            title = say("The plan by {group}, {span}", group=short(tag), span=self.span)
            title = scale.heading(title, self.unit, self.fleet.pool.level is Level.MONEY)
            yield listing(table_of(title, columns), len(sums), language)


def budget_by_period(fleet: Fleet, budget: Budget) -> dict[int, float]:
    """For the periods to come."""
    first = fleet.calendar.first_period_of(fleet.calendar.year_of(fleet.last + 1))
    return {period: n for period, n in enumerate(budget.figures, first) if period > fleet.last}
