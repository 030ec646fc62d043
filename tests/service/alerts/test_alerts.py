"""From signals to alerts, and an alert's life."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sites import KNOWN_SIGMA, html_of, noise, table, text_of

from monitoring.charts import engine as charting
from monitoring.charts.spec import ChartSpec, Direction, Kind, Signal
from service.domain.errors import BadInput
from service.evaluation.charts import Checked
from service.evaluation.findings import finding_of
from service.evaluation.pairing import Scored


def month(number):
    """The period number of a month of 2024, counting from 1."""
    return 54 * 12 + number - 1


def states(site):
    return [(alert["kind"], alert["state"]) for alert in site.alerts()]


def test_two_signals_of_one_episode_make_one_alert_that_resolves(any_site):
    any_site.configure(KNOWN_SIGMA)
    rows = table([120] * 8 + [100] * 16, 100)
    any_site.feed_each(rows[:8])
    assert states(any_site) == [("bias", "open")]
    any_site.feed_each(rows[8:])
    assert [s.period for s in any_site.rows("signals", source="planner")] == [month(4), month(8)]
    assert states(any_site) == [("bias", "resolved")]
    assert any_site.rows("flags", reason="bias") == []


def test_a_bias_the_other_way_ends_the_alert_before_it(site):
    site.configure(KNOWN_SIGMA)
    site.feed_each(table([125] * 3 + [75] * 3, 100))
    assert [(alert["direction"], alert["state"]) for alert in site.alerts()] == [
        ("under", "resolved"),
        ("over", "open"),
    ]


def test_a_bias_found_in_a_swing_is_sized_from_where_the_errors_changed_sides():
    errors = np.r_[noise(30, level=0, sigma=10), 6, 5, -2, -9.1]
    forecasts, spec = np.full(34, 100.0), ChartSpec(horizon=6)
    actuals = forecasts + errors
    scored = Scored(1, "planner", 6, np.arange(34), np.full(34, 6), actuals, forecasts, actuals, actuals)
    checked = Checked(scored, None, spec, replace(charting.chart(errors, spec), signals=()), None)
    finding = finding_of(checked, [Signal(33, Kind.BIAS, Direction.OVER, 30)], Kind.BIAS)
    assert (finding.since, finding.size) == (32, pytest.approx(-5.55))


def test_ten_days_of_the_same_miss_give_one_alert_one_flag_and_one_mail(site):
    site.configure(KNOWN_SIGMA)
    site.feed_each(table([100] * 3 + [150] * 10, 100, freq="D"), "daily")
    assert states(site) == [("bias", "open")]
    assert [(f.source, f.reason, f.details["correction"]) for f in site.rows("flags")] == [
        ("planner", "bias", 50)
    ]
    assert len(site.mails()) == 1


def test_a_lone_spike_asks_for_a_look_at_the_data_and_flags_nothing(site):
    site.configure(KNOWN_SIGMA)
    site.feed_each(table([100, 100, 170, 100, 100, 100, 100], 100))
    assert states(site) == [("spike", "resolved")]
    assert not [version for version in site.rows("versions") if version.reason == "bias"]
    [mail] = site.mails()
    assert mail["Subject"] == "A: Mar 2024 came in 70 (70%) above forecast"
    assert "Check the figure for Mar 2024" in text_of(mail)


def test_a_spike_that_lasts_becomes_a_bias_and_says_so(site):
    site.configure(KNOWN_SIGMA)
    site.feed_each(table([100, 100, 150, 150], 100))
    assert states(site) == [("bias", "open")]
    assert site.mails()[-1]["Subject"].startswith(
        "Update: A: forecast too low since Mar 2024, by 50 a month (50%)"
    )


def test_a_spike_that_becomes_a_bias_claims_no_re_estimation(site):
    site.configure(KNOWN_SIGMA)
    rows = table([100] * 4, [100, 100, 55, 55])
    site.feed_each(rows[:3])
    assert [alert.response is not None for alert in site.rows("alerts", kind="spike")] == [True]
    site.feed_each(rows[3:])
    assert states(site) == [("bias", "open")]
    assert "re-estimation" not in text_of(site.mails()[-1])


@pytest.mark.parametrize("months_later", [0, 2])
def test_a_revised_actual_withdraws_its_alert(any_site, months_later):
    any_site.configure(KNOWN_SIGMA.replace("sigma = 10", "sigma = 100"))
    rows = table([3000, 3020, 305, 3010, 2990, 3000], 3000)
    any_site.feed_each(rows[: 3 + months_later])
    assert states(any_site) == [("spike", "open")]
    any_site.feed("series,date,actual\nA,2024-03-01,3050\n", now=f"2024-0{4 + months_later}-02")
    any_site.feed_each(rows[3 + months_later :])
    assert [row.value for row in any_site.rows("actuals", period=month(3))] == [305, 3050]
    assert states(any_site) == [("spike", "withdrawn")]
    assert any_site.rows("signals", source="planner") == []
    assert [mail["Subject"].startswith("Withdrawn") for mail in any_site.mails()] == [False, True]


def test_a_small_revision_that_leaves_a_bias_at_the_edge_withdraws_nothing(site):
    site.configure(KNOWN_SIGMA)
    site.feed_each(table([122] * 3, 100))  # the sum is 5.1, and the limit 5
    site.feed(table([120], start="2024-03-01"))
    assert (states(site), len(site.mails())) == ([("bias", "open")], 1)
    site.feed(table([100], start="2024-03-01"))
    assert states(site) == [("bias", "withdrawn")]


def test_a_price_is_off_on_average_and_is_not_added_up(site):
    site.configure(KNOWN_SIGMA + "unit = 'USD per barrel'")
    site.feed(table([125] * 3, 100))
    [mail] = site.mails()
    assert mail["Subject"].endswith("by 25 USD per barrel on average (25%)")
    assert "75" not in text_of(mail)


def test_a_slip_of_scale_is_kept_out_of_our_forecast(site):
    values = noise(40)
    site.feed(table(values, start="2021-01-01"))
    site.feed(table([101_000], start="2024-05-01"))
    [alert] = site.alerts(everything=False)
    assert (alert["cause"], alert["severity"]) == ("wrong_scale", "high")
    assert site.rows("models")[0].outlook["mean"][0] == pytest.approx(100, abs=15)


def test_a_figure_to_date_is_not_scored(any_site):
    any_site.configure(KNOWN_SIGMA.replace("sigma = 10", "sigma = 100"))
    any_site.feed(table([1000], 3000, start="2024-03-01"), now="2024-03-10", frequency="monthly")
    any_site.cycle("2024-04-01 00:05")
    assert any_site.rows("charts") == []
    any_site.feed(table([3050], start="2024-03-01"), now="2024-04-01 09:00")
    [chart] = any_site.rows("charts")
    assert (chart.n, chart.accuracy["me"], any_site.alerts()) == (1, 50, [])


def test_a_figure_sent_on_its_own_day_counts_once_the_next_day_is_reported(site):
    site.feed(table([90], 100, freq="D"), now="2024-01-01 22:00", frequency="daily")
    site.feed(table([95], 100, freq="D", start="2024-01-02"), now="2024-01-02 22:00")
    assert [(chart.n, chart.accuracy["me"]) for chart in site.rows("charts")] == [(1, -10)]


def test_years_of_history_give_one_summary_and_no_old_alerts(site):
    site.configure(KNOWN_SIGMA)
    site.feed(table(([125] * 6 + [100] * 30) * 3, 100, start="2015-01-01"))
    [mail] = site.mails()
    assert site.alerts() == []
    assert mail["Subject"] == "Forewatch is now watching A"
    assert "6 signals that are long over" in text_of(mail)


def test_an_episode_still_going_on_at_the_end_of_a_history_is_an_alert(site):
    site.configure(KNOWN_SIGMA)
    site.feed(table([100] * 30 + [80] * 5, 100, start="2021-01-01"))
    [mail] = site.mails()
    assert mail["Subject"] == "A: forecast too high since Jul 2023, by 20 a month (20%)"
    assert "before you lower the “planner” forecast" in " ".join(text_of(mail).split())
    assert "now watching A" in text_of(mail)


def test_several_horizons_about_one_event_make_one_alert(site):
    site.configure(KNOWN_SIGMA + "horizons = [1, 3]\n")
    actuals = [100] * 4 + [128] * 6
    rows = pd.concat([table(actuals, 100, horizon=1), table(actuals, 103, horizon=3)])
    site.feed_each(rows)
    assert {s.horizon for s in site.rows("signals", source="planner", alert_id=1)} == {1, 3}
    assert states(site) == [("bias", "open")]


def test_a_yearly_budget_is_charted_in_every_month(site):
    site.configure(KNOWN_SIGMA)
    site.feed(table([100] * 24, 90, source="budget", origin=["2023-12-01"] * 12 + ["2024-12-01"] * 12))
    assert [(chart.horizon, chart.n) for chart in site.rows("charts", source="budget")] == [(1, 24)]


def test_growing_misses_without_bias_raise_a_spread_alert(site):
    site.configure(KNOWN_SIGMA.replace("h = 5", "h = 5\nshewhart = 6"))
    site.feed(table([101, 99] * 5 + [128, 72] * 4, 100))
    assert ("spread", "open") in states(site)
    assert site.rows("flags", reason="bias") == []


def test_a_one_sided_tolerance_alerts_only_on_its_side(site):
    site.configure("[defaults]\ntolerance = { under = 1, percent = true }\nunit = 'GWh'\n")
    site.feed_each(table([1000, 900, 1010, 1025], 1000))
    [alert] = site.alerts()
    assert (alert["kind"], alert["first_signal"], alert["severity"]) == ("tolerance", "2024-04-01", "high")
    assert "25 GWh (2.5%) above" in site.mails()[0]["Subject"]
    assert "tolerance on that side is 1%" in text_of(site.mails()[0])


def test_a_source_worse_than_the_naive_forecast_is_flagged(site):
    level = noise(40, sigma=1)
    site.feed(table(level, level + noise(40, seed=1, level=0, sigma=20), start="2021-01-01"))
    [flag] = site.rows("flags", source="planner")
    assert flag.reason == "worse_than_naive"
    assert flag.details["ratio"] > 5


def test_a_snoozed_series_is_silent_until_its_time_is_over(site):
    site.configure(KNOWN_SIGMA + "[alerts]\nquiet_days = 0\nreminders = 2\n")
    site.feed_each(pd.concat([table([130] * 3, 100, name, freq="D") for name in "AB"]), "daily")
    more = pd.concat([table([160], 100, name, "2024-01-04", "D") for name in "AB"])
    site.now = site.now.replace(hour=12)
    site.act("snooze", next(a["id"] for a in site.alerts() if a["series"] == "A"), days=1)
    told = len(site.mails())
    site.feed(more, frequency="daily")
    [mail] = site.mails()[told:]
    assert "B: forecast too low" in text_of(mail)
    assert "A: " not in text_of(mail)
    site.cycle("2024-01-05 11:59")
    assert len(site.mails()) == told + 1
    site.cycle("2024-01-05 12:00")
    site.cycle("2024-01-05 12:01")
    [reminder] = site.mails()[told + 1 :]
    assert reminder["Subject"].startswith("Still open: A: ")


@pytest.mark.parametrize(("acknowledged", "mails"), [(False, 3), (True, 1)])
def test_reminders_are_limited_and_stop_when_acknowledged(site, acknowledged, mails):
    site.configure(KNOWN_SIGMA + "[alerts]\nreminders = 2\n")
    rows = table([125] * 16, 100)
    site.feed_each(rows[:3])
    if acknowledged:
        site.act("acknowledge", 1, "Known: a new customer")
        assert [(e.who, e.what, e.note) for e in site.rows("journal")] == [
            ("test", "acknowledged", "Known: a new customer")
        ]
    site.feed_each(rows[3:])
    assert len(site.mails()) == mails


def test_trouble_that_goes_on_after_a_resolve_opens_a_new_alert(site):
    site.configure(KNOWN_SIGMA)
    rows = table([125] * 6, 100)
    site.feed_each(rows[:3])
    site.act("resolve", 1)
    site.cycle()
    assert site.rows("flags") == []
    with pytest.raises(BadInput, match="already resolved"):
        site.act("acknowledge", 1)
    site.feed_each(rows[3:])
    assert states(site) == [("bias", "resolved"), ("bias", "open")]


def test_an_explained_period_raises_no_alert_and_its_actual_stays(site):
    site.configure(KNOWN_SIGMA)
    rows = table([100, 100, 100, 170], 100)
    site.feed_each(rows[:3])
    site.act("explain", "A", month(4), "amount", amount=60, note="Trade fair")
    site.feed_each(rows[3:])
    assert site.alerts() == []
    assert site.rows("actuals", period=month(4))[0].value == 170
    assert site.rows("models")[0].outlook["mean"][0] == 110
    site.act("unexplain", "A", month(4))
    site.cycle()
    assert states(site) == [("spike", "open")]


def test_explaining_a_spike_resolves_its_alert(site):
    site.configure(KNOWN_SIGMA)
    site.feed_each(table([100, 100, 170], 100))
    site.act("explain", "A", month(3), "neighbours")
    site.cycle()
    assert (states(site), len(site.mails())) == ([("spike", "resolved")], 1)


def test_overdue_actuals_raise_one_alert_that_closes_when_they_come(any_site):
    any_site.feed(table([100, 101, 102]))
    any_site.cycle("2024-05-20")
    assert any_site.alerts() == []
    any_site.cycle("2024-05-22")
    any_site.cycle("2024-05-23")
    assert [mail["Subject"] for mail in any_site.mails()] == ["A: the actual for Apr 2024 is overdue"]
    any_site.feed(table([103], start="2024-04-01"), now="2024-05-24")
    assert states(any_site) == [("overdue", "resolved")]


def test_a_feed_that_always_lags_is_not_called_late(site):
    for number in range(1, 5):
        site.feed(table([100], start=f"2024-0{number}-01"), now=f"2024-0{number + 3}-10", frequency="monthly")
        site.cycle(f"2024-0{number + 4}-09")
    assert site.alerts() == []


def test_an_old_archive_is_not_chased(site):
    site.feed(table([100, 101, 102], start="2004-01-01"), now="2024-01-01")
    site.cycle("2024-06-01")
    assert site.alerts() == []


def test_a_source_that_stops_forecasting_is_overdue(site):
    site.configure("[defaults]\nmodel = 'naive'\n")
    site.feed_each(table([100] * 6, [100, 100, 100, 100, None, None]))
    assert [(a["kind"], a["source"], a["state"]) for a in site.alerts()] == [("overdue", "planner", "open")]
    site.feed(table([100], 100, start="2024-07-01"))
    assert states(site) == [("overdue", "resolved")]


def test_alerts_go_to_recipients_by_tag_and_severity(site):
    site.configure(
        KNOWN_SIGMA
        + """
        [[rules]]
        series = "S*"
        tags = { region = "south" }
        [[recipients]]
        address = "south@example.org"
        tagged = { region = "south" }
        [[recipients]]
        address = "boss@example.org"
        severity = "high"
        [[recipients]]
        address = "north@example.org"
        tagged = { region = "north" }
        """
    )
    site.feed(pd.concat([table([1025] * 3, 1000, "Small"), table([125] * 3, 100, "Grave")]))
    got = {mail["To"]: ("Small" in text_of(mail), "Grave" in text_of(mail)) for mail in site.mails()}
    assert got == {"south@example.org": (True, False), "boss@example.org": (False, True)}


def test_alerts_are_ranked_by_money_where_a_unit_has_a_value(site):
    site.configure(f"currency = 'EUR'\n{KNOWN_SIGMA}[[rules]]\nseries = 'Gold'\nunit_value = 1000\n")
    site.feed(pd.concat([table([128] * 3, 100, "Sand"), table([125] * 3, 100, "Gold")]))
    [mail] = site.mails()
    assert mail["Subject"].startswith("2 alerts. Gold: ")
    assert "worth about 75,000 EUR" in text_of(mail)


def test_five_hundred_alerts_at_once_make_one_short_mail_with_names_intact(site):
    site.configure(KNOWN_SIGMA)
    names = ["R&D <EU>", *(f"Item {number}" for number in range(499))]
    site.feed(pd.concat(table([100, 900 - rank], 100, name) for rank, name in enumerate(names)))
    [mail] = site.mails()
    html = html_of(mail)
    assert len(site.alerts()) == 500
    assert len(html.encode()) < 100_000
    assert html.index("R&amp;D &lt;EU&gt;") < html.index("Item 0") < html.index("Item 1")
    assert "R&D <EU>" in text_of(mail)
    assert "and 488 more" in html
    assert mail["Subject"].startswith("500 of 500 series came in above forecast in Feb 2024")


def test_a_healthy_fleet_mails_its_real_alert_and_leaves_chance_to_the_review(site):
    site.configure("[defaults]\nmodel = 'naive'\nhorizon = 1\n")
    fleet = pd.concat(table(noise(50, seed), 100, f"S{seed}", "2020-01-01") for seed in range(400))
    fleet.loc[(fleet["series"] == "S7") & (fleet["date"] > "2023-09-01"), "actual"] += 40
    site.feed(fleet)
    alerts = site.alerts()
    mailed = [alert["series"] for alert in alerts if alert["mailed"]]
    assert len(alerts) > 12
    assert "S7" in mailed
    assert len(mailed) <= 3
    news = [row for row in site.rows("alerts") if row.finding.get("contradicted") is None]
    note = f"chance alone gives about 7 false signals a month. {len(news) - len(mailed)} weaker or smaller"
    assert note in text_of(site.mails()[0])


def test_a_shock_to_one_region_is_one_story(site):
    site.configure(KNOWN_SIGMA + "[[rules]]\nseries = 'S*'\ntags = { region = 'south' }\n")
    south = [table([100, 50], 100, f"S{number}") for number in range(8)]
    site.feed(pd.concat(south + [table([100, 100], 100, f"N{number}") for number in range(30)]))
    assert site.mails()[0]["Subject"].startswith("8 of 8 series (region: south) came in below forecast")


def test_an_overdue_alert_closes_when_its_series_is_no_longer_monitored(site):
    site.feed(table([100, 101, 102]))
    site.cycle("2024-05-22")
    site.configure("[defaults]\nmonitor = false\n")
    site.cycle()
    assert states(site) == [("overdue", "resolved")]


@pytest.mark.parametrize("action", ["acknowledge", "resolve"])
def test_no_reminder_follows_what_a_person_did_while_the_mail_was_written(site, monkeypatch, action):
    site.feed(table([100, 101, 102]))
    monkeypatch.setattr("service.notify.notify._picture", lambda *_: site.act(action, 1))
    site.cycle("2024-05-22")
    site.cycle("2024-06-22")
    assert len(site.mails()) == 1


def test_a_snooze_that_ends_within_a_longer_one_still_reminds(site):
    site.configure(KNOWN_SIGMA + "tolerance = { under = 1 }\n")
    site.feed(table([125] * 3, 100))
    site.act("snooze", 1, days=1)
    site.act("snooze", 2, days=5)
    site.feed(table([125] * 3, 100, "B"), now="2024-04-03")
    site.cycle("2024-04-07")
    assert site.mails()[-1]["Subject"].startswith("2 alerts. Still open: A: ")
