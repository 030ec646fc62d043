"""Chapter 3: what each step adds to the naive forecast, on the same periods and horizons."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from service.domain.enums import ADJUSTED_SOURCE, NAIVE_SOURCE, OWN_SOURCE
from service.domain.language import NO_FIGURE, Language
from service.evaluation.pooling import Level, pool_of
from service.reports.figure_table import FigureTable
from service.reports.review.accuracy import backtest_note, starred
from service.reports.review.fleets import Fleet
from service.reports.review.levels import level_name, level_note
from service.reports.review.matched_errors import SourceSet, few_horizons
from service.reports.review.overrides import Judged, overrides_part, overrides_sheet
from service.reports.review.pieces import Chapter, ColumnType, Part, Sheet, table_of
from service.reports.review.savings import Savings, savings_in_words, savings_parts, savings_sheet
from service.reports.review.scope import ReviewContext
from service.reports.terms import NO_REAL_DIFFERENCE, capitalised, forecast_of, short, source_name

_COMPARISONS_SHOWN = 4
_TOO_FEW = 12


@dataclass(frozen=True)
class MatchedAccuracy:
    """`misses` and `wins` have the naive forecast first, and then the sources compared."""

    level: Level
    series: int
    forecasts: int
    backtests: int
    misses: Sequence[float | None]  # WAPE
    wins: Sequence[int]  # series on which it beat the naive forecast


@dataclass(frozen=True)
class ValueAdded:
    fleet: Fleet
    compared: SourceSet
    overall: MatchedAccuracy
    by_horizon: dict[int, MatchedAccuracy]

    @property
    def sources(self) -> SourceSet:
        return (NAIVE_SOURCE, *self.compared)


def value_added_chapter(
    context: ReviewContext, fleets: Sequence[Fleet], judged: Sequence[Judged], savings: Sequence[Savings]
) -> Chapter:
    language, say = context.language, context.language.say
    title = say("Forecast value added")
    comparisons = [comparison for fleet in fleets for comparison in value_added_of(fleet)]
    if not comparisons:
        nothing = say("There are not yet enough forecasts with actuals to compare them.")
        return Chapter("value", title, nothing, [nothing])
    # A judgemental forecast replaced no figure, so it can meet only the naive one.
    adjusted = [c for c in comparisons if c.compared == (ADJUSTED_SOURCE,)][:1]
    others = [c for c in comparisons if ADJUSTED_SOURCE not in c.compared][:_COMPARISONS_SHOWN]
    verdicts = [_verdict(c, language) for c in others[:1]]
    verdicts += [one.verdict(language) for one in judged[:1]] or [_verdict(c, language) for c in adjusted]
    verdicts += [savings_in_words(one, language) for one in savings[:1]]
    lead = [
        *verdicts,
        *([] if adjusted or judged else [say("No adjusted forecast met an actual in these periods.")]),
        say(
            "The naive forecast repeats the last actual, so any other must beat it to be worth its cost. "
            "Each table compares forecasts for the same periods, made equally far ahead."
        ),
    ]
    first, *rest = [list(_parts(c, language, len(fleets) > 1)) for c in (*others, *adjusted)] or [[]]
    parts, appendix = first, [part for some in rest for part in some]
    parts += [overrides_part(one, language, len(fleets) > 1) for one in judged]
    appendix += [part for one in savings for part in savings_parts(context, one)]
    sheets = [_sheet(comparisons, language), *([savings_sheet(context, savings)] if savings else [])]
    sheets += [overrides_sheet(context, judged)] if judged else []
    return Chapter("value", title, " ".join(verdicts), lead, parts, sheets, appendix=appendix)


def value_added_of(fleet: Fleet) -> list[ValueAdded]:
    """The most sources first, if they cover many series. A set that a fuller one repeats is left out."""
    sizes = {compared: int(sums["forecasts"].sum()) for compared, sums in fleet.matched.items()}
    covers = {compared: sums["series_id"].nunique() for compared, sums in fleet.matched.items()}
    narrow = {compared: 2 * n < max(covers.values()) for compared, n in covers.items()}
    comparisons = []
    for compared in sorted(sizes, key=lambda one: (narrow[one], -len(one), -sizes[one], one)):
        fuller = (other for other in sizes if set(other) > set(compared) and ADJUSTED_SOURCE not in other)
        if all(sizes[other] != sizes[compared] for other in fuller):
            sums = fleet.matched[compared]
            by_horizon = {int(h): _result(part, compared, fleet) for h, part in sums.groupby("horizon")}
            comparisons.append(ValueAdded(fleet, compared, _result(sums, compared, fleet), by_horizon))
    return comparisons


def _result(sums: pd.DataFrame, compared: SourceSet, fleet: Fleet) -> MatchedAccuracy:
    each = sums.groupby("series_id").sum()
    pool, places = pool_of(fleet.members.loc[each.index]), range(len(compared) + 1)
    counts = {name: int(each[name].sum()) for name in ("forecasts", "backtests")}
    misses = [pool.share(each[place], each["volume"]) for place in places]
    wins = [int((each[place] < each[0]).sum()) for place in places]
    return MatchedAccuracy(pool.level, len(each), misses=misses, wins=wins, **counts)


def _saved(miss: float | None, rival: float | None) -> float | None:
    """By how many percent a miss is smaller than its rival's."""
    return 100 - 100 * miss / rival if miss is not None and rival else None


def _saving_in_words(miss: float | None, rival: float | None, language: Language) -> str:
    if (saved := _saved(miss, rival)) is None:
        return NO_FIGURE
    if abs(saved) < NO_REAL_DIFFERENCE:
        return language.say("About the same")
    if saved > 0:
        return language.say("Misses {percent} less", percent=language.percent(saved))
    return language.say("Misses {percent} more", percent=language.percent(-saved))


def _verdict(comparison: ValueAdded, language: Language) -> str:
    say, result = language.say, comparison.overall
    if None in result.misses:
        return say("All the actuals were zero, so the forecasts cannot be compared in percent.")
    naive, *misses = (miss or 0 for miss in result.misses)
    ranked = [
        (miss, {"forecast": forecast_of(short(source), language), "miss": language.percent(miss)})
        for miss, source in sorted(zip(misses, comparison.compared, strict=True))
    ]
    least, best = ranked[0]
    gaps = best | {"naive": language.percent(naive), "ahead": _ahead(comparison, language)}
    if (_saved(least, naive) or 0) < NO_REAL_DIFFERENCE:
        text = say(
            "Looking {ahead} ahead, nothing clearly beat the naive forecast: it missed by {naive}, and "
            "{forecast} by {miss}.",
            **gaps,
        )
    else:
        text = say(
            "Looking {ahead} ahead, {forecast} beat the naive forecast, missing by {miss} against {naive}.",
            **gaps,
        )
    others = (
        say("{forecast} did about as well, at {miss}.", **its)
        if (_saved(least, miss) or 0) < NO_REAL_DIFFERENCE
        else say("{forecast} missed by {miss} on the same periods.", **its)
        for miss, its in ranked[1:3]
    )
    return " ".join(map(capitalised, (text, *others, *_caveats(result, language))))


def _ahead(comparison: ValueAdded, language: Language) -> str:
    nearest, furthest = min(comparison.by_horizon), max(comparison.by_horizon)
    periods = language.periods(comparison.fleet.calendar.frequency, furthest)
    if nearest == furthest:
        return periods
    return language.say("{nearest} to {furthest}", nearest=language.number(nearest, 0), furthest=periods)


def _caveats(result: MatchedAccuracy, language: Language) -> Iterator[str]:
    if result.backtests:
        yield language.say("Forewatch's figure includes backtests.")
    if result.forecasts < _TOO_FEW:
        yield language.say("That is too few forecasts to be sure.")


def _parts(comparison: ValueAdded, language: Language, name_the_fleet: bool) -> Iterator[Part]:
    say, result, frequency = language.say, comparison.overall, comparison.fleet.calendar.frequency
    plain = [short(source_name(source, language)) for source in comparison.sources]
    names = [
        starred(n, result.backtests * (s == OWN_SOURCE))
        for n, s in zip(plain, comparison.sources, strict=True)
    ]
    heading = capitalised(language.listed(plain))
    if name_the_fleet:
        heading = f"{comparison.fleet.name(language)}: {language.listed(plain)}"
    horizons = list(comparison.by_horizon)
    text = language.count(
        "{n} forecast each, for periods from {first} to {last}, made {ahead} ahead.",
        "{n} forecasts each, for periods from {first} to {last}, made {ahead} ahead.",
        result.forecasts,
        ahead=_ahead(comparison, language),
        **comparison.fleet.span(language),
    )
    notes = [level_note(result.level, language), backtest_note(result.backtests, result.forecasts, language)]
    yield Part(heading, [text], _ladder(comparison, names, language), notes if len(horizons) == 1 else ())
    if len(horizons) > 1:
        shown = few_horizons(horizons)
        columns = [say("Miss, by lead time"), *(language.periods(frequency, h) for h in shown)]
        rows = [
            [name, *(language.percent(comparison.by_horizon[h].misses[place]) for h in shown)]
            for place, name in enumerate(names)
        ]
        yield Part(table=FigureTable(columns[0], columns, rows), notes=notes)


def _ladder(comparison: ValueAdded, names: Sequence[str], language: Language) -> FigureTable:
    say, result = language.say, comparison.overall
    naive, first, *later = result.misses
    columns = {
        say("Forecast by"): list(names),
        say("Miss"): [language.percent(miss) for miss in result.misses],
        say("Against naive"): ["", *(_saving_in_words(miss, naive, language) for miss in (first, *later))],
    }
    if later:
        columns[say("Against Forewatch")] = [
            "",
            "",
            *(_saving_in_words(miss, first, language) for miss in later),
        ]
    if result.series > 1:
        total = language.number(result.series, 0)
        wins = (say("{some} of {all} series", some=language.number(n, 0), all=total) for n in result.wins[1:])
        columns[say("Beat naive on")] = ["", *wins]
    return table_of(say("Forecast value added"), columns)


def _sheet(comparisons: Sequence[ValueAdded], language: Language) -> Sheet:
    say = language.say
    columns = [
        *(
            (name, ColumnType.TEXT)
            for name in (say("Frequency"), say("Compared"), say("Forecast by"), say("Measured"))
        ),
        (say("Periods ahead (blank: all)"), ColumnType.COUNT),
        *((name, ColumnType.COUNT) for name in (say("Series"), say("Forecasts"), say("Of which backtests"))),
        (say("Miss (WAPE)"), ColumnType.PERCENT),
        (say("Share of the naive miss saved"), ColumnType.PERCENT),
    ]

    def rows(comparison: ValueAdded) -> Iterator[Sequence[object]]:
        names = [source_name(source, language) for source in comparison.sources]
        for horizon, result in [(None, comparison.overall), *comparison.by_horizon.items()]:
            for source, name, miss in zip(comparison.sources, names, result.misses, strict=True):
                named = (
                    comparison.fleet.name(language),
                    ", ".join(names),
                    name,
                    level_name(result.level, language),
                )
                counts = (result.series, result.forecasts, result.backtests * (source == OWN_SOURCE))
                yield (*named, horizon, *counts, miss, _saved(miss, result.misses[0]))

    return Sheet(say("Value added"), columns, (row for comparison in comparisons for row in rows(comparison)))
