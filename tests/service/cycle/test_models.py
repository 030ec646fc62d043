"""Our own forecasts in the service: rolling forward, backtests, versions and totals."""

import numpy as np
import pandas as pd
import pytest
from sites import KNOWN_SIGMA, noise, table, text_of

from service.domain.errors import BadInput

SHIFTED = np.concatenate([noise(60), noise(11, seed=1, level=125)])


def reasons(site):
    return [version.reason for version in site.rows("versions")]


def outlook(site, name="A"):
    [series] = site.rows("series", name=name)
    return site.rows("models", series_id=series.id)[0].outlook


def live_through_a_shift(site):
    rows = table(SHIFTED, start="2019-01-01")
    site.feed(rows[:60])
    site.feed_each(rows[60:])


def test_a_new_series_is_forecast_and_monitored_from_backtests_at_once(any_site):
    any_site.feed(table(noise(72), start="2018-01-01"))
    made = any_site.rows("forecasts", source="forewatch")
    live = [row for row in made if not row.backtest]
    assert [row.horizon for row in live] == list(range(1, 13))
    assert all(row.lower < row.value < row.upper for row in made)
    assert [(chart.n, chart.monitored) for chart in any_site.rows("charts")] == [(36, 36)]


def test_a_backtest_sees_nothing_after_its_origin(site):
    values = noise(60)
    changed = np.concatenate([values[:50], values[50:] * 3])
    site.feed(pd.concat([table(values, None, "A", "2019-01-01"), table(changed, None, "B", "2019-01-01")]))
    last_shared = 49 * 12 + 49
    a, b = (
        [row.value for row in site.rows("forecasts", series_id=i) if row.period - row.horizon <= last_shared]
        for i in (1, 2)
    )
    assert a == b != []


def test_a_new_actual_rolls_the_state_forward_without_refitting(site):
    site.configure("[defaults]\nmodel = 'ses'\noptions = { alpha = 0.5 }\n")
    site.feed(table(noise(48), start="2020-01-01"))
    before = outlook(site)["mean"][0]
    site.feed(table([104]))
    assert outlook(site)["mean"][0] == pytest.approx((before + 104) / 2)
    assert reasons(site) == ["new"]


def test_a_revision_deep_in_the_past_reaches_the_forecast(site):
    site.configure("[defaults]\nmodel = 'seasonal_naive'\n")
    site.feed(table(noise(48), start="2020-01-01"))
    site.feed(table([107.5], start="2023-01-01"), now="2024-01-02")
    assert outlook(site)["mean"][0] == 107.5
    assert len(site.rows("forecasts", period=54 * 12, horizon=1)) == 2  # the first edition stays


def test_a_bias_re_estimates_the_model_and_leaves_past_forecasts_alone(any_site):
    rows = table(SHIFTED, start="2019-01-01")
    any_site.feed(rows[:60])
    made = any_site.rows("forecasts")
    any_site.feed_each(rows[60:])
    assert reasons(any_site)[:2] == ["new", "bias"]
    assert set(made) < set(any_site.rows("forecasts"))
    assert any_site.rows("flags") == []
    assert outlook(any_site)["mean"][0] == pytest.approx(125, abs=8)
    assert any("model re-estimated" in mail["Subject"] for mail in any_site.mails())


def test_a_re_estimation_is_judged_some_periods_later(site):
    live_through_a_shift(site)
    verdict = site.rows("versions", reason="bias")[-1].verdict
    assert verdict["new_error"] < verdict["old_error"]


def test_set_to_flag_only_the_model_waits_for_approval(site):
    site.configure("[defaults]\nrefit = 'flag'\n")
    live_through_a_shift(site)
    assert (reasons(site), [flag.reason for flag in site.rows("flags")]) == (["new"], ["bias"])
    assert any("awaits approval" in text_of(mail) for mail in site.mails())
    site.act("ask_refit", "A", approve=True)
    site.cycle()
    assert (reasons(site), site.rows("flags")) == (["new", "bias"], [])
    assert site.mails()[-1]["Subject"] == "A has a new model version"


def test_a_model_is_re_estimated_by_age_and_on_request(site):
    site.configure("[defaults]\nrefit_every = 3\nmonitor = false\n")
    rows = table(noise(52), start="2020-01-01")
    site.feed(rows[:48])
    site.feed_each(rows[48:])
    site.act("ask_refit", "A")
    assert [flag.reason for flag in site.rows("flags")] == ["request"]
    site.cycle()
    site.cycle()
    assert reasons(site) == ["new", "age", "request"]


def test_a_pinned_model_is_flagged_but_kept(site):
    site.feed(table(SHIFTED[:60], start="2019-01-01"))
    site.act("pin", "A")
    site.feed_each(table(SHIFTED[60:]))
    assert (reasons(site), len(site.rows("flags"))) == (["new"], 1)
    site.act("pin", "A", pinned=False)
    site.cycle()
    assert reasons(site) == ["new", "bias"]


def test_a_rollback_brings_the_old_parameters_back_as_a_new_version(site):
    live_through_a_shift(site)
    with pytest.raises(BadInput, match="no such earlier version"):
        site.act("roll_back", "A", to=99)
    site.act("roll_back", "A", to=1)
    site.cycle()
    first, *_, last = site.rows("versions")
    assert (last.reason, last.fitted["parameters"]) == ("rollback", first.fitted["parameters"])
    assert site.rows("models")[0].fitted["seen"] == len(SHIFTED)


def test_a_marked_break_moves_the_forecast_to_the_new_level(site):
    site.feed(table(np.concatenate([noise(48), [150, 151]]), start="2020-01-01"))
    site.act("explain", "A", 54 * 12, "break")
    site.cycle()
    assert outlook(site)["mean"][0] == pytest.approx(150, abs=8)
    assert (reasons(site)[-1], site.alerts(everything=False)) == ("break", [])


def test_a_model_named_in_new_settings_takes_over(site):
    site.feed(table(noise(40), start="2020-01-01"))
    site.configure("[[rules]]\nseries = 'A'\nmodel = 'holt'\nhorizon = 3\n")
    site.cycle()
    assert (reasons(site), site.rows("versions")[-1].label) == (["new", "settings"], "holt")
    assert len(outlook(site)["mean"]) == 3


def test_a_short_series_gets_a_simple_rule_and_grows_out_of_it(site):
    seasonal = np.tile([10, 12, 20, 30, 45, 60, 70, 60, 40, 25, 15, 10], 4) + noise(48, sigma=1)
    rows = table(seasonal, start="2020-01-01")
    site.feed(rows[:3])
    assert site.rows("versions")[0].label.startswith(("naive", "mean"))
    site.feed(rows[3:])
    assert np.argmax(outlook(site)["mean"]) == 6


def test_a_forecast_that_overflows_gives_way_to_a_naive_version(site):
    site.configure(
        "[[rules]]\nseries = 'A'\nmodel = 'dynamic_regression'\ndrivers = ['price']\noptions = { transform "
        "= 'log' }"
    )
    price = noise(60, level=1, sigma=0.3)
    sales = np.exp(3 + price + noise(60, seed=1, level=0, sigma=0.02))
    site.feed(pd.concat([table(sales, None, "A", "2019-01-01"), table(price, None, "price", "2019-01-01")]))
    site.feed(table([1e6], None, "price"), now="2024-01-02")
    assert [version.label.split()[0] for version in site.rows("versions", series_id=1)] == [
        "dynamic_regression",
        "naive",
    ]
    assert outlook(site)["mean"][0] == pytest.approx(sales[-1])


def test_one_failing_series_stops_no_other_and_is_reported_once(site):
    site.configure("[[rules]]\nseries = 'B'\nmodel = 'ses'\noptions = { alhpa = 1 }\n")
    rows = pd.concat(table([5, 6, 7, 8], None, name) for name in "ABC")
    site.feed(rows[rows["date"] < "2024-04-01"])
    site.feed(rows)
    assert [model.series_id for model in site.rows("models")] == [1, 3]
    [mail] = site.mails()
    assert "alhpa" in text_of(mail)


def test_where_a_rule_says_so_an_absent_row_is_no_sales(site):
    site.configure("[defaults]\nabsent_is_zero = true\nmodel = 'mean'\ngrace_days = 5\n")
    sparse = table([6, None, 6], None, "A").dropna()
    site.feed(pd.concat([sparse, table([1, 1, 1, 1], None, "B")]), frequency="monthly")
    site.cycle("2024-05-07")
    assert (outlook(site)["mean"][0], site.alerts()) == (3, [])


def test_totals_add_up_and_are_monitored(any_site):
    any_site.configure("[[totals]]\nby = ['region']\n[[totals]]\n")
    regions = {"A": "south", "B": "south", "C": "north"}
    rows = pd.concat(
        table(noise(41, seed), 100, name, "2020-01-01", region=region)
        for seed, (name, region) in enumerate(regions.items())
    )
    any_site.feed(rows[rows["date"] < "2023-05-01"], tag_columns=("region",))
    any_site.feed(rows[rows["series"] != "C"])
    totals = {row.name: row for row in any_site.rows("series") if row.members}
    assert {name: row.actuals for name, row in totals.items()} == {
        "Total (region=south)": 41,
        "Total (region=north)": 40,
        "Total (all)": 40,  # it waits for C
    }
    any_site.feed(rows)
    members = sum(np.array(outlook(any_site, name)["mean"]) for name in regions)
    assert outlook(any_site, "Total (all)")["mean"] == pytest.approx(members)
    charts = any_site.rows("charts", series_id=totals["Total (all)"].id)
    assert [(chart.source, chart.monitored > 0) for chart in charts] == [
        ("forewatch", True),
        ("planner", True),
    ]
    assert charts[1].accuracy["me"] == pytest.approx((rows["actual"] - 100).sum() / 41)


def total_of(site):
    """Its id, and the value that stands for each period."""
    [total] = site.rows("series", name="Total (all)")
    return total.id, list(
        {row.period: row.value for row in site.rows("actuals", series_id=total.id)}.values()
    )


def test_a_member_that_joins_with_its_history_gives_the_total_a_new_model_and_no_alert(any_site):
    any_site.configure(KNOWN_SIGMA + "[[totals]]\n")
    any_site.feed(table([100] * 30, 100, "A", "2021-07-01"))
    any_site.feed(table([500] * 30, None, "B", "2021-07-01"))
    total, sums = total_of(any_site)
    assert (sums, outlook(any_site, "Total (all)")["mean"][0]) == ([600] * 30, 600)
    assert [version.reason for version in any_site.rows("versions", series_id=total)] == ["new", "history"]
    assert [(c.source, c.accuracy["mae"]) for c in any_site.rows("charts", series_id=total)] == [
        ("forewatch", 0)
    ]
    assert any_site.alerts() == []


def test_a_member_without_a_past_leaves_the_forecasts_of_its_total_alone(site):
    site.configure(KNOWN_SIGMA + "[[totals]]\n")
    site.feed(table([100] * 30, 100, "A", "2021-07-01"))
    made = site.rows("forecasts")
    site.feed(pd.concat([table([100], 100, "A"), table([5], 5, "B")]), frequency="monthly")
    assert set(made) < set(site.rows("forecasts"))
    assert [row.problem for row in site.rows("series")] == [None] * 3


def test_an_undo_reaches_the_total_and_the_file_of_forecasts(site, forewatch):
    site.configure(f"forecasts_file = 'current.csv'\n{KNOWN_SIGMA}[[totals]]\n")
    site.feed(table([100] * 3, 100))
    for wrong in (table([900], 100, start="2024-04-01"), table([7] * 3, None, "Typo")):
        number = site.store(wrong, "2024-05-01").id
        site.cycle()
        forewatch("undo", number, "--config", site.config)
        site.cycle()
        assert total_of(site)[1] == [100] * 3
    assert "Typo" not in (site.folder / "current.csv").read_text()
    assert site.alerts(everything=False) == []


def test_a_total_follows_its_members_to_another_calendar(site, forewatch):
    site.configure(KNOWN_SIGMA + "[[totals]]\n")
    site.feed(table([1, 2, 3], series="Daily", freq="D"), "2024-04-01")
    site.feed(table([4, 5, 6]))
    forewatch("undo", 1, "--config", site.config)
    site.cycle()
    assert total_of(site)[1] == [4, 5, 6]


def test_no_forecast_outlives_the_actuals_that_it_was_made_from(site, forewatch):
    site.feed(table([900] * 3))
    site.feed(table([None] * 3, 100))
    forewatch("undo", 1, "--config", site.config)
    site.cycle()
    assert site.rows("models") == []
    site.feed(table([100] * 3))
    assert (reasons(site), outlook(site)["mean"][0]) == (["new", "history"], 100)


def test_a_sale_reported_before_its_period_ended_does_not_become_no_sales(site):
    site.configure("[defaults]\nabsent_is_zero = true\nmodel = 'mean'\ngrace_days = 5\n")
    site.feed(table([6, 6, 12]), now="2024-03-31")
    site.feed(table([1, 1, 1, 1], None, "B"), now="2024-05-07")
    assert outlook(site)["mean"][0] == 6


def test_a_break_that_is_marked_in_advance_is_fitted_when_it_comes(site):
    site.feed(table(noise(60), start="2019-01-01"))
    site.act("explain", "A", 54 * 12 + 1, "break")
    site.feed_each(table([100, 200, 202, 199]))
    assert (reasons(site), site.alerts()) == (["new", "break"], [])
    assert outlook(site)["mean"][0] == pytest.approx(200, abs=10)


def test_a_history_that_is_sent_again_in_the_right_unit_gets_a_new_model(site):
    site.feed(table(noise(60) * 1000, start="2019-01-01"))
    site.feed(table(noise(60), start="2019-01-01"))
    assert outlook(site)["mean"][0] == pytest.approx(100, abs=10)
    site.feed(table(noise(60)[-6:] * 1.02, start="2023-07-01"))
    assert reasons(site) == ["new", "history"]  # and none for the routine revision


def test_a_model_that_was_re_estimated_on_a_wrong_import_goes_with_it(site, forewatch):
    site.feed(table(noise(60), start="2019-01-01"))
    site.feed(table(noise(8, seed=1, level=160)))
    forewatch("undo", 2, "--config", site.config)
    site.cycle()
    assert reasons(site) == ["new", "bias", "history"]
    assert outlook(site)["mean"][0] == pytest.approx(100, abs=5)


def test_a_series_whose_only_actual_is_a_one_off_is_still_forecast(site):
    site.feed(table([5]), frequency="monthly")
    site.act("explain", "A", 54 * 12, "forecast")
    site.cycle()
    assert (site.rows("series")[0].problem, outlook(site)["mean"][0]) == (None, 5)


@pytest.mark.parametrize(("model", "lifted"), [("auto", False), ("naive", True)])
def test_the_mail_says_truly_whether_a_spike_has_lifted_the_forecast(site, model, lifted):
    site.configure(f"[defaults]\nmodel = '{model}'\n")
    site.feed(table(noise(48), start="2020-01-01"))
    site.feed(table([190]))
    assert outlook(site)["mean"][0] == pytest.approx(190 if lifted else 100, abs=8)
    said = "take this figure in like any other" if lifted else "keeps this figure out of its own forecasts"
    assert said in " ".join(text_of(site.mails()[-1]).split())


def test_a_spike_that_the_next_period_confirms_is_followed(site):
    site.feed(table(noise(48), start="2020-01-01"))
    site.feed_each(table([190, 188]))
    assert outlook(site)["mean"][0] > 150
