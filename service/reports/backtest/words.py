"""The sentences and tables of a backtest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from forecasting.evaluation.backtest import Backtest, Comparison, Contestant, Standing
from forecasting.model import History
from forecasting.stats.residual_tests import SIGNIFICANCE
from monitoring.accuracy import Criterion, Score
from service.domain.language import NO_FIGURE, Language
from service.domain.periods import Calendar
from service.reports.figure_table import FigureTable, decimals_for, p_value
from service.reports.model_notes import as_sentence
from service.reports.terms import average_miss


@dataclass(frozen=True)
class SeriesBacktest:
    series: str
    calendar: Calendar
    history: History
    result: Backtest
    refit_every: int | None

    @property
    def held_back(self) -> tuple[int, int]:
        """The first and last period."""
        return (
            self.history.start + self.result.origins.start,
            self.history.start + self.result.origins.stop - 1,
        )


def findings(contest: SeriesBacktest, language: Language) -> list[str]:
    result = contest.result
    sentences = [_winner(result, language)]
    if result.winner is not result.naive:
        sentences += [_against_naive(result, language), *_runner_up(result, language)]
    yours = [entry for entry in [*result.ranking, *result.partial] if not entry.spec]
    return [*sentences, *(_yours(result, entry, language) for entry in yours)]


def method(contest: SeriesBacktest, language: Language) -> str:
    result, (first, last) = contest.result, contest.held_back
    held = language.count(
        "{first} to {last} was held back, and forecast from {n} starting point, up to {horizon} ahead.",
        "{first} to {last} was held back, and forecast from {n} starting points, up to {horizon} ahead.",
        len(result.origins),
        first=language.period(contest.calendar, first),
        last=language.period(contest.calendar, last),
        horizon=language.periods(contest.calendar.frequency, result.horizon),
    )
    fitting = language.say("Each model was fitted once, on the history before that.")
    if contest.refit_every:
        fitting = language.count(
            "Each model was fitted again at every starting point.",
            "Each model was fitted again after every {n} starting points.",
            contest.refit_every,
        )
    return f"{held} {fitting} {_rule(result.criterion, language)}"


def notes(contest: SeriesBacktest, language: Language) -> list[str]:
    left_out = [
        language.say("{name} was left out: {reason}.", name=name, reason=language.tell(as_sentence(reason)))
        for name, reason in contest.result.left_out.items()
    ]
    return [
        *left_out,
        *(
            f"{entry.name}: {language.tell(as_sentence(note))}"
            for entry in contest.result.ranking
            for note in entry.notes
        ),
    ]


def _rule(criterion: Criterion, language: Language) -> str:
    match criterion:
        case Criterion.MAE:
            return language.say("The smallest average miss (MAE) wins.")
        case Criterion.RMSE:
            return language.say("The smallest RMSE, in which large misses count for more, wins.")
        case Criterion.MAPE:
            return language.say("The smallest average miss in percent (MAPE) wins.")
        case Criterion.MPE:
            return language.say(
                "The bias (MPE) nearest to 0 wins, although misses in opposite directions cancel in it."
            )


def _winner(result: Backtest, language: Language) -> str:
    miss = average_miss(Score.of(result.actuals, result.winner.forecasts), language)
    if result.winner is result.naive:
        return language.say(
            "Nothing beat the naive forecast, which repeats the last value and missed by {miss} on average.",
            miss=miss,
        )
    return language.say("{name} did best, missing by {miss} on average.", name=result.winner.name, miss=miss)


def _against_naive(result: Backtest, language: Language) -> str:
    duel = result.compare(result.winner, result.naive)
    if not duel.relative < 1:
        return language.say("It is level with repeating the last value, and wins only on the tie-break.")
    gaps = {"measure": result.criterion.name, "gain": language.percent(100 * (1 - duel.relative))}
    if math.isnan(duel.p_value):
        return language.say(
            "Its {measure} is {gain} below that of repeating the last value, on too few forecasts to rule "
            "out luck.",
            **gaps,
        )
    if duel.gains and duel.p_value < SIGNIFICANCE:
        return language.say(
            "Its {measure} is {gain} below that of repeating the last value: more than luck.", **gaps
        )
    return language.say(
        "Its {measure} is {gain} below that of repeating the last value, which could be luck.", **gaps
    )


def _runner_up(result: Backtest, language: Language) -> list[str]:
    second = result.ranking[1]
    if second is result.naive or result.compare(result.winner, second).p_value < SIGNIFICANCE:
        return []
    return [language.say("{name} came second, and may be just as good.", name=second.name)]


def _yours(result: Backtest, entry: Contestant, language: Language) -> str:
    duel = result.compare(entry, result.best_model)
    figures = language.count(
        "On its {n} forecast, {name} missed by {own} on average and {model} by {theirs}.",
        "On its {n} forecasts, {name} missed by {own} on average and {model} by {theirs}.",
        duel.score.n,
        name=entry.name,
        own=language.amount(duel.score.mae),
        model=result.best_model.name,
        theirs=language.amount(duel.rival.mae),
    )
    if duel.p_value < SIGNIFICANCE:
        return figures + " " + language.say("The difference is more than luck.")
    return figures + " " + language.say("The difference could be luck.")


def ranking_table(result: Backtest, language: Language) -> FigureTable:
    return _scores_table(language.say("All forecasts, best first"), result, result.ranking, language)


def partial_table(result: Backtest, language: Language) -> FigureTable:
    title = language.say("Yours, not ranked because they lack some starting points or horizons")
    return _scores_table(title, result, result.partial, language)


def _scores_table(
    title: str, result: Backtest, entries: Sequence[Contestant], language: Language
) -> FigureTable:
    say, duels = language.say, [result.compare(entry, result.naive) for entry in entries]
    decimals = decimals_for(duel.score.mae for duel in duels[:1])
    columns = [say("Forecast"), say("MAE"), say("MAPE"), say("Against naive"), say("Beyond luck")]
    columns += [say("RMSE"), say("MPE"), say("Inside limits")]
    rows = [
        [
            entry.name,
            language.number(duel.score.mae, decimals),
            _mape(duel.score, language),
            *((NO_FIGURE,) * 2 if entry is result.naive else _verdict(duel, language)),
            language.number(duel.score.rmse, decimals),
            language.percent(duel.score.mpe, signed=True),
            language.percent(entry.coverage),
        ]
        for entry, duel in zip(entries, duels, strict=True)
    ]
    return FigureTable(title, columns, rows)


def _verdict(duel: Comparison, language: Language) -> tuple[str, str]:
    change = language.percent(100 * (duel.relative - 1), signed=True)
    if math.isnan(duel.p_value):
        return change, language.say("too few")
    if duel.p_value >= SIGNIFICANCE:
        return change, language.say("unclear")
    return change, language.say("better") if duel.gains else language.say("worse")


def _mape(score: Score, language: Language) -> str:
    if score.nonzero in (0, score.n):
        return language.percent(score.mape)
    mape = language.percent(score.mape)
    return language.say("{mape} on {some} of {all}", mape=mape, some=score.nonzero, all=score.n)


def horizon_table(result: Backtest, entry: Contestant, language: Language) -> FigureTable:
    say, horizons = language.say, result.by_horizon(entry)
    decimals = decimals_for(row.score.mae for row in horizons)
    columns = [say("Ahead"), say("Forecasts"), say("MAE"), say("Cumulative MAE"), say("MAPE")]
    columns += [say("Cumulative MAPE"), say("p against naive")]
    rows = [
        [
            language.number(row.horizon, 0),
            language.number(row.score.n, 0),
            *(language.number(score.mae, decimals) for score in (row.score, row.cumulative)),
            *(_mape(score, language) for score in (row.score, row.cumulative)),
            NO_FIGURE if entry is result.naive else p_value(row.p_value, language),
        ]
        for row in horizons
    ]
    name = entry.label if entry.label.startswith(entry.name) else f"{entry.name}: {entry.label}"
    return FigureTable(say("{name}, by periods ahead", name=name), columns, rows, 0)


def overall_table(standings: Sequence[Standing], language: Language) -> FigureTable:
    say = language.say
    columns = [
        say("Forecast"),
        say("Average place"),
        say("Against naive (median)"),
        say("Wins"),
        say("Series"),
    ]
    rows = [
        [
            standing.name,
            language.number(standing.mean_rank, 1),
            language.percent(100 * (standing.median_relative - 1), signed=True),
            language.number(standing.wins, 0),
            language.number(standing.series, 0),
        ]
        for standing in standings
    ]
    return FigureTable(say("Over all series, best first"), columns, rows)


def winners_table(contests: Sequence[SeriesBacktest], language: Language) -> FigureTable:
    say, rows = language.say, []
    for contest in contests:
        result = contest.result
        duel = result.compare(result.winner, result.naive)
        verdict = (NO_FIGURE,) * 2 if result.winner is result.naive else _verdict(duel, language)
        errors = language.number(duel.score.mae), _mape(duel.score, language)
        rows.append([contest.series, result.winner.name, *errors, *verdict])
    columns = [
        say("Series"),
        say("Winner"),
        say("MAE"),
        say("MAPE"),
        say("Against naive"),
        say("Beyond luck"),
    ]
    return FigureTable(say("The winner of each series"), columns, rows, 2)
