"""What following the recommended figures in place of the plan would have saved."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from service.domain.language import Language
from service.planning.track_record import TrackRecord, load_misses
from service.reports.figure_table import FigureTable
from service.reports.review.fleets import Fleet
from service.reports.review.levels import Level
from service.reports.review.pieces import ROWS_SHOWN, ColumnType, Part, Sheet, listing
from service.reports.review.scale import Scale
from service.reports.review.scope import ReviewContext
from service.reports.terms import NO_REAL_DIFFERENCE, short
from service.store.bulk import chunks
from service.store.tables import recommendations

_SERIES_AT_ONCE = 1000
_IN_MONEY = (Level.MONEY, Level.SERIES)


@dataclass(frozen=True, eq=False)
class Savings:
    """In money where the fleet is measured in it, or its only series has a price."""

    fleet: Fleet
    overall: TrackRecord
    unit: str | None  # None if the misses cannot be added, so that only percents mean anything
    in_money: bool
    unpriced: int
    by_series: pd.DataFrame  # the `saving`, largest first, and the misses of plan and recommended

    @property
    def saved(self) -> float:
        """In percent; of the middle series, where misses cannot be added."""
        if self.unit is not None:
            return self.overall.saved
        return float((100 * self.by_series["saving"] / self.by_series["plan"]).fillna(0).median())


def savings_of(context: ReviewContext, fleets: Sequence[Fleet]) -> Iterator[Savings]:
    for fleet in fleets:
        in_span = recommendations.c.period.between(fleet.first, fleet.last)
        batches = chunks(fleet.counted.index, _SERIES_AT_ONCE)
        misses = pd.concat(load_misses(context.connection, some, in_span) for some in batches)
        if misses.empty:
            continue
        sums = misses.groupby("series_id")[["plan", "recommended"]].sum()
        priced = fleet.counted["value"].dropna().index if fleet.pool.level in _IN_MONEY else []
        prices = fleet.counted["value"][sums.index.intersection(priced)]
        weights = prices if len(prices) else pd.Series(1.0, sums.index)
        unit = None if fleet.pool.level is Level.MIDDLE else fleet.counted["unit"].iloc[0]
        weighted = sums.loc[weights.index].mul(weights, axis=0)
        weighted.insert(0, "saving", weighted["plan"] - weighted["recommended"])
        yield Savings(
            fleet,
            TrackRecord.of(misses, weights.to_dict()),
            context.settings.currency if len(prices) else unit,
            bool(len(prices)),
            len(sums) - len(weights),
            weighted.sort_values("saving", ascending=False),
        )


def savings_in_words(savings: Savings, language: Language) -> str:
    say, overall = language.say, savings.overall
    if abs(savings.saved) < NO_REAL_DIFFERENCE:
        return say("Following the recommended figures would have made no real difference to the plan's miss.")
    percent = language.percent(abs(savings.saved))
    if savings.unit is None:
        size = say("{percent} in the middle series", percent=percent)
    else:
        amount = language.amount(abs(overall.plan - overall.recommended), short(savings.unit))
        if savings.in_money:
            size = say("{percent}, worth about {money}", percent=percent, money=amount)
        else:
            size = say("{percent}, or {amount}", percent=percent, amount=amount)
    if savings.saved > 0:
        return say("Following the recommended figures would have cut the plan's miss by {size}.", size=size)
    return say("Following the recommended figures would have raised the plan's miss by {size}.", size=size)


def savings_parts(context: ReviewContext, savings: Savings) -> list[Part]:
    language, say, fleet = context.language, context.language.say, savings.fleet
    if savings.unit is None or not savings.by_series["saving"].any():
        return []
    rows = [
        [context.name(series_id), *map(language.amount, figures)]
        for series_id, *figures in savings.by_series[:ROWS_SHOWN].itertuples()
    ]
    title = Scale(language, 0).heading(
        say("Where the recommended figures would have saved most"), savings.unit
    )
    text = say(
        "Misses from {first} to {last}, {ahead} ahead, added up without their signs.",
        ahead=language.periods(fleet.calendar.frequency, 1),
        **fleet.span(language),
    )
    notes = [
        savings.in_money and say("They are valued at each series' price, and are no profit or loss."),
        savings.unpriced
        and language.count(
            "{n} series has no price and is left out.",
            "{n} series have no price and are left out.",
            savings.unpriced,
        ),
        savings.overall.backtests
        and say("Some recommendations were worked out afterwards, from what was known before each period."),
    ]
    table = FigureTable(title, [say("Series"), *_headings(language)], rows)
    return listing(table, len(savings.by_series), language, [text], " ".join(note for note in notes if note))


def savings_sheet(context: ReviewContext, found: Sequence[Savings]) -> Sheet:
    say = context.language.say
    columns = [
        *((name, ColumnType.TEXT) for name in (say("Series"), say("Unit"))),
        *((name, ColumnType.AMOUNT) for name in _headings(context.language)),
    ]
    rows = (
        (context.subjects[i].name, savings.unit if savings.in_money else context.subjects[i].unit, *figures)
        for savings in found
        for i, *figures in savings.by_series.itertuples()
    )
    return Sheet(say("Recommended"), columns, rows)


def _headings(language: Language) -> list[str]:
    return [language.say("Saved"), language.say("The plan's miss"), language.say("Miss as recommended")]
