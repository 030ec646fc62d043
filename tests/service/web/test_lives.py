import pandas as pd
import pytest
from sites import table


def months_ago(site, count):
    return (pd.Period(site.now.strftime("%Y-%m")) - count).start_time


@pytest.fixture
def question(site):
    """A code with two regions stops as a similar one starts."""
    months = {"Pump-1": (months_ago(site, 7), 6), "Pump-1N": (months_ago(site, 1), 1)}
    rows = pd.concat(
        table([50] * count, None, code, start, region=region, description="Pond pump")
        for code, (start, count) in months.items()
        for region in ("East", "West")
    )
    site.store(rows.rename(columns={"series": "sku"}))
    site.cycle()
    return f"/series/{site.rows('series', name='Pump-1 / East')[0].id}"


def test_an_item_is_discontinued_on_its_page_and_that_is_taken_back(site, question, client):
    browser = client()
    assert "Pump-1 / East (Pond pump)" in browser.get(question).text
    assert browser.submit(question, action="discontinue", when="2099-09-15").status_code == 303
    assert len(site.rows("lives")) == 2
    assert "Pump-1 / East is discontinued after Sep 2099." in browser.get(question).text
    browser.submit(question, action="take-life-back", kind="discontinued")
    assert site.rows("lives") == []
    assert "Took this back" in browser.get(question).text


def test_a_refused_share_stays_in_its_form(site, question, client):
    answer = client().submit(question, action="supersede", form="supersede", other="Pump-1N", share="140")
    assert (answer.status_code, "at most 100%" in answer.text, 'value="140"' in answer.text) == (
        422,
        True,
        True,
    )


def test_the_link_of_a_question_answers_it_for_every_region(site, question, client):
    (asked,) = [alert for alert in site.alerts() if alert["kind"] == "item"]
    browser, place = client(), f"/alerts/{asked['id']}"
    assert "Yes, Pump-1N is its new code" in browser.get(place).text
    browser.submit(place, action="confirm")
    site.cycle()
    assert [row.kind for row in site.rows("lives")] == ["superseded"] * 2
    assert browser.get("/").text.count("No longer in the plan") == 2
    assert "Pump-1 / East is superseded by Pump-1N / East." in browser.get(question).text


def test_a_total_that_waits_for_a_member_does_not_say_that_all_is_well(site, client):
    site.store(table([5] * 13, None, "São Luís", months_ago(site, 14)))
    browser = client(top="totals = [{}]\n")
    site.cycle()
    listed = browser.get("/?q=total").text
    assert ("No actual since" in listed, "No alert</span>" in listed) == (True, False)
