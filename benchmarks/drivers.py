"""What the temperature does for `auto` on Victoria's daily electricity demand, one day ahead.

python benchmarks/drivers.py DATA

DATA holds vic_elec/daily.csv. Each day of 2014 is forecast from the day before, and the model is fitted anew
every 13 weeks, as in the service. The day's highest temperature is given as it was, or with a weather
forecast's error.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from several_seasons import series

from forecasting import engine
from forecasting.model import History

DAYS, REFIT_EVERY = 365, 91
WEATHER_ERROR = 2.0  # °C, standard deviation


def mape(history: History, foreseen: np.ndarray | None = None) -> float:
    misses = []
    for day, count in enumerate(range(len(history) - DAYS, len(history))):
        known = history.until(count)
        if day % REFIT_EVERY == 0:
            fitted = engine.fit(known)
        fitted = engine.forward(fitted, known)
        if foreseen is not None:
            known = replace(known, drivers={"temp": np.append(known.drivers["temp"], foreseen[count])})
        misses.append(abs(engine.predict(fitted, known, 1).mean[0] / history.values[count] - 1))
    return 100 * float(np.mean(misses))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    temperature = pd.read_csv(data / "vic_elec" / "daily.csv")["max_temperature"].to_numpy(float)
    forecast = temperature + np.random.default_rng(0).normal(0, WEATHER_ERROR, len(temperature))
    for country in ("AU-VIC", None):
        plain = series(data, "daily", country)
        without = mape(plain)
        print(f"{country or 'no country':12}MAPE without the temperature {without:.2f}")
        for name, foreseen in (("as it was", temperature), ("with an error", forecast), ("not given", None)):
            miss = mape(replace(plain, drivers={"temp": temperature}), foreseen)
            print(f"  the next day's {name:16}{miss:.2f} ({miss / without - 1:+.0%})", flush=True)


if __name__ == "__main__":
    main()
