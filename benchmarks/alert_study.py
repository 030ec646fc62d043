"""Whether the chart finds what a planner would find in real sales, and how often it cries wolf on them.

python benchmarks/alert_study.py DATA [--seed 1]

DATA holds the public sets. Three rules that planners use forecast each series one month ahead, after three
years of history. Random signs make their errors sound but keep their sizes, and biases are planted in those.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from monitoring.charts.engine import chart_many
from monitoring.charts.prior import Outset, Prior, peers_in, priors_of
from monitoring.charts.spec import ChartSpec, Direction, Floats, Kind, Method, Signal
from monitoring.diagnosis.streaks import streak_signals

HISTORY, WATCHED, YEAR = 36, 96, 12
PLANTED = 54 / WATCHED  # how far through the errors a late bias begins
SPEC = ChartSpec(season=YEAR)
SPREAD = 0.5  # marks a signal that has no side
RUN_LENGTHS = ["Run length", "The same in year 1", "Periods a signal, errors unchanged"]


@dataclass(frozen=True)
class Fleet:
    """A row for each series. `misses` are errors as a share of the forecast."""

    histories: Floats
    forecasts: Floats
    misses: Floats
    season: int = YEAR

    @property
    def errors(self) -> Floats:
        return self.misses * self.forecasts

    def priors(self) -> list[Prior]:
        ones = np.ones(len(self.misses), dtype=np.int64)
        outset = Outset(ones, self.forecasts[:, 0], self.errors[:, 0], ones, self.histories, self.season)
        return priors_of(outset, peers_in([outset]))


Charting = Callable[[Fleet], Floats]  # +1 or −1 for a signal on that side, SPREAD, or else 0


def sales(data: Path, watched: int = WATCHED) -> Floats:
    """The last years before 2020 of each M3 and US retail series that is long enough and always positive."""
    tables = (
        pd.read_csv(data / "m3_monthly/m3_monthly.csv"),
        pd.read_csv(data / "us_retail/us_retail_monthly.csv").query("ds < '2020'"),
    )
    length = HISTORY + watched
    ends = (y.to_numpy(float)[-length:] for table in tables for _, y in table.groupby("unique_id")["y"])
    return np.array([y for y in ends if len(y) == length and (y > 0).all()])


def planners(actuals: Floats) -> Iterator[tuple[str, Fleet]]:
    """Last year's month times the growth of the last 3 months, the last 12, or the last calendar year."""
    totals, months = np.pad(actuals.cumsum(axis=1), ((0, 0), (1, 0))), np.arange(HISTORY, actuals.shape[1])
    rules = {"quick": (months, 3), "sluggish": (months, YEAR), "budget": (months - months % YEAR, YEAR)}
    for name, (ends, span) in rules.items():
        now, before = (totals[:, end] - totals[:, end - span] for end in (ends, ends - YEAR))
        forecasts = actuals[:, months - YEAR] * now / before
        yield name, Fleet(actuals[:, :HISTORY], forecasts, (actuals[:, months] / forecasts - 1).clip(-0.9, 3))


def _as_fleet(actuals: Floats, forecasts: Floats, season: int) -> Fleet:
    """The rows that are whole and positive. The first `HISTORY` forecasts are not used."""
    usable = (actuals > 0).all(axis=1) & (forecasts[:, HISTORY:] > 0).all(axis=1)
    actuals, forecasts = actuals[usable], forecasts[usable, HISTORY:]
    return Fleet(
        actuals[:, :HISTORY], forecasts, (actuals[:, HISTORY:] / forecasts - 1).clip(-0.9, 3), season
    )


def energy_outlook(data: Path) -> Fleet:
    """The EIA's own forecasts one month ahead, for the months that have one."""
    actuals = pd.read_csv(data / "eia_outlook/actuals.csv").pivot_table("actual", "series", "date")
    made = pd.read_csv(data / "eia_outlook/forecasts.csv")
    ahead = made["date"].to_numpy("datetime64[M]") - made["origin"].to_numpy("datetime64[M]")
    forecasts = made[ahead.astype(int) == 1].pivot_table("forecast", "series", "date")
    months = forecasts.columns.intersection(actuals.columns)
    months = actuals.columns[actuals.columns < months[0]][-HISTORY:].append(months)
    return _as_fleet(actuals[months].to_numpy(), forecasts.reindex(columns=months).to_numpy(), YEAR)


def grid_load(data: Path) -> Fleet:
    """The grid operators' own day-ahead forecasts, cut into pieces as long as the monthly series."""
    days, length = pd.read_csv(data / "us_load/daily.csv"), HISTORY + WATCHED
    grids = (
        days.pivot_table(name, "series", "date", dropna=False).to_numpy() for name in ("actual", "forecast")
    )
    actuals, forecasts = (grid[:, : grid.shape[1] // length * length].reshape(-1, length) for grid in grids)
    return _as_fleet(actuals, forecasts, 7)


def slow_movers(data: Path, seed: int) -> dict[str, float]:
    """Car parts, forecast by their mean. Shuffling a part's months makes that sound."""
    parts = (
        pd.read_csv(data / "carparts/carparts.csv").pivot_table("y", "unique_id", "ds").dropna().to_numpy()
    )
    shuffled, figures = np.random.default_rng(seed).permuted(parts, axis=1), {}
    history, means = 2 * YEAR, parts.mean(axis=1, keepdims=True)
    for name, sold, times in (
        ("sound", shuffled, 1),
        ("as sold", parts, 1),
        ("forecast tripled", shuffled, 3),
    ):
        forecasts = np.broadcast_to(times * means, sold[:, history:].shape)
        marks = charted(Fleet(sold[:, :history], forecasts, sold[:, history:] / forecasts - 1))
        figures[f"{name}: periods a signal"] = 1 / (marks != 0).mean()
        figures[f"{name}: % found too high in year 1"] = 100 * (marks[:, :YEAR] == -1).any(axis=1).mean()
    return figures


def made_sound(fleet: Fleet, rng: np.random.Generator, copies: int) -> Fleet:
    histories, forecasts, misses = (
        np.tile(grid, (copies, 1)) for grid in (fleet.histories, fleet.forecasts, fleet.misses)
    )
    return Fleet(
        histories, forecasts, np.abs(misses).clip(max=0.9) * rng.choice([-1, 1], misses.shape), fleet.season
    )


def plain_runs(misses: Floats) -> Iterator[tuple[int, int, float]]:
    """The row, start and side of twelve errors, after month 24, that average four standard errors."""
    windows = sliding_window_view(misses, YEAR, axis=1)
    means = windows.mean(axis=2)
    plain = np.abs(means) >= 4 * windows.std(axis=2, ddof=1) / YEAR**0.5
    last = (-1, 0)
    for row, start in np.argwhere(plain).tolist():
        if start >= 2 * YEAR and (row != last[0] or start >= last[1] + 18):
            last = row, start
            yield row, start, np.sign(means[row, start])


def rms(misses: Floats) -> Floats:
    return np.sqrt(np.square(misses).mean(axis=1, keepdims=True))


def study(fleet: Fleet, charting: Charting, seed: int, copies: int = 4) -> dict[str, float]:
    real, sound = charting(fleet), made_sound(fleet, np.random.default_rng(seed), copies)
    false = charting(sound) != 0
    found = [
        (real[row, start - 6 : start + YEAR] == side).any() for row, start, side in plain_runs(fleet.misses)
    ]
    figures = {
        "Run length": 1 / false[:, 2 * YEAR :].mean(),
        "The same in year 1": 1 / false[:, :YEAR].mean() if false[:, :YEAR].any() else np.inf,
        "Plain runs found, %": 100 * np.mean(found),
    }
    length = sound.misses.shape[1]
    planted = round(PLANTED * length)
    late = (np.arange(length) >= planted) * rms(sound.misses[:, planted - 18 : planted + 18])
    for size in (1, 2):
        marks = charting(replace(sound, misses=sound.misses + size * late))
        figures[f"Delay, bias of {size}σ"] = delay(marks[:, planted:])
    young = replace(sound, forecasts=sound.forecasts[:, :YEAR], misses=sound.misses[:, :YEAR])
    early = (np.arange(len(young.misses)) % 10 == 0)[:, None] * rms(young.misses)
    for size in (1, 2):
        hits = charting(replace(young, misses=young.misses + size * early))[::10] == 1
        figures[f"Found in year 1, {size}σ, %"] = 100 * hits.any(axis=1).mean()
    return figures | {"Periods a signal, errors unchanged": 1 / (real != 0).mean()}


def delay(marks: Floats) -> float:
    """The mean number of periods to the first signal of +1; one more than all of them where none comes."""
    return float(np.mean(np.c_[marks == 1, np.ones(len(marks))].argmax(axis=1) + 1))


def as_marks(signals: Sequence[Sequence[Signal]], periods: int) -> Floats:
    sides, marks = {Direction.UNDER: 1, Direction.OVER: -1, None: SPREAD}, np.zeros((len(signals), periods))
    for row, found in enumerate(signals):
        for signal in found:
            marks[row, signal.index] = sides[signal.direction]
    return marks


def charted(fleet: Fleet, spec: ChartSpec = SPEC) -> Floats:
    spec = replace(spec, season=fleet.season)
    charts = chart_many(list(fleet.errors), spec, None, list(fleet.forecasts), fleet.priors())
    return as_marks([chart.signals for chart in charts], fleet.misses.shape[1])


def streaks(fleet: Fleet) -> dict[str, float]:
    """What becomes of the bias signals on the unchanged errors, once streaks are told as one finding."""
    charts = chart_many(list(fleet.errors), SPEC, None, list(fleet.forecasts), fleet.priors())
    folded = [
        streak_signals(errors, one.signals, 1) for errors, one in zip(fleet.errors, charts, strict=True)
    ]
    biases = sum(signal.kind is Kind.BIAS for one in charts for signal in one.signals)
    return {
        "Series with streaks, %": 100 * np.mean(list(map(bool, folded))),
        "Bias signals that are one more streak, %": 100 * sum(map(len, folded)) / biases,
    }


def by_planner(actuals: Floats, charting: Charting, seed: int) -> pd.DataFrame:
    return pd.DataFrame({name: study(fleet, charting, seed) for name, fleet in planners(actuals)})


def pooled(table: pd.DataFrame) -> pd.Series:
    """Over the three rules. Periods ÷ signals are pooled by adding up the signals."""
    figures = table.mean(axis=1)
    figures[RUN_LENGTHS] = 1 / (1 / table.loc[RUN_LENGTHS]).mean(axis=1)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    actuals = sales(options.data)
    table = by_planner(actuals, charted, options.seed)
    table["all"] = pooled(table)
    table["held out"] = pooled(by_planner(actuals[1::2], charted, options.seed))
    classic = partial(charted, spec=replace(SPEC, method=Method.CLASSIC))
    table["classic"] = pooled(by_planner(actuals, classic, options.seed))
    table["EIA"] = study(energy_outlook(options.data), charted, options.seed, copies=100)
    table["load"] = study(grid_load(options.data), charted, options.seed)
    print(f"{len(actuals)} series\n{table.round(1).to_string()}\n\nCar parts")
    print(pd.Series(slow_movers(options.data, options.seed)).round(1).to_string())
    fleets = dict(planners(actuals))
    fleets["sound"] = made_sound(fleets["sluggish"], np.random.default_rng(options.seed), 1)
    print(pd.DataFrame({name: streaks(fleet) for name, fleet in fleets.items()}).round(1).to_string())


if __name__ == "__main__":
    main()
