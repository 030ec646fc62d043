"""Chapter 3: what each step adds to the naive forecast, on the same periods and horizons."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from service.domain.enums import ADJUSTED_SOURCE, NAIVE_SOURCE, OWN_SOURCE
from service.domain.language import NO_FIGURE, Language
from service.reports.figure_table import FigureTable
from service.reports.review.accuracy import backtest_note, starred
from service.reports.review.contests import LineUp, few_horizons
from service.reports.review.fleets import Fleet
from service.reports.review.levels import Level, level_name, level_note, pool_of
from service.reports.review.pieces import Chapter, Holds, Part, Sheet, table_of
from service.reports.review.scope import Desk
from service.reports.terms import NO_REAL_DIFFERENCE, capitalised, forecast_of, short, source_name

_CONTESTS_SHOWN = 4
_TOO_FEW = 12


@dataclass(frozen=True)
class Result:
    """`misses` and `wins` have the naive forecast first, and then the line-up."""

    level: Level
    series: int
    forecasts: int
    backtests: int
    closer: int
    further: int
    misses: Sequence[float | None]  # WAPE
    wins: Sequence[int]  # series on which it beat the naive forecast


@dataclass(frozen=True)
class Contest:
    fleet: Fleet
    line_up: LineUp
    overall: Result
    by_horizon: dict[int, Result]

    @property
    def sources(self) -> LineUp:
        return (NAIVE_SOURCE, *self.line_up)


def value_added_chapter(desk: Desk, fleets: Sequence[Fleet]) -> Chapter:
    language, say = desk.language, desk.language.say
    title = say("Forecast value added")
    contests = [contest for fleet in fleets for contest in contests_of(fleet)]
    if not contests:
        nothing = say("There are not yet enough forecasts with actuals to compare them.")
        return Chapter("value", title, nothing, [nothing])
    adjusted = [c for c in contests if ADJUSTED_SOURCE in c.line_up][:2]
    others = [c for c in contests if ADJUSTED_SOURCE not in c.line_up][:_CONTESTS_SHOWN]
    verdicts = [_verdict(c, language) for c in others[:1]] + [
        _on_adjustments(c, language) for c in adjusted[:1]
    ]
    lead = [
        *verdicts,
        *([] if adjusted else [say("No adjusted forecast met an actual in these periods.")]),
        say(
            "The naive forecast repeats the last actual, so any other must beat it to be worth its cost. "
            "Each table compares forecasts for the same periods, made equally far ahead."
        ),
    ]
    parts = [part for c in (*others, *adjusted) for part in _parts(c, language, len(fleets) > 1)]
    return Chapter("value", title, " ".join(verdicts), lead, parts, [_sheet(contests, language)])


def contests_of(fleet: Fleet) -> list[Contest]:
    """The fullest line-ups first, if they cover many series. One that a fuller one repeats is left out."""
    sizes = {line_up: int(sums["forecasts"].sum()) for line_up, sums in fleet.contests.items()}
    covers = {line_up: sums["series_id"].nunique() for line_up, sums in fleet.contests.items()}
    narrow = {line_up: 2 * n < max(covers.values()) for line_up, n in covers.items()}
    contests = []
    for line_up in sorted(sizes, key=lambda one: (narrow[one], -len(one), -sizes[one], one)):
        fuller = (other for other in sizes if set(other) > set(line_up) and ADJUSTED_SOURCE not in other)
        if all(sizes[other] != sizes[line_up] for other in fuller):
            sums = fleet.contests[line_up]
            by_horizon = {int(h): _result(part, line_up, fleet) for h, part in sums.groupby("horizon")}
            contests.append(Contest(fleet, line_up, _result(sums, line_up, fleet), by_horizon))
    return contests


def _result(sums: pd.DataFrame, line_up: LineUp, fleet: Fleet) -> Result:
    each = sums.groupby("series_id").sum()
    pool, places = pool_of(fleet.members.loc[each.index]), range(len(line_up) + 1)
    counts = {name: int(each[name].sum()) for name in ("forecasts", "backtests", "closer", "further")}
    misses = [pool.share(each[place], each["volume"]) for place in places]
    wins = [int((each[place] < each[0]).sum()) for place in places]
    return Result(pool.level, len(each), misses=misses, wins=wins, **counts)


def _saved(miss: float | None, rival: float | None) -> float | None:
    """By how many percent a miss is smaller than its rival's."""
    return 100 - 100 * miss / rival if miss is not None and rival else None


def _compared(miss: float | None, rival: float | None, language: Language) -> str:
    if (saved := _saved(miss, rival)) is None:
        return NO_FIGURE
    if abs(saved) < NO_REAL_DIFFERENCE:
        return language.say("About the same")
    if saved > 0:
        return language.say("Misses {percent} less", percent=language.percent(saved))
    return language.say("Misses {percent} more", percent=language.percent(-saved))


def _verdict(contest: Contest, language: Language) -> str:
    say, result = language.say, contest.overall
    if None in result.misses:
        return say("All the actuals were zero, so the forecasts cannot be compared in percent.")
    naive, *misses = (miss or 0 for miss in result.misses)
    ranked = [
        (miss, {"forecast": forecast_of(short(source), language), "miss": language.percent(miss)})
        for miss, source in sorted(zip(misses, contest.line_up, strict=True))
    ]
    least, best = ranked[0]
    gaps = best | {"naive": language.percent(naive), "ahead": _ahead(contest, language)}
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


def _ahead(contest: Contest, language: Language) -> str:
    nearest, furthest = min(contest.by_horizon), max(contest.by_horizon)
    periods = language.periods(contest.fleet.calendar.frequency, furthest)
    if nearest == furthest:
        return periods
    return language.say("{nearest} to {furthest}", nearest=language.number(nearest, 0), furthest=periods)


def _on_adjustments(contest: Contest, language: Language) -> str:
    say, result = language.say, contest.overall
    if OWN_SOURCE not in contest.line_up or None in result.misses:
        return _verdict(contest, language)
    _, own, adjusted = (miss or 0 for miss in result.misses)
    gaps = {"own": language.percent(own), "adjusted": language.percent(adjusted)}
    if abs(adjusted - own) <= own * NO_REAL_DIFFERENCE / 100:
        text = say(
            "The adjustments made no real difference: a miss of {adjusted} with them, and {own} without.",
            **gaps,
        )
    elif adjusted < own:
        text = say("The adjustments helped: they cut the miss from {own} to {adjusted}.", **gaps)
    else:
        text = say("The adjustments did harm: they raised the miss from {own} to {adjusted}.", **gaps)
    tally = say(
        "Of {n}, {closer} came closer to the actual and {further} went further from it.",
        n=language.count("{n} adjustment", "{n} adjustments", result.forecasts),
        closer=language.number(result.closer, 0),
        further=language.number(result.further, 0),
    )
    return " ".join((text, tally, *_caveats(result, language)))


def _caveats(result: Result, language: Language) -> Iterator[str]:
    if result.backtests:
        yield language.say("Forewatch's figure includes backtests.")
    if result.forecasts < _TOO_FEW:
        yield language.say("That is too few forecasts to be sure.")


def _parts(contest: Contest, language: Language, name_the_fleet: bool) -> Iterator[Part]:
    say, result, frequency = language.say, contest.overall, contest.fleet.calendar.frequency
    plain = [short(source_name(source, language)) for source in contest.sources]
    names = [
        starred(n, result.backtests * (s == OWN_SOURCE)) for n, s in zip(plain, contest.sources, strict=True)
    ]
    heading = capitalised(language.listed(plain))
    if name_the_fleet:
        heading = f"{contest.fleet.name(language)}: {language.listed(plain)}"
    horizons = list(contest.by_horizon)
    text = language.count(
        "{n} forecast each, for periods from {first} to {last}, made {ahead} ahead.",
        "{n} forecasts each, for periods from {first} to {last}, made {ahead} ahead.",
        result.forecasts,
        ahead=_ahead(contest, language),
        **contest.fleet.span(language),
    )
    notes = [level_note(result.level, language), backtest_note(result.backtests, result.forecasts, language)]
    yield Part(heading, [text], _ladder(contest, names, language), notes if len(horizons) == 1 else ())
    if len(horizons) > 1:
        shown = few_horizons(horizons)
        columns = [say("Miss, by lead time"), *(language.periods(frequency, h) for h in shown)]
        rows = [
            [name, *(language.percent(contest.by_horizon[h].misses[place]) for h in shown)]
            for place, name in enumerate(names)
        ]
        yield Part(table=FigureTable(columns[0], columns, rows), notes=notes)


def _ladder(contest: Contest, names: Sequence[str], language: Language) -> FigureTable:
    say, result = language.say, contest.overall
    naive, first, *later = result.misses
    columns = {
        say("Forecast by"): list(names),
        say("Miss"): [language.percent(miss) for miss in result.misses],
        say("Against naive"): ["", *(_compared(miss, naive, language) for miss in (first, *later))],
    }
    if later:
        columns[say("Against Forewatch")] = ["", "", *(_compared(miss, first, language) for miss in later)]
    if result.series > 1:
        total = language.number(result.series, 0)
        wins = (say("{some} of {all} series", some=language.number(n, 0), all=total) for n in result.wins[1:])
        columns[say("Beat naive on")] = ["", *wins]
    return table_of(say("Forecast value added"), columns)


def _sheet(contests: Sequence[Contest], language: Language) -> Sheet:
    say = language.say
    columns = [
        *(
            (name, Holds.TEXT)
            for name in (say("Frequency"), say("Compared"), say("Forecast by"), say("Measured"))
        ),
        (say("Periods ahead (blank: all)"), Holds.COUNT),
        *((name, Holds.COUNT) for name in (say("Series"), say("Forecasts"), say("Of which backtests"))),
        (say("Miss (WAPE)"), Holds.PERCENT),
        (say("Share of the naive miss saved"), Holds.PERCENT),
    ]

    def rows(contest: Contest) -> Iterator[Sequence[object]]:
        names = [source_name(source, language) for source in contest.sources]
        for horizon, result in [(None, contest.overall), *contest.by_horizon.items()]:
            for source, name, miss in zip(contest.sources, names, result.misses, strict=True):
                named = (
                    contest.fleet.name(language),
                    ", ".join(names),
                    name,
                    level_name(result.level, language),
                )
                counts = (result.series, result.forecasts, result.backtests * (source == OWN_SOURCE))
                yield (*named, horizon, *counts, miss, _saved(miss, result.misses[0]))

    return Sheet(say("Value added"), columns, (row for contest in contests for row in rows(contest)))
