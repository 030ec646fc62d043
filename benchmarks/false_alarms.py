"""How often each chart cries wolf, and how soon it finds a real fault, on simulated errors.

python benchmarks/false_alarms.py [--series 2000] [--seed 11]
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from monitoring.charts.engine import chart, chart_many
from monitoring.charts.spec import ChartSpec, Floats, Kind, Method

Shape = tuple[int, int]  # series, periods
LENGTH = 144
CHANGE = 60  # the index at which a fault begins
WARM_UP = 200


@dataclass(frozen=True)
class Errors:
    draw: Callable[[Generator, Shape], Floats]
    horizon: int = 1
    forecast: float = 0  # of counts: with it, a chart can tell the periods without an order


def normal(rng: Generator, shape: Shape) -> Floats:
    return rng.standard_normal(shape)


def student(freedom: float) -> Errors:
    return Errors(lambda rng, shape: rng.standard_t(freedom, shape))


def arma(ar: Sequence[float], ma: Sequence[float], shocks: Errors | None = None, horizon: int = 1) -> Errors:
    def draw(rng: Generator, shape: Shape) -> Floats:
        noise = (shocks.draw if shocks else normal)(rng, (shape[0], shape[1] + WARM_UP))
        return lfilter([1, *ma], [1, *(-a for a in ar)], noise)[:, WARM_UP:]

    return Errors(draw, horizon)


def random_walk(horizon: int, shocks: Errors | None = None) -> Errors:
    return arma([], [1] * (horizon - 1), shocks, horizon)


def scaled(scale: Callable[[Floats], Floats], shocks: Errors | None = None) -> Errors:
    return Errors(
        lambda rng, shape: (shocks.draw if shocks else normal)(rng, shape) * scale(np.arange(shape[1]))
    )


def garch(alpha: float, beta: float) -> Errors:
    def draw(rng: Generator, shape: Shape) -> Floats:
        errors, variance = normal(rng, (shape[1] + WARM_UP, shape[0])), np.ones(shape[0])
        for row in errors:
            row *= np.sqrt(variance)
            variance = 1 - alpha - beta + alpha * row**2 + beta * variance
        return errors[WARM_UP:].T

    return Errors(draw)


def poisson(mean: float) -> Errors:
    return Errors(lambda rng, shape: rng.poisson(mean, shape) - mean, forecast=mean)


def log_normal(sigma: float) -> Errors:
    return Errors(lambda rng, shape: rng.lognormal(0, sigma, shape) - np.exp(sigma**2 / 2))


def mixture(share: float, times: float) -> Errors:
    return Errors(lambda rng, shape: normal(rng, shape) * np.where(rng.random(shape) < share, times, 1))


MAIN = {
    "Normal": Errors(normal),
    "Student t, 3 degrees of freedom": student(3),
    "Six-step errors of a random walk": random_walk(6),
    "Scale growing 1% a period": scaled(lambda t: 1.01**t),
    "GARCH(1,1), α 0.15, β 0.8": garch(0.15, 0.8),
    "Log-normal, σ 0.5, centred": log_normal(0.5),
    "Poisson demand with mean 0.3": poisson(0.3),
}
FURTHER = {
    "Seasonal scale, 1 ± 0.6": scaled(lambda t: 1 + 0.6 * np.sin(t * np.pi / 6)),
    "December three times as wide": scaled(lambda t: 1 + 2 * (t % 12 == 11)),
    "Three-step errors of a random walk": random_walk(3),
    "Twelve-step errors of a random walk": random_walk(12),
    "One error in 20 five times as wide": mixture(0.05, 5),
    "Normal, σ 0.5, rounded": Errors(lambda rng, shape: np.round(0.5 * normal(rng, shape))),
    "Poisson demand with mean 0.1": poisson(0.1),
    "Exponential, centred": Errors(lambda rng, shape: rng.exponential(1, shape) - 1),
}
HELD_OUT = {
    "Laplace": Errors(lambda rng, shape: rng.laplace(0, 1, shape)),
    "Uniform": Errors(lambda rng, shape: rng.uniform(-1, 1, shape)),
    "Student t, 2 degrees of freedom": student(2),
    "Log-normal, σ 1, centred": log_normal(1),
    "Six-step errors, t(4) shocks": random_walk(6, student(4)),
    "Independent errors at horizon 6": Errors(normal, 6),
    "Scale shrinking 1% a period": scaled(lambda t: 0.99**t),
    "Three months a year 2.5 times as wide": scaled(lambda t: 1 + 1.5 * (t % 12 >= 9)),
    "ARCH(1), α 0.5": garch(0.5, 0),
    "Poisson demand with mean 2": poisson(2),
    "Poisson demand with mean 0.03": poisson(0.03),
    "Lumpy demand, negative binomial": Errors(
        lambda rng, shape: rng.negative_binomial(0.25, 0.2, shape) - 1.0, forecast=1
    ),
}
CORRELATED = {f"AR(1), φ {phi}": arma([phi], []) for phi in (0.25, 0.5, 0.8)}  # faults, one step ahead


@dataclass(frozen=True)
class Sample:
    errors: Sequence[Floats]
    horizon: int = 1
    season: int = 12
    forecast: float = 0


def sample(kind: Errors, rng: Generator, series: int, length: int = LENGTH) -> Sample:
    return Sample(list(kind.draw(rng, (series, length))), kind.horizon, forecast=kind.forecast)


def signals(drawn: Sample, spec: ChartSpec | None) -> list[list[tuple[int, Kind]]]:
    """With no spec, those of the tracking signal."""
    if spec is None:
        return [[(index, Kind.BIAS) for index in tracking_signals(errors)] for errors in drawn.errors]
    spec = replace(spec, horizon=drawn.horizon, season=drawn.season)
    forecasts = [np.full(len(errors), drawn.forecast) for errors in drawn.errors]
    charts = chart_many(drawn.errors, spec, None, forecasts)
    return [[(signal.index, signal.kind) for signal in chart.signals] for chart in charts]


def tracking_signals(errors: Floats, baseline: int = 24) -> Iterator[int]:
    """The running error ÷ the mean absolute error so far, beyond 4. The sum restarts after each signal."""
    total = absolute = 0.0
    for index, error in enumerate(errors.tolist()):
        absolute += abs(error)
        total += error * (index >= baseline)
        if abs(total) > 4 * absolute / (index + 1):
            total = 0.0
            yield index


def run_length(drawn: Sample, spec: ChartSpec | None) -> str:
    """Periods monitored ÷ signals of every kind."""
    baseline = chart(drawn.errors[0], spec).baseline if spec else 24
    monitored = sum(max(len(errors) - baseline, 0) for errors in drawn.errors)
    return f"{monitored / max(sum(map(len, signals(drawn, spec))), 1):,.0f}"


def delays(drawn: Sample, spec: ChartSpec | None, kinds: set[Kind], start: int = CHANGE) -> Floats:
    """Periods from `start` to the first signal of these kinds; one more than all of them if there is none."""
    firsts = (
        next((index for index, kind in found if index >= start and kind in kinds), LENGTH)
        for found in signals(drawn, spec)
    )
    return np.array(list(firsts)) - start + 1.0


def faults(rng: Generator, series: int) -> Iterator[list[str]]:
    noise, time = normal(rng, (series, LENGTH)), np.arange(LENGTH)
    after, bias = time >= CHANGE, {Kind.BIAS}
    for size in (0.5, 1, 2, 5):
        drawn = Sample(list(noise + size * after))
        yield [
            f"Bias of {size}σ: periods to a bias signal",
            *(f"{delays(drawn, m, bias).mean():.1f}" for m in METHODS),
        ]
    for size in (4, 5, 6):
        drawn = Sample(list(noise + size * (time == CHANGE)))
        yield [
            f"Spike of {size}σ: found at once",
            *(f"{(delays(drawn, m, {Kind.SPIKE if m else Kind.BIAS}) == 1).mean():.0%}" for m in METHODS),
        ]
    for times in (2, 3, 4):
        drawn = Sample(list(noise * np.where(after, times, 1)))
        yield [
            f"Spread × {times}: called so within 24 periods",
            *(f"{(delays(drawn, m, {Kind.SPREAD}) <= 24).mean():.0%}" for m in METHODS),
        ]


def print_table(columns: Sequence[str], rows: Iterator[list[str]]) -> None:
    print("\n| " + " | ".join(columns) + " |\n|---" + "|---:" * (len(columns) - 1) + "|")
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


METHODS = (ChartSpec(), ChartSpec(Method.CLASSIC), None)
NAMES = ("Calibrated", "Classic", "Tracking signal")
SETTINGS = {
    "ARL₀ 24": (ChartSpec(arl0=24), LENGTH),
    "ARL₀ 60": (ChartSpec(arl0=60), LENGTH),
    "ARL₀ 370": (ChartSpec(arl0=370), LENGTH),
    "ARL₀ 1,000": (ChartSpec(arl0=1000), LENGTH),
    "k 0.25": (ChartSpec(k=0.25), LENGTH),
    "k 1": (ChartSpec(k=1), LENGTH),
    "Baseline 12": (ChartSpec(baseline=12), LENGTH),
    "48 periods": (ChartSpec(), 48),
    "1,000 periods": (ChartSpec(), 1000),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=11)
    options = parser.parse_args()
    rng, series = np.random.default_rng(options.seed), options.series

    for kinds in (MAIN | FURTHER, HELD_OUT, CORRELATED):
        drawn = ((name, sample(kind, rng, series)) for name, kind in kinds.items())
        print_table(["Errors", *NAMES], ([name, *(run_length(d, m) for m in METHODS)] for name, d in drawn))
    print_table(["Fault", *NAMES], faults(rng, series))
    print_table(
        ["Setting", "Normal", "t(3)", "Six-step", "Growing", "GARCH", "Log-normal", "Poisson"],
        (
            [name, *(run_length(sample(kind, rng, series * LENGTH // n, n), spec) for kind in MAIN.values())]
            for name, (spec, n) in SETTINGS.items()
        ),
    )


if __name__ == "__main__":
    main()
