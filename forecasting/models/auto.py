"""The default model: looks at the kind of series and hands it to the method that suits it."""

from __future__ import annotations

from forecasting.catalogue import model_named
from forecasting.model import CannotFit, Fitted, Forecast, History, Plain
from forecasting.models.rules import NAIVE
from forecasting.models.smoothing import DAMPED, HOLT_WINTERS
from forecasting.options import allow_only


class Auto:
    def fit(self, history: History, options: Plain) -> Fitted:
        allow_only("auto", options)
        for model in (HOLT_WINTERS, DAMPED):
            try:
                return model.fit(history, {})
            except CannotFit:
                continue
        return NAIVE.fit(history, {})

    def forward(self, fitted: Fitted, history: History) -> Fitted:
        return model_named(fitted.model).forward(fitted, history)

    def predict(self, fitted: Fitted, history: History, horizon: int, level: float) -> Forecast:
        return model_named(fitted.model).predict(fitted, history, horizon, level)


AUTO = Auto()
