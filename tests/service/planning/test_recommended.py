import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from sites import KNOWN_SIGMA, at, noise, table, text_of

from service.demo.company import Company
from service.reports.exports import Exporter
from service.reports.review.review import build_review
from service.reports.review.scope import Scope
from service.web.app import create_app

OURS = "forewatch (recommended)"
NAMES = [f"S{number}" for number in range(6)]


def exported(site, what="forecasts"):
    with site.open() as installation, installation.database.reading() as connection:
        return getattr(Exporter(connection, installation.settings, site.now), what)()


def web_of(installation):
    return TestClient(create_app(installation), base_url="http://localhost", client=("127.0.0.1", 1))


def plan(figures, start="2025-01-01", origin="2024-12-01", names=NAMES, **more):
    rows = (table(np.array(figures, float), None, name, start, origin=origin, **more) for name in names)
    return pd.concat(rows).rename(columns={"actual": "forecast"})


def start_with_optimists(site, settings=""):
    """Through 2024 each sold about 100 a month against a plan of 120, which it keeps for two more months."""
    site.configure(f'[defaults]\nmodel = "naive"\nhorizon = 3\n{settings}')
    rows = (table(noise(12, seed, sigma=2), 120, name) for seed, name in enumerate(NAMES))
    site.store(pd.concat(rows), "2025-01-02")
    site.store(plan([120, 120]))
    site.cycle()


def test_the_first_cycle_corrects_the_plan_and_final_stays_the_plan(any_site):
    start_with_optimists(any_site)

    rows = exported(any_site)
    planned, beyond = rows[rows["date"] < "2025-03"], rows[rows["date"] == "2025-03-01"]

    assert list(rows)[-4:] == ["adjusted", "plan", "recommended", "final"]
    assert planned["recommended"].to_numpy() == pytest.approx([100] * 12, abs=5)
    assert (planned[["plan", "final"]] == 120).all(axis=None)
    assert beyond["plan"].isna().all()
    assert beyond["final"].tolist() == beyond["recommended"].tolist() == beyond["forecast"].tolist()


def test_a_setting_makes_final_the_recommended_figure_and_the_file_follows(site):
    start_with_optimists(site, 'final = "recommended"')
    site.config.write_text('forecasts_file = "current.csv"\n' + site.config.read_text())
    site.cycle()

    rows = pd.read_csv(site.folder / "current.csv")

    assert rows["final"].tolist() == rows["recommended"].tolist()
    assert rows["final"].max() < 110


def test_a_period_or_a_series_with_only_a_plan_has_a_final_figure(site):
    start_with_optimists(site)
    site.store(plan([7], "2025-06-01", names=["S0", "New"]), frequency="monthly")
    site.cycle()

    rows = exported(site).query("date == '2025-06-01'")

    assert rows[["series", "origin", "final"]].to_numpy().tolist() == [
        ["S0", "2024-12-01", 7],
        ["New", "2024-12-01", 7],
    ]
    assert rows["forecast"].isna().all()


def test_the_later_forecast_is_the_plan_and_a_budget_yields_to_one_as_late(site):
    site.store(table([1.0] * 12, series="S0"), "2025-01-02")
    site.store(plan([10, 20, 30], origin="2024-11-01", names=["S0"], source="sales"))
    site.store(plan([11], names=["S0"], source="sales"))
    site.store(plan([12, 22], names=["S0"], source="budget"))

    assert exported(site)["plan"].tolist() == [11, 22, 30]


def test_a_plan_that_no_cycle_has_seen_is_not_given_the_old_plans_correction(site):
    start_with_optimists(site)
    site.store(plan([500], names=["S0"], source="new"))

    assert exported(site).iloc[0][["plan", "recommended"]].tolist() == [500, 500]


def test_it_is_scored_as_it_was_made_beside_a_users_source_called_recommended(any_site):
    start_with_optimists(any_site)
    any_site.store(plan([90], origin="2024-10-01", source="recommended"))
    any_site.cycle()
    made = exported(any_site).query("date == '2025-01-01'")["recommended"].tolist()

    any_site.feed(pd.concat(table([60.0], None, name, "2025-01-01") for name in NAMES), frequency="monthly")

    errors = exported(any_site, "errors").query("date == '2025-01-01'")
    assert errors[errors["source"] == OURS]["forecast"].tolist() == made
    assert errors[errors["source"] == "recommended"]["forecast"].tolist() == [90] * 6
    assert OURS not in {row.source for name in ("alerts", "sources", "charts") for row in any_site.rows(name)}


def test_sources_called_plan_recommended_and_final_keep_their_names_and_figures_in_the_api(site):
    site.configure('[defaults]\nmodel = "naive"\nhorizon = 1')
    theirs = {"final": 130, "recommended": 120, "plan": 110}
    site.store(table([100.0] * 12, series="S0"), "2025-01-02")
    for source, figure in theirs.items():
        site.store(plan([figure], names=["S0"], source=source))
    site.cycle()

    with site.open() as installation, web_of(installation) as web:
        [current] = web.get("/api/v1/forecasts").json()["forecasts"]
        history = web.get("/api/v1/forecasts?history=true").json()["forecasts"]

    assert [current[name] for name in ("forecast", "plan", "recommended", "final")] == [100, 110, 110, 110]
    assert {row["source"]: row["forecast"] for row in history if row["source"] in theirs} == theirs


def test_nothing_is_stored_where_there_is_no_plan(site):
    site.feed(table(noise(12)))

    assert not site.rows("recommendations")


def test_undoing_the_plan_takes_its_corrections_away(site, forewatch):
    site.store(table(noise(12)), "2025-01-02")
    site.store(table([np.nan] * 14, 120).drop(columns="actual"))
    site.cycle()
    assert site.rows("recommendations")

    forewatch("undo", 2, "--config", site.config)
    site.cycle()

    assert not site.rows("recommendations")


def test_a_totals_recommended_figure_is_the_sum_of_its_members(site):
    start_with_optimists(site, "[[totals]]")

    figures = exported(site).query("date == '2025-01-01'").set_index("series")["recommended"]

    assert figures["Total (all)"] == pytest.approx(figures[NAMES].sum())
    assert figures["Total (all)"] < 650


def test_the_figures_do_not_depend_on_how_series_fall_into_batches(site, tmp_path_factory, monkeypatch):
    start_with_optimists(site)
    monkeypatch.setattr("service.store.records._SERIES_AT_ONCE", 2)
    monkeypatch.setattr("service.planning.recommending._SERIES_AT_ONCE", 4)
    other = type(site)(tmp_path_factory.mktemp("other"))
    start_with_optimists(other)

    assert other.rows("recommendations") == site.rows("recommendations")


def start_with_a_bias(site, names, sigma=2, settings=""):
    """A plan of 120 for sales of about 100 through 2024, on a chart that must signal."""
    site.configure(f'currency = "EUR"\n{KNOWN_SIGMA}{settings}')
    rows = (table(noise(12, seed, sigma=sigma), 120, name) for seed, name in enumerate(names))
    site.store(pd.concat(rows), "2025-01-02")
    site.store(plan([120, 130], names=names))
    site.cycle()


def test_advice_quotes_the_plan_the_exported_figures_and_their_record_everywhere(site):
    start_with_a_bias(site, ["S0"])
    january, february = exported(site)["recommended"][:2]

    (told,) = [alert["recommendation"] for alert in site.alerts() if alert["kind"] == "bias"]

    assert (
        f"recommends {january:.3g} for Jan 2025 (plan: 120) and {february:.3g} for Feb 2025 (plan: 130)"
        in told
    )
    assert "would have cut the miss here by" in told
    assert told in " ".join(text_of(site.mails()[0]).split())
    with site.open() as installation:
        review = build_review(installation, Scope(site.now, at("2024-01-01")))
        with web_of(installation) as web:
            assert told in web.get("/alerts/1").text
    assert told in dict(review.chapters[0].parts[0].advice).values()


def test_where_no_correction_has_helped_the_advice_says_so_and_asks_for_the_cause(site):
    site.configure(KNOWN_SIGMA)
    site.store(table([100] * 10 + [60, 60], 100, "S0"), "2025-01-02")
    site.store(plan([100], names=["S0"]))
    site.cycle()

    assert {alert["recommendation"] for alert in site.alerts() if alert["kind"] == "bias"} == {
        "Forewatch leaves the plan as it is: 100 for Jan 2025. "
        "No correction has been shown to help here, so look for the cause."
    }


def test_the_review_values_what_following_it_would_have_saved(site):
    start_with_a_bias(site, ["S0"], sigma=0, settings="unit_value = 10")
    past = [row.value for row in site.rows("recommendations", backtest=True)]
    saved = 10 * sum(20 - abs(100 - value) for value in past)

    with site.open() as installation:
        chapter = build_review(installation, Scope(site.now, at("2024-01-01"))).chapters[2]

    assert 0 < saved < 2400
    assert (
        f"would have cut the plan's miss by {saved / 24:.0f}%, worth about {saved:,.0f} EUR"
        in chapter.summary
    )


def test_one_price_among_many_does_not_make_the_savings_those_of_that_series_alone(site):
    start_with_a_bias(site, NAMES[:3], sigma=0, settings='[[rules]]\nseries = "S0"\nunit_value = 10')
    saved = sum(20 - abs(100 - row.value) for row in site.rows("recommendations", backtest=True))

    with site.open() as installation:
        chapter = build_review(installation, Scope(site.now, at("2024-01-01"))).chapters[2]

    assert f"would have cut the plan's miss by {saved / 7.2:.0f}%, or {saved:,.0f}." in chapter.summary


def test_a_groups_advice_quotes_the_sums_of_its_members(site):
    company = Company(skus_per_family=3)
    site.store(company.sales(), "2026-01-02")
    site.store(company.forecasts())
    site.cycle()
    garden = company.items.query("Family == 'Garden'")
    prices = garden.set_index(garden["SKU"] + " / " + garden["Region"])["Unit price"]
    january = exported(site).query("date == '2026-01-01'").set_index("series").loc[prices.index]

    (told,) = [a["recommendation"] for a in site.alerts() if a["group"] and a["group"]["value"] == "Garden"]

    assert (
        f"{prices @ january['recommended']:,.0f} for Jan 2026 (plan: {prices @ january['plan']:,.0f}" in told
    )
