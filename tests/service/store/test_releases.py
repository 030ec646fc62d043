"""A database from each release opens, whole, and goes on working."""

import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from sites import table

from service.store.migrating import revisions

RELEASES = Path(__file__).parents[2] / "data/releases"


def test_the_present_schema_has_its_stored_database():
    assert (RELEASES / revisions()[-1] / "forewatch.db.gz").exists()


@pytest.mark.parametrize("release", sorted(RELEASES.glob("[0-9]*")), ids=lambda folder: folder.name)
def test_a_released_database_keeps_its_rows_its_forecasts_and_its_models(any_site, forewatch, release):
    backup = any_site.folder / "released.db"
    backup.write_bytes(gzip.decompress((release / "forewatch.db.gz").read_bytes()))
    any_site.configure((release / "settings.toml").read_text())
    assert forewatch("restore", backup, "--config", any_site.config).code == 0
    with closing(sqlite3.connect(backup)) as old:
        for name in (
            "series",
            "actuals",
            "forecasts",
            "versions",
            "alerts",
            "events",
            "journal",
            "mails",
            "polls",
        ):
            assert 0 < len(any_site.rows(name)) == old.execute(f"SELECT count(*) FROM {name}").fetchone()[0]
    for command, shown in json.loads((release / "shown.json").read_text()).items():
        [now] = forewatch(*command.split(), "--config", any_site.config, "--json").json.values()
        assert [{key: row[key] for key in shown[0]} for row in now] == shown

    origins = [model.origin for model in any_site.rows("models")]
    latest = {
        row["series"]: row
        for row in forewatch("export", "--config", any_site.config, "--json").json["forecasts"][::-1]
    }
    rows = (table([round(row["forecast"], 2)], None, name, row["date"]) for name, row in latest.items())
    any_site.feed(pd.concat(rows), now="2024-02-02")
    assert [(row.name, row.problem) for row in any_site.rows("series") if row.problem] == []
    assert [model.origin for model in any_site.rows("models")] == [origin + 1 for origin in origins]
    assert len(any_site.rows("versions", reason="settings")) == 0
