"""How often the joint models' 95% limits hold the actual, 1 to 12 months ahead, on real groups of series.

python benchmarks/joint_limits.py DATA [--groups N]

DATA is as for monthly_accuracy.py. A group is two or three neighbouring series, cut to 3 to 10 years.
"""

from __future__ import annotations

import argparse
from contextlib import suppress
from pathlib import Path

import numpy as np
from monthly_accuracy import SETS, Cases

from forecasting import engine
from forecasting.catalogue import JOINT_MODELS
from forecasting.model import CannotFit, History, Spec

HORIZON = 12


def groups(cases: Cases, count: int, stride: int) -> list[tuple[History, np.ndarray]]:
    found = []
    starts = np.random.default_rng(1).choice(len(cases.histories) - 2 * stride, count, replace=False)
    for number, start in enumerate(starts):
        members = cases.histories[start::stride][: 2 + number % 2]
        length = min((36, 60, 120)[number % 3], *map(len, members))
        own, *peers = (values[-length:] for values in members)
        history = History(own, peers={f"peer {place}": values for place, values in enumerate(peers)})
        found.append((history, cases.actuals[start, :HORIZON]))
    return found


def coverage(name: str, tried: list[tuple[History, np.ndarray]]) -> str:
    inside = []
    for history, actuals in tried:
        with suppress(CannotFit):
            made = engine.predict(engine.fit_strictly(history, Spec(name)), history, HORIZON)
            inside.append((made.lower <= actuals) & (actuals <= made.upper))
    return f"{np.mean(inside):.1%} in {len(inside)} groups"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--groups", type=int, default=90)
    options = parser.parse_args()
    for label, stride in (("m3", 1), ("retail", 8)):  # a retail series has eight origins in a row
        tried = groups(SETS[label](options.data), options.groups, stride)
        for name in sorted(JOINT_MODELS):
            print(f"{label:8}{name:12}{coverage(name, tried)}", flush=True)


if __name__ == "__main__":
    main()
