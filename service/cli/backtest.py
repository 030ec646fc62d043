"""`forewatch backtest`: the competition of models on each series of a file."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli.analysis import (
    OnlySeries,
    ReportFile,
    ReportLanguage,
    chosen,
    print_titled,
    refuse_to_overwrite,
)
from service.cli.model_flags import (
    AllowNegative,
    Country,
    DriversFile,
    HistoryFiles,
    ModelOptions,
    read_histories,
    spec_of,
)
from service.cli.output import AsJson, finite, print_json, print_sentence
from service.cli.read_flags import with_read_options
from service.domain.errors import BadInput
from service.settings.read_options import ReadOptions
from service.store.files import write_whole

if TYPE_CHECKING:
    from forecasting.evaluation.backtest import Backtest, Contestant
    from forecasting.evaluation.rolling import Plan
    from forecasting.model import History, Spec
    from monitoring.accuracy import Criterion, Score
    from service.reports.backtest.words import SeriesBacktest

_MOST_TRIED_THOROUGHLY = 20  # series
_MOST_PRINTED_IN_FULL = 3

Models = Annotated[
    list[str] | None,
    typer.Option(
        "--model",
        metavar="NAME",
        help="A model to try, with any options of its own: 'holt_winters seasonal=additive'. Repeatable.",
    ),
]
Windows = Annotated[
    list[int] | None,
    typer.Option("--window", min=1, metavar="N", help="Train on the latest N periods only. Repeatable."),
]
Thorough = Annotated[
    bool | None,
    typer.Option(
        "--thorough/--quick",
        help=f"With arima and combination, or without. Thorough up to {_MOST_TRIED_THOROUGHLY} series.",
    ),
]


def _count(name: str, text: str) -> Any:
    return typer.Option(name, min=1, metavar="N", help=text)


@dataclass(frozen=True)
class _Rules:
    specs: Sequence[Spec]
    windows: Sequence[int]
    quick: bool
    plan: Plan
    criterion: Criterion | None
    refit_every: int | None

    def run(self, history: History) -> Backtest | str:
        """The result, or why there is none."""
        from forecasting.evaluation.backtest import backtest
        from forecasting.evaluation.contestants import in_windows, usual_contestants
        from forecasting.model import CannotFit

        specs = in_windows(self.specs or usual_contestants(history, quick=self.quick), self.windows)
        try:
            return backtest(history, specs, self.plan, self.criterion, self.refit_every)
        except CannotFit as problem:
            return str(problem)


@with_read_options
def backtest(
    files: HistoryFiles,
    reading: ReadOptions,
    model: Models = None,
    option: ModelOptions = None,
    window: Windows = None,
    horizon: Annotated[int | None, _count("--horizon", "How many periods ahead. Monthly: 12.")] = None,
    holdout: Annotated[int | None, _count("--holdout", "Periods to hold back. Monthly: up to 24.")] = None,
    step: Annotated[int | None, _count("--step", "Periods from one origin to the next.")] = None,
    refit_every: Annotated[int | None, _count("--refit-every", "Fit again after every N origins.")] = None,
    criterion: Annotated[
        str | None, typer.Option("--criterion", help="What decides: mae (the usual), rmse, mape or mpe.")
    ] = None,
    thorough: Thorough = None,
    series: OnlySeries = None,
    drivers: DriversFile = None,
    drivers_known: Annotated[
        bool, typer.Option("--drivers-known", help="Give each forecast the drivers' values for its periods.")
    ] = False,
    country: Country = None,
    allow_negative: AllowNegative = False,
    report: ReportFile = None,
    language: ReportLanguage = "en",
    as_json: AsJson = False,
) -> None:
    """Find out which model, or which of your own forecasts, would have done best."""
    from forecasting.evaluation.rolling import Plan
    from forecasting.model import BadSpec
    from service.reports.backtest.words import SeriesBacktest
    from service.runtime.workers import map_jobs

    specs, decider = _specs(model or [], option or []), _criterion(criterion)
    refuse_to_overwrite("--report", report, [*files, drivers])
    everything, calendars = read_histories(
        files, reading, specs, drivers=drivers, country=country, allow_negative=allow_negative
    )
    known = chosen(everything, series)
    if drivers_known:
        known = {
            name: replace(history, planned=frozenset(history.drivers)) for name, history in known.items()
        }
    quick = len(known) > _MOST_TRIED_THOROUGHLY if thorough is None else not thorough
    rules = _Rules(specs, window or [], quick, Plan(horizon, holdout, step), decider, refit_every)
    try:
        results = dict(zip(known, map_jobs(rules.run, list(known.values()), "Backtesting"), strict=True))
    except BadSpec as problem:
        raise BadInput(str(problem)) from None
    contests = [
        SeriesBacktest(name, calendars[name], known[name], result, refit_every)
        for name, result in results.items()
        if not isinstance(result, str)
    ]
    skipped = {name: result for name, result in results.items() if isinstance(result, str)}
    if not contests:
        raise BadInput("The series '{}' cannot be tested: {}.".format(*next(iter(skipped.items()))))
    if report:
        write_whole(report, _report(contests, skipped, language).encode())
        print(f"Wrote {report}.", file=sys.stderr)
    (_print_json if as_json else _print)(contests, skipped)


def _specs(models: Sequence[str], shared: Sequence[str]) -> list[Spec]:
    if shared and not models:
        raise BadInput("--option needs a --model to which it belongs.")
    specs = []
    for text in models:
        names, *options = text.replace(", ", ",").split() or [""]
        specs += [spec_of(name, [*shared, *options]) for name in names.split(",")]
    return specs


def _criterion(name: str | None) -> Criterion | None:
    from monitoring.accuracy import Criterion

    try:
        return Criterion(name.lower().replace("mad", "mae")) if name else None
    except ValueError:
        raise BadInput(f"--criterion must be one of {', '.join(Criterion)}, not '{name}'.") from None


def _report(contests: Sequence[SeriesBacktest], skipped: Mapping[str, str], language: str) -> str:
    from service.domain.language import Language
    from service.reports.backtest.report import backtest_report

    return backtest_report(contests, skipped, Language(language))


def _print(contests: Sequence[SeriesBacktest], skipped: Mapping[str, str]) -> None:
    from forecasting.evaluation.backtest import standings
    from service.domain.language import Language
    from service.reports.backtest import words

    language = Language()
    for contest in contests if len(contests) <= _MOST_PRINTED_IN_FULL else ():
        result = contest.result
        print(contest.series)
        for sentence in [*words.findings(contest, language), words.method(contest, language)]:
            print_sentence(sentence, "  ")
        print_titled(words.ranking_table(result, language))
        print_titled(words.partial_table(result, language))
        print_titled(words.horizon_table(result, result.winner, language))
        print()
        for note in words.notes(contest, language):
            print_sentence(note)
    if len(contests) > 1:
        print_titled(words.winners_table(contests, language))
        print_titled(words.overall_table(standings([contest.result for contest in contests]), language))
    for name, reason in skipped.items():
        print(f"{name} was not tested: {reason}.", file=sys.stderr)


def _print_json(contests: Sequence[SeriesBacktest], skipped: Mapping[str, str]) -> None:
    from forecasting.evaluation.backtest import standings

    overall = [asdict(standing) for standing in standings([contest.result for contest in contests])]
    reasons = [{"series": name, "reason": reason} for name, reason in skipped.items()]
    print_json(finite({"series": [_contest(c) for c in contests], "overall": overall, "skipped": reasons}))


def _contest(contest: SeriesBacktest) -> dict[str, Any]:
    from service.domain.language import Language
    from service.reports.backtest.words import findings

    result, (first, last) = contest.result, map(contest.calendar.iso, contest.held_back)
    return {
        "series": contest.series,
        "from": first,
        "to": last,
        "origins": len(result.origins),
        "horizon": result.horizon,
        "criterion": result.criterion,
        "winner": result.winner.name,
        "findings": findings(contest, Language()),
        "models": [
            *(_entry(result, entry, rank) for rank, entry in enumerate(result.ranking, 1)),
            *(_entry(result, entry, None) for entry in result.partial),
        ],
        "left_out": [{"name": name, "reason": reason} for name, reason in result.left_out.items()],
    }


def _entry(result: Backtest, entry: Contestant, rank: int | None) -> dict[str, Any]:
    duel = result.compare(entry, result.naive)
    return {
        "name": entry.name,
        "label": entry.label,
        "kind": "model" if entry.spec else "source",
        "rank": rank,
        **_score(duel.score),
        "relative_to_naive": duel.relative,
        "p_value": duel.p_value,
        "coverage": entry.coverage,
        "notes": entry.notes,
        "by_horizon": [
            {
                "horizon": row.horizon,
                **_score(row.score),
                "cumulative_mae": row.cumulative.mae,
                "cumulative_mape": row.cumulative.mape,
                "p_value": row.p_value,
            }
            for row in result.by_horizon(entry)
        ],
    }


def _score(score: Score) -> dict[str, float]:
    figures = {name: getattr(score, name) for name in ("n", "me", "mae", "rmse", "mpe", "mape")}
    return figures | {"mape_n": score.nonzero}
