"""Time and memory of the reader against pandas.read_csv, on tidy files of growing size.

    python benchmarks/reading.py [--rows 1000000 10000000] [--style plain|brazilian]

Each reading runs in a process of its own. Time is that process's CPU time for the call alone, and memory is
how far the call raises its peak.
"""

from __future__ import annotations

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from service.intake.read import read

MONTHS = 144
SERIES_AT_ONCE = 1_000
STYLES = {
    "plain": {"sep": ",", "decimal": ".", "dates": "%Y-%m-%d"},
    "brazilian": {"sep": ";", "decimal": ",", "dates": "%d/%m/%Y"},
}


def write(path: Path, rows: int, style: dict[str, str]) -> None:
    """One block of random series, repeated under new names."""
    dates = pd.date_range("2010-01-01", periods=MONTHS, freq="MS").strftime(style["dates"])
    names = np.repeat([f"item_@{number:03}" for number in range(SERIES_AT_ONCE)], MONTHS)
    actual, forecast = np.random.default_rng(1).normal(1000, 100, (2, len(names))).round(2)
    columns = {
        "series": names,
        "date": np.tile(dates, SERIES_AT_ONCE),
        "actual": actual,
        "forecast": forecast,
    }
    text = pd.DataFrame(columns).to_csv(index=False, sep=style["sep"], decimal=style["decimal"])
    headings, *block = text.splitlines(keepends=True)
    with path.open("w", newline="") as file:
        file.write(headings)
        for number, first in enumerate(range(0, rows, len(block))):
            file.write("".join(block[: rows - first]).replace("@", f"{number:03}"))


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux getrusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def measure(reader: str, path: Path, style: dict[str, str]) -> dict[str, float]:
    before, start = peak_megabytes(), time.process_time()
    if reader == "pandas":
        rows = len(pd.read_csv(path, sep=style["sep"], decimal=style["decimal"]))
    else:
        rows = len(read([path]).actuals)
    return {"rows": rows, "seconds": time.process_time() - start, "megabytes": peak_megabytes() - before}


def best_of(runs: int, reader: str, path: Path, style: str) -> dict[str, float]:
    command = [sys.executable, __file__, "--style", style, "--measure", reader, str(path)]
    results = [json.loads(subprocess.check_output(command)) for _ in range(runs)]
    return min(results, key=lambda result: result["seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--style", choices=STYLES, default="plain")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        print(json.dumps(measure(given.measure[0], Path(given.measure[1]), STYLES[given.style])))
        return
    print("      rows  seconds  × read_csv  megabytes  × read_csv")
    for rows in given.rows:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "tidy.csv"
            write(path, rows, STYLES[given.style])
            theirs, ours = (
                best_of(given.runs, reader, path, given.style) for reader in ("pandas", "forewatch")
            )
        if ours["rows"] != rows:
            sys.exit(f"Read {ours['rows']:,} of {rows:,} rows.")
        print(
            f"{rows:>10,}  {ours['seconds']:7.2f}  {ours['seconds'] / theirs['seconds']:10.2f}  "
            f"{ours['megabytes']:9.0f}  {ours['megabytes'] / theirs['megabytes']:10.2f}"
        )


if __name__ == "__main__":
    main()
