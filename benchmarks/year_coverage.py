"""How often the rest of a year totals within its 95% limits, for single series and for sums of twenty.

    python benchmarks/year_coverage.py DATA

Each trial takes a month at random and twenty real series with 36 months up to it, so that they share the same
economy. Sizes are spread as a company's are. The year is taken to end 1 to 12 months later.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from forecasting import engine
from forecasting.model import History
from forecasting.stats.total_interval import chance_of_reaching, total_margin, with_limits_of_sum

HISTORY, AHEAD, MEMBERS, LEVEL = 36, 12, 20, 95


def outcomes(ahead, actuals):
    """By months left: whether the limits held, and the chance that was given to the outcome."""
    for left in range(1, AHEAD + 1):
        central, actual = ahead.mean[:left].sum(), actuals[:left].sum()
        low = central - total_margin((ahead.mean - ahead.lower)[:left])
        high = central + total_margin((ahead.upper - ahead.mean)[:left])
        added = (ahead.upper - ahead.lower)[:left].sum()
        chance = chance_of_reaching(actual, central, low, high, LEVEL)
        yield {"left": left, "held": low <= actual <= high, "width": (high - low) / added, "chance": chance}


def trials(table, count, random):
    wide = table.pivot(index="ds", columns="unique_id", values="y").sort_index()
    complete = (wide > 0).rolling(HISTORY + AHEAD).sum().to_numpy() == HISTORY + AHEAD
    for end in random.choice(np.flatnonzero(complete.sum(axis=1) >= 2 * MEMBERS), count):
        chosen = random.choice(np.flatnonzero(complete[end]), MEMBERS, replace=False)
        sales = wide.to_numpy()[end + 1 - HISTORY - AHEAD : end + 1, chosen].T
        sales = (
            sales / sales[:, :HISTORY].mean(axis=1, keepdims=True) * random.lognormal(6, 0.9, (MEMBERS, 1))
        )
        histories = [History(one[:HISTORY], "monthly") for one in (*sales, sales.sum(axis=0))]
        forecasts = [engine.predict(engine.fit(one), one, AHEAD, LEVEL) for one in histories[:-1]]
        for one, ahead in zip(sales, forecasts, strict=True):
            yield from ({"of": "series", **row} for row in outcomes(ahead, one[HISTORY:]))
        summed = with_limits_of_sum(histories[-1], sum(ahead.mean for ahead in forecasts), LEVEL)
        yield from ({"of": "sums", **row} for row in outcomes(summed, sales.sum(axis=0)[HISTORY:]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    sets = {
        "M3": pd.read_csv(given.data / "m3_monthly/m3_monthly.csv"),
        "US retail": pd.read_csv(given.data / "us_retail/us_retail_monthly.csv").query("ds < '2020'"),
    }
    for name, table in sets.items():
        found = pd.DataFrame(trials(table, given.trials, np.random.default_rng(given.seed)))
        for kind, rows in found.groupby("of"):
            by_left = "  ".join(
                f"{rows['held'][rows['left'] == left].mean():.1%}" for left in (1, 3, 6, 9, 12)
            )
            reached = "  ".join(f"{(rows['chance'] <= chance).mean():.0%}" for chance in (0.1, 0.5, 0.9))
            print(f"{name}, {kind}: {rows['held'].mean():.1%} held")
            print(f"  with 1, 3, 6, 9 and 12 months left: {by_left}")
            print(f"  figures given a chance of 10%, 50% and 90% were reached in {reached}")
            print(f"  with 12 left, {rows['width'][rows['left'] == AHEAD].median():.2f} as wide as the sum")
