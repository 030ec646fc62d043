"""Which models take part in a backtest or a combination: those that the user lists, or those that suit."""

from __future__ import annotations

import json
from collections.abc import Sequence

import numpy as np

from forecasting.catalogue import JOINT_MODELS, model_named
from forecasting.model import BadSpec, History, Spec
from forecasting.models.options import items

_OFTEN_ZERO = 0.3


def is_intermittent(history: History) -> bool:
    known = history.values[np.isfinite(history.values)]
    return bool((known == 0).sum() > _OFTEN_ZERO * len(known))


def usual_contestants(history: History, *, quick: bool = False) -> list[Spec]:
    """Simplest first, since the first of equals wins. `quick` leaves out the models that search."""
    seasonal = history.season > 1
    if is_intermittent(history):
        names = ["mean", *["seasonal_naive"] * seasonal, "ses", "croston_sba", "tsb", "auto"]
    else:
        names = [*["seasonal_naive"] * seasonal, "ses", "holt", "damped", *["holt_winters"] * seasonal]
        names += ["trend", *["decomposition"] * seasonal, "auto"]
        names += [] if quick else ["arima", "combination"]
    return [Spec(name) for name in [*names, *["dynamic_regression"] * bool(history.drivers)]]


def in_windows(specs: Sequence[Spec], windows: Sequence[int]) -> list[Spec]:
    """Each model on each training window. The last value needs none, and a model's own window stays."""
    return [
        each
        for spec in specs
        for each in (
            [Spec(spec.name, spec.options | {"window": window}) for window in windows]
            if windows and spec.name != "naive" and "window" not in spec.options
            else [spec]
        )
    ]


def name_of(spec: Spec) -> str:
    """`holt_winters seasonal=additive window=60`: tells apart two entries of one model."""
    return " ".join([spec.name, *(f"{key}={_text(value)}" for key, value in spec.options.items())])


def _text(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return value if isinstance(value, str) else json.dumps(value)


def spec_from(item: object) -> Spec:
    """A model's name, or a table such as {"model": "arima", "log": true}."""
    options = dict(item) if isinstance(item, dict) else {"model": item}
    name = options.pop("model", None)
    if not isinstance(name, str):
        raise BadSpec(f'Give a model by its name, or as {{"model": "arima", "log": true}}, not {item!r}.')
    model_named(name)
    return Spec(name, options)


def needs_peers(spec: Spec) -> bool:
    """Whether the model, or any model listed inside it, forecasts a group of series jointly."""
    inner = [*items(spec.options, "members"), *items(spec.options, "models")]
    tables = [item if isinstance(item, dict) else {"model": item} for item in inner]
    return spec.name in JOINT_MODELS or any(needs_peers(Spec(str(t.get("model")), t)) for t in tables)
