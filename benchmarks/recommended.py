"""The miss of the recommended figure as a share of the plan's, on periods that had not yet happened.

    python benchmarks/recommended.py DATA planners    # four kinds of planner, at a first cycle
    python benchmarks/recommended.py DATA official    # EIA, CBO and the Bank of England, round by round
    python benchmarks/recommended.py DATA load        # US grid operators, day by day

Each goes through the real import, cycle and export, except the four years of `load`, which would take too
long: they go through the engine and the correction alone, and only the last days through the service.
"""

import argparse
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))

from sites import Site

from forecasting import engine
from forecasting.correction import PlanRecord, recommend
from service.domain.histories import history_of
from service.domain.periods import Calendar, Frequency
from service.reports.exports import Exporter

HISTORY, SNAPSHOTS, LAGS = 36, 12, 3
MONTHS = pd.date_range("2021-01-01", periods=HISTORY + LAGS, freq="MS")


@contextmanager
def new_site():
    with tempfile.TemporaryDirectory() as folder:
        site = Site(Path(folder))
        site.configure("[review]\nevery = 'never'\n[defaults]\nmonitor = false\n")
        yield site


def exported(site, table):
    with site.open() as installation, installation.database.reading() as connection:
        rows = getattr(Exporter(connection, installation.settings, site.now), table)()
    return rows.assign(date=pd.to_datetime(rows["date"]), origin=pd.to_datetime(rows["origin"]))


def misses(rows, by):
    """The sums of absolute errors of `plan` and `recommended`."""
    rows = rows.dropna(subset=["plan", "actual"])
    return (
        rows[["plan", "recommended"]].sub(rows["actual"], axis=0).abs().groupby([rows[c] for c in by]).sum()
    )


def shares(sums):
    return sums["recommended"] / sums["plan"]


def real_sales(data, count, months, random):
    """A stretch of each of some series of M3 and US retail, each with a mean of 1,000."""
    retail = pd.read_csv(data / "us_retail/us_retail_monthly.csv").query("ds < '2020'")
    table = pd.concat([pd.read_csv(data / "m3_monthly/m3_monthly.csv"), retail])
    whole = [y for _, rows in table.groupby("unique_id") if len(y := rows["y"].to_numpy(float)) >= months]
    whole = [y for y in whole if (y > 0).all()]
    chosen = (whole[i] for i in random.permutation(len(whole))[:count])
    sales = np.array([y[random.integers(len(y) - months + 1) :][:months] for y in chosen])
    return 1000 * sales / sales.mean(axis=1, keepdims=True)


def tidy(sales, dates):
    names = np.repeat([f"S{number}" for number in range(len(sales))], len(dates))
    return pd.DataFrame({"series": names, "date": np.tile(dates, len(sales)), "actual": sales.ravel()})


def planner(kind, sales, noise, origin, lag, random):
    """Last year's month times the growth of 3 or 12 months; the actual with noise; or that plus 10%."""
    if months := {"quick": 3, "sluggish": 12}.get(kind):
        known = sales[:, : origin + 1]
        return known[:, lag - 13] * known[:, -months:].sum(1) / known[:, -months - 12 : -12].sum(1)
    informed = sales[:, origin + lag] * np.exp(random.normal(0, noise))
    return informed * (1.1 if kind == "optimist" else 1)


def planners(data, count, seed):
    random = np.random.default_rng(seed)
    sales = real_sales(data, count, len(MONTHS), random)
    actuals, noise = tidy(sales, MONTHS), None
    for kind in ("quick", "sluggish", "informed", "optimist"):
        snapshots = [
            tidy(planner(kind, sales, noise, origin, lag, random), MONTHS[[origin + lag]]).assign(horizon=lag)
            for origin in range(HISTORY - SNAPSHOTS, HISTORY)
            for lag in range(1, LAGS + 1)
        ]
        with new_site() as site:
            site.store(actuals[actuals["date"] < MONTHS[HISTORY]], MONTHS[HISTORY])
            site.store(pd.concat(snapshots).rename(columns={"actual": "forecast"}))
            site.cycle()
            rows = exported(site, "forecasts").merge(actuals)
            own = exported(site, "errors").query("source == 'forewatch' and horizon == 1")
        wape = own.groupby("series").apply(lambda one: one["error"].abs().sum() / one["actual"].sum())
        noise = 0.5 * wape[actuals["series"].unique()].to_numpy() / np.sqrt(2 / np.pi)  # half of our own miss
        by_lag = "  ".join(f"{share:.2f}" for share in shares(misses(rows, ["date"])))
        middle = shares(misses(rows, ["series"])).median()
        print(f"{kind:9} lags 1 to 3: {by_lag}   middle series: {middle:.2f}")


def round_by_round(rows, frequency):
    """`rows` has series, date, actual, forecast and origin. Actuals come up to each round's origin."""
    calendar, actuals = (
        Calendar(Frequency(frequency)),
        rows[["series", "date", "actual"]].drop_duplicates().dropna(),
    )
    plans, made, fed = rows.dropna(subset="forecast").drop(columns="actual"), [], pd.Timestamp.min
    with new_site() as site:
        for origin, plan in plans.groupby("origin"):
            now = calendar.end(calendar.at(origin)).replace(tzinfo=None)
            if len(new := actuals[(actuals["date"] > fed) & (actuals["date"] <= origin)]):
                site.store(new, now, frequency=frequency)
            site.store(plan, now, frequency=frequency)
            site.cycle()
            made.append(exported(site, "forecasts").merge(plan[["series", "date"]]))
            fed = origin
    return shares(misses(pd.concat(made).merge(actuals), ["series"]))


def official(data):
    eia = [
        pd.read_csv(data / f"eia_outlook/{name}.csv", parse_dates=["date"])
        for name in ("actuals", "forecasts")
    ]
    sets = {
        "eia_outlook": (eia[0].merge(eia[1], how="outer").astype({"origin": "datetime64[us]"}), "monthly")
    }
    for name, frequency, months in (("cbo_revenue", "yearly", 12), ("boe_macro", "quarterly", 3)):
        rows = pd.read_csv(data / name / f"{frequency}.csv", dtype={"date": str}, parse_dates=["date"])
        origins = rows["date"].dt.to_period("M") - months * rows.pop("horizon").fillna(0).astype(int)
        sets[name] = rows.assign(origin=origins.dt.to_timestamp()), frequency
    for name, (rows, frequency) in sets.items():
        found = round_by_round(rows, frequency)
        print(f"{name:12} median {found.median():.3f}  mean {found.mean():.3f}  worst {found.max():.3f}")


def own_forecasts(values, first):
    """One day ahead, from each day on which they were made, refitted each year."""
    made = np.full(len(values), np.nan)
    for start in range(56, len(values), 364):
        history = history_of(Calendar(Frequency.DAILY), first, values[: start + 363], ahead=1)
        if np.isfinite(values[:start]).any():
            for count, forecast in engine.roll(engine.fit(history.until(start)), history, 1):
                made[count - 1] = forecast.mean[0]
    return made


def load(data, days):
    rows = pd.read_csv(data / "us_load/daily.csv", parse_dates=["date"])
    actuals, plans = (rows.pivot(index="series", columns="date", values=c) for c in ("actual", "forecast"))
    first = Calendar(Frequency.DAILY).at(actuals.columns[0])
    following, known, plans = (
        t.to_numpy() for t in (actuals.shift(-1, axis=1), actuals, plans.shift(-1, axis=1))
    )
    own, made = np.array([own_forecasts(values, first) for values in known]), plans.copy()
    for start in range(0, known.shape[1], 26):  # as far as the correction goes between two fits
        span = np.s_[:, max(start + 26 - 364, 0) : start + 26]
        record = PlanRecord(known[span], {1: plans[span]}, {1: own[span]}, season=7)
        made[:, start : start + 26] = recommend(record)[1][:, start - span[1].start :]
    for name, first_day in (("all days", 0), (f"the last {days} days", -days - 1)):
        ours, theirs = (np.nansum(np.abs(following - one)[:, first_day:], axis=1) for one in (made, plans))
        found = ours[theirs > 0] / theirs[theirs > 0]
        print(f"us_load, {name}: median {np.median(found):.3f}  worst {found.max():.3f}")

    begins = rows["date"].max() - pd.Timedelta(days=days)
    with new_site() as site:
        site.store(
            rows[rows["date"].between(begins - pd.Timedelta(days=365), begins)], begins + pd.Timedelta(days=1)
        )
        made = []
        for date, day in rows[rows["date"] > begins].groupby("date"):
            site.store(day.drop(columns="actual").dropna().assign(horizon=1), date, frequency="daily")
            site.cycle()
            made.append(exported(site, "forecasts").merge(day.drop(columns="forecast")))
            site.store(day.drop(columns="forecast").dropna(), date + pd.Timedelta(days=1), frequency="daily")
    found = shares(misses(pd.concat(made), ["series"]))
    print(f"us_load, {days} days in the service: median {found.median():.3f}  worst {found.max():.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("part", choices=["planners", "official", "load"])
    parser.add_argument("--series", type=int, default=200)
    parser.add_argument("--seed", type=int, default=11)
    parser.add_argument("--days", type=int, default=20)
    given = parser.parse_args()
    if given.part == "planners":
        planners(given.data, given.series, given.seed)
    elif given.part == "official":
        official(given.data)
    else:
        load(given.data, given.days)
