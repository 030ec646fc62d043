"""Replays a combination's members over the latest periods, and learns from their errors how to mix them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from forecasting.evaluation import rolling
from forecasting.evaluation.rolling import Plan
from forecasting.model import CannotFit, Floats, History, Plain
from forecasting.models.combination import members, weights
from forecasting.models.combination.members import Member
from forecasting.models.combination.mixing import Tables, covered_by, sources_of, with_stand_ins
from forecasting.stats.fit_report import Coefficient, ReportTable, fit_report
from forecasting.stats.least_squares import Reduction
from monitoring.accuracy import Score

_FEWEST_ERRORS = 6  # from which a source's weight is learnt


def learn(parameters: Plain, history: History) -> tuple[Plain, list[str]]:
    """The parameters that depend on the errors, and notes for the planner."""
    if parameters["method"] == "mean":
        return _equal_weights(parameters), []
    actuals, record = _record(parameters, history)
    if parameters["method"] == "regression":
        return _learn_regression(parameters, actuals, record)
    return _learn_weights(parameters, actuals, record)


def _record(parameters: Plain, history: History) -> tuple[Floats, dict[str, Floats]]:
    """The latest actuals by origin and horizon, and what each member had forecast for them."""
    one_step = parameters["method"] == "regression"
    plan = (
        Plan(1, parameters["holdout"], 1) if one_step else Plan(parameters["horizon"], parameters["holdout"])
    )
    origins, horizon = plan.schedule(history)
    models = {name: Member.from_plain(plain) for name, plain in parameters["models"].items()}
    record = {name: member.record(history, origins, horizon) for name, member in models.items()}
    actuals = np.where(np.isfinite(sum(record.values())), rolling.actuals(history, origins, horizon), np.nan)
    if np.isnan(actuals).all():
        raise CannotFit("there is no recent actual from which to learn its weights")
    return actuals, record | members.from_sources(sources_of(parameters), history, origins, horizon)


def _equal_weights(parameters: Plain) -> Plain:
    shares = {name: 1 / len(parameters["members"]) for name in parameters["members"]}
    return {
        "weights": shares,
        "model_weights": {name: 1 / len(parameters["models"]) for name in parameters["models"]},
        "report": fit_report([Coefficient(*pair) for pair in shares.items()], {}, []),
    }


def _learn_weights(parameters: Plain, actuals: Floats, record: Tables) -> tuple[Plain, list[str]]:
    """The models among themselves on every forecast; then all the members where a source has one."""
    method, known = parameters["method"], np.isfinite(actuals)
    models = {name: record[name][known] for name in parameters["models"]}
    learnt = {"model_weights": _solved(method, actuals[known], models)}
    voters, notes = _with_enough_errors(parameters, actuals, record)
    cells = known & covered_by([name for name in voters if name not in models], record, actuals)
    filled = with_stand_ins(learnt["model_weights"], record)
    learnt["weights"] = learnt["model_weights"]
    if cells.any():
        learnt["weights"] = _solved(method, actuals[cells], {name: filled[name][cells] for name in voters})
    scored = {name: Score.of(actuals, record[name]) for name in parameters["members"]}
    coefficients = [Coefficient(*pair) for pair in learnt["weights"].items()]
    return {**learnt, "report": fit_report(coefficients, {}, [], _errors_table(scored))}, notes


def _solved(method: str, actuals: Floats, forecasts: Tables) -> dict[str, float]:
    table = np.array(list(forecasts.values()))
    if method == "accuracy":
        shares = weights.inverse_mse_weights(actuals, table)
    else:
        shares = weights.minimum_mape_weights(actuals, table, free=method == "mape_free")
    return dict(zip(forecasts, shares.tolist(), strict=True))


def _learn_regression(parameters: Plain, actuals: Floats, record: Tables) -> tuple[Plain, list[str]]:
    equal = _equal_weights(parameters)
    voters, notes = _with_enough_errors(parameters, actuals, record)
    filled = with_stand_ins(equal["model_weights"], record)
    reduction = weights.diebold(actuals[:, 0], {name: filled[name][:, 0] for name in voters})
    kept = reduction.specific
    if not kept.terms:
        raise CannotFit("no member's forecasts explain how the actuals changed")
    scored = {name: Score.of(actuals, record[name]) for name in parameters["members"]}
    report = fit_report(kept.coefficients, kept.figures, reduction.tests, _errors_table(scored))
    estimates = dict(zip(kept.terms, kept.estimates.tolist(), strict=True))
    return equal | {"estimates": estimates, "report": report}, [*notes, *_failures(reduction)]


def _failures(reduction: Reduction) -> list[str]:
    failed = ", ".join(reduction.failures)
    return (
        [f"No reduction of the regression passes all five tests; this one fails {failed}."] if failed else []
    )


def _with_enough_errors(parameters: Plain, actuals: Floats, record: Tables) -> tuple[list[str], list[str]]:
    """The members whose weight can be learnt, and a note on each source whose weight cannot."""
    counts = {name: Score.of(actuals, record[name]).n for name in sources_of(parameters)}
    few = [name for name, count in counts.items() if count < _FEWEST_ERRORS]
    notes = [f"{name} has too few recent forecasts to be given a weight." for name in few]
    return [name for name in parameters["members"] if name not in few], notes


def _errors_table(scored: Mapping[str, Score]) -> dict[str, ReportTable]:
    rows = [[name, score.n, score.mae, score.mape] for name, score in scored.items() if score.n]
    return {"The members' out-of-sample errors": ReportTable(["Member", "Forecasts", "MAE", "MAPE"], rows)}
