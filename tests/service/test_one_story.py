"""The terminal, JSON, the report, the mail, the page and the review tell the same story of the same files."""

import html
import json
import re
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from sites import noise, table, text_of

from service.domain.language import Language
from service.web.app import create_app

MONTHS = 60
START = pd.Timestamp(datetime.now(UTC).date().replace(day=1)) - pd.DateOffset(months=MONTHS)


def series(name, fault, level=1000, seed=0):
    """Actuals about a level that is always what was forecast, with `fault` added to the last of them."""
    actuals = noise(MONTHS, seed, level, level / 100)
    actuals[MONTHS - len(fault) :] += fault
    return table(actuals, level, name, START)


def in_rounds(rows, every, reach):
    """The forecasts of a round each `every` months, each reaching `reach` months ahead."""
    dates = pd.date_range(START - pd.DateOffset(months=1), periods=MONTHS + 1, freq="MS")
    rounds = [(dates[o], date) for o in range(0, MONTHS, every) for date in dates[o + 1 : o + 1 + reach]]
    return pd.DataFrame(rounds, columns=["origin", "date"]).merge(rows.drop(columns="actual"))


def plain(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def mail_page_and_review(site, forewatch):
    (mail,) = site.mails()
    with (
        site.open() as installation,
        TestClient(create_app(installation), base_url="http://localhost", client=("127.0.0.1", 1)) as web,
    ):
        pages = [web.get("/alerts").text]
        numbers = dict.fromkeys(re.findall(r'href="/alerts/(\d+)"', pages[0]))
        pages += [web.get(f"/alerts/{number}").text for number in numbers]
        pages.append(web.get("/").text)
    review = site.folder / "review.html"
    assert forewatch("report", "--config", site.config, "--output", review).code == 0
    return {
        "mail": " ".join(text_of(mail).split()),
        "page": plain("".join(pages)),
        "review": plain(review.read_text()),
    }


def every_telling(site, forewatch, *tables):
    """`check`'s JSON, and the text of each place that words its findings."""
    files, report = [site.write(rows) for rows in tables], site.folder / "check.html"
    terminal = " ".join(forewatch("check", *files, "--report", report).out.split())
    site.configure('[defaults]\nmodel = "naive"')
    assert forewatch("import", *files, "--config", site.config).code == 0
    site.cycle(datetime.now(UTC).replace(tzinfo=None))
    texts = {"terminal": terminal, "report": plain(report.read_text())} | mail_page_and_review(
        site, forewatch
    )
    return forewatch("check", *files, "--json").json, texts


def assert_told_alike(findings, texts):
    for place, text in texts.items():
        positions = [text.lower().find(finding["summary"].lower()) for finding in findings]
        assert -1 not in positions, place
        assert positions == sorted(positions), place
        assert all(finding["advice"] in text for finding in findings), place


@pytest.mark.parametrize(
    ("every", "reach"), [(1, 3), (3, 6), (12, 12)], ids=["monthly", "quarterly", "yearly"]
)
def test_all_agree_on_signals_sizes_advice_and_order(site, forewatch, every, reach):
    rows = pd.concat(
        [series("a", [60] * 9, seed=1), series("b", [-900] * 9, 5000, 2), series("c", [200] * 9, seed=3)]
    )
    checked, texts = every_telling(
        site, forewatch, rows.drop(columns="forecast"), in_rounds(rows, every, reach)
    )

    findings = checked["findings"]
    assert [(f["series"], f["direction"]) for f in findings] == [
        ("b", "over"),
        ("c", "under"),
        ("a", "under"),
    ]
    assert [f["size"] for f in findings] == pytest.approx([-900, 200, 60], rel=0.25)
    assert_told_alike(findings, texts)
    alerts = {alert["series"]: alert for alert in site.alerts() if alert["source"] == "planner"}
    for finding in findings:
        shared = finding.keys() & alerts[finding["series"]].keys()
        assert {key: alerts[finding["series"]][key] for key in shared} == {
            key: finding[key] for key in shared
        }
    ids = {row.name: row.id for row in site.rows("series")}
    for chart in (chart for chart in checked["charts"] if chart["horizon"] == 1):
        stored = site.rows("signals", series_id=ids[chart["series"]], source="planner")
        dates = [f"{1970 + signal.period // 12}-{signal.period % 12 + 1:02}-01" for signal in stored]
        assert (chart["n"], chart["last_horizon"]) == (MONTHS, every)
        assert [signal["date"] for signal in chart["signals"]] == dates


def test_a_bias_among_wild_misses_is_one_finding(site, forewatch):
    swings = np.array([150, -260, 120, -300, 90, -240, -200, -310, -180, -280, -220, -260])
    checked, texts = every_telling(site, forewatch, series("a", swings))
    assert [(f["kind"], f["direction"]) for f in checked["findings"]][:1] == [("bias", "over")]
    assert_told_alike(checked["findings"][:1], texts)
    assert "both" not in texts["terminal"]


def test_the_advice_on_a_drift_names_it_and_the_gap_that_it_has_reached(site, forewatch):
    checked, texts = every_telling(site, forewatch, series("a", 12 * np.arange(1, 17)))
    (finding,) = checked["findings"]
    assert int(re.search(r"The drift has reached about (\d+)", finding["advice"])[1]) == pytest.approx(
        192, abs=10
    )
    assert_told_alike([finding], texts)


def test_kilowatt_hours_are_not_ranked_against_money(site, forewatch):
    rules = '[[rules]]\nseries = "power"\nunit = "kWh"\n[[rules]]\nseries = "chairs"\nunit_value = 85\n'
    site.configure(f'[defaults]\nmodel = "naive"\n{rules}')
    site.feed(pd.concat([series("power", [500_000] * 9, 10_000_000), series("chairs", [300] * 9, seed=1)]))
    alerts = {alert["series"]: alert for alert in site.alerts()}
    assert alerts["power"]["impact"] > alerts["chairs"]["impact"]
    assert_told_alike([alerts["chairs"], alerts["power"]], mail_page_and_review(site, forewatch))


def test_the_false_alarms_promised_follow_from_a_given_h(site, forewatch):
    site.configure('[defaults]\nmethod = "classic"\nh = 1.5\nmodel = "naive"\nsigma = 10')
    site.feed(table([150], 100))
    assert [1 / chart.false_rate for chart in site.rows("charts")] == [pytest.approx(10.5, abs=0.05)]
    assert re.search("a false alarm about once in 1[01] months", " ".join(text_of(site.mails()[0]).split()))
    assert "10.5" in json.dumps(forewatch("design", "--h", 1.5, "--json").json)


def test_the_spike_limit_can_be_switched_off_in_the_settings(site):
    site.configure('[defaults]\nmethod = "classic"\nsigma = 10\nh = 5\nshewhart = inf\nmodel = "naive"')
    site.feed(table([100, 100, 145], 100))
    assert (len(site.rows("charts")), site.alerts()) == (1, [])


def test_streaks_on_both_sides_are_one_finding_everywhere(site, forewatch):
    swings = 60 * np.sin(np.arange(MONTHS) * np.pi / 10)
    checked, texts = every_telling(site, forewatch, series("a", swings))
    assert [(f["kind"], f["direction"]) for f in checked["findings"]] == [("streaks", None)]
    assert_told_alike(checked["findings"], texts)


def test_the_first_page_has_the_miss_and_bias_of_the_mail_check_and_the_review(site, forewatch):
    start = START + pd.DateOffset(months=MONTHS - 12)
    rows = [table(noise(12, n, 100 * n, 9), 110 * n, f"item {n}", start, price=n) for n in (1, 2, 3)]
    rows = pd.concat(rows)
    sold, error = (rows["price"] * column for column in (rows["actual"], rows["forecast"] - rows["actual"]))
    miss, bias = (Language().percent(100 * part.sum() / sold.sum()) for part in (error.abs(), error))
    _, texts = every_telling(site, forewatch, rows)
    for place, text in texts.items():
        assert re.search(f"(missed by|Miss) {re.escape(miss)}", text), place
        assert f"{bias} too high" in text, place
