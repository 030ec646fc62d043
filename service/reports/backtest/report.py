"""The one-file report of `forewatch backtest`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from forecasting.evaluation.backtest import Backtest, standings
from monitoring.accuracy import Criterion
from service.domain.language import Language
from service.reports.backtest import words
from service.reports.backtest.words import SeriesBacktest
from service.reports.drawing import BLUE, INK, MUTED, ORANGE, PALE_BLUE, label_amounts, label_periods, picture
from service.reports.rendering import render
from service.reports.terms import short

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_IN_DETAIL = 12
_MOST_MARKERS = 40
_LONGEST_LABEL = 22
_MOST_DRAWN = 120  # periods


def backtest_report(
    contests: Sequence[SeriesBacktest], skipped: Mapping[str, str], language: Language
) -> str:
    overview = []
    if len(contests) > 1:
        overall = words.overall_table(standings([contest.result for contest in contests]), language)
        overview = [overall, words.winners_table(contests, language)]
    details = [_detail(contest, language) for contest in contests[:_MOST_IN_DETAIL]]
    return render(
        "backtest.html", language, total=len(contests), overview=overview, details=details, skipped=skipped
    )


def _detail(contest: SeriesBacktest, language: Language) -> dict[str, Any]:
    result = contest.result
    return {
        "series": contest.series,
        "findings": words.findings(contest, language),
        "method": words.method(contest, language),
        "notes": words.notes(contest, language),
        "rankings": [words.ranking_table(result, language), words.partial_table(result, language)],
        "horizons": [words.horizon_table(result, e, language) for e in [*result.ranking, *result.partial]],
        "forecasts": picture(lambda figure: _draw_forecasts(figure, contest, language), 3.3),
        "errors": result.horizon > 1 and picture(lambda figure: _draw_errors(figure, contest, language), 3.1),
    }


def _draw_forecasts(figure: Figure, contest: SeriesBacktest, language: Language) -> None:
    """The winner's whole path from every few origins, over the actuals."""
    axes, history, result = figure.subplots(), contest.history, contest.result
    rows, end = _rows_drawn(result), result.origins.stop
    begin = result.origins[rows[0]]
    first = begin if rows[0] else max(begin - max(end - begin, history.season), 0)
    periods = history.start + np.arange(len(history))
    axes.axvspan(periods[begin] - 0.5, periods[end - 1] + 0.7, color=PALE_BLUE, alpha=0.45, linewidth=0)
    axes.plot(
        periods[first:end], history.values[first:end], color=INK, linewidth=1.3, label=language.say("Actual")
    )
    paths = np.full(len(history) + result.horizon, np.nan)
    for row in rows:
        paths[result.origins[row] : result.origins[row] + result.horizon] = result.winner.forecasts[row]
    every = language.periods(contest.calendar.frequency, rows.step * result.origins.step)
    label = language.say(
        "{name}, renewed every {periods}", name=short(result.winner.name, _LONGEST_LABEL), periods=every
    )
    marker = "." if end - begin <= _MOST_MARKERS or result.origins.step > result.horizon else None
    axes.plot(periods[first:end], paths[first:end], color=BLUE, linewidth=2, marker=marker, label=label)
    axes.set_title(language.say("The winner on the periods held back"))
    label_periods(axes, contest.calendar, periods[first], periods[end - 1], language)
    label_amounts(axes, language)
    figure.legend(loc="outside lower left", ncols=2)


def _rows_drawn(result: Backtest) -> range:
    """The latest origins whose forecasts follow each other without overlapping."""
    rows = range(0, len(result.origins), ceil(result.horizon / result.origins.step))
    too_early = sum(result.origins[row] < result.origins.stop - _MOST_DRAWN for row in rows[:-1])
    return rows[too_early:]


def _draw_errors(figure: Figure, contest: SeriesBacktest, language: Language) -> None:
    from matplotlib.ticker import MaxNLocator

    axes, result = figure.subplots(), contest.result
    yours = [entry for entry in [*result.ranking, *result.partial] if not entry.spec]
    colours = {entry.name: ORANGE for entry in [*yours, *result.ranking[1:2]][:1]}
    colours |= {result.naive.name: MUTED, result.winner.name: BLUE}
    measure = Criterion.MAE if result.criterion is Criterion.MPE else result.criterion
    for entry in [*result.ranking, *result.partial]:
        if entry.name in colours:
            rows = result.by_horizon(entry)
            axes.plot(
                [row.horizon for row in rows],
                [measure.size(row.score) for row in rows],
                color=colours[entry.name],
                linestyle="--" if entry is result.naive else "-",
                marker="o" if len(rows) <= _MOST_MARKERS else None,
                markersize=4,
                label=short(entry.name, _LONGEST_LABEL),
            )
    axes.set_title(language.say("Error ({measure}) by periods ahead", measure=measure.name))
    axes.set_ylim(0, axes.get_ylim()[1] * 1.04)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    label_amounts(axes, language)
    figure.legend(loc="outside lower left", ncols=3)
