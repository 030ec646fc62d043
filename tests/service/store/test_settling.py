"""Figures that are completed some weeks after their period."""

import json

import pandas as pd
from sites import KNOWN_SIGMA, table, text_of

MONTHS = pd.date_range("2024-01-01", periods=7, freq="MS")


def post(site, month, figure, day):
    site.feed(table([figure], [1000], start=month), month + pd.DateOffset(months=1, days=day - 1))


def live_through(site, months):
    for month in months:
        post(site, month, 700, 3)
        post(site, month, 1000, 25)


def published():
    firsts, finals = (
        table([figure] * 7, [1000] * 7, known_on=MONTHS + pd.DateOffset(months=1, days=day - 1))
        for figure, day in ((700, 3), (1000, 25))
    )
    return pd.concat([firsts, finals[:-1]])


def test_a_habit_of_late_postings_is_told_once_and_then_waited_for(any_site):
    site = any_site
    site.configure(KNOWN_SIGMA)
    live_through(site, MONTHS[:3])
    alerts, mails = len(site.alerts()), len(site.mails())
    assert alerts and "settle_days = 26" in " ".join(text_of(site.mails()[-1]).split())
    live_through(site, MONTHS[3:5])
    assert (len(site.alerts()), len(site.mails())) == (alerts, mails)
    assert site.rows("charts", source="planner")[0].n == 5

    post(site, MONTHS[5], 700, 3)  # and this time it is never completed
    site.cycle("2024-07-26")
    assert len(site.alerts()) == alerts
    site.cycle("2024-07-27")
    assert len(site.alerts()) == alerts + 1


def test_the_setting_waits_from_the_first_month_and_calls_nothing_overdue(site):
    site.configure(KNOWN_SIGMA + "settle_days = 40\ngrace_days = 5\n")
    live_through(site, MONTHS[:3])
    assert (site.alerts(), site.rows("charts", source="planner")[0].n) == ([], 2)


def test_a_wait_of_zero_overrules_the_habit(site):
    site.configure(KNOWN_SIGMA + "settle_days = 0\n")
    site.feed(published(), "2024-08-04")
    assert len(site.alerts()) == 1
    assert not any("settle late" in text_of(mail) for mail in site.mails())


def test_a_file_that_shows_the_habit_is_waited_for_at_once(site, forewatch):
    site.configure(KNOWN_SIGMA)
    site.feed(published(), "2024-08-21")
    assert (site.alerts(), site.rows("charts", source="planner")[0].n) == ([], 6)
    result = json.loads(forewatch("check", site.write(published()), "--json").out)
    assert result["settles_late"] == {"A": {"days": 24, "share": 0.7}}


def test_one_restatement_of_many_months_is_no_habit(site):
    site.store(table([700] * 7), "2024-08-03")
    site.store(table([1000] * 7), "2024-08-25")
    assert site.rows("series")[0].settling is None


def test_a_habit_is_dropped_when_figures_come_whole_again(site):
    site.store(published()[lambda rows: rows["date"] < MONTHS[-1]], "2024-07-26")
    for month in pd.date_range(MONTHS[-1], periods=6, freq="MS"):
        assert site.rows("series")[0].settling or month.month == 12
        site.store(table([1000], start=month), month + pd.DateOffset(months=1, days=2))
    assert site.rows("series")[0].settling is None


def test_a_small_revision_that_takes_months_is_not_waited_for(site):
    site.configure(KNOWN_SIGMA)
    site.feed(table([1060] * 3, [1000] * 3, start=MONTHS[0]), "2024-04-03")
    for month in MONTHS[:3]:
        post(site, month, 1000, 125)
    assert site.rows("series")[0].settling is None
