"""RMSSE, bias and coverage on the car parts, beside statsforecast's methods for intermittent demand.

python benchmarks/intermittent.py DATA [--peer PEER_PYTHON]

DATA holds carparts/carparts.csv. Only the series with all 51 months are used. Bias is the total error ÷ the
total demand, so it is negative for forecasts that are too high.
"""

from __future__ import annotations

import argparse
import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

from forecasting import engine
from forecasting.model import History, Spec

MODELS = ("auto", "intermittent", "tsb", "croston_sba")
HOLD_OUTS = ((27, 12), (39, 12), (45, 6))  # months known, and months ahead


def ours(name: str, known: np.ndarray, horizon: int) -> np.ndarray:
    """[forecast or lower or upper, series, horizon − 1]"""
    made = [
        engine.predict(engine.fit(history, Spec(name)), history, horizon) for history in map(History, known)
    ]
    return np.array([(each.mean, each.lower, each.upper) for each in made]).swapaxes(0, 1)


def theirs(python: Path, known: np.ndarray) -> dict[str, list[float]]:
    command = [python, Path(__file__).with_name("intermittent_peer.py")]
    ran = subprocess.run(
        command, input=json.dumps(known.tolist()), stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(ran.stdout)


def scores(known: np.ndarray, actuals: np.ndarray, forecasts: np.ndarray) -> str:
    errors = actuals - forecasts
    rmsse = np.sqrt((errors**2).mean(axis=1) / (np.diff(known) ** 2).mean(axis=1)).mean()
    return f"RMSSE {rmsse:.4f}  bias {errors.sum() / actuals.sum():+6.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--peer", type=Path, help="a Python that has statsforecast")
    options = parser.parse_args()
    table = pd.read_csv(options.data / "carparts/carparts.csv")
    demand = table.pivot(index="unique_id", columns="ds", values="y").dropna().to_numpy(float)
    for count, horizon in HOLD_OUTS:
        varied = demand[np.ptp(demand[:, :count], axis=1) > 0]  # the rest have no scale for RMSSE
        known, actuals = varied[:, :count], varied[:, count : count + horizon]
        print(f"{len(known):,} series, {count} months known, {horizon} ahead")
        for name in MODELS:
            mean, lower, upper = ours(name, known, horizon)
            cover = ((lower <= actuals) & (actuals <= upper)).mean()
            print(f"  {name:26}{scores(known, actuals, mean)}  cover {cover:.1%}", flush=True)
        for name, rates in (theirs(options.peer, known) if options.peer else {}).items():
            print(f"  {'statsforecast ' + name:26}{scores(known, actuals, np.array(rates)[:, None])}")


if __name__ == "__main__":
    main()
