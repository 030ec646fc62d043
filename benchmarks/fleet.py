"""What a fleet's first cycle and a new month cost, beside refitting it with statsforecast's AutoETS.

    python benchmarks/fleet.py M3_MONTHLY.csv --peer PEER_PYTHON                # 10,000 series on SQLite
    python benchmarks/fleet.py M3_MONTHLY.csv --postgres --fleet planned --first 0 --series 10000 100000
    python benchmarks/fleet.py - --cycles 1000                                  # memory over many cycles

A fleet is made of copies of 500 real series of 72 months. The `plain` one has nothing else. In the `planned`
one, each item has a family of 25, one of 4 regions, a price, and twelve monthly plans for 12 months ahead.

What is timed is two whole processes, `import` and `run --once`: of everything for the first cycle, and of
month 73 with its plan for the new month. Before that month, only the 500 go through the cycle, and their
stored rows are copied. AutoETS is timed on the 500, less its start-up, and scaled to the fleet.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from sqlalchemy import String, cast, func, literal, select, text

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))

from servers import Postgres
from sites import Site, at, noise, table

from service.cycle.cycle import Mode, run_cycle
from service.intake.arrivals import read_files, take_in
from service.store import tables
from service.store.bulk import update_all
from service.store.importing import Channel
from service.store.journal import Actor
from service.store.series import mark_outdated

DISTINCT, MONTHS, YEAR = 500, 72, 12
FAMILY, REGIONS = 25, ("North", "East", "South", "West")
FLEETS = ("planned", "plain")
QUIET = "[review]\nevery = 'never'\n"
FOREWATCH = Path(sys.executable).with_name("forewatch")


def histories(path, count):
    """The last 73 months of each, moved so that they end with the month just gone."""
    long_enough = [
        rows["y"].to_numpy()[-MONTHS - 1 :]
        for _, rows in pd.read_csv(path).groupby("unique_id")
        if len(rows) > MONTHS
    ]
    start = (pd.Timestamp.now().to_period("M") - MONTHS - 1).start_time
    chosen = long_enough[:: len(long_enough) // count][:count]
    return pd.concat(table(values, None, f"S{number}", start) for number, values in enumerate(chosen))


def tagged(rows):
    number = rows["series"].str[1:].astype(int).to_numpy()
    return rows.assign(
        family=[f"F{n // FAMILY}" for n in number],
        region=[REGIONS[n % len(REGIONS)] for n in number],
        price=1.5 + number % 40,
    )


def plans_for(rows):
    """Last year's month times the growth since, with each item's own optimism and some noise."""
    chance, plans = np.random.default_rng(0), []
    dates = pd.date_range(rows["date"].min(), periods=MONTHS + 1 + YEAR, freq="MS")
    for name, part in rows.groupby("series", sort=False):
        values, optimism = part["actual"].to_numpy(), chance.normal(1.02, 0.02)
        for known in range(MONTHS - YEAR + 1, MONTHS + 2):
            last_year = values[known - YEAR : known]
            growth = last_year.sum() / values[known - 2 * YEAR : known - YEAR].sum()
            figures = (last_year * growth * chance.normal(optimism, 0.03, YEAR)).round(1)
            plans += [(name, dates[known - 1], *pair) for pair in zip(dates[known:], figures, strict=False)]
    return pd.DataFrame(plans, columns=["series", "origin", "date", "forecast"])


def deliveries(rows, planned):
    """The tables of the first delivery, and those of the new month."""
    newest = rows["date"].max()
    parts = [(tagged(rows), "date"), (plans_for(rows), "origin")] if planned else [(rows, "date")]
    return [part[part[by] < newest] for part, by in parts], [part[part[by] == newest] for part, by in parts]


def suffix(copy):
    return f"-{copy}" if copy else ""


def files_of(site, delivery, size):
    """Each copy has its own names and families, and shares the regions."""
    paths = []
    for rows in delivery:
        own = rows.columns.intersection(["series", "family"])
        copies = range(size // rows["series"].nunique())
        paths.append(site.write(pd.concat(rows.assign(**(rows[own] + suffix(copy))) for copy in copies)))
    return paths


def multiply(site, size):
    """Adds copies of the series, with all that is stored about them. A cycle then finds their groups."""
    with site.open() as installation, installation.database.writing() as connection:
        if not installation.database.file:
            connection.execute(text("SET LOCAL session_replication_role = replica"))  # no foreign-key checks
        owned = [t for t in tables.metadata.sorted_tables if "series_id" in t.c and t is not tables.journal]
        originals = connection.execute(select(tables.series.c.id, tables.series.c.tags)).all()
        distinct, alerts = len(originals), connection.scalar(select(func.max(tables.alerts.c.id))) or 0
        for copy in range(1, size // distinct):
            for source in (tables.series, *owned):
                key = source.c.id if source is tables.series else source.c.series_id
                changed = {key.name: key + copy * distinct}
                if source is tables.series:
                    changed["name"] = cast(source.c.name, String) + literal(suffix(copy))
                elif source is tables.alerts:
                    changed["id"] = source.c.id + copy * alerts
                elif source is tables.signals:
                    changed["alert_id"] = source.c.alert_id + copy * alerts
                rows = select(*(changed.get(column.name, column) for column in source.c))
                connection.execute(source.insert().from_select(list(source.c), rows.where(key <= distinct)))
            families = [
                {"id": number + copy * distinct, "tags": tags | {"family": tags["family"] + suffix(copy)}}
                for number, tags in originals
                if "family" in tags
            ]
            update_all(connection, tables.series, families)
        mark_outdated(connection, totals=False)
        connection.execute(text("ANALYZE") if not installation.database.file else select(1))
    site.cycle()


def cost(*command, **options):
    """Seconds on the clock, seconds of processor and the peak in MB, of a process and its workers."""
    started, peak = time.monotonic(), 0
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
    )
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        try:
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        except psutil.Error:
            continue
        time.sleep(0.1)
    process.returncode = os.waitstatus_to_exitcode(ended[1])
    assert process.returncode == 0, command
    return time.monotonic() - started, ended[2].ru_utime + ended[2].ru_stime, peak / 2**20


def deliver(site, delivery, size, months):
    """What `import` and `run --once` cost together."""
    steps = [["import", *files_of(site, delivery, size)], ["run", "--once"]]
    clock, processor, peaks = zip(*(cost(FOREWATCH, *step, cwd=site.folder) for step in steps), strict=True)
    standing = Counter((row.actuals, row.changes - row.handled, row.problem) for row in site.rows("series"))
    assert standing == {(months, 0, None): size}, standing
    return sum(clock), sum(processor), max(peaks)


def idle_seconds(site):
    with site.open() as installation:
        run_cycle(installation, site.now, Mode())
        started = time.monotonic()
        run_cycle(installation, site.now, Mode())
        return time.monotonic() - started


def work_done(site):
    """So that a fleet on which a step has nothing to do does not pass for a fast one."""
    counts = {
        "alerts": select(func.count()).select_from(tables.alerts),
        "of them on groups": select(func.count(tables.alerts.c.group_id)),
        "models estimated again": select(func.count()).where(tables.versions.c.number > 1),
        "recommended figures": select(func.count()).select_from(tables.recommendations),
    }
    with site.open() as installation, installation.database.reading() as connection:
        return ", ".join(f"{connection.scalar(query):,} {what}" for what, query in counts.items())


def report(label, size, costs, refit):
    clock, processor, peak = costs
    line = f"{label}, {size:,} series: {clock:.1f} s, {processor:.1f} s of processor, {peak:,.0f} MB"
    if refit:
        share = processor / (refit * size)
        line += f"; {share:.2f} of AutoETS" if share > 0.1 else f"; 1/{1 / share:.1f} of AutoETS"
    print(line, flush=True)


def auto_ets(peer, rows, folder):
    """Seconds of processor for one series."""
    values = [part["actual"].tolist() for _, part in rows.groupby("series")]
    seconds = []
    for some in (values[:1], values):
        (folder / "cases.json").write_text(json.dumps({"season": 12, "horizon": 12, "histories": some}))
        seconds.append(
            cost(
                peer,
                Path(__file__).with_name("peer.py"),
                folder / "cases.json",
                folder / "out.json",
                "AutoETS",
            )[1]
        )
    return (seconds[1] - seconds[0]) / (len(values) - 1)


def scale(arguments, folder, postgres):
    def new_site(on_postgres=postgres):
        place = Path(tempfile.mkdtemp(dir=folder))
        site = Site(place, postgres.new_database()) if on_postgres else Site(place)
        site.configure(QUIET)
        return site

    rows = histories(arguments.m3, min(DISTINCT, *arguments.series))
    refit = arguments.peer and auto_ets(arguments.peer, rows, folder)
    if refit:
        print(f"AutoETS: {1000 * refit:.1f} ms of processor a series", flush=True)
    for fleet in arguments.fleet:
        history, month = deliveries(rows, fleet == "planned")
        seed, backup = new_site(on_postgres=False), folder / f"{fleet}.db"
        for part in history:
            seed.store(part, rows["date"].max())
        seed.cycle()  # which also compiles the kernels, as is needed once after an installation
        cost(FOREWATCH, "backup", "--output", backup, cwd=seed.folder)
        if size := arguments.first:
            report(f"First cycle, {fleet}", size, deliver(new_site(), history, size, MONTHS), refit)
        costs = []
        for size in arguments.series:
            site = new_site()
            cost(FOREWATCH, "restore", backup, cwd=site.folder)
            site.now = seed.now
            multiply(site, size)
            site.now = datetime.now(UTC)
            costs.append(deliver(site, month, size, MONTHS + 1))
            report(f"New month, {fleet}", size, costs[-1], refit)
            print(f"  Idle cycle {idle_seconds(site):.3f} s. Stored: {work_done(site)}.", flush=True)
        if len(costs) > 1:
            clock, processor, _ = (large / small for small, large in zip(costs[0], costs[-1], strict=True))
            print(f"Largest ÷ smallest: {clock:.1f} by the clock, {processor:.1f} in our processor time.")


def memory(cycles, folder):
    """Each cycle brings five series a new day, with the alerts, refits, mails and reviews that follow."""
    site, first = Site(folder), 100
    site.configure("[defaults]\narl0 = 60\n")
    days = pd.concat(
        table(noise(first + cycles, seed), 100, f"S{seed}", "2020-01-01", "D") for seed in range(5)
    )
    site.feed(days[days["date"] < pd.Timestamp("2020-01-01") + timedelta(first)], frequency="daily")
    with site.open() as installation:
        for number, (day, rows) in enumerate(list(days.groupby("date"))[first:], 1):
            now = at(day + timedelta(1))
            take_in(
                installation,
                *read_files(installation, [site.write(rows, "day.csv")], Channel.INBOX),
                Actor("", now),
            )
            run_cycle(installation, now, Mode())
            if number % (cycles // 5) == 0:
                print(
                    f"After {number:,} cycles: {psutil.Process().memory_info().rss / 2**20:.0f} MB",
                    flush=True,
                )
    print(f"{len(site.rows('mails'))} mails and {len(site.rows('versions'))} model versions.")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("m3", type=Path)
    parser.add_argument("--peer", type=Path, help="a Python that has statsforecast")
    parser.add_argument("--fleet", nargs="+", choices=FLEETS, default=FLEETS)
    parser.add_argument("--series", type=int, nargs="+", default=[10_000], help="below 500, or a multiple")
    parser.add_argument("--first", type=int, default=2000, help="series in the first cycle; 0 leaves it out")
    parser.add_argument("--postgres", action="store_true")
    parser.add_argument("--cycles", type=int)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        if arguments.cycles:
            memory(arguments.cycles, Path(folder))
            return
        if postgres := Postgres() if arguments.postgres else None:
            postgres.start()
            stack.callback(postgres.remove)
        scale(arguments, Path(folder), postgres)


if __name__ == "__main__":
    main()
