"""How we are doing: miss, bias and value added, each with its trend."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import isnan

import numpy as np

from service.domain.enums import OWN_SOURCE
from service.domain.language import NO_FIGURE, Language
from service.evaluation.pooling import Level, Pools
from service.evaluation.scoreboard import Cells, Scores
from service.reports.review.levels import bias_in_words, level_note, unpriced_note, value_added_in_words
from service.reports.terms import capitalised, forecast_of
from service.web.pages.sparklines import Bar, bars
from service.web.pages.view import View

_MANY = 24  # figures, among which one does not outweigh the rest by chance
_TALLEST = 200  # percent, so that one wild period does not flatten the other bars


@dataclass(frozen=True)
class Tile:
    key: str
    label: str
    figure: str
    meaning: str
    trend: Sequence[str]
    bars: Sequence[Bar]


@dataclass(frozen=True)
class Headline:
    covers: str
    ends: tuple[str, str]  # of the bars
    tiles: Sequence[Tile]
    warning: str
    notes: Sequence[str]


def headline_of(view: View, currency: str) -> Headline | None:
    """None if no forecast has met an actual in the span."""
    language, say, rows = view.language, view.language.say, view.counted
    both = view.cells(rows, spans=2)
    cells, earlier = both.part(slice(-view.span, None)), both.part(slice(-view.span))
    if not cells.scored.any():
        return None
    pools = view.board.pools(rows, cells, np.zeros(len(rows), int), 1)
    scores, each = Scores.of(cells, pools), [Scores.of(cells.part(part), pools) for part in view.bars]
    scored = np.flatnonzero(cells.scored.any(0))
    periods, lately, compared = view.periods[scored[0] : scored[-1] + 1], view.lately, {}
    if len(periods) > lately:
        compared[say("Last {periods}", periods=view.length(lately))] = Scores.of(
            cells.part(slice(-lately, None)), pools
        )
    if earlier.scored.any(0).sum() == view.span:
        compared[say("The {periods} before", periods=view.length(view.span))] = Scores.of(earlier, pools)

    stretches = [view.between(view.periods[part]) for part in view.bars]

    def tile(label: str, name: str, word: Callable[[float], str], meaning: str) -> Tile:
        trend = [f"{when}: {word(getattr(other, name)[0])}" for when, other in compared.items()]
        values = [float(getattr(one, name)[0]) for one in each]
        titles = [f"{when}: {word(value)}" for when, value in zip(stretches, values, strict=True)]
        return Tile(
            name,
            label,
            word(getattr(scores, name)[0]),
            meaning,
            trend,
            bars(
                np.clip(-np.array(values) if name == "bias" else values, -_TALLEST, _TALLEST).tolist(), titles
            ),
        )

    tiles = [
        tile(say("Miss"), "miss", language.percent, _size_of_miss(scores, language, currency)),
        tile(
            say("Bias"),
            "bias",
            lambda bias: bias_in_words(bias, language),
            _size_of_bias(cells, scores, language),
        ),
        tile(
            say("Value added"),
            "added",
            lambda n: language.percent(n, signed=True),
            value_added_in_words(scores.added[0], language),
        ),
    ]
    gaps = {
        "forecast": forecast_of(view.source, language),
        "span": view.between(periods),
        "ahead": view.length(view.lag),
    }
    covers = say("{forecast} as it last stood, {span}", **gaps)
    if view.lag > 1:
        covers = say("{forecast} as it stood at least {ahead} ahead, {span}", **gaps)
    ends = view.between(view.periods[:1]), view.between(view.periods[-1:])
    return Headline(
        capitalised(covers),
        ends,
        tiles,
        _one_figure(view, cells, pools),
        list(filter(None, _notes(view, cells, pools))),
    )


def _size_of_miss(scores: Scores, language: Language, currency: str) -> str:
    say, in_money = language.say, scores.pools.in_money[0]
    unit = currency if in_money else scores.pools.units[0]
    gaps = {"missed": language.amount(scores.missed[0], unit), "sold": language.amount(scores.sold[0], unit)}
    if isnan(scores.missed[0]):
        return say("Misses in either direction, as a share of the actuals.")
    if in_money:
        return say("Misses worth {missed}, on actuals worth {sold}.", **gaps)
    return say("Misses of {missed} on actuals of {sold}.", **gaps)


def _size_of_bias(cells: Cells, scores: Scores, language: Language) -> str:
    """An alert sizes a bias by the forecast, so both shares are given."""
    planned = np.abs(cells.actual - cells.error).sum(1)
    percent = language.percent(abs(scores.pools.share(cells.error.sum(1), planned)[0]))
    if percent in (NO_FIGURE, language.percent(abs(scores.bias[0]))):
        return language.say("On balance, as a share of the actuals.")
    return language.say(
        "On balance, as a share of the actuals. It is {percent} of the forecast.", percent=percent
    )


def _one_figure(view: View, cells: Cells, pools: Pools) -> str:
    """A slip in the data can make most of a fleet's miss, and nobody should present that unawares."""
    missed, language = np.abs(cells.error) * pools.weights[:, None], view.language
    if pools.by_median[0] or cells.scored.sum() < _MANY or not 2 * missed.max() > missed.sum():
        return ""
    row, column = np.unravel_index(missed.argmax(), missed.shape)
    others = missed < missed.max()
    rest = Scores.of(replace(cells, actual=cells.actual * others, error=cells.error * others), pools)
    return language.say(
        "One figure makes {share} of the miss: {name}, {period}. Check it. Without it, the miss is {miss} "
        "and the bias {bias}.",
        share=language.percent(100 * missed.max() / missed.sum()),
        name=view.board.subjects[view.board.ids[view.counted[row]]].title,
        period=view.between(view.periods[column : column + 1]),
        miss=language.percent(rest.miss[0]),
        bias=bias_in_words(rest.bias[0], language),
    )


def _notes(view: View, cells: Cells, pools: Pools) -> Iterator[str]:
    language, say = view.language, view.language.say
    sold, theirs, ours = cells.own.sum(2)
    if view.source == OWN_SOURCE:
        yield say("Forewatch's figure includes its backtests, where it has any.")
    elif not isnan(own := pools.share(ours, sold)[0]):
        yield say(
            "Where both forecast the same period equally far ahead, {forecast} missed by {theirs} and "
            "Forewatch by {ours}, counting its backtests.",
            forecast=forecast_of(view.source, language),
            theirs=language.percent(pools.share(theirs, sold)[0]),
            ours=language.percent(own),
        )
    scored = cells.scored.any(1)
    yield level_note(pools.levels[0], language)
    if pools.levels[0] is Level.MONEY:
        unpriced = view.board.ids[view.counted[scored & (pools.weights == 0)]].tolist()
        yield unpriced_note([view.board.subjects[i].title for i in unpriced], language)
    if left_out := int((~scored).sum()):
        yield language.count(
            "{n} series has no such forecast with an actual in these periods.",
            "{n} series have no such forecast with an actual in these periods.",
            left_out,
        )
