"""Databases as companies have them: pooled, shared, in old encodings, with awkward passwords."""

from contextlib import ExitStack, closing

import psycopg
import pytest
from servers import free_port
from sites import KNOWN_SIGMA, Site, table

from service.store.database import Database
from service.store.lock import Busy, cycle_lock
from service.store.urls import url_from, without_secrets


@pytest.mark.parametrize("password", ["a@b", "@a@", "a@b/c", "a:b@c?d=e", "a@b#c", "plain"])
@pytest.mark.parametrize("query", ["", "?application_name=me@home"])
def test_a_password_may_hold_any_sign(password, query):
    url = url_from(f"postgresql://me@office:{password}@db.example:5433/plans{query}")
    assert (url.username, url.password) == ("me@office", password)
    assert (url.host, url.port, url.database) == ("db.example", 5433, "plans")
    assert dict(url.query) == ({"application_name": "me@home"} if query else {})


@pytest.mark.parametrize(
    "text",
    ["postgresql://me@db:5433/plans?password=a@b", "mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3Da@b%3B"],
)
def test_a_password_in_the_query_is_a_secret_too(text):
    assert without_secrets("refused a@b, a%40b", url_from(text)) == "refused ***, ***"


def test_no_part_of_a_password_with_an_at_sign_is_told(tmp_path, forewatch):
    site = Site(tmp_path, f"postgresql://me:hunter@127.0.0.2@127.0.0.1:{free_port()}/plans")
    ran = forewatch("status", "--config", site.config)
    assert (ran.code, "me:***@127.0.0.1" in ran.err) == (1, True)
    assert "hunter" not in ran.err
    assert "127.0.0.2" not in ran.err


def test_cycles_and_their_lock_work_through_a_pooler_in_transaction_mode(tmp_path, postgres):
    with postgres.pooled(postgres.new_database()) as url, closing(Database(url)) as other:
        with ExitStack() as several:  # so that the pooler has sessions to change between
            for _ in range(4):
                several.enter_context(other.reading())
        site = Site(tmp_path, url)
        site.configure(KNOWN_SIGMA)
        site.feed_each(table([125] * 4, 100))
        assert (len(site.alerts()), len(site.mails())) == (1, 1)
        with cycle_lock(other):
            for _ in range(6):
                with pytest.raises(Busy):
                    site.cycle(eager=False)
        assert site.cycle(eager=False).series == 0


@pytest.mark.parametrize("revision", ["ae1027a6acf", "0001"])
def test_another_applications_database_is_named_as_such_and_left_alone(
    tmp_path, postgres, forewatch, revision
):
    site = Site(tmp_path, postgres.new_database())
    with psycopg.connect(site.database, autocommit=True) as connection:
        connection.execute(f"CREATE TABLE alembic_version AS SELECT '{revision}' AS version_num")
        ran = forewatch("status", "--config", site.config)
        assert (ran.code, "another application" in ran.err) == (1, True)
        assert connection.execute("SELECT * FROM alembic_version").fetchall() == [(revision,)]


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_a_new_database_that_is_not_utf8_is_refused_with_the_remedy(tmp_path, postgres, forewatch, encoding):
    ran = forewatch("status", "--config", Site(tmp_path, postgres.new_database(encoding)).config)
    assert (ran.code, encoding in ran.err, "--encoding=UTF8" in ran.err) == (1, True, True)
