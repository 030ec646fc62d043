"""The charts see more than the last release's did. That is one summary for each recipient, and no storm."""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path

from sites import text_of

RELEASE = Path(__file__).parents[2] / "data/releases/0001"
READERS = ["one@example.com", "two@example.com"]
OVERLOOKED = ("naive", "mean", "ses", "holt", "damped", "trend")
_THEIRS = f"SELECT id FROM series WHERE name IN {OVERLOOKED}"
# A year of plans that are 40% too high: too few errors for the last release to have judged.
_A_YEAR_OF_PLANS = f"""
    INSERT INTO forecasts (series_id, source, horizon, period, edition, value, backtest)
    SELECT series_id, 'planner', 1, period, 1, 140, 0 FROM actuals JOIN series ON series.id = series_id
    WHERE series_id IN ({_THEIRS}) AND period > last_period - 12;
    CREATE TEMP TABLE pattern AS SELECT * FROM sources WHERE source = 'planner';
    ALTER TABLE pattern DROP COLUMN series_id;
    INSERT INTO sources SELECT theirs.id, pattern.* FROM ({_THEIRS}) theirs, pattern;
"""


def test_an_upgrade_sends_each_recipient_one_summary_of_what_is_new_and_then_nothing(site, forewatch):
    backup = site.folder / "released.db"
    backup.write_bytes(gzip.decompress((RELEASE / "forewatch.db.gz").read_bytes()))
    with closing(sqlite3.connect(backup)) as old:
        old.executescript(_A_YEAR_OF_PLANS)
    recipients = "".join(f'[[recipients]]\naddress = "{address}"\n' for address in READERS)
    site.configure((RELEASE / "settings.toml").read_text() + recipients)
    assert forewatch("restore", backup, "--config", site.config).code == 0
    before = len(site.mails())
    for now in ("2024-01-03", "2024-01-04", "2024-01-06"):
        site.cycle(now)

    mails = site.mails()[before:]
    assert [mail["To"] for mail in mails] == READERS
    for mail in mails:
        assert mail["Subject"].startswith("Forewatch was upgraded. ")
        assert all(f"{name}: forecast too high" in text_of(mail).lower() for name in OVERLOOKED)
        assert "planned:" not in text_of(mail)
    assert [a["state"] for a in site.alerts() if a["series"] == "planned"] == ["acknowledged"]
