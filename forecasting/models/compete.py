"""The winner of a backtest, refitted on everything."""

from __future__ import annotations

from dataclasses import replace

from forecasting import engine
from forecasting.catalogue import model_named
from forecasting.evaluation.backtest import Backtest, backtest
from forecasting.evaluation.contestants import in_windows, spec_from, usual_contestants
from forecasting.evaluation.rolling import Plan
from forecasting.model import CannotFit, Fitted, Forecast, History, Plain
from forecasting.models.options import allow_only, items, one_of, period_count
from forecasting.stats.fit_report import ReportTable, fit_report
from monitoring.accuracy import Criterion, Score

_OPTIONS = ("models", "windows", "criterion", "horizon", "holdout", "step", "refit_every")


class Compete:
    """The result is the winner's own `Fitted` under a longer label, so the winner rolls it forward."""

    def fit(self, history: History, options: Plain) -> Fitted:
        result = _contest(history, options)
        notes = []
        for entry in result.ranking:
            if entry.spec is None:
                continue
            try:
                winner = engine.fit_strictly(history, entry.spec)
            except CannotFit as problem:
                notes.append(f"{entry.name} did better, but not all the history suits it: {problem.reason}.")
                continue
            window = (
                f", last {entry.spec.options['window']} periods" if "window" in entry.spec.options else ""
            )
            return replace(
                winner,
                label=f"compete: {winner.label}{window}",
                parameters=winner.parameters | {"report": _report(winner, result)},
                notes=[*notes, *winner.notes],
            )
        raise CannotFit("no model could be fitted to the whole history")

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        return model_named(fitted.model).forward(fitted, history)

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        return model_named(fitted.model).predict(fitted, history, horizon, level)


def _contest(history: History, options: Plain) -> Backtest:
    allow_only("compete", options, _OPTIONS)
    specs = [spec_from(item) for item in items(options, "models")] or usual_contestants(history)
    windows = [period_count({"windows": each}, "windows") or 1 for each in items(options, "windows")]
    criterion = one_of(options, "criterion", list(Criterion))
    return backtest(
        history,
        in_windows(specs, windows),
        Plan(*(period_count(options, key) for key in ("horizon", "holdout", "step"))),
        Criterion(criterion) if criterion else None,
        period_count(options, "refit_every"),
    )


def _report(winner: Fitted, result: Backtest) -> Plain:
    scores = {entry.name: Score.of(result.actuals, entry.forecasts) for entry in result.ranking}
    rows = [[name, score.mae, score.rmse, score.mape, score.mpe] for name, score in scores.items()]
    table = ReportTable(["Model", "MAE", "RMSE", "MAPE", "MPE"], rows)
    ours = fit_report([], {}, [], {"The backtest, best first": table})
    theirs = winner.parameters.get("report", ours)
    return {**theirs, "tables": theirs.get("tables", {}) | ours["tables"]}


COMPETE = Compete()
