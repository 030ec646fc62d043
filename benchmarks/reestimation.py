"""Replays monthly series under several policies of re-estimating the automatic model.

python benchmarks/reestimation.py DATA [--sets m3 retail] [--every N] [--every-period] [--with-breaks]

DATA holds m3_monthly/m3_monthly.csv and us_retail/us_retail_monthly.csv. M3 is replayed over its last 18
months, and US retail over its last 14 years. The first fit and its backtest are not counted.
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from forecasting import engine
from forecasting.model import Fitted, History, Spec
from forecasting.reestimation import Trouble, periods_until_review, reestimate
from monitoring.charts.engine import chart_many
from monitoring.charts.spec import Kind
from monitoring.diagnosis.fault import diagnose
from service.settings.policy import Policy

SEASON = HORIZON = 12
CHART = Policy().chart_spec(1, SEASON)
SETS = {"m3": ("m3_monthly/m3_monthly.csv", 18), "retail": ("us_retail/us_retail_monthly.csv", 168)}


@dataclass
class Replay:
    """One series. Forecasts are [origin, horizon − 1], from the origin with `first` periods known."""

    history: History
    first: int
    fitted: dict[int, Fitted] = field(default_factory=dict)

    def fit(self, count: int) -> Fitted:
        if count not in self.fitted:
            self.fitted[count] = engine.fit(self.history.until(count))
        return self.fitted[count]

    def roll(self, fitted: Fitted, end: int, horizon: int = HORIZON) -> list[np.ndarray]:
        return [forecast.mean for _, forecast in engine.roll(fitted, self.history.until(end - 1), horizon)]

    def on_schedule(self, counts: Iterable[int]) -> np.ndarray:
        edges = pairwise([self.first, *counts, len(self.history)])
        return np.array([made for count, end in edges for made in self.roll(self.fit(count), end)])

    def on_signals(self, tally: Counter[str]) -> np.ndarray:
        """The service's policy: on each bias signal of the one-step errors, and by age."""
        start = self.first - min(max(self.first - 3 * SEASON, 24), 48)
        backtest = [made[0] for made in self.roll(self.fit(start), self.first, 1)]
        fitted, made, end = self.fit(self.first), [], len(self.history)
        while True:
            count = min(fitted.seen + periods_until_review(fitted.seen, SEASON), end)
            made += self.roll(fitted, count)
            one_step = np.array([*backtest, *(forecast[0] for forecast in made)])
            count, trouble = first_trouble(self.history.values, one_step, start, fitted.seen) or (count, None)
            del made[count - self.first :]
            if count == end:
                return np.array(made)
            known = self.history.until(count)
            result = reestimate(engine.forward(fitted, known), known, Spec(), trouble)
            tally["fits"] += result.fits
            tally[f"signal: {result.change}" if trouble else "age"] += 1
            fitted = result.fitted

    def scaled_errors(self, forecasts: np.ndarray) -> np.ndarray:
        """Absolute errors ÷ the mean absolute 12-month difference before the replay, as in MASE."""
        values, before = self.history.values, self.history.values[: self.first]
        padded = np.concatenate([values[self.first :], np.full(HORIZON - 1, np.nan)])
        actuals = np.lib.stride_tricks.sliding_window_view(padded, HORIZON)
        return np.abs(actuals - forecasts) / np.nanmean(np.abs(before[SEASON:] - before[:-SEASON]))

    def after_a_break(self) -> np.ndarray:
        """Which origins lie in the year after a break. It is found in hindsight, from the actuals alone.

        At a break, the mean 12-month change of the next 6 months differs from that of the last 12 by over
        two of its standard deviations in the last 36, and by more than in the 5 months that follow.
        """
        change = pd.Series(self.history.values).diff(SEASON)
        past = change.shift(1)
        jump = (change.rolling(6).mean().shift(-5) - past.rolling(12).mean()).abs()
        found = (jump > 2 * past.rolling(36, min_periods=24).std()) & (
            jump >= jump[::-1].rolling(6, 1).max()[::-1]
        )
        marked, latest = np.zeros(len(change), dtype=bool), -np.inf
        for time in np.flatnonzero(found):
            if time >= self.first and time > latest + 18:  # 12-month changes echo a break a year later
                marked[time + 1 : time + 13], latest = True, time
        return marked[self.first :]


def first_trouble(
    values: np.ndarray, forecasts: np.ndarray, start: int, adopted: int
) -> tuple[int, Trouble] | None:
    """The count of periods known at the first bias signal of the version, and what was then diagnosed."""
    periods = start + np.flatnonzero(np.isfinite(values[start : start + len(forecasts)]))
    actuals, forecasts = values[periods], forecasts[periods - start]
    [chart] = chart_many([actuals - forecasts], CHART, [periods], [forecasts])
    for signal in chart.signals:
        if signal.kind is Kind.BIAS and periods[signal.index] >= adopted:
            known = slice(signal.index + 1)
            found = diagnose(actuals[known], forecasts[known], periods[known], signal, SEASON)
            return int(periods[signal.index]) + 1, Trouble(str(found.cause), int(periods[found.since]))
    return None


def evenly(replay: Replay, rate: float, phase: float) -> list[int]:
    """A fixed schedule of `rate` fits a period. Series differ in `phase`, so that the total is right."""
    due = np.floor(phase + rate * np.arange(len(replay.history) - replay.first))
    return (replay.first + 1 + np.flatnonzero(np.diff(due))).tolist()


def replays_of(path: Path, months: int, every: int) -> list[Replay]:
    table = pd.read_csv(path, parse_dates=["ds"])
    series = [rows.set_index("ds")["y"].asfreq("MS") for _, rows in table.groupby("unique_id")][::every]
    histories = [History(values.to_numpy(float), start=values.index[0].month - 1) for values in series]
    return [Replay(history, len(history) - months) for history in histories if len(history) - months >= 48]


def study(replays: list[Replay], every_period: bool) -> None:
    tally: Counter[str] = Counter()
    ours = [replay.on_signals(tally) for replay in replays]
    monthly = [range(replay.first + 1, len(replay.history)) for replay in replays]
    rate = tally["fits"] / sum(map(len, monthly))
    phases = np.random.default_rng(0).permutation(len(replays)) / len(replays)
    schedules = {
        "fixed schedule": [
            evenly(replay, rate, phase) for replay, phase in zip(replays, phases, strict=True)
        ],
        "never": [[] for _ in replays],
    } | ({"every period": monthly} if every_period else {})
    results = {
        name: (sum(map(len, counts)), list(map(Replay.on_schedule, replays, counts)))
        for name, counts in schedules.items()
    }
    report(replays, results | {"on signals": (tally.pop("fits"), ours)})
    low, high = doubt_after_breaks(replays, ours, results["fixed schedule"][1])
    print(f"  break, 1-12, on signals against the fixed schedule: {low:+.1%} to {high:+.1%} (95%)")
    print("  versions adopted:", ", ".join(f"{why} {count:,}" for why, count in tally.most_common()))


def doubt_after_breaks(replays: list[Replay], ours: list[np.ndarray], fixed: list[np.ndarray]) -> np.ndarray:
    """The limits of the relative difference, from drawing the series again with replacement."""
    sums = np.array(
        [
            [np.nansum(replay.scaled_errors(made)[replay.after_a_break()]) for made in pair]
            for replay, *pair in zip(replays, ours, fixed, strict=True)
        ]
    )
    drawn = sums[np.random.default_rng(0).integers(len(sums), size=(2000, len(sums)))].sum(axis=1)
    return np.quantile(drawn[:, 0] / drawn[:, 1] - 1, [0.025, 0.975])


def report(replays: list[Replay], results: dict[str, tuple[int, list[np.ndarray]]]) -> None:
    broken = np.concatenate([replay.after_a_break() for replay in replays])
    print(f"  {len(broken):,} origins, {broken.sum():,} of them in the year after a break")
    print(
        f"  {'MASE':16}{'fits':>16}",
        *(f"{title:>18}" for title in ("1 ahead", "1-12 ahead", "break, 1", "break, 1-12")),
    )
    reference = None
    for name, (fits, forecasts) in results.items():
        errors = np.concatenate(list(map(Replay.scaled_errors, replays, forecasts)))
        parts = (errors[:, 0], errors, errors[broken, 0], errors[broken])
        row = np.array([fits, *map(np.nanmean, parts)])
        reference = row if reference is None else reference
        cells = (
            f"{value:9.4f} ({value / base - 1:+6.1%})"
            for value, base in zip(row[1:], reference[1:], strict=True)
        )
        print(f"  {name:16}{fits:9,} ({fits / reference[0]:4.0%})", *cells, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--sets", nargs="+", choices=list(SETS), default=list(SETS))
    parser.add_argument("--every", type=int, default=1, help="use only every Nth series")
    parser.add_argument("--every-period", action="store_true", help="also this policy, which is slow")
    parser.add_argument("--with-breaks", action="store_true", help="use only the series that have a break")
    options = parser.parse_args()
    for name in options.sets:
        file, months = SETS[name]
        replays = replays_of(options.data / file, months, options.every)
        replays = [replay for replay in replays if not options.with_breaks or replay.after_a_break().any()]
        print(f"{name}: {len(replays):,} series over {months} months")
        study(replays, options.every_period)


if __name__ == "__main__":
    main()
