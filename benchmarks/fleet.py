"""What a month costs a large fleet, beside refitting it with statsforecast's AutoETS, in one run.

    python benchmarks/fleet.py M3_MONTHLY.csv --peer PEER_PYTHON                # 10,000 series on SQLite
    python benchmarks/fleet.py M3_MONTHLY.csv --postgres --series 10000 100000
    python benchmarks/fleet.py M3_MONTHLY.csv --cycles 1000                     # memory over many cycles

500 real series of 72 months go through the real cycle, and their rows are then copied until the fleet has its
size. What is timed is two whole processes: `import` of month 73, and `run --once`. AutoETS is timed on the
500, less its start-up, and scaled to the fleet.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import pandas as pd
import psutil
from sqlalchemy import String, cast, func, literal, select, text

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))

from servers import Postgres
from sites import Site, at, noise, table

from service.cycle.cycle import Mode, run_cycle
from service.intake.arrivals import read_files, take_in
from service.store import tables
from service.store.importing import Channel
from service.store.journal import Actor

DISTINCT, MONTHS = 500, 72
QUIET = "[review]\nevery = 'never'\n"


def histories(path):
    """The last 73 months of each, moved so that they end with the month just gone."""
    long_enough = [
        rows["y"].to_numpy()[-MONTHS - 1 :]
        for _, rows in pd.read_csv(path).groupby("unique_id")
        if len(rows) > MONTHS
    ]
    start = (pd.Timestamp.now().to_period("M") - MONTHS - 1).start_time
    chosen = long_enough[:: len(long_enough) // DISTINCT][:DISTINCT]
    return pd.concat(table(values, None, f"S{number}", start) for number, values in enumerate(chosen))


def multiply(site, size):
    """Adds copies of the first DISTINCT series, with all that is stored about them."""
    with site.open() as installation, installation.database.writing() as connection:
        if not installation.database.file:
            connection.execute(text("SET LOCAL session_replication_role = replica"))  # no foreign-key checks
        owned = [t for t in tables.metadata.sorted_tables if "series_id" in t.c and t is not tables.journal]
        originals = select(func.max(tables.alerts.c.id)).where(tables.alerts.c.series_id <= DISTINCT)
        alerts = connection.scalar(originals) or 0
        for copy in range(1, size // DISTINCT):
            for source in (tables.series, *owned):
                key = source.c.id if source is tables.series else source.c.series_id
                changed = {key.name: key + copy * DISTINCT}
                if source is tables.series:
                    changed["name"] = cast(source.c.name, String) + literal(f"-{copy}")
                elif source is tables.alerts:
                    changed["id"] = source.c.id + copy * alerts
                elif source is tables.signals:
                    changed["alert_id"] = source.c.alert_id + copy * alerts
                rows = select(*(changed.get(column.name, column) for column in source.c)).where(
                    key <= DISTINCT
                )
                connection.execute(source.insert().from_select(list(source.c), rows))
        connection.execute(text("ANALYZE") if not installation.database.file else select(1))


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


def month(site, last, size):
    copies = (
        last.assign(series=last["series"] + f"-{copy}" * bool(copy)) for copy in range(size // DISTINCT)
    )
    forewatch = Path(sys.executable).with_name("forewatch")
    steps = [["import", site.write(pd.concat(copies))], ["run", "--once"]]
    clock, processor, peaks = zip(*(cost(forewatch, *step, cwd=site.folder) for step in steps), strict=True)
    assert {(row.actuals, row.changes - row.handled, row.problem) for row in site.rows("series")} == {
        (MONTHS + 1, 0, None)
    }
    with site.open() as installation:
        run_cycle(installation, site.now, Mode())
        started = time.monotonic()
        run_cycle(installation, site.now, Mode())
        idle = time.monotonic() - started
    print(
        f"{size:,} series: {sum(clock):.1f} s, {sum(processor):.1f} s of processor, {max(peaks):,.0f} MB; "
        f"idle cycle {idle:.3f} s",
        flush=True,
    )
    return sum(clock), sum(processor)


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


def scale(arguments, folder):
    rows = histories(arguments.m3)
    newest = rows["date"] == rows["date"].max()
    seed = Site(folder)
    seed.configure(QUIET)
    seed.feed(rows[~newest])
    forewatch = Path(sys.executable).with_name("forewatch")
    cost(forewatch, "backup", "--output", folder / "seed.db", cwd=folder)
    postgres = Postgres() if arguments.postgres else None
    if postgres:
        postgres.start()
    try:
        sites = {}
        for size in arguments.series:
            (place := folder / str(size)).mkdir()
            site = Site(place, postgres.new_database()) if postgres else Site(place)
            site.configure(QUIET)
            cost(forewatch, "restore", folder / "seed.db", cwd=place)
            multiply(site, size)
            sites[size] = site
        costs = [month(site, rows[newest], size) for size, site in sites.items()]
    finally:
        if postgres:
            postgres.remove()
    if len(costs) > 1:
        clock, processor = (large / small for small, large in zip(costs[0], costs[-1], strict=True))
        print(f"Largest ÷ smallest: {clock:.1f} by the clock, {processor:.1f} in our processor time.")
    if arguments.peer:
        refit = auto_ets(arguments.peer, rows, folder) * arguments.series[0]
        print(f"AutoETS: {refit:,.0f} s of processor, {refit / costs[0][1]:.1f} times ours.")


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
    parser.add_argument("--series", type=int, nargs="+", default=[10_000])
    parser.add_argument("--postgres", action="store_true")
    parser.add_argument("--cycles", type=int)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.cycles:
            memory(arguments.cycles, Path(folder))
        else:
            scale(arguments, Path(folder))


if __name__ == "__main__":
    main()
