"""Chooses the constants of the calibrated chart.

python -m benchmarks.tune_chart DATA [--rounds 5] [NAME=VALUE ...]

It starts from the present constants, or from those given, and moves them so as to raise the worst margin over
the aims below. Each round measures how every figure answers to every constant, and takes the best step by
linear programming. It sees only every other real series, and other seeds than the reported tables.
"""

from __future__ import annotations

import argparse
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from benchmarks import alert_study as real
from benchmarks.false_alarms import CHANGE, FURTHER, LENGTH, MAIN
from monitoring.charts import calibrated
from monitoring.charts.constants import Constants
from monitoring.charts.cusum import add_up
from monitoring.charts.engine import stacked
from monitoring.charts.prior import FEWEST_VALUES, Prior
from monitoring.charts.spec import ChartSpec, Floats
from monitoring.charts.standardised import Stack

SEED, SIMULATED = 5, 400
SOUND = (
    "Student t, 3 degrees of freedom",
    "Log-normal, σ 0.5, centred",
    "Exponential, centred",
    "One error in 20 five times as wide",
    "Poisson demand with mean 0.3",
    "Seasonal scale, 1 ± 0.6",
    "December three times as wide",
    "Three-step errors of a random walk",
    "Six-step errors of a random walk",
    "Twelve-step errors of a random walk",
)
# Each aim, and the change in it that counts as one unit of margin: below zero where less is better.
AIMS = {
    "Run length": (105, 3),
    "Shortest run length": (85, 3),
    "The same in year 1": (95, 6),
    "Plain runs found, %": (80, 1),
    "Delay, bias of 1σ": (10, -0.2),
    "Delay, bias of 2σ": (4, -0.08),
    "Found in year 1, 1σ, %": (55, 2),
    "Found in year 1, 2σ, %": (92, 1),
    "Normal": (110, 8),
    **dict.fromkeys(SOUND, (82, 6)),
    "Spikes of 6σ found, %": (86, 2),
    "Fourfold spreads found, %": (70, 4),
    "Delay after a wild first year": (14, -1),
    "Delay, 2σ at horizon 6": (12, -1),
}


def marks(stack: Stack, spec: ChartSpec, constants: Constants) -> Floats:
    watched = (np.arange(len(stack.errors)) >= stack.baseline)[:, None]
    reading, h = calibrated.read(stack, spec, constants), calibrated.decision_limit(spec, constants)
    return real.as_marks(add_up(stack.errors, reading, watched, spec.k, h).signals, len(stack.errors))


def on_real_sales(actuals: Floats, constants: Constants) -> dict[str, float]:
    def charting(fleet: real.Fleet) -> Floats:
        stack = stacked(list(fleet.errors), None, list(fleet.forecasts), fleet.priors(), 0)
        return marks(stack, real.SPEC, constants)

    table = real.by_planner(actuals, charting, SEED)
    return {**real.pooled(table), "Shortest run length": table.loc["Run length"].min()}


def on_simulations(constants: Constants) -> dict[str, float]:
    def charted(errors: Floats, horizon: int = 1) -> Floats:
        stack = stacked(list(errors), None, None, [Prior()] * len(errors), FEWEST_VALUES)
        return marks(stack, replace(real.SPEC, horizon=horizon), constants)

    rng, figures = np.random.default_rng(SEED), {}
    draw = {name: partial(kind.draw, rng, (SIMULATED, LENGTH)) for name, kind in (MAIN | FURTHER).items()}
    for name in ("Normal", *SOUND):
        figures[name] = (
            1 / (charted(draw[name](), (MAIN | FURTHER)[name].horizon)[:, FEWEST_VALUES:] != 0).mean()
        )
    time, noise = np.arange(CHANGE + 36), rng.standard_normal((2 * SIMULATED, CHANGE + 36))
    after, overlapping = time >= CHANGE, draw["Six-step errors of a random walk"]()[:, : len(time)] / 6**0.5
    spread = charted(noise * np.where(after, 4, 1))[:, CHANGE : CHANGE + 24] == real.SPREAD
    return figures | {
        "Spikes of 6σ found, %": 100 * (charted(noise + 6 * (time == CHANGE))[:, CHANGE] == 1).mean(),
        "Fourfold spreads found, %": 100 * spread.any(axis=1).mean(),
        "Delay after a wild first year": real.delay(
            charted(noise * np.where(time < 12, 5, 1) + (time >= 48))[:, 48:]
        ),
        "Delay, 2σ at horizon 6": real.delay(charted(overlapping + 2 * after, 6)[:, CHANGE:]),
    }


def measure(actuals: Floats, constants: Constants) -> pd.Series:
    return pd.Series(on_real_sales(actuals, constants) | on_simulations(constants))[list(AIMS)]


def margins(figures: pd.Series) -> Floats:
    aims, units = np.array(list(AIMS.values())).T
    return (figures.to_numpy() - aims) / units


def improved(actuals: Floats, constants: Constants, figures: pd.Series, reach: float) -> Constants:
    """No constant moves by more than `reach` in its logarithm, nor at all unless that pays a little."""
    values, now, probe = asdict(constants), margins(figures), 0.15
    probed = (replace(constants, **{name: value * np.exp(probe)}) for name, value in values.items())
    slopes = np.array([margins(measure(actuals, other)) - now for other in probed]).T / probe
    reaches = np.minimum(reach, 10 * reach / np.abs(slopes).max(axis=0).clip(min=1))
    # The unknowns are each constant's rise, each one's fall, and each aim's shortfall from a margin of 1.
    shortfalls = np.eye(len(now))
    found = linprog(
        np.r_[np.full(2 * len(values), 0.1), np.full(len(now), 0.3), 1],
        A_ub=np.block(
            [
                [-slopes, slopes, -shortfalls, 0 * now[:, None]],
                [-slopes, slopes, 0 * shortfalls, 0 * now[:, None] - 1],
            ]
        ),
        b_ub=np.r_[now - 1, now - 1],
        bounds=[*((0, most) for most in (*reaches, *reaches)), *[(0, None)] * (len(now) + 1)],
    ).x
    steps = found[: len(values)] - found[len(values) : 2 * len(values)]
    moved = (float(f"{value * np.exp(step):.3g}") for value, step in zip(values.values(), steps, strict=True))
    return Constants(*moved)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("start", nargs="*", metavar="NAME=VALUE")
    parser.add_argument("--rounds", type=int, default=4)
    options = parser.parse_args()
    actuals = real.sales(options.data)[::2]
    constants = Constants(**{name: float(value) for name, value in (one.split("=") for one in options.start)})
    for done in range(options.rounds + 1):
        figures = measure(actuals, constants)
        table = pd.DataFrame({"figure": figures, "margin": margins(figures)})
        print(f"{constants}\n{table.round(2).to_string()}\n", flush=True)
        if done < options.rounds:
            constants = improved(actuals, constants, figures, 0.3 * 0.7**done)


if __name__ == "__main__":
    main()
