"""Applies a combination's weights to its members' forecasts.

`weights` mix all the members. `model_weights` mix the models alone, and that mix stands in for a source
wherever it has no forecast.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from forecasting.model import Floats, Plain

Tables = Mapping[str, Floats]  # by member, all of one shape


def sources_of(parameters: Plain) -> list[str]:
    return [name for name in parameters["members"] if name not in parameters["models"]]


def _weighted(shares: Mapping[str, float], tables: Tables) -> Floats:
    return np.sum([share * tables[name] for name, share in shares.items()], axis=0)


def with_stand_ins(model_weights: Mapping[str, float], tables: Tables) -> dict[str, Floats]:
    stand_in = _weighted(model_weights, tables)
    return {name: np.where(np.isnan(table), stand_in, table) for name, table in tables.items()}


def covered_by(sources: list[str], tables: Tables, like: Floats) -> np.ndarray:
    """Where at least one of `sources` has a forecast."""
    return np.any([np.zeros(like.shape, bool), *(np.isfinite(tables[name]) for name in sources)], axis=0)


def mixed(learnt: Plain, paths: Tables) -> Floats:
    models_alone = _weighted(learnt["model_weights"], paths)
    sources = [name for name in learnt["weights"] if name not in learnt["models"]]
    everyone = _weighted(learnt["weights"], with_stand_ins(learnt["model_weights"], paths))
    return np.where(covered_by(sources, paths, models_alone), everyone, models_alone)
