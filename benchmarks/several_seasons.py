"""Victoria's electricity demand by hour, day and week: `auto`, seasonal naive and statsforecast's MSTL.

python benchmarks/several_seasons.py DATA [--peer PEER_PYTHON]

DATA holds vic_elec/hourly.csv and daily.csv. The origins are spread over 2014, and every model is fitted anew
at each. No model is given the temperature.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from forecasting import engine
from forecasting.model import History
from service.domain.histories import history_of
from service.domain.periods import Calendar, Frequency

A_YEAR = {"hourly": 8760, "daily": 365, "weekly": 52}
REPEATED = {"hourly": 168, "daily": 7, "weekly": 52}  # the season of the seasonal naive forecast


@dataclass(frozen=True)
class Case:
    frequency: str
    horizons: tuple[int, ...]
    origins: int
    peer_seasons: tuple[int, ...]
    window: int | None = None  # how much history every model is given; all of it by default
    peer_window: int | None = None


CASES = {
    "hourly": Case("hourly", (1, 24, 168, 672), 24, (24, 168), peer_window=8 * 168),
    "hourly, 3 weeks known": Case("hourly", (1, 24, 168), 24, (24, 168), window=3 * 168),
    "daily": Case("daily", (1, 7, 28, 91), 24, (7, 365)),
    "daily, 8 weeks known": Case("daily", (1, 7, 28), 48, (7,), window=56),
    "weekly": Case("weekly", (1, 4, 13), 18, (52,)),
}


def series(data: Path, frequency: str, country: str | None) -> History:
    table = pd.read_csv(data / "vic_elec" / ("hourly.csv" if frequency == "hourly" else "daily.csv"))
    stamps, values = pd.to_datetime(table["ds"]).dt.tz_localize(None).to_numpy(), table["y"].to_numpy(float)
    if frequency == "weekly":  # the second day is a Monday
        stamps, values = stamps[1:], values[1 : 1 + (len(values) - 1) // 7 * 7].reshape(-1, 7).sum(axis=1)
    calendar = Calendar(Frequency(frequency), timezone="Australia/Melbourne")
    return history_of(calendar, int(calendar.periods(stamps[:1])[0]), values, ahead=0, country=country)


def known_at(history: History, count: int, window: int | None) -> History:
    return history.until(count).since(count - window if window else 0)


def ours(histories: list[History], horizon: int) -> np.ndarray:
    """[origin, forecast or lower or upper, horizon − 1]"""
    made = [engine.predict(engine.fit(history), history, horizon) for history in histories]
    return np.array([(each.mean, each.lower, each.upper) for each in made])


def mstl(python: Path, histories: list[History], seasons: tuple[int, ...], horizon: int) -> np.ndarray:
    job = {"histories": [each.values.tolist() for each in histories], "season": seasons, "horizon": horizon}
    with tempfile.TemporaryDirectory() as folder:
        cases, output = Path(folder, "in.json"), Path(folder, "out.json")
        cases.write_text(json.dumps(job))
        subprocess.run([python, Path(__file__).with_name("peer.py"), cases, output, "MSTL"], check=True)
        return np.array(json.loads(output.read_text()))


def report(name: str, case: Case, actuals: np.ndarray, mean: np.ndarray, *limits: np.ndarray) -> None:
    percent = 100 * np.abs(actuals - mean) / actuals
    cells = [f"{percent[:, :horizon].mean():7.2f}" for horizon in case.horizons]
    cover = [f"  cover {((limits[0] <= actuals) & (actuals <= limits[1])).mean():.1%}"] if limits else []
    print(f"  {name:22}", *cells, *cover, flush=True)


def compare(case: Case, data: Path, peer: Path | None) -> None:
    plain, horizon = series(data, case.frequency, None), case.horizons[-1]
    first = len(plain) - A_YEAR[case.frequency] + 2
    counts = np.linspace(first, len(plain) - horizon, case.origins).astype(int).tolist()
    actuals = np.array([plain.values[count : count + horizon] for count in counts])
    print(f"  {'MAPE up to horizon':22}", *(f"{horizon:7}" for horizon in case.horizons))
    for name, history in (
        ("auto, AU-VIC", series(data, case.frequency, "AU-VIC")),
        ("auto, no country", plain),
    ):
        made = ours([known_at(history, count, case.window) for count in counts], horizon)
        report(name, case, actuals, *made.swapaxes(0, 1))
    repeated = [
        np.resize(plain.values[count - REPEATED[case.frequency] : count], horizon) for count in counts
    ]
    report("seasonal naive", case, actuals, np.array(repeated))
    if peer:
        histories = [known_at(plain, count, case.peer_window or case.window) for count in counts]
        report("MSTL", case, actuals, *mstl(peer, histories, case.peer_seasons, horizon).swapaxes(0, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--peer", type=Path, help="a Python that has statsforecast")
    options = parser.parse_args()
    for name, case in CASES.items():
        print(f"{name}: {case.origins} origins")
        compare(case, options.data, options.peer)


if __name__ == "__main__":
    main()
