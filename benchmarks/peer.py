"""Forecasts with statsforecast, which needs an environment of its own. `monthly_accuracy.py` runs this.

PEER_PYTHON benchmarks/peer.py CASES.json OUT.json MODEL
"""

from __future__ import annotations

import json
import sys
import warnings
from pathlib import Path

import numpy as np
from statsforecast import models


def forecast(name: str, values: list[float], season: int, horizon: int) -> list[list[float]]:
    try:
        made = getattr(models, name)(season_length=season).forecast(np.array(values), horizon, level=[95])
    except Exception as error:
        print(f"{name} failed, so the naive forecast stands in: {error}", file=sys.stderr)
        made = models.Naive().forecast(np.array(values), horizon, level=[95])
    return [np.asarray(made[key]).tolist() for key in ("mean", "lo-95", "hi-95")]


def main() -> None:
    warnings.simplefilter("ignore")
    cases, output, name = sys.argv[1:]
    job = json.loads(Path(cases).read_text())
    made = [forecast(name, values, job["season"], job["horizon"]) for values in job["histories"]]
    Path(output).write_text(json.dumps(made))


if __name__ == "__main__":
    main()
