"""Groups in the running service: one fault is one alert, in every place that tells of alerts."""

import re
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from sites import KNOWN_SIGMA, noise, table, text_of

from service.demo.company import Company
from service.web.app import create_app

QUICK = '[defaults]\nmodel = "naive"\n'
MONTHS, PLANNED = 36, 12
START = pd.Timestamp(datetime.now(UTC).date().replace(day=1)) - pd.DateOffset(months=MONTHS)
FAMILIES = ("Garden", "Kitchen", "Lighting", "Storage")


def fleet(plans=None, months=MONTHS):
    """Four families of nine items that sell 100 ± 6 at a price of 10. `plans` are by item or family."""
    plans, items = {"Garden": 110} if plans is None else plans, []
    for number in range(36):
        family, name = FAMILIES[number // 9], f"item{number:02}"
        plan = [np.nan] * (MONTHS - PLANNED) + [plans.get(name, plans.get(family, 100))] * PLANNED
        region = ("North", "South", "West")[number % 3]
        sold = noise(MONTHS, number, sigma=6)
        items.append(table(sold, plan, name, START, family=family, region=region, price=10)[:months])
    return pd.concat(items)


def told(site):
    return [a for a in site.alerts(everything=False) if a["source"] == "planner" and not a["part_of"]]


def groups(site):
    return [alert["series"] for alert in told(site) if alert["group"]]


@pytest.fixture
def garden(site):
    site.configure(QUICK)
    site.feed(fleet())
    return next(alert for alert in told(site) if alert["group"])


def test_a_familys_bias_is_one_alert_that_takes_in_its_items(any_site):
    any_site.configure(QUICK)
    any_site.feed(fleet())
    (alert,) = (alert for alert in told(any_site) if alert["direction"] == "over")
    assert (alert["series"], alert["group"]["tag"], alert["group"]["series"]) == ("Garden", "family", 9)
    assert alert["size"] == pytest.approx(-9 * 10 * 10, rel=0.15)
    parts = {one["series"] for one in any_site.alerts() if one["part_of"] == alert["id"]}
    assert len(parts) > 3 and parts <= {f"item{number:02}" for number in range(9)}
    assert len(any_site.rows("series")) == 36
    text = text_of(any_site.mails()[0])
    assert "Garden (family): forecast too high" in text
    assert {name for name in parts if name in text} <= {one["title"] for one in alert["group"]["largest"]}


def test_an_item_far_beyond_its_family_is_told_by_itself(site):
    site.configure(QUICK)
    site.feed(fleet({"Garden": 110, "item04": 200}))
    assert {"Garden", "item04"} <= {alert["series"] for alert in told(site)}


def test_one_large_item_is_not_told_again_as_its_family_or_region(site):
    site.configure(QUICK)
    site.feed(fleet({"item04": 300}))
    assert "item04" in [alert["series"] for alert in told(site)]
    assert groups(site) == []


def test_a_bias_everywhere_is_told_once_for_the_whole_fleet(site):
    site.configure(QUICK)
    site.feed(fleet(dict.fromkeys(FAMILIES, 110)))
    assert groups(site) == ["All series together"]


def test_a_group_takes_in_the_alert_of_the_total_with_the_same_members(site):
    site.configure(QUICK + '[[totals]]\nby = ["family"]\n')
    site.feed(fleet())
    (alert,) = (alert for alert in told(site) if alert["direction"] == "over")
    assert alert["series"] == "Garden"
    assert "Total (family=Garden)" in {
        one["series"] for one in site.alerts() if one["part_of"] == alert["id"]
    }
    assert "Total (" not in text_of(site.mails()[0])


def test_a_total_is_mailed_by_its_tags_value_and_keeps_its_name_elsewhere(site):
    site.configure(KNOWN_SIGMA + '[[totals]]\nby = ["family"]\n[[totals]]\n')
    site.feed(pd.concat(table([100, 100, 120], 100, name, family="Garden") for name in "AB"))
    text = text_of(site.mails()[0])
    assert "Garden (family): Mar 2024 came in 40" in text and "All series together: Mar 2024" in text
    assert "Total (" not in text
    assert {alert["series"] for alert in site.alerts()} == {"Total (family=Garden)", "Total (all)"}


def test_a_fleet_that_holds_its_own_sum_is_not_added_up_again(site, forewatch):
    parts = fleet(dict.fromkeys(FAMILIES, 110))[["series", "date", "actual", "forecast"]]
    whole = parts.groupby("date", as_index=False)[["actual", "forecast"]].sum(min_count=1)
    rows = pd.concat([parts, whole.assign(series="Company")])
    findings = forewatch("check", site.write(rows), "--json").json["findings"]
    assert findings[0]["series"] == "Company"
    assert not any(finding["group"] for finding in findings)


def test_an_unpriced_item_leaves_the_measure_in_money_and_is_named(site):
    rows = fleet()
    site.configure(QUICK)
    site.feed(rows.assign(price=rows["price"].mask(rows["series"] == "item03")))
    (group,) = (alert["group"] for alert in told(site) if alert["group"])
    assert (group["in_money"], group["series"]) == (True, 8)
    assert "item03, which has no price" in text_of(site.mails()[0])


def test_an_item_that_leaves_does_not_disturb_its_group(site):
    rows = fleet({})
    site.configure(QUICK)
    site.feed(rows[(rows["series"] > "item02") | (rows["date"] < START + pd.DateOffset(months=30))])
    assert groups(site) == []


def test_a_standing_bias_of_a_group_is_mailed_once(site):
    rows = fleet()
    site.configure(QUICK)
    site.feed(fleet(months=MONTHS - 3))
    site.feed_each(rows[rows["date"] >= START + pd.DateOffset(months=MONTHS - 3)])
    assert ["Garden (family)" in text_of(mail) for mail in site.mails()].count(True) == 1
    assert groups(site) == ["Garden"]


def test_corrected_actuals_withdraw_the_groups_alert(site, garden):
    rows = fleet()
    site.feed(rows.assign(actual=rows["actual"] + 10 * (rows["forecast"] == 110)))
    assert {a["state"] for a in site.alerts() if a["id"] == garden["id"]} == {"withdrawn"}


def test_resolving_a_group_closes_its_items_and_no_region_takes_its_place(site, garden):
    site.act("resolve", garden["id"])
    site.cycle()
    assert [alert for alert in told(site) if alert["direction"] == "over"] == []


def test_recipients_hear_of_their_own_groups_or_else_of_their_own_items(site):
    readers = {"garden": 'family = "Garden"', "north": 'region = "North"', "kitchen": 'family = "Kitchen"'}
    listed = (f'[[recipients]]\naddress = "{n}@example.com"\ntagged = {{{t}}}\n' for n, t in readers.items())
    site.configure(QUICK + "".join(listed))
    site.feed(fleet({"Garden": 115}))
    texts = {mail["To"].split("@")[0]: text_of(mail) for mail in site.mails()}
    assert ["Garden (family)" in texts[name] for name in readers] == [True, False, False]
    assert "item03: forecast too high" in texts["north"]


def test_the_page_and_the_review_show_the_group_in_place_of_its_items(site, garden, forewatch):
    part = next(alert for alert in site.alerts() if alert["part_of"])
    with (
        site.open() as installation,
        TestClient(create_app(installation), base_url="http://localhost", client=("127.0.0.1", 1)) as web,
    ):
        listed, page = web.get("/alerts").text, web.get(f"/alerts/{garden['id']}").text
        picture = web.get(re.search(r'src="(/alerts/[^"]+)"', page)[1])
        assert web.get("/").status_code == 200
    link = f'href="/alerts/{part["id"]}"'
    assert "Garden (family)" in listed and link not in listed and link in page
    assert picture.content.startswith(b"\x89PNG")
    site.act("snooze", garden["id"], 30)
    review = site.folder / "review.html"
    assert forewatch("report", "--config", site.config, "--output", review).code == 0
    assert re.search(r"Garden \(family\).{0,300}Snoozed until", review.read_text(), re.S)


def test_check_finds_the_same_group_as_the_service(site, garden, forewatch):
    result = forewatch("check", site.write(fleet()), "--json").json
    first = result["findings"][0]
    assert [first[key] for key in ("series", "group", "summary")] == [
        garden[key] for key in ("series", "group", "summary")
    ]
    assert len(result["charts"]) == 36
    assert not set(first["takes_in"]) & {finding["series"] for finding in result["findings"]}


def test_one_month_of_many_items_gives_the_overall_miss_and_ranks_by_what_was_missed(site, forewatch):
    path = site.write(
        "Item,Month,Actual,Forecast\ntiny,2024-01,2,20\nlarge,2024-01,900,1100\nmid,2024-01,98,66\n"
    )
    result, text = forewatch("check", path, "--json").json, " ".join(forewatch("check", path).out.split())
    assert [result["overall"][0][key] for key in ("wape", "bias")] == pytest.approx([25, -18.6])
    assert text.startswith("In Jan 2024, the “planner” forecast missed by 25% over 3 series.")
    assert [miss["series"] for miss in result["not_yet_proven"]][:1] == ["large"]
    assert text.rindex("large") < text.rindex("mid") < text.rindex("tiny")
    assert "cannot be monitored yet" in text


def test_the_companys_first_mail_leads_with_the_family_and_names_the_large_items(site):
    company = Company(seed=2)
    site.configure(QUICK)
    site.store(company.sales(), "2026-01-04", values_are="actuals")
    site.store(company.forecasts())
    site.cycle()
    text = text_of(site.mails()[0])
    named = set(re.findall(r"A\d{4} / \w+", text))
    assert text.index("missed by") < text.index("Garden") < min(map(text.index, named))
    assert len(named & company.truth.items_off.keys()) >= 4
    assert not named & set(company.truth.slow_movers)
    assert len(named) <= 25
