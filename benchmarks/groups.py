"""Whether groups find a family's bias, and how often they raise an alert where nothing is wrong.

python benchmarks/groups.py first-mail FOLDER [--model auto]
python benchmarks/groups.py false-alarms DATA [--draws 40]

FOLDER holds a folder for each company, with its `0-start.xlsx` and the `truth.json` of what was planted.
DATA holds the public sets. Their errors are made sound by flipping the signs of whole periods at random,
which keeps their sizes and the way that series move together.
"""

from __future__ import annotations

import argparse
import email
import email.policy
import json
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from alert_study import HISTORY, planners
from sqlalchemy import select

from monitoring.charts.spec import Floats
from service.alerts.verdicts import examine
from service.cycle.cycle import Mode, run_cycle
from service.domain.periods import Calendar, Frequency
from service.evaluation.tracks import Track
from service.evaluation.unstored import CheckedDataset
from service.intake.arrivals import read_files, take_in
from service.settings.policy import Policy
from service.settings.read_options import ReadOptions
from service.settings.subject import Subject
from service.store import tables
from service.store.importing import Channel
from service.store.installation import open_installation
from service.store.journal import Actor

SLOW_FAMILY = "Spares"
ITEM = re.compile(r"A\d{4}(?: / \w+)?")
LOOKS, PLANTED, FAMILIES = (12, 36), 0.12, 6


def first_mail(workbook: Path, model: str) -> str:
    """Its subject and text, from an installation with no settings, just after the last month has ended."""
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "forewatch.toml")
        config.write_text(f'database = "sqlite:///forewatch.db"\n[defaults]\nmodel = "{model}"')
        with open_installation(config) as installation:
            dataset, parcel = read_files(installation, [workbook], Channel.COMMAND, ReadOptions())
            calendar = next(iter(dataset.calendars.values()))
            now = calendar.end(int(dataset.actuals["period"].max())) + timedelta(days=3)
            take_in(installation, dataset, parcel, Actor("benchmark", now))
            run_cycle(installation, now, Mode(reviews=False))
            with installation.database.reading() as connection:
                stored = connection.scalars(select(tables.mails.c.message)).first()
    mail = email.message_from_bytes(stored, policy=email.policy.default)
    return f"{mail['Subject']}\n{mail.get_body(('plain',)).get_content()}"


def judge_first_mails(folder: Path, model: str) -> Iterator[dict[str, object]]:
    for truth_file in sorted(folder.glob("*/truth.json")):
        truth, workbook = json.loads(truth_file.read_text()), truth_file.with_name("0-start.xlsx")
        text, items = (
            first_mail(workbook, model),
            pd.read_excel(workbook, "Sales", header=2, engine="calamine"),
        )
        names = "|".join(
            [ITEM.pattern, "All series together", *items["Family"].unique(), *items["Region"].unique()]
        )
        named, slow = set(ITEM.findall(text)), set(items.loc[items["Family"] == SLOW_FAMILY, "SKU"])
        yield {
            "company": truth_file.parent.name,
            "family first": re.findall(names, text)[:1] == [truth["over_forecast_family"]],
            "of the five items": len(named & truth["items_off"].keys()),
            "slow movers": sum(name.split()[0] in slow for name in named) + (SLOW_FAMILY in text),
            "items named": len(named),
        }


@dataclass(frozen=True)
class RealFleet:
    """A row for each series. `misses` are errors as a share of the forecast."""

    frequency: Frequency
    histories: Floats
    forecasts: Floats
    misses: Floats

    def told(self, misses: Floats, looks: int) -> list[Subject]:
        """The groups that have an alert after `looks` periods. Neighbours in the data share a family."""
        count, before = self.histories.shape
        tracks, subjects = [], {}
        for row in range(count):
            forecasts, figures = self.forecasts[row, :looks], np.full((3, before + looks), np.nan)
            figures[0] = np.append(self.histories[row], forecasts * (1 + misses[row, :looks]))
            figures[1, before:], figures[2, before:] = forecasts, 1
            tracks.append(Track(row + 1, "planner", 1, 600, 0, figures))
            tags = {"family": str(FAMILIES * row // count), "sku": str(row // 3), "region": str(row % 3)}
            subjects[row + 1] = Subject(str(row), Calendar(self.frequency), Policy(tags=tags))
        news = examine(CheckedDataset([], tracks, subjects, Policy(), None), datetime.now(UTC)).news
        return [verdict.checked.subject for verdict in news]


def real_fleets(data: Path) -> Iterator[tuple[str, list[RealFleet]]]:
    """Monthly sales have a fleet for each of three planners' rules, and loads one for each of three years."""
    length = HISTORY + max(LOOKS)
    m3 = pd.read_csv(data / "m3_monthly/m3_monthly.csv")
    retail = pd.read_csv(data / "us_retail/us_retail_monthly.csv").query("ds < '2020'")
    for name, table in (("M3", m3[m3["unique_id"] >= "N1876"]), ("US retail", retail)):
        ends = (y.to_numpy(float)[-length:] for _, y in table.groupby("unique_id")["y"])
        sales = np.array([y for y in ends if len(y) == length and (y > 0).all()])[:288]
        yield (
            name,
            [RealFleet(Frequency.MONTHLY, f.histories, f.forecasts, f.misses) for _, f in planners(sales)],
        )
    load, years = pd.read_csv(data / "us_load/daily.csv"), []
    for year in (2017, 2018, 2019):
        days = load[load["date"] >= f"{year}-03-01"].pivot(index="date", columns="series").iloc[:length]
        whole = ((days["actual"] > 0) & (days["forecast"] > 0)).all()
        actuals, forecasts = (days[name].loc[:, whole].to_numpy().T for name in ("actual", "forecast"))
        misses = (actuals / forecasts - 1)[:, HISTORY:].clip(-0.9, 3)
        years.append(RealFleet(Frequency.DAILY, actuals[:, :HISTORY], forecasts[:, HISTORY:], misses))
    yield "US load", years


def measure_false_alarms(data: Path, draws: int) -> pd.DataFrame:
    random, rows = np.random.default_rng(1), []
    for name, fleets in real_fleets(data):
        for fleet, draw in ((fleet, draw) for fleet in fleets for draw in range(draws)):
            sound = fleet.misses * random.choice([-1, 1], fleet.misses.shape[1])
            family, count = draw % FAMILIES, len(sound)
            in_family = (FAMILIES * np.arange(count) // count == family)[:, None]
            told = fleet.told(np.where(in_family, (1 + sound) / (1 + PLANTED) - 1, sound), LOOKS[0])
            rows.append(
                {"fleet": name, "series": count}
                | {f"false, after {looks}": bool(fleet.told(sound, looks)) for looks in LOOKS}
                | {"family first": [(s.grouped_by, s.name) for s in told[:1]] == [("family", str(family))]}
                | {"others told": len(told[1:])}
            )
    return pd.DataFrame(rows).groupby("fleet").mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("study", choices=["first-mail", "false-alarms"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=40, help="of random signs, for each fleet")
    parser.add_argument("--model", default="auto", help="Forewatch's own; naive is much quicker")
    given = parser.parse_args()
    if given.study == "first-mail":
        for row in judge_first_mails(given.folder, given.model):
            print(row, flush=True)
    else:
        print(measure_false_alarms(given.folder, given.draws).round(2).to_string())
