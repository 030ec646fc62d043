"""How often the chart signals on a model's own forecasts of pure noise, where nothing ever changes.

python -m benchmarks.models_on_noise [--series 150] [MODEL ...]

Each model is fitted to three years and never again, and then forecasts nine more, one month ahead.
"""

from __future__ import annotations

import argparse

import numpy as np

from benchmarks.alert_study import HISTORY, Fleet, charted
from forecasting import engine
from forecasting.model import History, Spec
from monitoring.charts.spec import Floats

LENGTH = 144


def forecasts_of(values: Floats, model: str) -> list[float]:
    history = History(values)
    rolled = engine.roll(engine.fit(history.until(HISTORY), Spec(model)), history, 1, 95)
    return [forecast.mean[0] for count, forecast in rolled if HISTORY <= count < LENGTH]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["ses", "holt", "holt_winters"])
    parser.add_argument("--series", type=int, default=150)
    options = parser.parse_args()
    noise = np.random.default_rng(1).normal(100, 10, (options.series, LENGTH))
    for model in options.models:
        forecasts = np.array([forecasts_of(values, model) for values in noise])
        marks = charted(Fleet(noise[:, :HISTORY], forecasts, noise[:, HISTORY:] / forecasts - 1))
        print(f"{model}: a signal in {marks.size / max(np.count_nonzero(marks), 1):.0f} periods", flush=True)


if __name__ == "__main__":
    main()
