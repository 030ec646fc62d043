import numpy as np
import pandas as pd
import pytest
from sites import table, text_of

from service.reports.exports import Exporter
from service.reports.review.fleets import load_fleets
from service.reports.review.scope import Scope, load_context

SEASON = [900, 860, 750, 600, 450, 340, 300, 340, 450, 600, 750, 860]
NAIVE = '[defaults]\nmodel = "naive"\n[[totals]]\n[[recipients]]\naddress = "planner@example.org"\n'
TOTAL = "Total (all)"


def exported(site, what="forecasts"):
    with site.open() as installation, installation.database.reading() as connection:
        return getattr(Exporter(connection, installation.settings, site.now), what)()


def figures(site, name, column="final", what="forecasts"):
    rows = exported(site, what)
    return rows[rows["series"] == name].set_index("date")[column].to_dict()


def sales(code, values, start="2023-01-01", regions=("North", "South"), plan=None, **columns):
    parts = (table(values, plan, code, start, region=region, **columns) for region in regions)
    return pd.concat(parts).rename(columns={"series": "sku"})


def others(months, start="2023-01-01", **columns):
    return pd.concat(sales(code, [100] * months, start, **columns) for code in ("Bolt", "Cable", "Drill"))


def questions(site):
    return [alert for alert in site.alerts() if alert["kind"] == "item"]


@pytest.fixture(autouse=True)
def mail_without_pictures(monkeypatch):
    monkeypatch.setattr("service.notify.notify.alert_picture", lambda *_: None)


@pytest.fixture
def run(site, forewatch):
    """A command, and then a cycle."""
    site.configure(NAIVE)

    def command(*arguments):
        ran = forewatch(*arguments, "--config", site.config)
        assert ran.code == 0, ran.err
        site.cycle()
        return ran.out

    return command


def test_a_successor_inherits_the_season_and_the_old_code_leaves_the_plan_until_that_is_undone(
    any_site, forewatch
):
    site, sold = any_site, (SEASON * 4)[:47] + np.random.default_rng(0).integers(-15, 15, 47)
    old, new = (
        table(sold[:41], None, "Heater-A", "2021-01-01"),
        table(sold[41:], None, "Heater-B", "2024-06-01"),
    )
    site.feed(pd.concat([old, new]))
    assert [q["summary"] for q in questions(site)] == ["is Heater-B its new code?"]
    before = exported(site, "actuals")

    assert forewatch("supersede", "Heater-A", "Heater-B", "--config", site.config).code == 0
    site.cycle()
    assert figures(site, "Heater-B")["2025-01-01"] == pytest.approx(900, rel=0.05)
    assert figures(site, "Heater-A") == {}
    assert exported(site, "actuals").equals(before)
    assert site.alerts(everything=False) == []

    assert forewatch("supersede", "Heater-A", "Heater-B", "--remove", "--config", site.config).code == 0
    site.cycle()
    assert len(figures(site, "Heater-A")) == 12
    assert figures(site, "Heater-B")["2025-06-01"] > 500  # it no longer knows of the summer
    assert [row.what for row in site.rows("journal", series_id=1)][-2:] == [
        "life_changed",
        "life_change_removed",
    ]


def test_a_new_code_takes_over_the_coming_plan_in_every_region(site, run):
    site.feed(sales("A1", [50] * 12 + [None] * 2, plan=[60] * 14), "2024-01-05")
    assert "No file has named A2 / South yet" in run("supersede", "A1", "A2", "--factor", 6)
    plans = exported(site).dropna(subset="plan").groupby("series")["plan"].agg(list).to_dict()
    assert plans == {"A2 / North": [360, 360], "A2 / South": [360, 360], TOTAL: [720, 720]}
    assert figures(site, "A2 / North", "forecast")["2024-03-01"] == 300

    run("supersede", "A1", "A2", "--remove")
    assert {row.name for row in site.rows("series")} == {"A1 / North", "A1 / South", TOTAL}
    assert figures(site, TOTAL, "plan")["2024-01-01"] == 120


def test_a_supersession_outlasts_a_file_that_is_undone_and_sent_again(site, run):
    site.feed(table([100] * 12, series="Old"))
    wrong = site.store(table([9], None, "New", "2025-01-01"), "2025-02-02", frequency="monthly")
    run("supersede", "Old", "New")
    run("undo", wrong.id)
    assert (figures(site, "Old"), figures(site, "New")["2025-01-01"]) == ({}, 100)


def test_the_review_counts_a_successor_that_has_yet_to_sell_in_its_outlook(site, run):
    site.configure('[defaults]\nmodel = "naive"\n')
    site.feed(pd.concat([table([100] * 12, series="Old"), table([11] * 12, series="Other")]))
    run("supersede", "Old", "New")
    with site.open() as installation, installation.database.reading() as connection:
        (fleet,) = load_fleets(load_context(connection, installation.settings, Scope(site.now, site.now)))
    assert {*fleet.added_up.recent, *fleet.added_up.ahead.mean} == {111}


def test_a_bias_that_began_under_the_old_code_is_told_of_the_new_one(site, run):
    site.configure('[defaults]\nmethod = "classic"\nsigma = 10\nh = 5\nmodel = "naive"\n')
    site.feed(table([100] * 12, [100] * 9 + [118] * 3, "Old"))
    run("supersede", "Old", "New")
    assert site.alerts() == []
    site.feed(table([100], [118], "New", "2025-01-01"), frequency="monthly")
    assert [(a["series"], a["kind"], a["since"]) for a in site.alerts()] == [("New", "bias", "2024-10-01")]


def test_two_successors_share_the_demand_from_a_date_to_come(site, run, forewatch):
    site.feed(table([100] * 12, series="Old"))
    run("supersede", "Old", "Large", "--share", "60%", "--from", "2025-03")
    too_much = forewatch("supersede", "Old", "Small", "--config", site.config)
    assert (too_much.code, "more than all of it" in too_much.err) == (2, True)
    run("supersede", "Old", "Small", "--share", "0.4", "--from", "2025-03")
    assert figures(site, "Old") == {"2025-01-01": 100, "2025-02-01": 100}
    assert list(figures(site, "Large").values())[:4] == [0, 0, 60, 60]
    assert set(figures(site, TOTAL, "forecast").values()) == {100}


def test_sales_of_both_codes_in_one_month_are_added_and_counted_once(site, run):
    site.feed(pd.concat([table([100] * 11 + [30], series="Old"), table([70], None, "New", "2024-12-01")]))
    run("supersede", "Old", "New")
    assert figures(site, "New")["2025-01-01"] == 100
    assert set(figures(site, TOTAL, "actual", "actuals").values()) == {100}


def test_a_history_that_comes_again_under_the_new_code_is_counted_once(site, run):
    sold = list(range(100, 113))
    site.feed(table(sold[:12], series="Pump-1"))
    site.feed(table(sold, series="Pump-1N"))
    run("confirm", questions(site)[0]["id"])
    assert list(figures(site, TOTAL, "actual", "actuals").values()) == sold
    assert figures(site, "Pump-1N")["2025-02-01"] == 112


def test_a_discontinued_item_stays_in_the_plan_up_to_its_date_and_in_the_past_of_the_total(site, run):
    site.feed(pd.concat([sales("A1", [50] * 12), others(12)]))
    run("discontinue", "A1", "--after", "2024-01")
    assert figures(site, "A1 / South") == {"2024-01-01": 50}
    assert list(figures(site, TOTAL, "forecast").values())[:2] == [700, 600]
    site.feed(pd.concat([sales("A1", [50], "2024-01-01"), others(2, "2024-01-01")]))
    assert list(figures(site, TOTAL, "actual", "actuals").values())[-3:] == [700, 700, 600]
    assert questions(site) == []


@pytest.mark.parametrize("like", ["Heater", "family=Heating"])
def test_a_new_item_borrows_a_season_and_finds_its_own_level(site, run, like):
    site.configure('[defaults]\nmodel = "seasonal_naive"\n')
    site.feed(table(SEASON * 2, None, "Heater", "2023-01-01", family="Heating"))
    run("launch", "Stove", "--like", like, "--factor", 0.5)
    assert list(figures(site, "Stove").values()) == [sold / 2 for sold in SEASON]
    both = (
        table([k * s for s in SEASON[:4]], None, name, "2025-01-01")
        for name, k in (("Heater", 1), ("Stove", 2))
    )
    site.feed(pd.concat(both))
    assert figures(site, "Stove")["2025-07-01"] == pytest.approx(600, rel=0.2)
    assert len(figures(site, "Stove", "actual", "actuals")) == 4


def test_columns_of_an_item_list_do_the_same_and_go_with_their_import(site, run):
    site.feed(pd.concat([sales("A1", [50] * 12), others(12)]))
    listed = site.store(
        "SKU,Superseded by,Discontinued,Like\nA1,A2,,\nBolt,,yes,\nCable,,2024-02,\nE5,,,Drill\n"
    )
    site.cycle()
    reach = exported(site).groupby("series").size()
    assert reach.filter(like="North").to_dict() == {
        "A2 / North": 12,
        "Cable / North": 2,
        "Drill / North": 12,
        "E5 / North": 12,
    }
    run("discontinue", "Bolt", "--remove")
    assert len(figures(site, "Bolt / North")) == 12
    run("undo", listed.id)
    assert {name.split(" / ")[0] for name in exported(site)["series"]} == {
        "A1",
        "Bolt",
        "Cable",
        "Drill",
        TOTAL,
    }
    assert len(site.rows("series")) == 9


def test_a_column_that_names_no_known_item_is_asked_about(site, run):
    site.feed(others(12))
    site.store("SKU,Like\nBolt,Cabel\n")
    site.cycle()
    assert len(questions(site)) == 1
    assert "Did you mean 'Cable'?" in text_of(site.mails()[-1])


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (["supersede", "Bolt", "Bolt"], "cannot take over its own history"),
        (["supersede", "Cable", "Bolt"], "cannot take over its own history"),
        (["supersede", "Blot", "X"], "Did you mean 'Bolt'?"),
        (["supersede", "Drill", "X", "--share", "120%"], "at most 100%"),
        (["supersede", "Drill", "X", "--factor", "nan"], "above 0"),
        (["discontinue", "Drill", "--remove"], "nothing of that kind"),
        (["confirm", "7"], "no alert 7"),
    ],
)
def test_what_cannot_be_is_refused_and_changes_nothing(site, forewatch, arguments, error):
    site.store(others(3))
    forewatch("supersede", "Bolt", "Cable", "--config", site.config)
    ran = forewatch(*arguments, "--config", site.config)
    assert (ran.code, error in ran.err) == (2, True)
    assert (len(site.rows("lives")), len(site.rows("series"))) == (2, 6)


def test_an_item_that_leaves_the_files_is_asked_about_once_while_the_total_moves_on(site, run):
    site.feed(pd.concat([sales("A1", [50] * 12), others(12)]))
    for month in ("2024-01-01", "2024-02-01", "2024-03-01"):
        site.feed(others(1, month), frequency="monthly")
        assert figures(site, TOTAL, "actual", "actuals")[month] == 600
    assert sum("A1" in text_of(mail) for mail in site.mails()[1:]) == 1
    (asked,) = [alert for alert in site.alerts(everything=False) if alert["series"] != TOTAL]
    assert asked["summary"] == "is it discontinued?"
    run("confirm", asked["id"])
    assert figures(site, "A1 / North") == figures(site, "A1 / South") == {}


def test_figures_that_were_only_late_withdraw_the_question(site, run):
    site.feed(pd.concat([sales("A1", [50] * 12), others(12)]))
    site.feed(others(1, "2024-01-01"), frequency="monthly")
    site.feed(sales("A1", [50], "2024-01-01"), frequency="monthly")
    site.feed(others(1, "2024-02-01"), frequency="monthly")
    assert [question["state"] for question in questions(site)] == ["withdrawn"]
    assert figures(site, TOTAL, "actual", "actuals")["2024-01-01"] == 700


def test_a_region_that_is_late_and_a_slow_mover_raise_no_question(site, run):
    regions = ("North", "South", "East", "West")
    site.feed(pd.concat([others(12, regions=regions), sales("Fuse", [1, None] * 6).dropna()]))
    site.feed(others(1, "2024-01-01", regions=regions[:3]), frequency="monthly")
    assert questions(site) == []


def test_a_steady_seller_that_sells_nothing_is_one_question_about_a_stock_out(site, run):
    steady = np.random.default_rng(1).integers(380, 420, 24).tolist()
    site.feed(pd.concat([sales("A1", steady), others(24)]))
    for month in ("2025-01-01", "2025-02-01"):
        site.feed(pd.concat([sales("A1", [0], month), others(1, month)]), frequency="monthly")
    (asked,) = [alert for alert in site.alerts(everything=False) if alert["series"].startswith("A1")]
    assert asked["summary"] == "was it out of stock in Jan 2025?"
    run("confirm", asked["id"])
    assert figures(site, "A1 / South")["2025-03-01"] == pytest.approx(400, rel=0.06)


@pytest.mark.parametrize(("sold", "months"), [([200, 220], 2), ([690, 700, 660], 3), ([450, 560, 480], None)])
def test_a_launch_far_from_its_plan_is_noticed_within_three_periods(site, run, sold, months):
    site.feed(others(12))
    for count, figure in enumerate(sold, 1):
        month = f"2024-{count:02}-01"
        site.feed(
            pd.concat([sales("N1", [figure], month, plan=[500]), others(1, month)]), frequency="monthly"
        )
        assert ["launch plan" in question["summary"] for question in questions(site)] == [True] * (
            count == months
        )


def test_each_regions_planner_hears_the_question_about_a_code(site):
    readers = (
        f'[[recipients]]\naddress = "{r}@example.org"\ntagged = {{ region = "{r}" }}\n'
        for r in ("North", "South")
    )
    site.configure('[defaults]\nmodel = "naive"\n' + "".join(readers))
    site.feed(pd.concat([sales("A1", [50] * 12), others(12)]))
    site.feed(others(1, "2024-01-01"), frequency="monthly")
    asked = {mail["To"] for mail in site.mails() if "is it discontinued?" in text_of(mail)}
    assert asked == {"North@example.org", "South@example.org"}
