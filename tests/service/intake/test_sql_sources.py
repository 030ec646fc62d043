import socket

import psycopg
import pytest
from fastapi.testclient import TestClient
from servers import free_port
from sites import table, text_of

from service.intake import sql
from service.intake.sql import finish_polls
from service.web.app import create_app

QUERY = "SELECT item AS series, month AS date, sold AS actual FROM sales WHERE item NOT LIKE '%:test'"


def source(url, query=QUERY, more=""):
    return f'[[sql]]\nname = "erp"\nurl = "{url}"\nquery = "{query}"\n{more}\n'


def execute(url, statement):
    with psycopg.connect(url) as connection:
        connection.execute(statement)


def poll(site, now):
    """A cycle, and another for whatever a slow poll then brings."""
    site.cycle(now, eager=False)
    with site.open() as installation:
        finish_polls(installation, site.now)
    site.cycle(eager=False)


@pytest.fixture
def erp(postgres):
    url = postgres.new_database()
    execute(url, "CREATE TABLE sales (item text, month date, sold numeric)")
    execute(
        url,
        "INSERT INTO sales VALUES ('007', '2024-01-01', 1.250), ('007', '2024-02-01', NULL), ('007', "
        "'2024-03-01', 3)",
    )
    return url


def test_a_source_is_polled_on_its_schedule_and_changes_are_revisions(site, erp):
    site.configure(source(erp))
    poll(site, "2024-04-01 08:00")
    execute(erp, "UPDATE sales SET sold = 4 WHERE sold = 3")
    poll(site, "2024-04-01 08:59")
    assert [row.value for row in site.rows("actuals")] == [1.25, 3]
    poll(site, "2024-04-01 09:00")
    poll(site, "2024-04-01 10:00")
    assert [row.value for row in site.rows("actuals")] == [1.25, 3, 4]
    assert ([row.name for row in site.rows("series")], len(site.rows("imports"))) == (["007"], 2)


def test_a_source_that_is_down_raises_one_alert_without_its_password(site, erp):
    site.configure(source(f"postgresql://me:a@hunter2@127.0.0.1:{free_port()}/erp"))
    for hour in (8, 9, 10):
        poll(site, f"2024-04-01 {hour}:00")
    [mail] = site.mails()
    assert mail["Subject"] == "erp: the data source cannot be read"
    assert "hunter2" not in text_of(mail) + str(site.rows("alerts"))
    site.configure(source(erp))
    poll(site, "2024-04-01 11:00")
    assert [(alert["kind"], alert["state"]) for alert in site.alerts()] == [("source_down", "resolved")]


def test_a_source_that_hangs_delays_nothing_else(site, monkeypatch):
    monkeypatch.setattr("service.intake.sql._PROMPT_SECONDS", 0)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        site.configure(source(f"postgresql://me@127.0.0.1:{silent.getsockname()[1]}/erp"))
        site.feed(table([1, 2, 3]))
        assert (len(site.rows("models")), site.alerts()) == (1, [])
    poll(site, None)
    assert [alert["kind"] for alert in site.alerts()] == ["source_down"]


def test_a_query_cannot_change_its_database(site, erp):
    site.configure(source(erp, "DELETE FROM sales RETURNING item AS series, month AS date, sold AS actual"))
    poll(site, "2024-04-01")
    assert [alert["kind"] for alert in site.alerts()] == ["source_down"]
    with psycopg.connect(erp) as connection:
        assert connection.execute("SELECT count(*) FROM sales").fetchone() == (3,)


def test_the_alert_of_a_source_closes_when_it_is_taken_out_of_the_settings(site):
    site.configure(source("sqlite:///missing.db"))
    poll(site, "2024-04-01")
    site.configure("")
    poll(site, None)
    assert [(alert["kind"], alert["state"]) for alert in site.alerts()] == [("source_down", "resolved")]


def test_a_source_without_rows_is_not_down(site, erp):
    execute(erp, "DELETE FROM sales")
    site.configure(source(erp))
    poll(site, "2024-04-01")
    assert (site.alerts(), site.rows("imports")) == ([], [])


def test_many_sources_that_wait_for_a_long_write_hold_no_connections_and_are_not_down(site, monkeypatch):
    monkeypatch.setattr("service.intake.sql._PROMPT_SECONDS", 0)
    monkeypatch.setattr("service.intake.sql._claim", lambda *_: True)  # itself a write
    site.rows("series")
    query = "SELECT '{0}' AS series, '2024-01' AS date, 1 AS actual UNION SELECT '{0}', '2024-02', 2"
    sources = (source("sqlite:///forewatch.db", query.format(f"S{n}")) for n in range(20))
    site.configure("".join(text.replace("erp", f"erp{n}") for n, text in enumerate(sources)))
    with site.open() as installation:
        with installation.database.writing():
            sql.poll_sources(installation, site.now, everything=True)
            assert all(one.answered.wait(60) for one in sql._polls.values())
            assert installation.database.engine.pool.checkedout() == 1
            assert TestClient(create_app(installation)).get("/healthz").status_code == 200
        finish_polls(installation, site.now)
    assert (len(site.rows("series")), site.alerts()) == (20, [])
