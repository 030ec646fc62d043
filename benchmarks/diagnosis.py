"""How often the diagnosis names the fault that was planted, at the first signal and as more data comes.

python benchmarks/diagnosis.py [--series 400] [--seed 1]
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from false_alarms import CHANGE, LENGTH, Errors, arma, normal, print_table, student
from numpy.random import Generator

from monitoring.charts.engine import chart_many
from monitoring.charts.spec import ChartSpec, Floats
from monitoring.diagnosis.fault import Cause, Diagnosis, diagnose

SIGMA = 20
TIME = np.arange(LENGTH)
SWING = 150 * np.sin(TIME * np.pi / 6 + 1) + 60 * np.cos(TIME * np.pi / 2)
FORECASTS = 1000 + 2 * TIME + SWING
AFTER, AT = TIME >= CHANGE, TIME == CHANGE
LATER = (0, 3, 12)
NOISES = {"Normal": Errors(normal), "Student t(4)": student(4), "AR(1), φ 0.5": arma([0.5], [])}


@dataclass(frozen=True)
class Fault:
    cause: Cause
    plant: Callable[[Floats], Floats]  # into healthy actuals


FAULTS = {
    "Level shift, 1.5σ": Fault(Cause.LEVEL_SHIFT, lambda a: a + 1.5 * SIGMA * AFTER),
    "Level shift, 4σ": Fault(Cause.LEVEL_SHIFT, lambda a: a - 4 * SIGMA * AFTER),
    "Drift, 0.25σ a period": Fault(Cause.DRIFT, lambda a: a + 0.25 * SIGMA * (TIME - CHANGE + 1) * AFTER),
    "One-off, 7σ": Fault(Cause.ONE_OFF, lambda a: a + 7 * SIGMA * AT),
    "Season 40% stronger": Fault(Cause.SEASON, lambda a: a + 0.4 * SWING * AFTER),
    "Season a month late": Fault(Cause.SEASON, lambda a: a + (np.roll(SWING, 1) - SWING) * AFTER),
    "One month 7σ higher each year": Fault(Cause.SEASON, lambda a: a + 7 * SIGMA * AFTER * (TIME % 12 == 0)),
    "Spread × 3": Fault(Cause.SPREAD, lambda a: a + 2 * (a - FORECASTS) * AFTER),
    "Repeated value": Fault(Cause.REPEATED_VALUE, lambda a: np.where(AT, np.roll(a, 1), a)),
    "Zero": Fault(Cause.ZERO, lambda a: a * ~AT),
    "Factor of 1,000": Fault(Cause.WRONG_SCALE, lambda a: a * np.where(AT, 1000, 1)),
    "Nothing: a false alarm": Fault(Cause.UNCLEAR, lambda a: a),
}


def diagnoses(fault: Fault, noise: Errors, rng: Generator, series: int) -> dict[int, list[Diagnosis]]:
    """Of the first signal within two years of the fault, by how many periods have passed since the signal."""
    healthy = noise.draw(rng, (series, LENGTH))
    actuals = [fault.plant(FORECASTS + SIGMA * row / healthy.std()) for row in healthy]
    charts = chart_many([row - FORECASTS for row in actuals], ChartSpec(season=12))
    last = CHANGE + (0 if fault.cause in (Cause.ONE_OFF, Cause.REPEATED_VALUE) else 24)
    found: dict[int, list[Diagnosis]] = {later: [] for later in LATER}
    for row, chart in zip(actuals, charts, strict=True):
        if signal := next((s for s in chart.signals if CHANGE <= s.index <= last), None):
            for later in LATER:
                known = slice(signal.index + 1 + later)
                found[later].append(diagnose(row[known], FORECASTS[known], TIME[known], signal, 12))
    return found


def verdicts(noise: Errors, rng: Generator, series: int) -> Iterator[list[str]]:
    for name, fault in FAULTS.items():
        cells = []
        for found in diagnoses(fault, noise, rng, series).values():
            right = np.mean([one.cause is fault.cause for one in found])
            wrong = np.mean([one.cause not in (fault.cause, Cause.UNCLEAR) for one in found])
            cells.append(f"{right:.0%} / {wrong:.0%}")
        yield [name, *cells]


def estimates(rng: Generator, series: int) -> Iterator[list[str]]:
    for name, noise in NOISES.items():
        cells = []
        for found in diagnoses(FAULTS["Level shift, 1.5σ"], noise, rng, series).values():
            dated = np.mean([abs(one.since - CHANGE) <= 2 for one in found])
            covered = np.mean([one.low <= 1.5 * SIGMA <= one.high for one in found])
            cells.append(f"{dated:.0%} / {covered:.0%}")
        yield [name, *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    moments = [f"{later} periods later" if later else "At the signal" for later in LATER]
    for name, noise in NOISES.items():
        print_table([f"{name} noise: right / wrong", *moments], verdicts(noise, rng, options.series))
    print_table(
        ["1.5σ shift: start within 2 periods / size in interval", *moments], estimates(rng, options.series)
    )


if __name__ == "__main__":
    main()
