"""Stores a small database of the present schema, with a series for each model. Run it once for each release
that brings a migration, and never change what an earlier release stored.

    python tests/data/releases/make.py
"""

import gzip
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).parents[2] / "support"))

from sites import Site, noise, table

from forecasting.catalogue import JOINT_MODELS, MODELS
from service.store.migrating import revisions

ODD = {"multi_season"}  # it needs daily data
SHOWN = {"alerts --all": ("id", "series", "kind", "state"), "export": ("series", "date", "forecast", "upper")}


def settings():
    rules = "".join(
        f'[[rules]]\nseries = "{name}"\nmodel = "{name}"\n'
        + 'group = ["naive"]\n' * (name in JOINT_MODELS)
        + 'drivers = ["naive"]\n' * (name == "dynamic_regression")
        for name in MODELS
    )
    return f"[defaults]\nhorizon = 2\n{rules}"


def fill(site, forewatch):
    season = 10 * np.sin(np.arange(48) * np.pi / 6)
    rows = [
        table(noise(48, i) + season.round(), None, name, "2020-01-01")
        for i, name in enumerate(MODELS)
        if name not in ODD
    ]
    rows += [table(noise(40), None, name, "2023-11-22", "D") for name in ODD]
    rows.append(table(np.r_[noise(40), noise(8, level=125)], 100, "planned", "2020-01-01"))
    site.feed(pd.concat(rows), now="2024-01-01")
    site.feed(table([101], None, "planned", "2021-01-01"), now="2024-01-02")
    site.act("acknowledge", 1, "Known")
    site.act("explain", "auto", 52 * 12, "neighbours")
    site.act("pin", "holt")
    site.cycle()
    forewatch("delphi", "open", "planned", "--from", f"{pd.Timestamp.now().year + 1}-01")


def main():
    target = Path(__file__).with_name(revisions()[-1])
    target.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        site = Site(Path(folder))
        site.configure(settings())

        def forewatch(*arguments):
            command = [sys.executable, "-m", "service.cli", *arguments, "--json", "--config", site.config]
            return json.loads(subprocess.check_output(command))

        fill(site, forewatch)
        shown = {
            command: [
                {key: row[key] for key in keys}
                for rows in forewatch(*command.split()).values()
                for row in rows
            ]
            for command, keys in SHOWN.items()
        }
        backup = Path(forewatch("backup")["path"]).read_bytes()
    (target / "forewatch.db.gz").write_bytes(gzip.compress(backup, mtime=0))
    (target / "settings.toml").write_text(settings())
    (target / "shown.json").write_text(json.dumps(shown, indent=0) + "\n")


if __name__ == "__main__":
    main()
