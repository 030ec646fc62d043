"""The table of models. Each is imported on first use, since some need heavy libraries."""

from functools import cache
from pkgutil import resolve_name

from forecasting.model import BadSpec, Model

MODELS = {
    "auto": "forecasting.models.auto.model:AUTO",
    "naive": "forecasting.models.rules:NAIVE",
    "seasonal_naive": "forecasting.models.rules:SEASONAL_NAIVE",
    "mean": "forecasting.models.rules:MEAN",
    "ses": "forecasting.models.smoothing.model:SES",
    "holt": "forecasting.models.smoothing.model:HOLT",
    "damped": "forecasting.models.smoothing.model:DAMPED",
    "holt_winters": "forecasting.models.smoothing.model:HOLT_WINTERS",
    "croston_sba": "forecasting.models.intermittent.model:CROSTON_SBA",
    "tsb": "forecasting.models.intermittent.model:TSB",
    "intermittent": "forecasting.models.intermittent.model:INTERMITTENT",
    "multi_season": "forecasting.models.multi_season.model:MULTI_SEASON",
    "trend": "forecasting.models.trend:TREND",
    "decomposition": "forecasting.models.decomposition:DECOMPOSITION",
    "arima": "forecasting.models.arima.model:ARIMA",
    "dynamic_regression": "forecasting.models.regression.model:DYNAMIC_REGRESSION",
    "var": "forecasting.models.joint.var:VAR",
    "varma": "forecasting.models.joint.varma:VARMA",
    "state_space": "forecasting.models.joint.state_space:STATE_SPACE",
    "combination": "forecasting.models.combination.model:COMBINATION",
    "compete": "forecasting.models.compete:COMPETE",
}
JOINT_MODELS = frozenset({"var", "varma", "state_space"})  # these need `History.peers`


@cache
def model_named(name: str) -> Model:
    if name not in MODELS:
        raise BadSpec(f"There is no model called '{name}'. Choose one of: {', '.join(MODELS)}.")
    model: Model = resolve_name(MODELS[name])
    return model
