"""Several forecasts made into one: models, and the user's own sources where they have a forecast."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from forecasting import engine
from forecasting.evaluation import rolling
from forecasting.evaluation.rolling import Plan
from forecasting.model import Fitted, Floats, Forecast, History, Plain, Spec
from forecasting.models.combination import members, weights
from forecasting.models.combination.members import STANDBY
from forecasting.models.combination.mixing import Tables, mixed, sources_of, with_stand_ins
from forecasting.models.combination.training import learn
from forecasting.models.options import allow_only, items, one_of, period_count
from forecasting.preprocessing.adjustments import adjusted

_METHODS = ("accuracy", "mean", "mape", "mape_free", "regression")


class Combination:
    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only("combination", options, ("members", "method", "horizon", "holdout"))
        method = one_of(options, "method", _METHODS) or _METHODS[0]
        horizon, holdout = period_count(options, "horizon"), period_count(options, "holdout")
        specs, sources = members.choose(items(options, "members"), history)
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
        return _with_weights(self.forward(fitted, history), history)

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        models, state = _models(fitted), dict(fitted.state)
        if fitted.parameters["method"] == "regression" and (
            len(history) > fitted.seen or "last" not in state
        ):
            state["last"] = _last_forecasts(models, history)
        state["models"] = {name: _state(rolling.moved(model, history)) for name, model in models.items()}
        return replace(fitted, state=state, seen=len(history))

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        learnt, models = fitted.parameters, _models(fitted)
        forecasts = {name: engine.predict(model, history, horizon, level) for name, model in models.items()}
        given = members.from_sources(sources_of(learnt), history, [len(history)], horizon)
        paths = {name: forecast.mean for name, forecast in forecasts.items()}
        paths |= {name: table[0] for name, table in given.items()}
        mean = _regressed(fitted, history, paths) if "estimates" in learnt else mixed(learnt, paths)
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
    weighed = _with_weights(fitted, adjusted(history, fitted.adjustments).since(fitted.skipped))
    before, _, after = fitted.label.partition(_label(fitted.parameters))
    return replace(weighed, label=before + weighed.label + after)


def _with_weights(fitted: Fitted, history: History) -> Fitted:
    parameters = {key: value for key, value in fitted.parameters.items() if key != "estimates"}
    learnt, notes = learn(parameters, history)
    parameters |= learnt
    notes = [*parameters["notes"], *_absent(parameters, history), *notes]
    return replace(fitted, label=_label(parameters), parameters=parameters, notes=notes)


def _absent(parameters: Plain, history: History) -> list[str]:
    absent = [name for name in sources_of(parameters) if name not in history.sources]
    return [f"{name} is neither a model nor a source of forecasts for this series." for name in absent]


def _regressed(fitted: Fitted, history: History, paths: Tables) -> Floats:
    """The regression starts from the last actual. Without one, the mean of the members has to do."""
    learnt, last = fitted.parameters, history.values[-1]
    if np.isnan(last) or not fitted.state["last"]:
        return mixed(learnt, paths)
    previous = {name: np.array(value) for name, value in fitted.state["last"].items()}
    previous |= members.from_sources(sources_of(learnt), history, [len(history) - 1], 1)
    before = {name: value.item() for name, value in with_stand_ins(learnt["model_weights"], previous).items()}
    return weights.diebold_path(
        learnt["estimates"], last, before, with_stand_ins(learnt["model_weights"], paths)
    )


def _last_forecasts(models: Mapping[str, Fitted], history: History) -> dict[str, float]:
    """What each model had forecast for the latest period."""
    if np.isnan(history.values[:-1]).all():
        return {}
    return {name: rolling.one_step(model, history, len(history) - 1).item() for name, model in models.items()}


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
    parts = [f"{share:.0%} {name}" for name, share in shares if abs(share) >= 0.005]
    return f"combination ({', '.join(parts)})"


COMBINATION = Combination()
