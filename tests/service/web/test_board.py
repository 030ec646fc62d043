import io
import re
from html import unescape

import pandas as pd
import pytest
from fastapi.testclient import TestClient
from sites import KNOWN_SIGMA, Site, noise, table

from service.domain.errors import BadInput
from service.web.app import create_app

TOKEN, READ_TOKEN = "for programs that write", "for programs that read"


def words(answer):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", answer.text.partition("<main>")[2])).split())


def get(site, *places):
    with (
        site.open() as installation,
        TestClient(create_app(installation), base_url="http://localhost", client=("127.0.0.1", 1)) as web,
    ):
        return [web.get(place) for place in places]


def sheet(answer):
    return pd.read_excel(io.BytesIO(answer.content), index_col=0, engine="calamine")


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """Actuals are 90 and 110 by turns. Each plan is off by its `lean`, and by twice that at lag 2."""
    site = Site(tmp_path_factory.mktemp("shop"))
    site.configure(KNOWN_SIGMA.replace("sigma = 10", "sigma = 30"))
    items = [
        ("Hose", "Garden", 2, 4),
        ("Rake", "Garden", 6, -2),
        ("Pan", "Kitchen", 1, 1),
        ("Pot", "Kitchen", None, 50),
    ]
    for name, family, price, lean in items:
        rows = table(
            [90, 110] * 7, None, name, "2023-11-01", Family=family, **({"Price": price} if price else {})
        )
        site.store(rows, "2025-01-01")
        plans = [rows.assign(horizon=lag, forecast=rows["actual"] + lag * lean)[2:] for lag in (1, 2)]
        site.store(pd.concat(plans)[["series", "date", "horizon", "forecast"]])
    site.cycle()
    return site


def test_groups_are_measured_item_by_item_in_money_at_the_chosen_lag_and_span(shop):
    latest, earlier = map(sheet, get(shop, "/?by=family&download=1", "/?by=family&lag=2&span=6&download=1"))
    assert latest.loc["Garden"].iloc[4:].tolist() == ["money", 9600, 240, 2.5, 0.5, 87.5, 0]
    assert earlier.loc["Garden", ["Periods", "Actual", "Missed by"]].tolist() == [
        "Jul 2024 to Dec 2024",
        4800,
        240,
    ]
    assert latest.index.tolist() == ["Garden", "Kitchen"]  # whose larger miss is in units, for want of prices
    assert latest.loc["Kitchen", "Miss, %"] == 25.5


def test_the_headline_names_an_unpriced_item_and_compares_on_the_same_periods(shop):
    [text] = map(words, get(shop, "/"))
    assert "Miss 2.3% Misses worth 252, on actuals worth 10,800." in text
    assert "missed by 2.3% and Forewatch by 20%" in text
    assert "leave out Pot, which has no price" in text


def test_one_wild_figure_is_named_beside_the_miss_without_it(site):
    site.store(table([100] * 23 + [9000], 90, "Meter", freq="D"))
    [text] = map(words, get(site, "/?q=meter"))
    assert (
        "One figure makes 97% of the miss: Meter, 24 Jan 2024. Check it. Without it, the miss is 10%" in text
    )


def test_the_table_is_sorted_by_any_column_either_way(shop):
    orders = [
        sheet(one).index.tolist()
        for one in get(shop, *(f"/?sort={key}&download=1" for key in ("missed", "-miss", "name")))
    ]
    assert orders == [
        ["Rake", "Hose", "Pan", "Pot"],
        ["Pan", "Rake", "Hose", "Pot"],
        ["Hose", "Pan", "Pot", "Rake"],
    ]


def test_a_change_shows_before_the_cycle_and_the_same_from_its_scorecards(site, client, monkeypatch):
    def misses():
        return sheet(web.get("/?download=1"))["Missed by"].tolist()

    web, month = client(), (pd.Period(f"{site.now:%Y-%m}") - 1).start_time
    assert misses()[0] == 80
    site.store(table([150], None, "R&D <EU>", month))
    assert misses()[0] == 110
    site.cycle()
    monkeypatch.setattr("service.web.scoreboards._MADE_ON_THE_SPOT", 0)
    web = client()
    assert misses()[0] == 110


def test_the_page_says_why_there_is_no_alert(shop, site):
    hose, garden = map(words, get(shop, "/series/1", "/group/why?name=family=Garden"))
    assert "It missed Dec 2024 by 4, and one miss alone would have to pass 90." in hose
    assert "It is not watched as a whole" in garden
    site.act("resolve", 1)
    site.cycle()
    assert "Its alert, number 1, was closed by test." in words(get(site, "/series/2")[0])


def test_a_review_is_made_on_the_spot_for_a_group(shop):
    page, workbook, unknown = get(
        shop, *(f"/reviews/now?group=family={x}" for x in ("Garden", "Garden&download=1", "X"))
    )
    assert ("Rake" in page.text, "Pot" in words(page).split(), workbook.content[:2]) == (True, False, b"PK")
    assert "Did you mean" in words(unknown)


def test_a_reader_sees_no_form_and_can_change_nothing_by_page_or_api(site, client):
    web = client(
        f'user_header = "X-User"\nproxies = ["127.0.0.1"]\nreaders = ["Board"]\n'
        f'token = "{TOKEN}"\nread_token = "{READ_TOKEN}"'
    )
    places = ("/series/2", "/group", "/alerts", "/alerts/1", "/overrides", "/imports", "/series/1/delphi")
    for name, may_change in (("board", False), ("planner", True)):
        web.headers["X-User"] = name
        for place in places:
            assert ('method="post"' in web.get(place).text.partition("<footer>")[0]) == may_change, place
            assert web.submit(place, action="acknowledge").is_client_error or may_change
        assert site.rows("alerts")[0].state == ("acknowledged" if may_change else "open")
    web.headers["Authorization"] = f"Bearer {READ_TOKEN}"
    assert (web.get("/api/v1/alerts").status_code, web.post("/api/v1/actuals", json=[]).status_code) == (
        200,
        403,
    )


def test_a_mistyped_reader_is_refused_rather_than_left_free_to_write(site):
    site.configure('[web]\nreaders = ["bord"]')
    with pytest.raises(BadInput, match="'bord', who is not in"), site.open():
        pass


def test_an_alerts_page_leaves_out_the_command_that_its_mail_gives(site):
    site.configure('[defaults]\nmodel = "naive"')
    site.feed(table(noise(24), [100] * 23 + [1000], "Slip", "2020-01-01"))
    [alert] = [one for one in site.alerts() if one["cause"] == "odd_forecast"]
    text = words(get(site, f"/alerts/{alert['id']}")[0])
    assert ("--score-late" in alert["advice"], "late change scored." in text, "--" in text) == (
        True,
        True,
        False,
    )
