"""A fault is told once, and again when it has grown. Daily news comes in a digest unless it is urgent."""

import pandas as pd
from sites import KNOWN_SIGMA, noise, table, text_of


def subjects(site):
    return [mail["Subject"] for mail in site.mails()]


def daily(site, rows, *cuts):
    """Feeds the days up to each cut in one piece."""
    days = rows["date"].drop_duplicates().sort_values().tolist()
    for first, last in zip((0, *cuts), cuts, strict=False):
        site.feed(rows[rows["date"].isin(days[first:last])], frequency="daily")


def test_a_steady_bias_is_told_once_and_again_when_it_has_grown(site):
    site.configure(KNOWN_SIGMA.replace("h = 5", "h = 5\nshewhart = 9"))
    rows = table([125] * 9 + [170] * 6, 100)
    site.feed(rows[:3])
    site.feed(rows[3:9])
    assert len(site.mails()) == 1
    site.feed(rows[9:])
    assert subjects(site)[1].startswith("Update: A: forecast too low")


def test_a_bias_that_only_paused_is_recorded_and_not_told_again(site):
    site.configure(KNOWN_SIGMA)
    daily(site, table([125] * 3 + [100] * 20 + [125] * 3, 100, freq="D"), 3, 23, 26)
    assert [alert["state"] for alert in site.alerts()] == ["resolved", "open"]
    assert len(site.mails()) == 1


def test_figures_that_are_wild_again_and_again_are_told_until_that_is_known(site):
    site.configure(KNOWN_SIGMA.replace("h = 5", "h = 100"))
    week = [100] * 6
    rows = table([*week, 300, *week, 310, *week, 290, *week, 300, *week, 1500], 100, freq="D")
    daily(site, rows[:28], 7, 14, 21, 28)
    assert len(site.mails()) == 2
    assert "It has had 1 other such miss lately." in text_of(site.mails()[1])
    site.feed(rows[28:], frequency="daily")
    assert "4 Feb 2024" in subjects(site)[2]


def test_a_wild_figure_within_a_standing_bias_is_told_at_once(site):
    site.configure(KNOWN_SIGMA)
    daily(site, table([125] * 4 + [400], 100, freq="D"), 4, 5)
    assert subjects(site)[1] == "A: 5 Jan 2024 came in 300 (300%) above forecast"


def test_a_bias_that_the_newest_month_contradicts_advises_no_correction(site):
    site.configure(KNOWN_SIGMA)
    site.feed(table([125] * 6 + [95], 100))
    text = text_of(site.mails()[0])
    assert "the newest period, Jul 2024, does not bear this out" in text
    assert "before you raise" not in text
    assert "The next figures" not in text


def test_daily_news_waits_for_the_digest_even_if_it_passes_meanwhile(any_site):
    any_site.configure(KNOWN_SIGMA.replace("h = 5", "h = 100"))
    figures = {"First": [150] + [100] * 7, "Second": [100, 150] + [100] * 6}
    figures |= {f"Quiet {number}": [100] * 8 for number in range(9)}
    rows = pd.concat(table(values, 100, name, freq="D") for name, values in figures.items())
    daily(any_site, rows, 1, 2, 7)
    assert subjects(any_site) == ["First: 1 Jan 2024 came in 50 (50%) above forecast"]
    any_site.cycle("2024-01-09")
    assert subjects(any_site)[1:] == ["Second: 2 Jan 2024 came in 50 (50%) above forecast"]


def test_in_a_small_installation_a_series_first_alert_waits_for_no_digest(site):
    site.configure(KNOWN_SIGMA)
    daily(site, pd.concat([table([150, 100], 100, freq="D"), table([100, 150], 100, "B", freq="D")]), 1, 2)
    assert len(site.mails()) == 2


def test_a_mail_gives_the_description_and_the_money_and_its_subject_covers_it(site):
    site.configure(f"currency = 'EUR'\n{KNOWN_SIGMA}unit_value = 4\ntags = {{ description = 'Oak chair' }}\n")
    site.feed(table([100, 100, 170], 100))
    site.feed(pd.concat([table([100], start="2024-03-01"), table([100, 100, 160], 100, "B")]))
    assert subjects(site)[1] == (
        "B (Oak chair): Mar 2024 came in 60 (60%) above forecast, worth 240 EUR. Also: 1 alert withdrawn"
    )
    assert "The miss is worth about 240 EUR." in text_of(site.mails()[1])


def test_our_own_miss_of_a_peak_that_the_plan_foresaw_is_not_mailed(site):
    site.configure('[defaults]\nmodel = "naive"\n')
    sold = [*noise(30), 400]
    rows = pd.concat([table(sold, [100] * 30 + [398], "Planned"), table(sold, None, "Unplanned")])
    site.feed(rows[rows["date"] < rows["date"].max()])
    site.feed(rows[rows["date"] == rows["date"].max()])
    assert {"Planned", "Unplanned"} == {a["series"] for a in site.alerts() if a["kind"] == "spike"}
    assert subjects(site)[-1].startswith("Unplanned: Jul 2026 came in")


def test_a_bias_that_ended_months_ago_is_open_but_neither_mailed_nor_advised_on(site):
    site.configure(KNOWN_SIGMA)
    site.feed(table([*noise(12, sigma=2), *noise(8, level=130, sigma=2), *noise(4, level=104, sigma=1)], 100))
    [alert] = (alert for alert in site.alerts(everything=False) if alert["source"] == "planner")
    assert alert["advice"].startswith("Change nothing yet") and not alert["mailed"]
