"""Plans by family, or for longer periods, meet the actuals that add up to them."""

import json
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from sites import KNOWN_SIGMA, table, text_of

from service.domain.errors import BadInput
from service.reports.exports import Exporter
from service.store.journal import Actor
from service.store.undoing import undo

SUMMED = {"frequency": "monthly", "duplicates": "sum"}
FAMILIES = {"Hose": "Garden", "Rake": "Garden", "Pan": "Kitchen", "Pot": "Kitchen"}


def days(first, last, value=100, series="Shop", column="actual"):
    return pd.DataFrame({"series": series, "date": pd.date_range(first, last), column: value})


def plan(values, series="Shop", start="2024-01-01", freq="MS", column="budget"):
    return table(values, series=series, start=start, freq=freq).rename(columns={"actual": column})


def items(months=6, **columns):
    return pd.concat(
        table([100] * months, series=name, family=its, **columns) for name, its in FAMILIES.items()
    )


def exported(site, what):
    with site.open() as installation, installation.database.reading() as connection:
        return getattr(Exporter(connection, installation.settings, site.now), what)()


def scored(site, source="budget"):
    """The actual that each plan was set against, by series and month."""
    errors = exported(site, "errors").query("source == @source")
    return {(row.series, row.date[:7]): row.actual for row in errors.itertuples()}


def take_back(site, imported):
    with site.open() as installation, installation.database.writing() as connection:
        undo(connection, imported.id, Actor("test", site.now))


def checked(forewatch, site, *files):
    ran = forewatch("check", *map(site.write, files), "--json")
    assert ran.code == 0, ran.err
    return json.loads(ran.out)


@pytest.fixture
def site(site):
    site.configure(KNOWN_SIGMA)
    return site


@pytest.fixture
def any_site(any_site):
    any_site.configure(KNOWN_SIGMA)
    return any_site


def test_a_summed_month_waits_for_its_rest_and_a_resent_day_replaces_that_day(any_site, forewatch):
    site = any_site
    site.store(plan([3100, 2900]), "2024-03-05")
    start = site.store(days("2024-01-01", "2024-02-12"), **SUMMED)
    site.cycle()
    assert scored(site) == {("Shop", "2024-01"): 3100}
    assert (start.incomplete, site.alerts()) == (1, [])

    site.store(days("2024-02-13", "2024-02-29"), **SUMMED)
    assert scored(site)["Shop", "2024-02"] == 2900
    again = site.store(days("2024-02-10", "2024-02-10", 99))
    assert scored(site)["Shop", "2024-02"] == 2899
    traced = json.loads(forewatch("trace", "Shop", "2024-02-01", "--json", "--config", site.config).out)[
        "values"
    ]
    tenth = [(one["value"], one["status"], one["line"]) for one in traced if one["what"] == "day 2024-02-10"]
    assert tenth == [(100, "replaced", 42), (99, "stands", 2)]

    take_back(site, again)
    assert scored(site)["Shop", "2024-02"] == 2900
    take_back(site, start)
    assert scored(site) == {}


def test_undoing_a_corrected_day_leaves_later_days_in_the_sum(site):
    site.store(days("2024-01-01", "2024-01-12"), "2024-03-05", **SUMMED)
    wrong = site.store(days("2024-01-05", "2024-01-05", 900))
    site.store(days("2024-01-13", "2024-01-31"))
    assert exported(site, "actuals")["actual"].tolist() == [3900]
    take_back(site, wrong)
    assert exported(site, "actuals")["actual"].tolist() == [3100]


def test_a_month_of_orders_that_is_sent_again_loses_a_cancelled_one(site):
    orders = days("2024-01-02", "2024-01-30", 10)[::4]
    site.store(orders, "2024-02-05", **SUMMED)
    site.store(orders.drop(orders.index[3]), **SUMMED)
    assert exported(site, "actuals")["actual"].tolist() == [70]


def test_days_carry_on_a_monthly_history_and_stock_is_not_added_up(site):
    site.store(table([5, 6, 7], series="Shop", start="2023-10-01", unit="stock"), "2024-03-05")
    site.store(days("2024-01-01", "2024-02-10", np.arange(41)).assign(unit="stock"))
    assert exported(site, "actuals")["actual"].tolist() == [5, 6, 7, 30]


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_monthly_budget_meets_days_beside_a_daily_plan_in_any_order(site, order):
    files = (
        days("2024-01-01", "2024-02-12"),
        plan([3100, 2900, 3100]),
        days("2024-01-01", "2024-02-29", column="plan"),
    )
    for place in order:
        site.feed(files[place], "2024-02-13")
    assert scored(site) == {("Shop (monthly)", "2024-01"): 3100}
    assert set(scored(site, "plan").values()) == {100}
    site.feed(days("2024-02-13", "2024-02-29"), "2024-03-01")
    assert scored(site)["Shop (monthly)", "2024-02"] == 2900
    assert site.alerts() == []
    assert set(exported(site, "actuals")["series"]) == set(exported(site, "forecasts")["series"]) == {"Shop"}


def test_a_budget_has_its_name_back_when_the_finer_actuals_are_undone(any_site):
    any_site.store(plan([300] * 4, freq="QS"), "2024-09-02")
    months = any_site.store(table([100] * 8, series="Shop"))
    any_site.cycle()
    assert scored(any_site) == {("Shop (quarterly)", "2024-01"): 300, ("Shop (quarterly)", "2024-04"): 300}
    take_back(any_site, months)
    any_site.cycle()
    assert [(row.name, row.actuals, row.members) for row in any_site.rows("series")] == [("Shop", 0, None)]


def test_weeks_do_not_fit_months_and_the_remedy_is_named(site):
    site.store(table([100] * 20, series="Shop", freq="W-MON"), "2024-09-02")
    with pytest.raises(BadInput, match="monthly, but the series is weekly"):
        site.store(plan([430] * 6))


@pytest.mark.parametrize("plan_first", [True, False])
def test_a_plan_by_family_is_judged_at_its_own_level_and_counted_once(any_site, plan_first):
    site = any_site
    plans = pd.concat([plan([200] * 5 + [400, 200], "Garden"), plan([200] * 7, "Kitchen")])
    for rows in (plans, items()) if plan_first else (items(), plans):
        site.feed(rows, "2024-07-02")
    assert set(scored(site).values()) == {200}
    assert len(scored(site)) == 12
    assert [(alert["series"], alert["source"]) for alert in site.alerts()] == [("Garden", "budget")]
    assert any("Garden" in text_of(mail) for mail in site.mails())
    assert (
        set(exported(site, "actuals")["series"])
        == set(exported(site, "forecasts")["series"])
        == set(FAMILIES)
    )
    site.cycle("2024-10-01")
    assert {alert["series"] for alert in site.alerts() if alert["kind"] == "overdue"} == set(FAMILIES)


def test_a_family_waits_for_all_its_items_and_gives_way_to_actuals_of_its_own(site):
    site.store(plan([200] * 8, "Garden"), "2024-08-02")
    site.store(items())
    site.feed(table([100], series="Hose", start="2024-07-01"), site.now.date())
    assert ("Garden", "2024-07") not in scored(site)
    site.feed(table([105], series="Rake", start="2024-07-01"), site.now.date())
    assert scored(site)["Garden", "2024-07"] == 205
    site.feed(table([199], series="Garden", start="2024-07-01"), site.now.date())
    assert scored(site) == {("Garden", "2024-07"): 199}


def test_check_counts_families_once_beside_the_company_and_sees_a_plan_in_money(site, forewatch):
    plans = pd.concat([plan([220] * 6, "Garden"), plan([220] * 6, "Kitchen"), plan([400] * 6, "Company")])
    result = checked(forewatch, site, items(), plans)
    assert {c["series"]: c["accuracy"]["me"] for c in result["charts"]} == {
        "Company": 0,
        "Garden": -20,
        "Kitchen": -20,
    }
    assert [overall["series"] for overall in result["overall"]] == [2]
    assert result["added_up"]["Garden"] == ["Hose", "Rake"]

    (revenue,) = checked(forewatch, site, items(price=25), plan([14_000] * 4, "Garden", "2023-07-01", "QS"))[
        "charts"
    ]
    assert (revenue["n"], revenue["accuracy"]["me"]) == (2, 1000)


def test_check_takes_a_plan_without_a_name_for_the_company_s_if_it_is_that_large(site, forewatch):
    (chart,) = checked(forewatch, site, items(), plan([390] * 6).drop(columns="series"))["charts"]
    assert (chart["series"], chart["accuracy"]["me"]) == ("Total", 10)
    ran = forewatch("check", site.write(items()), site.write(plan([100] * 6).drop(columns="series")))
    assert "--series-name" in ran.err


def test_check_scores_only_complete_months_and_says_so(site, forewatch):
    sales, budget = days("2024-01-01", "2024-03-12"), plan([3100, 2900, 3100])
    result = checked(forewatch, site, sales, budget)
    assert [(c["series"], c["n"], c["accuracy"]["mae"]) for c in result["charts"]] == [("Shop", 2, 0)]
    assert result["incomplete"] == {"Shop": "2024-03-01"}
    both = checked(forewatch, site, sales.assign(forecast=90), budget)
    assert [(c["series"], c["n"]) for c in both["charts"]] == [("Shop", 72), ("Shop (monthly)", 2)]
    ran = forewatch(
        "check", site.write(sales), site.write(budget), "--frequency", "monthly", "--duplicates", "sum"
    )
    assert "Mar 2024 is not scored yet" in ran.out


def test_weeks_meet_a_budget_of_four_four_five_periods(site, forewatch):
    weeks = np.array([4, 4, 5] * 8)
    starts = pd.Timestamp("2022-01-03") + pd.to_timedelta(7 * (weeks.cumsum() - weeks), "D")
    budget = pd.DataFrame({"series": "Shop", "date": starts, "budget": 100 * weeks})
    (chart,) = checked(forewatch, site, table([100] * 28, None, "Shop", "2022-01-03", "W-MON"), budget)[
        "charts"
    ]
    assert (chart["n"], chart["accuracy"]["mae"]) == (6, 0)


def test_a_replay_adds_days_up_month_by_month(site, forewatch):
    files = site.write(days("2024-01-01", "2024-03-12")), site.write(plan([3100, 2900, 3100]))
    ran = forewatch(
        "replay", *files, "--frequency", "monthly", "--duplicates", "sum", "--config", site.config
    )
    assert ran.code == 0, ran.err
    assert scored(site) == {("Shop", "2024-01"): 3100, ("Shop", "2024-02"): 2900}


def test_forecast_does_not_learn_from_part_of_a_month(site, forewatch):
    sales = site.write(days("2024-01-01", "2024-03-12"))
    ran = forewatch("forecast", sales, "--frequency", "monthly", "--duplicates", "sum", "--model", "naive")
    assert ran.out.splitlines()[2].split()[2:4] == ["2024-03-01", "2,900"]
    assert "only some of their days" in ran.err
