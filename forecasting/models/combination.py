"""Several forecasts made into one: models, and the user's own sources where they have a forecast.

`weights` mix all the members. `model_weights` mix the models alone, and that mix stands in for a source
wherever it has no forecast.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from forecasting import engine, members, rolling, weights
from forecasting.adjustments import adjusted
from forecasting.contestants import count_option, listed
from forecasting.fit_report import Coefficient, Table, fit_report
from forecasting.least_squares import Reduction
from forecasting.members import STANDBY, Member
from forecasting.model import CannotFit, Fitted, Floats, Forecast, History, Plain, Spec
from forecasting.options import allow_only, one_of
from forecasting.rolling import Plan
from forecasting.scores import Score

_METHODS = ("accuracy", "mean", "mape", "mape_free", "regression")
_FEWEST_ERRORS = 6  # from which a source's weight is learnt

Tables = Mapping[str, Floats]


class Combination:
    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only("combination", options, ("members", "method", "horizon", "holdout"))
        method = one_of(options, "method", _METHODS) or _METHODS[0]
        horizon, holdout = count_option(options, "horizon"), count_option(options, "holdout")
        specs, sources = members.choose(listed(options, "members"), history)
        learner_at = len(history)
        if method != "mean":
            learner_at = Plan(horizon, holdout).schedule(history, generous=True)[0][0]
        models, notes = members.fit_all(specs or {STANDBY: Spec(STANDBY)}, history, learner_at)
        parameters = {
            "method": method,
            "members": [*(models if specs else ()), *sources],
            "models": {name: member.plain() for name, member in models.items()},
            "horizon": horizon,
            "holdout": holdout or len(history) - learner_at,
            "notes": notes,
        }
        state = {"models": {name: _state(member.model) for name, member in models.items()}}
        fitted = Fitted("combination", "combination", parameters, state, len(history))
        return _weighed(self.forward(fitted, history), history)

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        models, state = _models(fitted), dict(fitted.state)
        if fitted.parameters["method"] == "regression" and (
            len(history) > fitted.seen or "last" not in state
        ):
            state["last"] = _last_forecasts(models, history)
        state["models"] = {name: _state(rolling.moved(model, history)) for name, model in models.items()}
        return replace(fitted, state=state, seen=len(history))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        learnt, now = fitted.parameters, len(history)
        forecasts = {
            n: engine.predict(model, history, horizon, level) for n, model in _models(fitted).items()
        }
        paths = {name: forecast.mean for name, forecast in forecasts.items()}
        paths |= {n: t[0] for n, t in members.from_sources(_sources(learnt), history, [now], horizon).items()}
        mean = _regressed(fitted, history, paths) if "estimates" in learnt else _mixed(learnt, paths)
        shares = np.clip([learnt["model_weights"][name] for name in forecasts], 0, None)
        above = np.average([each.upper - each.mean for each in forecasts.values()], 0, shares)
        below = np.average([each.mean - each.lower for each in forecasts.values()], 0, shares)
        return Forecast(mean, mean - below, mean + above)


def reweigh(fitted: Fitted, history: History) -> Fitted:
    """Learns the weights anew from the latest out-of-sample errors, and leaves the members as they are.

    It takes what `engine.fit` returned. Any other model, and a plain mean, have no weights to learn and are
    only moved forward. Raises CannotFit if the errors no longer support the method.
    """
    fitted = engine.forward(fitted, history)
    if fitted.model != "combination":
        return fitted
    weighed = _weighed(fitted, adjusted(history, fitted.adjustments).since(fitted.skipped))
    before, _, after = fitted.label.partition(_label(fitted.parameters))
    return replace(weighed, label=before + weighed.label + after)


def _weighed(fitted: Fitted, history: History) -> Fitted:
    parameters = {key: value for key, value in fitted.parameters.items() if key != "estimates"}
    method = parameters["method"]
    notes: list[str]
    if method == "mean":
        learnt, notes = _equal_weights(parameters), []
    else:
        actuals, record = _record(parameters, history)
        learn = _learn_regression if method == "regression" else _learn_weights
        learnt, notes = learn(parameters, actuals, record)
    parameters |= learnt
    notes = [*parameters["notes"], *_absent(parameters, history), *notes]
    return replace(fitted, label=_label(parameters), parameters=parameters, notes=notes)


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
    return actuals, record | members.from_sources(_sources(parameters), history, origins, horizon)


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
    cells = known & _spoken_for([name for name in voters if name not in models], record, actuals)
    filled = _filled(learnt["model_weights"], record)
    learnt["weights"] = learnt["model_weights"]
    if cells.any():
        learnt["weights"] = _solved(method, actuals[cells], {name: filled[name][cells] for name in voters})
    scored = {name: Score.of(actuals, record[name]) for name in parameters["members"]}
    coefficients = [Coefficient(*pair) for pair in learnt["weights"].items()]
    return {**learnt, "report": fit_report(coefficients, {}, [], _errors_table(scored))}, notes


def _solved(method: str, actuals: Floats, forecasts: Tables) -> dict[str, float]:
    table = np.array(list(forecasts.values()))
    if method == "accuracy":
        shares = weights.by_accuracy(actuals, table)
    else:
        shares = weights.least_mape(actuals, table, free=method == "mape_free")
    return dict(zip(forecasts, shares.tolist(), strict=True))


def _learn_regression(parameters: Plain, actuals: Floats, record: Tables) -> tuple[Plain, list[str]]:
    equal = _equal_weights(parameters)
    voters, notes = _with_enough_errors(parameters, actuals, record)
    filled = _filled(equal["model_weights"], record)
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
    counts = {name: Score.of(actuals, record[name]).n for name in _sources(parameters)}
    few = [name for name, count in counts.items() if count < _FEWEST_ERRORS]
    notes = [f"{name} has too few recent forecasts to be given a weight." for name in few]
    return [name for name in parameters["members"] if name not in few], notes


def _absent(parameters: Plain, history: History) -> list[str]:
    absent = [name for name in _sources(parameters) if name not in history.sources]
    return [f"{name} is neither a model nor a source of forecasts for this series." for name in absent]


def _errors_table(scored: Mapping[str, Score]) -> dict[str, Table]:
    rows = [[name, score.n, score.mae, score.mape] for name, score in scored.items() if score.n]
    return {"The members' out-of-sample errors": Table(["Member", "Forecasts", "MAE", "MAPE"], rows)}


def _weighted(shares: Mapping[str, float], tables: Tables) -> Floats:
    return np.sum([share * tables[name] for name, share in shares.items()], axis=0)


def _filled(model_weights: Mapping[str, float], tables: Tables) -> dict[str, Floats]:
    stand_in = _weighted(model_weights, tables)
    return {name: np.where(np.isnan(table), stand_in, table) for name, table in tables.items()}


def _spoken_for(sources: list[str], tables: Tables, like: Floats) -> np.ndarray:
    """Where at least one of `sources` has a forecast."""
    return np.any([np.zeros(like.shape, bool), *(np.isfinite(tables[name]) for name in sources)], axis=0)


def _mixed(learnt: Plain, paths: Tables) -> Floats:
    models_alone = _weighted(learnt["model_weights"], paths)
    sources = [name for name in learnt["weights"] if name not in learnt["models"]]
    everyone = _weighted(learnt["weights"], _filled(learnt["model_weights"], paths))
    return np.where(_spoken_for(sources, paths, models_alone), everyone, models_alone)


def _regressed(fitted: Fitted, history: History, paths: Tables) -> Floats:
    """The regression starts from the last actual. Without one, the mean of the members has to do."""
    learnt, last = fitted.parameters, history.values[-1]
    if np.isnan(last) or not fitted.state["last"]:
        return _mixed(learnt, paths)
    previous = {name: np.array(value) for name, value in fitted.state["last"].items()}
    previous |= members.from_sources(_sources(learnt), history, [len(history) - 1], 1)
    before = {name: value.item() for name, value in _filled(learnt["model_weights"], previous).items()}
    return weights.diebold_path(learnt["estimates"], last, before, _filled(learnt["model_weights"], paths))


def _last_forecasts(models: Mapping[str, Fitted], history: History) -> dict[str, float]:
    """What each model had forecast for the latest period."""
    if np.isnan(history.values[:-1]).all():
        return {}
    origin = [len(history) - 1]
    return {name: rolling.rolled(model, history, origin, 1).mean.item() for name, model in models.items()}


def _sources(parameters: Plain) -> list[str]:
    return [name for name in parameters["members"] if name not in parameters["models"]]


def _models(fitted: Fitted) -> dict[str, Fitted]:
    states = fitted.state.get("models", {})
    return {
        name: Fitted(**member["model"] | states.get(name, {}))
        for name, member in fitted.parameters["models"].items()
    }


def _state(model: Fitted) -> Plain:
    return {"state": model.state, "seen": model.seen, "skipped": model.skipped}


def _label(parameters: Plain) -> str:
    if parameters["method"] in ("mean", "regression"):
        return f"combination ({parameters['method']} of {', '.join(parameters['members'])})"
    shares = sorted(parameters["weights"].items(), key=lambda pair: -pair[1])
    return (
        f"combination ({', '.join(f'{share:.0%} {name}' for name, share in shares if abs(share) >= 0.005)})"
    )


COMBINATION = Combination()
