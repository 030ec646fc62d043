import numpy as np
import pandas as pd
import pytest
from sites import noise, table

from service.reports.exports import Exporter

OURS = "forewatch (recommended)"
NAMES = [f"S{number}" for number in range(6)]


def exported(site, what="forecasts"):
    with site.open() as installation, installation.database.reading() as connection:
        return getattr(Exporter(connection, installation.settings, site.now), what)()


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
