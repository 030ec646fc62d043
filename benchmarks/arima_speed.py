"""Time and accuracy of an automatic `arima`, beside statsforecast's AutoARIMA in the same run.

python benchmarks/arima_speed.py DATA PEER_PYTHON [--sample 40]

DATA holds m3_monthly/ and us_retail/. Times are the processor time of whole processes, start-up included.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from monthly_accuracy import SETS, Cases, held_out, processor_seconds, report, theirs

ELECTRICITY = Path(__file__).parent.parent / "tests/data/celesc/actuals.csv"
MONTHS = 125


def sampled(cases: Cases, count: int) -> Cases:
    """Evenly spaced cases, each cut to its last 125 months."""
    places = np.unique(np.linspace(0, len(cases.histories) - 1, count).astype(int))
    return Cases([cases.histories[place][-MONTHS:] for place in places], cases.actuals[places], cases.season)


def arima(cases: Cases, folder: Path) -> tuple[np.ndarray, float]:
    given, made = folder / "histories.csv", folder / "forecasts.csv"
    months = pd.date_range("2000-01-01", periods=MONTHS, freq="MS")
    rows = [
        (f"case_{place:05}", month, value)
        for place, values in enumerate(cases.histories)
        for month, value in zip(months, values, strict=False)
    ]
    pd.DataFrame(rows, columns=["series", "date", "actual"]).to_csv(given, index=False)
    program = Path(sys.executable).with_name("forewatch")
    seconds = processor_seconds(
        program, "forecast", given, "--model", "arima", "--horizon", cases.horizon, "--output", made
    )
    by_series = pd.read_csv(made).groupby("series")
    return np.array([rows[["forecast", "lower", "upper"]].T for _, rows in by_series]), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("peer", type=Path, help="a Python that has statsforecast")
    parser.add_argument("--sample", type=int, default=40, help="histories from each set")
    options = parser.parse_args()
    sets = {"electricity": held_out([pd.read_csv(ELECTRICITY)["actual"].to_numpy(float)], 12, 12)}
    sets |= {name: sampled(SETS[name](options.data), options.sample) for name in ("m3", "retail")}
    for name, cases in sets.items():
        print(f"{name}: {len(cases.histories)} of up to {MONTHS} months, {cases.horizon} ahead")
        with tempfile.TemporaryDirectory() as folder:
            own, peer = arima(cases, Path(folder)), theirs(cases, Path(folder), options.peer, "AutoARIMA")
        report("arima", cases, *own)
        report("AutoARIMA", cases, *peer)
        print(f"  arima took {own[1] / peer[1]:.2f} of the processor time of AutoARIMA")


if __name__ == "__main__":
    main()
