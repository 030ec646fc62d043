"""Accuracy, coverage and processor time of `forewatch forecast`, beside statsforecast's in the same run.

python benchmarks/monthly_accuracy.py DATA [--peer PEER_PYTHON] [--sets m3 retail ...]

DATA holds m3_monthly/m3_monthly.csv and us_retail/us_retail_monthly.csv. Times are of whole processes with
their children, and ours starts with no compiled kernel on disk.
"""

from __future__ import annotations

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

PEERS = ("AutoETS", "DynamicOptimizedTheta", "AutoCES")
STEPS = {12: "MS", 4: "QS", 1: "YS"}


@dataclass(frozen=True)
class Cases:
    histories: list[np.ndarray]
    actuals: np.ndarray  # [case, horizon − 1]
    season: int

    @property
    def horizon(self) -> int:
        return self.actuals.shape[1]


def held_out(series: list[np.ndarray], horizon: int, season: int) -> Cases:
    return Cases(
        [values[:-horizon] for values in series], np.array([values[-horizon:] for values in series]), season
    )


def m3(data: Path) -> Cases:
    table = pd.read_csv(data / "m3_monthly/m3_monthly.csv")
    return held_out([rows["y"].to_numpy(float) for _, rows in table.groupby("unique_id")], 18, 12)


def retail(data: Path, season: int, horizon: int) -> Cases:
    """Up to 2019, with origins 31 months apart so that they move round the calendar; 12 years at most."""
    table = pd.read_csv(data / "us_retail/us_retail_monthly.csv").pivot(
        index="ds", columns="unique_id", values="y"
    )
    months, size = table.loc[:"2019-12-01"].to_numpy(float).T, 12 // season
    length = (12 * season + horizon) * size
    ends = range(months.shape[1], 96 if season > 1 else length - 1, -31)
    pieces = [values[max(end - length, end % size) : end] for values in months for end in ends]
    return held_out(
        [piece.reshape(-1, size).sum(axis=1) for piece in pieces if np.isfinite(piece).all()], horizon, season
    )


SETS: dict[str, Callable[[Path], Cases]] = {
    "m3": m3,
    "retail": partial(retail, season=12, horizon=18),
    "retail_quarterly": partial(retail, season=4, horizon=8),
    "retail_yearly": partial(retail, season=1, horizon=4),
}


def processor_seconds(*command: object, **environment: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [str(part) for part in command], check=True, stdout=subprocess.DEVNULL, env=os.environ | environment
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def ours(cases: Cases, folder: Path) -> tuple[np.ndarray, float]:
    """[case, forecast or lower or upper, horizon − 1], and the processor time."""
    dates = pd.date_range("1950-01-01", periods=max(map(len, cases.histories)), freq=STEPS[cases.season])
    pd.concat(
        pd.DataFrame({"series": f"case_{i:05}", "date": dates[: len(values)], "actual": values})
        for i, values in enumerate(cases.histories)
    ).to_csv(folder / "in.csv", index=False)
    command = [
        Path(sys.executable).with_name("forewatch"),
        "forecast",
        folder / "in.csv",
        "--horizon",
        cases.horizon,
    ]
    seconds = processor_seconds(
        *command, "--output", folder / "out.csv", NUMBA_CACHE_DIR=str(folder / "kernels")
    )
    table = pd.read_csv(folder / "out.csv").sort_values(["series", "date"])
    return table[["forecast", "lower", "upper"]].to_numpy().reshape(-1, cases.horizon, 3).swapaxes(
        1, 2
    ), seconds


def theirs(cases: Cases, folder: Path, python: Path, name: str) -> tuple[np.ndarray, float]:
    job = {
        "histories": [values.tolist() for values in cases.histories],
        "season": cases.season,
        "horizon": cases.horizon,
    }
    (folder / "in.json").write_text(json.dumps(job))
    seconds = processor_seconds(
        python, Path(__file__).with_name("peer.py"), folder / "in.json", folder / "out.json", name
    )
    return np.array(json.loads((folder / "out.json").read_text())), seconds


def report(name: str, cases: Cases, made: np.ndarray, seconds: float) -> None:
    mean, lower, upper = made.swapaxes(0, 1)
    errors, lag = np.abs(cases.actuals - mean), cases.season
    smape = np.mean(200 * errors / (np.abs(cases.actuals) + np.abs(mean)))
    mase = np.mean(
        errors.mean(axis=1) / [np.abs(values[lag:] - values[:-lag]).mean() for values in cases.histories]
    )
    cover = 100 * ((lower <= cases.actuals) & (cases.actuals <= upper)).mean(axis=0)
    print(
        f"  {name:28} sMAPE {smape:5.2f}  MASE {mase:.3f}  cover {cover.mean():.1f}% "
        f"({cover.min():.1f} to {cover.max():.1f} by horizon)  {seconds:6.1f} s",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--peer", type=Path, help="a Python that has statsforecast")
    parser.add_argument("--sets", nargs="+", choices=list(SETS), default=list(SETS))
    options = parser.parse_args()
    for name in options.sets:
        cases = SETS[name](options.data)
        print(f"{name}: {len(cases.histories):,} histories, {cases.horizon} periods ahead")
        with tempfile.TemporaryDirectory() as folder:
            made, seconds = ours(cases, Path(folder))
            report("auto, first run", cases, made, seconds)
            report("auto, kernels on disk", cases, *ours(cases, Path(folder)))
            if options.peer:
                peers = [theirs(cases, Path(folder), options.peer, peer) for peer in PEERS]
                for peer, result in zip(PEERS, peers, strict=True):
                    report(peer, cases, *result)
                report(
                    "the mean of the three",
                    cases,
                    np.mean([p[0] for p in peers], axis=0),
                    sum(p[1] for p in peers),
                )
                print(f"  auto's first run took {seconds / peers[0][1]:.2f} of the processor time of AutoETS")


if __name__ == "__main__":
    main()
