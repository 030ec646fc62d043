"""The members of a combination: who they are, and what each forecast before it knew the answer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from difflib import get_close_matches

import numpy as np

from forecasting import engine
from forecasting.catalogue import MODELS
from forecasting.evaluation import rolling
from forecasting.evaluation.contestants import is_intermittent, name_of, spec_from
from forecasting.model import BadSpec, CannotFit, Fitted, Floats, History, Plain, Spec

STANDBY = "auto"  # forecasts what the sources leave out, when no model is listed


@dataclass(frozen=True)
class Member:
    """One model, fitted twice. `learner` stopped early, so that its later errors are out of sample."""

    model: Fitted
    learner: Fitted
    fitted_at: int  # periods that `model` learnt from
    learner_at: int

    @classmethod
    def fit(cls, spec: Spec, history: History, learner_at: int) -> Member:
        model = engine.fit_strictly(history, spec)
        learner = engine.fit_strictly(history.until(learner_at), spec) if learner_at < len(history) else model
        return cls(model, learner, len(history), learner_at)

    @classmethod
    def from_plain(cls, plain: Plain) -> Member:
        return cls(
            Fitted(**plain["model"]), Fitted(**plain["learner"]), plain["fitted_at"], plain["learner_at"]
        )

    def plain(self) -> Plain:
        bare = {key: asdict(rolling.without_state(getattr(self, key))) for key in ("model", "learner")}
        return {**bare, "fitted_at": self.fitted_at, "learner_at": self.learner_at}

    def record(self, history: History, origins: Sequence[int], horizon: int) -> Floats:
        """Its forecasts by origin and horizon, from parameters that had seen nothing after the origin."""
        table, counts = np.full((len(origins), horizon), np.nan), np.array(origins)
        for fitted, rows in (
            (self.learner, (self.learner_at <= counts) & (counts < self.fitted_at)),
            (self.model, counts >= self.fitted_at),
        ):
            table[rows] = rolling.rolled(fitted, history, counts[rows].tolist(), horizon).mean
        return table


def choose(items: Sequence[object], history: History) -> tuple[dict[str, Spec], list[str]]:
    """The models by name, and the sources. A name that is no model's is taken for a source's."""
    if not items:
        return {spec.name: spec for spec in _usual(history)}, [s for s in history.sources if s not in MODELS]
    sources = [item for item in items if isinstance(item, str) and item not in MODELS]
    for source in sources:
        if source not in history.sources and (close := get_close_matches(source, list(MODELS), 1, 0.8)):
            raise BadSpec(f"The member '{source}' is neither a model nor a source. Did you mean {close[0]}?")
    specs = [spec_from(item) for item in items if item not in sources]
    return {name_of(spec): spec for spec in specs}, list(dict.fromkeys(sources))


def _usual(history: History) -> list[Spec]:
    """Models that err in different ways."""
    if is_intermittent(history):
        return [Spec(name) for name in ("auto", "tsb", "mean")]
    names = ["auto", "arima", "damped", *["holt_winters"] * (history.season > 1)]
    return [Spec(name) for name in [*names, *["dynamic_regression"] * bool(history.drivers)]]


def fit_all(
    specs: Mapping[str, Spec], history: History, learner_at: int
) -> tuple[dict[str, Member], list[str]]:
    """The members that suit the history, and a note on each that does not."""
    members, notes = {}, []
    for name, spec in specs.items():
        try:
            members[name] = Member.fit(spec, history, learner_at)
        except CannotFit as problem:
            notes.append(f"{name} is left out of the combination: {problem.reason}.")
    if not members:
        raise CannotFit(f"none of its models suits this history. {notes[0]}")
    return members, notes


def from_sources(
    names: Sequence[str], history: History, origins: Sequence[int], horizon: int
) -> dict[str, Floats]:
    """The forecasts of each source that stood at each origin; NaN where there was none."""
    nothing = np.empty((0, 0))
    return {
        name: rolling.given(history.sources.get(name, nothing), origins, horizon, standing=True)
        for name in names
    }
