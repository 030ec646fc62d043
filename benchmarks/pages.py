"""Times the web page's answers on a large fleet: 50 series that a real cycle has worked on, and copies.

python benchmarks/pages.py [--series 10000] [--periods 36] [--runs 15] [--folder KEEP]
"""

from __future__ import annotations

import argparse
import gc
import socket
import statistics
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from service.cycle.cycle import Mode, run_cycle
from service.intake.arrivals import read_files, take_in
from service.settings.read_options import ReadOptions
from service.store import tables
from service.store.importing import Channel
from service.store.installation import Installation, open_installation
from service.store.journal import Actor
from service.store.status import standing
from service.web.server import serving

ORIGINALS = 50
SETTINGS = '[defaults]\nmodel = "naive"\nhorizon = 6\nmethod = "classic"\nsigma = 50\nrefit = "flag"\n'
RULES = "".join(
    f'[[rules]]\nseries = "item_?{i}*"\nunit_value = {i + 1}\ntags = {{family = "F{i}"}}\n' for i in range(10)
)
PLACES = (
    "/",
    "/?by=-&page=150",
    "/?by=-&sort=name&span=24",
    "/?by=region&source=forewatch&lag=3",
    "/group?name=family=F0",
    "/group?name=family=F0, region=R3",
    "/group",
    "/group/why?name=family=F0",
    "/group/why",
    "/overrides",
    "/?q=item 42",
    "/?tag=region: R3",
    "/?tag=family: F0&show=attention",
    "/alerts",
    "/alerts?tag=family: F0",
    "/alerts/1",
    "/series/1",
    "/series/2",
    "/series/1/errors",
    "/series/1/delphi",
    "/reviews",
    "/imports",
    "/series/1/chart.png?source=planner&horizon=1",
)


def fill(installation: Installation, folder: Path, series: int, periods: int) -> None:
    """Every tenth series has lately run well above its planner's forecast."""
    rng, now = np.random.default_rng(1), datetime.now(UTC)
    forecasts = np.repeat(rng.uniform(500, 1500, (series, 1)), periods, axis=1)
    actuals = forecasts + rng.normal(0, 35, forecasts.shape)
    actuals[::10, -5:] += 110
    months = pd.period_range(end=pd.Period(f"{now:%Y-%m}") - 1, periods=periods).strftime("%Y-%m-01")
    columns = {
        "series": np.repeat([f"item_{i:02}" for i in range(series)], periods),
        "region": np.repeat([f"R{i % 7}" for i in range(series)], periods),
        "date": np.tile(months, series),
        "actual": actuals.ravel(),
        "forecast": forecasts.ravel(),
    }
    pd.DataFrame(columns).round(1).to_csv(folder / "fleet.csv", index=False)
    read = read_files(
        installation, [folder / "fleet.csv"], Channel.COMMAND, ReadOptions(tag_columns=("region",))
    )
    take_in(installation, *read, Actor("benchmark", now))
    run_cycle(installation, now, Mode(reviews=False))


def copy(connection: Connection, number: int) -> None:
    """Stores every row about the originals once more, for series of other ids and names."""
    shift, series = number * ORIGINALS, tables.series
    named = {"id": series.c.id + shift, "name": series.c.name + f"_{number:03}"}
    for table in tables.metadata.sorted_tables:
        if table is series or "series_id" in table.c:
            key = series.c.id if table is series else table.c.series_id
            columns = {column.name: column for column in table.c if column.name != "id"}
            columns |= named if table is series else {"series_id": key + shift}
            originals = select(*columns.values()).where(key <= ORIGINALS)
            connection.execute(table.insert().from_select(list(columns), originals))


def milliseconds(client: httpx.Client, place: str) -> tuple[float, float]:
    """On the clock, and of the processor. The second is what a machine with nothing else to do would take."""
    clock, processor = time.perf_counter(), time.process_time()
    client.get(place).raise_for_status()
    return 1000 * (time.perf_counter() - clock), 1000 * (time.process_time() - processor)


def measure(port: int, runs: int) -> None:
    transport = httpx.HTTPTransport(retries=8)  # until the server listens
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", transport=transport, timeout=60) as client:
        client.get("/healthz")
        print("| Page | First, ms | Median, ms | Slowest, ms | Processor, median ms |\n|---|---|---|---|---|")
        for place in PLACES:
            first, _ = milliseconds(client, place)
            clock, processor = zip(*(milliseconds(client, place) for _ in range(runs)), strict=True)
            figures = (first, statistics.median(clock), max(clock), statistics.median(processor))
            print(f"| `{place}` |", *(f"{figure:.0f} |" for figure in figures), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=10_000)
    parser.add_argument("--periods", type=int, default=36)
    parser.add_argument("--runs", type=int, default=15)
    parser.add_argument("--folder", type=Path, help="Keep the database here, and use it again.")
    options = parser.parse_args()
    gc.set_threshold(50_000)  # as the command does
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.folder or Path(temporary)
        folder.mkdir(exist_ok=True)
        (folder / "forewatch.toml").write_text(f"{SETTINGS}{RULES}[web]\nport = {port}\n")
        with open_installation(folder) as installation:
            if not (folder / "fleet.csv").exists():
                fill(installation, folder, ORIGINALS, options.periods)
                with installation.database.writing() as connection:
                    for number in range(1, options.series // ORIGINALS):
                        copy(connection, number)
            with installation.database.reading() as connection:
                print("{series:,} series, {alerts:,} open alerts\n".format(**standing(connection)))
            with serving(installation):
                measure(port, options.runs)


if __name__ == "__main__":
    main()
