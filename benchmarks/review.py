"""Times the review of a large fleet as it is mailed, and weighs its attachments.

python benchmarks/review.py FOLDER [--series 10000] [--periods 60]

The first run fills FOLDER through a real import and cycle. Later runs use it again.
"""

from __future__ import annotations

import argparse
import resource
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from service.notify.reviews import Audience, review_mail
from service.store.installation import open_installation

SETTINGS = """
[defaults]
model = "naive"
unit = "units"
[[rules]]
series = "*[0-4]"
tags = { region = "north" }
[[rules]]
series = "*[5-9]"
tags = { region = "south" }
"""


def fill(folder: Path, series: int, periods: int) -> None:
    rng = np.random.default_rng(1)
    last_month = pd.Timestamp.now().normalize().replace(day=1) - pd.DateOffset(months=1)
    levels = np.repeat(rng.lognormal(6, 1, series), periods)
    columns = {
        "series": np.repeat([f"item_{i:05}" for i in range(series)], periods),
        "date": np.tile(pd.date_range(end=last_month, periods=periods, freq="MS"), series),
        "actual": levels * rng.normal(1, 0.1, len(levels)),
        "forecast": levels,
    }
    folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(columns).round({"actual": 2, "forecast": 2}).to_csv(folder / "fleet.csv", index=False)
    (folder / "forewatch.toml").write_text(SETTINGS)
    for command in (["import", "fleet.csv"], ["run", "--once"]):
        subprocess.run([Path(sys.executable).with_name("forewatch"), *command], cwd=folder, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--series", type=int, default=10_000)
    parser.add_argument("--periods", type=int, default=60)
    options = parser.parse_args()
    if not (options.folder / "forewatch.db").exists():
        fill(options.folder, options.series, options.periods)
    now, clock, processor = datetime.now(UTC), time.perf_counter(), time.process_time()
    with open_installation(options.folder / "forewatch.toml") as installation:
        mail = review_mail(installation, now, Audience((), "en", "UTC", now - timedelta(days=31)))
    print(mail.sections[0].subject)
    seconds, busy = time.perf_counter() - clock, time.process_time() - processor
    print(f"{seconds:.1f} s, of which {busy:.1f} s on the processor")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    for attachment in mail.attachments:
        print(f"{attachment.name}: {len(attachment.content) / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
