"""Backups, upgrades, health, the doctor and retention."""

import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest
from fastapi.testclient import TestClient
from servers import free_port, mail_settings
from sites import KNOWN_SIGMA, Site, table

from service.runtime.heartbeat import Heartbeat
from service.store import migrating, tables
from service.web.app import create_app

BIASED = table([125] * 3, 100)
NEXT_MIGRATION = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "9999", {last!r}

def upgrade():
    rebuild = "always" if op.get_bind().dialect.name == "sqlite" else "auto"
    with op.batch_alter_table("series", recreate=rebuild) as batch:
        batch.add_column(sa.Column("colour", sa.Text))
    {more}
"""


def everything(site):
    return {name: site.rows(name) for name in tables.metadata.tables}


@pytest.mark.parametrize("into", ["sqlite", "postgresql"])
def test_a_backup_taken_in_the_middle_of_a_write_restores_whole_into_either_database(
    any_site, forewatch, request, into
):
    any_site.configure(KNOWN_SIGMA)
    any_site.feed(BIASED)
    with any_site.open() as running, running.database.writing() as connection:
        connection.execute(tables.actuals.update().values(value=0))
        path = forewatch("backup", "--config", any_site.config, "--json").json["path"]
        connection.rollback()
    (folder := any_site.folder / "new").mkdir()
    new = (
        Site(folder) if into == "sqlite" else Site(folder, request.getfixturevalue("postgres").new_database())
    )
    new.configure(KNOWN_SIGMA)
    assert new.rows("series") == []
    assert forewatch("restore", path, "--config", new.config).code == 0
    assert everything(new) == everything(any_site)
    new.feed(table([60] * 3, 100, "B"))
    assert [alert["series"] for alert in new.alerts()] == ["A", "B"]
    again = forewatch("restore", path, "--config", new.config)
    assert (again.code, "holds data" in again.err) == (2, True)


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    def install(more=""):
        folder = shutil.copytree(migrating.MIGRATIONS, tmp_path / "migrations")
        (folder / "versions/9999_colour.py").write_text(
            NEXT_MIGRATION.format(last=migrating.revisions()[-1], more=more)
        )
        monkeypatch.setattr(migrating, "MIGRATIONS", folder)

    return install


def test_an_upgrade_backs_up_first_loses_nothing_and_shuts_the_old_release_out(
    any_site, next_release, monkeypatch, forewatch
):
    any_site.feed(BIASED)
    before, released = everything(any_site), migrating.MIGRATIONS
    next_release()
    assert everything(any_site) == before
    [backup] = (any_site.folder / "backups").iterdir()
    with closing(sqlite3.connect(backup)) as old:
        assert old.execute("SELECT count(*) FROM actuals").fetchone() == (3,)
    monkeypatch.setattr(migrating, "MIGRATIONS", released)
    refused = forewatch("status", "--config", any_site.config)
    assert (refused.code, "newer Forewatch" in refused.err) == (1, True)


def test_an_upgrade_that_fails_changes_nothing(any_site, next_release, monkeypatch):
    any_site.feed(BIASED)
    released = migrating.MIGRATIONS
    next_release("raise RuntimeError('half way')")
    with pytest.raises(RuntimeError, match="half way"):
        any_site.rows("series")
    monkeypatch.setattr(migrating, "MIGRATIONS", released)
    with any_site.open() as installation, installation.database.reading() as connection:
        assert "colour" not in connection.exec_driver_sql("SELECT * FROM series").keys()  # noqa: SIM118


def test_health_fails_when_cycles_have_stopped_and_metrics_show_the_standing(site, monkeypatch):
    site.configure(KNOWN_SIGMA)
    site.feed(BIASED)  # in 2024
    monkeypatch.setattr("service.web.health.HEARTBEAT", Heartbeat(last_beat=-1e9))
    with site.open() as installation:
        client = TestClient(create_app(installation), "http://127.0.0.1")
        stalled = client.get("/healthz")
        assert (stalled.status_code, stalled.json()) == (503, {"status": "cycles have stopped"})
        site.now = datetime.now(UTC)
        site.cycle()
        assert client.get("/healthz").status_code == 200
        metrics = client.get("/metrics").text.splitlines()
    assert {
        "forewatch_series 1.0",
        "forewatch_alerts_active 1.0",
        'forewatch_mails{state="sent"} 1.0',
    } <= set(metrics)


def test_the_doctor_passes_a_sound_installation_and_sends_a_test_message(any_site, mail_server, forewatch):
    any_site.configure(mail_settings(mail_server.port))
    assert forewatch("doctor", "--config", any_site.config, "--json").json["ok"]
    assert mail_server.received == []
    assert forewatch("doctor", "--send-test", "--config", any_site.config).code == 0
    assert [mail["Subject"] for mail in mail_server.received] == ["Forewatch test message"]


def test_the_doctor_names_every_problem(site, forewatch):
    site.write("a file where the folder should be", "inbox")
    (site.folder / "mine").mkdir()
    site.write("fine\n{% if %}", "mine/mail.html")
    sql = "[[sql]]\nname = 'erp'\nurl = 'sqlite:///none.db'\nquery = 'SELECT 1'\n"
    site.configure(f"templates = 'mine'\n{sql}{mail_settings(free_port())}")
    ran = forewatch("doctor", "--config", site.config)
    assert ran.code == 1
    assert [line.split()[0] for line in ran.out.splitlines() if "PROBLEM" in line] == [
        "inbox",
        "templates",
        "mail",
        "sql",
    ]
    assert "mail.html, line 2" in ran.out


def test_mail_refused_for_good_is_listed_and_can_be_queued_again(site, mail_server, forewatch):
    site.configure(KNOWN_SIGMA + mail_settings(mail_server.port))
    mail_server.refusals = {"planner@example.org": ["550 No such user"]}
    site.feed(BIASED)
    [mail] = forewatch("mail", "--config", site.config, "--json").json["mail"]
    assert (mail["state"], mail["error"]) == ("failed", "The mail server answered 550 No such user")
    forewatch("mail", "--retry", "--config", site.config)
    assert site.cycle().sent == 1


def test_retention_clears_old_mail_and_reviews_but_nothing_else(site):
    site.configure(f"keep_days = 30\n{KNOWN_SIGMA}")
    site.feed(BIASED)
    (site.folder / "reviews").mkdir()
    for name in ("review-2024-03-05-abcdef.html", "review-2024-04-05-abcdef.html", "notes.txt"):
        site.write("text", f"reviews/{name}")
    site.cycle("2024-05-02")
    assert sorted(path.name for path in (site.folder / "reviews").iterdir()) == [
        "notes.txt",
        "review-2024-04-05-abcdef.html",
    ]
    assert list((site.folder / "outbox").iterdir()) == []
    assert [(mail.state, mail.message) for mail in site.rows("mails")] == [("sent", b"")]
    assert (len(site.rows("actuals")), len(site.alerts())) == (3, 1)


def test_a_backup_from_a_shell_finds_the_services_database_or_says_that_it_has_not(site, forewatch):
    site.database = "sqlite:///real.db"
    site.configure(KNOWN_SIGMA)
    site.feed(BIASED)
    site.write(f"# for the service\nFOREWATCH_DATABASE='{site.database}'\n", "service.env")
    site.config.write_text("")
    missed = forewatch("backup", "--config", site.config)
    assert (missed.code, "environment_file" in missed.err) == (1, True)
    assert not (site.folder / "backups").exists()
    site.config.write_text("environment_file = 'service.env'")
    with closing(
        sqlite3.connect(forewatch("backup", "--config", site.config, "--json").json["path"])
    ) as copy:
        assert copy.execute("SELECT count(*) FROM actuals").fetchone() == (3,)
    site.config.write_text("environment_file = 'gone.env'")
    assert "gone.env" in forewatch("backup", "--config", site.config).err
