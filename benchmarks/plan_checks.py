"""How many slips the check of a plan on arrival catches, and how many sound items it questions.

python benchmarks/plan_checks.py [--seeds 3] [FOLDER...]

Each company's five deliveries go through the service. A FOLDER holds another company's workbooks, named
alike, and a truth.json that names the `mistyped` item. At the end, one slip is planted in every item that
sells each month, in the second period of its last snapshot.
"""

from __future__ import annotations

import argparse
import json
import tempfile
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from service.cycle.cycle import Mode, run_cycle
from service.demo.company import Company, Delivery
from service.domain.dataset import Dataset
from service.domain.enums import AlertKind
from service.intake.arrivals import read_files, take_in
from service.reports.listings import list_alerts
from service.store.importing import Channel, Parcel
from service.store.installation import Installation, open_installation
from service.store.journal import Actor
from service.store.tables import alerts

SLIPS = {"×10": 10, "÷10": 0.1, "zero": 0}


def deliver(installation: Installation, dataset: Dataset, now: datetime) -> set[str]:
    """The series with an open question afterwards."""
    take_in(installation, dataset, Parcel("benchmark", Channel.COMMAND), Actor("benchmark", now))
    run_cycle(installation, now, Mode(live=False, reviews=False))
    with installation.database.reading() as connection:
        found = list_alerts(
            connection, installation.settings, False, alerts.c.kind == AlertKind.DOUBTFUL_PLAN
        )
    return {alert["series"] for alert in found}


def with_slips(dataset: Dataset, steady: set[str]) -> tuple[Dataset, dict[str, str]]:
    rows = dataset.forecasts
    rows = rows[rows["series"].isin(steady) & (rows["period"] - rows["origin"] == 2)]
    kinds = np.resize(list(SLIPS), len(rows))
    slipped = rows.assign(value=rows["value"] * [SLIPS[kind] for kind in kinds])
    return replace(dataset, forecasts=slipped), dict(zip(rows["series"], kinds, strict=True))


def measure(name: str, folder: Path, mistyped: str, scratch: Path) -> None:
    (scratch / "forewatch.toml").write_text('database = "sqlite:///forewatch.db"\n')
    asked, least = {}, {}
    with open_installation(scratch / "forewatch.toml") as installation:
        for day, delivery in enumerate(Delivery):
            dataset, _ = read_files(installation, [folder / f"{delivery}.xlsx"], Channel.COMMAND)
            least = least or dataset.actuals.groupby("series", observed=True)["value"].min().to_dict()
            calendar = next(iter(dataset.calendars.values()))
            now = calendar.end(dataset.actuals["period"].max()) + timedelta(days=day + 1)
            asked[delivery] = deliver(installation, dataset, now)
        slipped, planted = with_slips(dataset, {item for item, sold in least.items() if sold > 0})
        caught = Counter(
            planted.get(item) for item in deliver(installation, slipped, now + timedelta(days=1))
        )
    sound, totals = set().union(*asked.values()) - {mistyped}, Counter(planted.values())
    print(
        f"{name}: typo caught {mistyped in asked[Delivery.TYPO]}, "
        f"withdrawn {mistyped not in asked[Delivery.CORRECTED]}; "
        f"sound items questioned {len(sound)} of {len(least) - 1} ({len(sound) / (len(least) - 1):.1%}); "
        + ", ".join(f"{kind} caught {caught[kind]} of {totals[kind]}" for kind in SLIPS),
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path, metavar="FOLDER")
    parser.add_argument("--seeds", type=int, default=3, help="of the made-up company, if no folder is given")
    given = parser.parse_args()
    for folder in given.folders:
        with tempfile.TemporaryDirectory() as scratch:
            mistyped = json.loads((folder / "truth.json").read_text())["mistyped"]
            measure(folder.name, folder, mistyped, Path(scratch))
    for seed in range(1, 1 if given.folders else given.seeds + 1):
        with tempfile.TemporaryDirectory() as scratch:
            company = Company(seed, skus_per_family=16)
            company.write_all(Path(scratch))
            measure(f"seed {seed}", Path(scratch), company.truth.mistyped, Path(scratch))


if __name__ == "__main__":
    main()
