"""Replays real forecasts with no settings, and lists the mails that their owner would have had.

    python benchmarks/mails.py DATA/us_load/daily.csv --history 2018-07-01 --from 2019-01-01 --to 2019-03-31

A standing bias is a series whose actuals fell on one side of the user's forecast in 80% of the replayed
periods, and by 2% or more in the median. Each should be named in a mail, on that side.
"""

from __future__ import annotations

import argparse
import email
import email.policy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from sqlalchemy import select

from service.store.installation import open_installation
from service.store.tables import alerts, mails, series

_ONE_SIDED, _LEAST_PERCENT = 0.8, 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", type=Path, help="with the columns series, date, actual and forecast")
    parser.add_argument("--history", default="", help="the first date of the history")
    parser.add_argument("--from", dest="first", required=True)
    parser.add_argument("--to", dest="last", required=True)
    parser.add_argument("--series", nargs="*", help="only these")
    parser.add_argument("--model", help="such as naive, which is quicker")
    parser.add_argument("--folder", type=Path, help="keeps the installation and its outbox")
    asked = parser.parse_args()
    rows = pd.read_csv(asked.file, dtype={"date": str})
    rows = rows[rows["date"].str[:10].between(asked.history, asked.last)]
    rows = rows[rows["series"].isin(asked.series)] if asked.series else rows
    with tempfile.TemporaryDirectory() as scratch:
        config = replayed(rows, asked.first, asked.model, asked.folder or Path(scratch))
        report(config, standing_biases(rows[rows["date"] >= asked.first]))


def replayed(rows: pd.DataFrame, first: str, model: str | None, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    config, data, began = folder / "forewatch.toml", folder / "data.csv", time.monotonic()
    config.write_text(f'[defaults]\nmodel = "{model}"\n' if model else "")
    rows.to_csv(data, index=False)
    command = [sys.executable, "-m", "service.cli", "replay", data, "--from", first, "--config", config]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    print(f"Replayed {rows['series'].nunique()} series in {time.monotonic() - began:.0f} s.")
    return config


def standing_biases(rows: pd.DataFrame) -> set[tuple[str, str]]:
    nearest = rows[rows["horizon"] == rows["horizon"].min()] if "horizon" in rows else rows
    percents = (100 * (nearest["actual"] / nearest["forecast"] - 1)).dropna().groupby(nearest["series"])
    return {
        (str(name), direction)
        for name, own in percents
        for direction, side in (("under", own), ("over", -own))
        if (side > 0).mean() >= _ONE_SIDED and side.median() >= _LEAST_PERCENT
    }


def report(config: Path, standing: set[tuple[str, str]]) -> None:
    mailed = (alerts.c.kind == "bias") & (alerts.c.source != "forewatch") & alerts.c.mailed_at.is_not(None)
    with open_installation(config) as installation, installation.database.reading() as connection:
        sent = connection.execute(select(mails).order_by("id")).all()
        biases = connection.execute(
            select(series.c.name, alerts.c.direction).join(alerts).where(mailed)
        ).all()
    for mail in sent:
        print(f"{mail.at:%Y-%m-%d %H:%M}  {mail.subject}")
    texts = (email.message_from_bytes(mail.message, policy=email.policy.default) for mail in sent)
    said = "".join(text.get_body(("plain",)).get_content() for text in texts)
    missed = sorted(
        (name, side) for name, side in standing if (name, side) not in biases or f"{name}:" not in said
    )
    print(f"{len(sent)} mails name {len(standing) - len(missed)} of {len(standing)} standing biases.")
    print("Not named:", missed)


if __name__ == "__main__":
    main()
