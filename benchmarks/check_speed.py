"""Times `forewatch check` on a fleet against a process that only reads the same file with pandas.

python benchmarks/check_speed.py [--series 10000] [--periods 144] [--runs 3]

It gives processor time, which other work on the machine disturbs less than the clock.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd


def write_fleet(path: Path, series: int, periods: int) -> None:
    rng = np.random.default_rng(1)
    forecasts = rng.uniform(500, 1500, series * periods)
    columns = {
        "series": np.repeat([f"item_{i:05}" for i in range(series)], periods),
        "date": np.tile(
            pd.date_range(end="2020-12-01", periods=periods, freq="MS").strftime("%Y-%m-%d"), series
        ),
        "actual": forecasts + rng.normal(0, 50, len(forecasts)),
        "forecast": forecasts,
    }
    pd.DataFrame(columns).round(2).to_csv(path, index=False)


def seconds(*command: object) -> float:
    before = os.times()
    subprocess.run([str(part) for part in command], check=True, stdout=subprocess.DEVNULL)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=10_000)
    parser.add_argument("--periods", type=int, default=144)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fleet.csv"
        write_fleet(path, options.series, options.periods)
        for _ in range(options.runs):
            reading = seconds(sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", path)
            checking = seconds(Path(sys.executable).with_name("forewatch"), "check", path, "--json")
            print(
                f"pandas {reading:.2f} s, check {checking:.2f} s: {checking / reading:.1f} times", flush=True
            )


if __name__ == "__main__":
    main()
