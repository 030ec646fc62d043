import pytest
from servers import MailServer, Postgres
from sites import Site


@pytest.fixture(autouse=True)
def files_settle_at_once(monkeypatch):
    monkeypatch.setattr("service.intake.inbox.SETTLING_SECONDS", 0)


@pytest.fixture(scope="session")
def postgres():
    server = Postgres()
    server.start()
    yield server
    server.remove()


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture(params=["sqlite", "postgresql"])
def any_site(request, tmp_path):
    """A site on each database in turn."""
    if request.param == "sqlite":
        return Site(tmp_path)
    return Site(tmp_path, request.getfixturevalue("postgres").new_database())


@pytest.fixture
def mail_server():
    with MailServer() as server:
        yield server
