import re
from datetime import UTC, datetime, timedelta
from io import StringIO

import pytest

from service.domain.errors import BadInput
from service.settings.passwords import hash_of
from service.web import access

PASSWORD, TOKEN = "a long password", "a-token-that-is-long-enough"
USERS = f"users = {{planner = '{hash_of(PASSWORD)}'}}"
PUBLIC = "url = 'http://forecasts.example.org'\n"
PROXY = "user_header = 'X-User'\nproxies = ['{}']"


def sign_in(web, password=PASSWORD, name="planner", place="/sign-in"):
    return web.submit(place, form="sign-in", name=name, password=password)


def test_behind_a_proxy_nothing_is_shown_or_changed_before_signing_in(site, client):
    web = client(PUBLIC + USERS)
    series = [f"/series/1{rest}" for rest in ("", "/errors", "/delphi", "/forecast.png", "/chart.png")]
    for place in ("/", "/alerts", "/alerts/1", "/reviews", "/reviews/a", "/imports", "/imports/a", *series):
        assert web.get(place).headers["location"].startswith("/sign-in?next="), place
    assert web.submit("/alerts/1", action="resolve").headers["location"].startswith("/sign-in")
    assert (site.rows("alerts")[0].state, web.get("/api/v1/series").status_code) == ("open", 403)


def test_a_session_survives_a_restart_and_ends_with_a_new_password_or_signing_out(site, client):
    web = client(USERS)
    assert sign_in(web, place="/sign-in?next=/alerts/1").headers["location"] == "/alerts/1"
    cookie = {"Cookie": f"{access.SESSION_COOKIE}={web.cookies[access.SESSION_COOKIE]}"}
    assert client(f"users = {{planner = '{hash_of('another one')}'}}").get("/", headers=cookie).is_redirect
    restarted = client(USERS)
    restarted.cookies = web.cookies
    restarted.submit("/alerts/1", action="resolve")
    assert site.rows("alerts")[0].closed_by == "planner"
    restarted.submit("/sign-out")
    assert restarted.get("/", headers=cookie).is_redirect


def test_a_session_runs_out(site):
    site.configure(f"[web]\n{USERS}")
    with site.open() as installation, installation.database.writing() as connection:
        web = installation.settings.web
        cookie = access.begin_session(connection, web, "planner", site.now)
        holders = [access.session_holder(connection, web, cookie, site.now + timedelta(d)) for d in (13, 15)]
    assert holders == ["planner", None]


@pytest.mark.parametrize(
    ("web", "password", "admitted"),
    [
        (f"token = '{TOKEN}'", TOKEN, True),
        (f"token = '{TOKEN}'\n{USERS}", TOKEN, False),
        ("token = 'short'", "short", False),
        ("", "", False),
    ],
    ids=["long token", "users are named", "short token", "no token"],
)
def test_a_long_token_signs_anyone_in_only_where_no_users_are_named(client, web, password, admitted):
    web = client(PUBLIC + web)
    web.cookies["forewatch_csrf"] = csrf = "0" * 32
    web.post("/sign-in", data={"csrf": csrf, "name": "planner", "password": password})
    assert web.get("/").is_success == admitted


def test_after_five_wrong_tries_even_the_right_one_must_wait(client):
    web = client(f"{PUBLIC}token = '{TOKEN}'")
    codes = [sign_in(web, "wrong", name).status_code for name in "ABCDE"]
    assert [*codes, sign_in(web, TOKEN).status_code] == [422] * 5 + [429]


def test_a_guesser_is_slowed_without_locking_others_out_and_is_let_in_later():
    throttle, now = access.Throttle(), datetime(2024, 1, 1, tzinfo=UTC)
    assert sum(throttle.admits("here", "planner", now) for _ in range(10)) == 5
    assert throttle.admits("there", "planner", now)
    assert sum(throttle.admits("here", f"name {i}", now) for i in range(50)) == 25
    assert throttle.admits("here", "planner", now + timedelta(minutes=5))


def test_a_proxys_header_is_believed_only_from_its_address(site, client):
    header = {"X-User": "Zoë".encode()}
    assert client(PROXY.format("192.0.2.0/24")).get("/", headers=header).is_redirect
    web = client(PROXY.format("127.0.0.1"))
    assert web.get("/").is_redirect
    web.get("/", headers=header)
    web.post("/alerts/1", data={"csrf": web.cookies["forewatch_csrf"], "action": "resolve"}, headers=header)
    assert site.rows("alerts")[0].closed_by == "Zoë"


def test_a_change_needs_a_post_from_our_own_form(site, client):
    web = client()
    web.get("/alerts/1", params={"action": "resolve"})
    refused = [
        web.post("/alerts/1", data={"action": "resolve"}),
        web.post("/alerts/1", data={"action": "resolve", "csrf": "0" * 32}),
        web.submit("/alerts/1", action="resolve", headers={"Origin": "http://127.0.0.1:1"}),
        web.submit("/alerts/1", action="resolve", headers={"Origin": "null"}),
    ]
    assert ([one.status_code for one in refused], site.rows("alerts")[0].state) == ([403] * 4, "open")


def test_a_redirect_never_leaves_the_site(client):
    web = client()
    for place in (
        "//elsewhere.example",
        "https://elsewhere.example",
        "/\\elsewhere.example",
        "/\t/elsewhere",
    ):
        assert web.submit("/preferences", next=place).headers["location"] == "/"


def test_an_open_page_refuses_another_host_name_and_an_unannounced_proxy(client):
    web, elsewhere = client(), {"Host": "elsewhere.example"}
    assert web.get("/", headers=elsewhere).status_code == 400
    assert web.get("/", headers={"X-Forwarded-For": "192.0.2.1"}).status_code == 403
    assert "status" in web.get("/healthz", headers=elsewhere).json()
    assert "frame-ancestors 'none'" in web.get("/").headers["content-security-policy"]


@pytest.mark.parametrize(
    ("web", "advice"),
    [("users = {a = 'in the clear'}", "forewatch password"), ("user_header = 'X'", "proxies")],
)
def test_unsafe_settings_are_refused(site, web, advice):
    site.configure(f"[web]\n{web}")
    with pytest.raises(BadInput, match=advice), site.open():
        pass


def test_the_line_that_the_password_command_prints_lets_the_person_in(client, forewatch, monkeypatch):
    monkeypatch.setattr("sys.stdin", StringIO(f"{PASSWORD}\n"))
    web = client(forewatch("password", "Zoë M.").out)
    assert [sign_in(web, password, "zoë m.").status_code for password in ("wrong", PASSWORD)] == [422, 303]


@pytest.mark.parametrize("place", ["/api/v1/series", "/metrics"])
@pytest.mark.parametrize("header", ["X-Forwarded-For", "X-Forwarded-Host", "Forwarded"])
def test_through_an_unannounced_proxy_programs_need_the_token(client, place, header):
    web = client()
    assert (web.get(place).status_code, web.get(place, headers={header: "a"}).status_code) == (200, 403)
    web = client("token = 'secret'")
    assert web.get(place, headers={header: "a"}).status_code == 401
    assert web.get(place, headers={header: "a", "Authorization": "Bearer secret"}).status_code == 200


def test_metrics_are_scraped_by_any_name_but_only_with_the_token(client):
    container = {"Host": "forewatch:8000"}
    assert client().get("/metrics", headers=container).status_code == 400
    web = client(PUBLIC + "token = 'secret'")
    assert web.get("/metrics", headers=container).status_code == 401
    assert web.get("/metrics", headers=container | {"Authorization": "Bearer secret"}).status_code == 200


@pytest.mark.parametrize("passed_on", ["/tools/forewatch", ""])
def test_under_a_path_every_link_redirect_and_cookie_stays_there(client, passed_on):
    web = client("url = 'http://example.org/tools/forewatch/'\n" + PROXY.format("127.0.0.1"))
    assert web.get(f"{passed_on}/alerts").headers["location"] == "/tools/forewatch/sign-in?next=%2Falerts"
    for place in ("/", "/alerts/1", "/series/2", "/imports"):
        page = web.get(passed_on + place, headers={"X-User": "Ana"})
        addresses = re.findall(r"""=["'](/[^"']*)""", re.sub(r'value="[^"]*"', "", page.text))
        assert addresses
        assert all(address.startswith("/tools/forewatch/") for address in addresses), place
        assert "Path=/tools/forewatch;" in page.headers["set-cookie"]
