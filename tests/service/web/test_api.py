from contextlib import ExitStack

import httpx
import pandas as pd
import pytest
from servers import free_port, wait_until_listening
from sites import KNOWN_SIGMA, Site, table

from service.web.server import serving

TOKEN = {"Authorization": "Bearer open-sesame"}
ROWS = [{"series": "007", "date": f"2024-0{month}-01", "actual": 125} for month in (1, 2, 3)]


@pytest.fixture
def site(tmp_path):
    """Empty, unlike the one that the pages are tested on."""
    return Site(tmp_path)


@pytest.fixture
def client(site):
    def start(web="token = 'open-sesame'"):
        port = free_port()
        site.configure(f"{KNOWN_SIGMA}[web]\nport = {port}\n{web}")
        stack.enter_context(serving(stack.enter_context(site.open())))
        wait_until_listening(port)
        return stack.enter_context(
            httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1", trust_env=False, timeout=60)
        )

    with ExitStack() as stack:
        yield start


def test_posted_data_comes_back_as_series_forecasts_and_alerts(site, client):
    api = client()
    assert api.post("/actuals", json=ROWS, headers=TOKEN).json()["actuals"] == 3
    text = "series,source,date,forecast\n" + "".join(f"007,budget,2024-0{month},100\n" for month in (1, 2, 3))
    assert (
        api.post("/forecasts", content=text, headers=TOKEN | {"Content-Type": "text/csv"}).json()["forecasts"]
        == 3
    )
    site.cycle()
    assert [(one["name"], one["last_date"]) for one in api.get("/series").json()["series"]] == [
        ("007", "2024-03-01")
    ]
    first = api.get("/forecasts", params={"series": "007"}).json()["forecasts"][0]
    assert (first["date"], first["forecast"], first["origin"]) == ("2024-04-01", 125, "2024-03-01")
    assert [(one["kind"], one["source"]) for one in api.get("/alerts").json()["alerts"]] == [
        ("bias", "budget")
    ]
    assert api.get("/actuals").json()["actuals"] == ROWS
    assert api.get("/alerts", params={"series": "other"}).json()["total"] == 0


def test_pages_follow_one_another_to_the_end(site, client):
    api = client()
    site.store(pd.concat(table([1, 2], None, name) for name in "ABCDE"))
    names, offset = [], 0
    while offset is not None:
        page = api.get("/series", params={"limit": 2, "offset": offset}).json()
        names, offset = names + [one["name"] for one in page["series"]], page["next_offset"]
    assert (names, page["total"]) == (list("ABCDE"), 5)


@pytest.mark.parametrize(
    ("web", "headers", "code"),
    [("token = 'open-sesame'", {}, 401), ("token = 'another'", TOKEN, 401), ("", TOKEN, 403)],
)
def test_a_write_needs_the_token(site, client, web, headers, code):
    assert client(web).post("/actuals", json=ROWS, headers=headers).status_code == code
    assert site.rows("series") == []


def test_behind_a_proxy_reads_need_the_token_too(client):
    api = client("token = 'open-sesame'\nurl = 'https://forecasts.example.org'")
    assert [api.get("/series", headers=headers).status_code for headers in ({}, TOKEN)] == [401, 200]


def test_it_refuses_to_listen_beyond_loopback_without_a_token(site, forewatch):
    site.configure("[web]\nhost = '0.0.0.0'")
    ran = forewatch("run", "--once", "--config", site.config)
    assert (ran.code, "needs a token" in ran.err) == (2, True)


def test_one_bad_row_refuses_the_whole_request(site, client):
    answer = client().post(
        "/actuals", json=[*ROWS, {"series": "007", "date": "2024-04-01", "actual": "12x"}], headers=TOKEN
    )
    assert (answer.status_code, "12x" in answer.json()["detail"], site.rows("actuals")) == (422, True, [])


def test_a_request_that_is_too_large_is_refused_with_or_without_a_stated_length(client, monkeypatch):
    monkeypatch.setattr("service.web.app.LARGEST_REQUEST", 100)
    api = client()
    assert api.post("/actuals", content=b"x" * 200, headers=TOKEN).status_code == 413
    assert api.post("/actuals", content=iter([b"x" * 60] * 3), headers=TOKEN).status_code == 413


def test_a_request_for_another_host_name_is_refused(client):
    assert client().get("/series", headers={"Host": "elsewhere.example"}).status_code == 400


def test_the_openapi_page_describes_every_route_and_needs_no_outside_asset(client):
    api = client()
    page = api.get("/docs").text
    assert all(path in page for path in api.get("/openapi.json").json()["paths"])
    assert "https://" not in page
