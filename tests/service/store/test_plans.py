"""The history of a plan: snapshots, corrections, latecomers and pasted actuals."""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from sites import table, text_of

from service.intake.sql import finish_polls
from service.store.series import calendar_of

SALES = [989, 1036, 1042, 1011, 1012, 985, 973, 1004, 1021, 997, 1019, 1033]  # of 2024


def sales(first, last):
    return table(SALES[first - 1 : last], start=f"2024-{first:02}-01")


def plan(first, figures, **columns):
    return table([None] * len(figures), figures, start=f"2024-{first:02}-01", **columns).drop(
        columns="actual"
    )


def sheet(last, figures):
    return pd.concat([sales(1, last), plan(last + 1, figures)])


def scored(site):
    """The figure that stands, by month of the year and horizon."""
    return {(row.period % 12 + 1, row.horizon): row.value for row in site.rows("forecasts", source="planner")}


def traced(site, forewatch, month):
    values = forewatch("trace", "A", month, "--config", site.config, "--json").json["values"]
    return [(one["value"], one["status"]) for one in values if one["what"] != "actual"]


def test_the_same_sheet_exported_each_month_builds_the_archive_by_lag(any_site):
    for last, figure in ((9, 150), (10, 120), (11, 101)):
        any_site.store(sheet(last, [figure] * (12 - last)))
    assert scored(any_site) == {
        (10, 1): 150,
        (11, 2): 150,
        (12, 3): 150,
        (11, 1): 120,
        (12, 2): 120,
        (12, 1): 101,
    }


def test_closed_months_that_the_sheet_still_holds_are_no_news_and_unchanged_ones_join_the_snapshot(site):
    site.store(sheet(9, [150, 160, 170]), "2024-10-03")
    imported = site.store(pd.concat([sales(1, 10), plan(10, [150, 160, 170])]), "2024-11-03")
    assert (imported.forecasts, imported.corrections, imported.forecasts_kept, imported.pasted) == (
        2,
        0,
        0,
        0,
    )
    assert scored(site) == {(10, 1): 150, (11, 2): 160, (12, 3): 170, (11, 1): 160, (12, 2): 170}


def test_an_old_export_that_comes_last_leaves_the_present_plan_alone(site):
    site.store(sheet(11, [101]))
    site.store(sheet(9, [150] * 3))
    assert scored(site) == {(12, 1): 101, (10, 1): 150, (11, 2): 150, (12, 3): 150}


@pytest.mark.parametrize("order", [1, -1], ids=["actuals first", "forecasts first"])
@pytest.mark.parametrize("known", [0, 3], ids=["new series", "with earlier sales"])
def test_old_forecasts_stay_at_horizon_1_whichever_file_is_read_first(any_site, order, known):
    if known:
        any_site.store(sales(1, known))
    for rows in (sales(known + 1, 10), plan(known + 1, [1000] * (12 - known)))[::order]:
        any_site.store(rows)
    assert set(scored(any_site)) == {(month, 1) for month in range(known + 1, 12)} | {(12, 2)}


@pytest.mark.parametrize("order", [1, -1], ids=["actuals first", "plan first"])
@pytest.mark.parametrize("october", [[], [150], [997]], ids=["dropped", "repeated", "pasted"])
def test_a_plan_is_this_months_snapshot_just_before_or_after_the_actuals(any_site, order, october):
    any_site.feed(sheet(9, [150, 160, 170]), "2024-10-03")
    files = sales(10, 10), plan(11 - len(october), [*october, 120, 170])
    for rows, now in zip(files[::order], ("2024-11-04 09:00", "2024-11-04 15:00"), strict=True):
        any_site.feed(rows, now)
    assert scored(any_site) == {(10, 1): 150, (11, 2): 160, (12, 3): 170, (11, 1): 120, (12, 2): 170}


def test_both_files_in_the_inbox_are_one_delivery_however_soon_after_the_last(site):
    site.feed(sheet(9, [150, 160, 170]), "2025-03-01 09:00")
    site.write(plan(10, [150, 120, 170]), "inbox/a.csv")
    site.write(sales(10, 10), "inbox/b.csv")
    site.cycle("2025-03-01 09:05")
    assert scored(site) == {(10, 1): 150, (11, 2): 160, (12, 3): 170, (11, 1): 120, (12, 2): 170}


def test_catching_up_month_by_month_keeps_each_plan_with_the_actuals_before_it(site):
    for rows in (sales(1, 9), plan(10, [150] * 3), sales(10, 10), plan(11, [120] * 2), sales(11, 11)):
        site.store(rows)
    assert scored(site) == {(10, 1): 150, (11, 2): 150, (12, 3): 150, (11, 1): 120, (12, 2): 120}


def test_the_very_same_file_a_month_later_is_a_new_snapshot(site, forewatch):
    site.store(sales(1, 9))
    again = ("import", site.write(plan(10, [150, 160, 170])), "--config", site.config, "--json")
    forewatch(*again)
    assert forewatch(*again).json["repeat_of"] == 2
    site.store(sales(10, 10))
    assert forewatch(*again).json["forecasts"] == 2
    assert forewatch(*again).json["repeat_of"] == 4


def test_a_plan_that_is_not_sent_again_is_charted_in_all_its_months(site):
    site.feed(pd.concat([table(SALES[:6], 1000), plan(7, [1100] * 6)]), "2024-07-03")
    site.feed(sales(7, 12))
    [chart] = site.rows("charts", source="planner")
    assert chart.n == 12
    assert "overdue" not in {alert["kind"] for alert in site.alerts()}


@pytest.mark.parametrize("dated", [{}, {"origin": "2024-09-01"}], ids=["undated", "dated"])
def test_a_change_before_the_actual_stands_and_the_earlier_figure_stays_on_record(any_site, forewatch, dated):
    any_site.store(sales(1, 9), "2024-10-02")
    any_site.store(plan(11, [5000, 500], **dated))
    imported = any_site.store(plan(11, [500, 500], **dated), "2024-10-09")
    any_site.feed(sales(10, 11))
    assert (imported.corrections, imported.unchanged, imported.forecasts_kept) == (1, 1, 0)
    assert traced(any_site, forewatch, "2024-11") == [(5000, "replaced"), (500, "stands")]
    errors = forewatch("export", "errors", "--config", any_site.config, "--json").json["errors"]
    assert [row["forecast"] for row in errors if row["source"] == "planner"] == [500]
    forewatch("undo", imported.id, "--config", any_site.config)
    assert traced(any_site, forewatch, "2024-11") == [(5000, "stands")]


@pytest.mark.parametrize("dated", [{}, {"horizon": 1}], ids=["undated", "dated"])
def test_a_change_after_the_actual_is_kept_and_told_and_scored_only_on_request(any_site, forewatch, dated):
    any_site.store(table([10, 20], 15, **dated))
    late = ("import", any_site.write(table([10, 20], [15, 19], **dated)), "--config", any_site.config)
    told = forewatch(*late).out
    assert "1 forecast was changed when its actual was already known" in told
    assert "--score-late" in told
    assert traced(any_site, forewatch, "2024-02") == [(15, "stands"), (19, "late")]
    assert any_site.store(table([10, 20], [15, 19], **dated)).forecasts_kept == 0
    assert forewatch(*late, "--score-late", "--json").json["corrections"] == 1
    assert scored(any_site) == {(1, 1): 15, (2, 1): 19}
    forewatch("undo", 2, "--config", any_site.config)
    assert any_site.rows("late_forecasts") == []


def test_actuals_pasted_over_closed_months_are_not_forecasts(site):
    imported = site.store(pd.concat([sales(1, 9), plan(1, [*SALES[:3], *[1200] * 9])]))
    assert (imported.pasted, imported.forecasts) == (3, 9)
    assert min(scored(site)) == (4, 1)
    again = site.store(plan(1, [*SALES[:6], *[1200] * 6]))
    assert (again.pasted, again.forecasts_kept) == (6, 0)
    assert set(scored(site).values()) == {1200}


def test_pasted_actuals_that_were_read_before_the_actuals_are_not_forecasts_either(site):
    site.store(plan(1, [*SALES[:3], *[1200] * 9]))
    assert site.store(sales(1, 9)).pasted == 3
    assert set(scored(site).values()) == {1200}


@pytest.mark.parametrize("figures", [[0, 0, 0, 1, 0, 0, 2, 0], [1234.5] * 8], ids=["slow mover", "rent"])
def test_a_forecast_that_happens_to_be_exact_still_counts(site, figures):
    imported = site.store(table([*figures, 3], [*figures, 1]))
    assert (imported.pasted, imported.forecasts) == (0, 9)


def test_a_database_of_the_last_release_keeps_its_users_forecasts_whole(any_site, forewatch):
    release, backup = Path(__file__).parents[2] / "data/releases/0001", any_site.folder / "released.db"
    backup.write_bytes(gzip.decompress((release / "forewatch.db.gz").read_bytes()))
    any_site.configure((release / "settings.toml").read_text())
    forewatch("restore", backup, "--config", any_site.config)
    columns = ("series_id", "source", "horizon", "period", "edition", "value", "line")
    with closing(sqlite3.connect(backup)) as old:
        before = set(old.execute(f"SELECT {', '.join(columns)} FROM forecasts WHERE source != 'forewatch'"))
    any_site.cycle("2024-01-20")
    rows = [row for row in any_site.rows("forecasts") if row.source != "forewatch"]
    assert {tuple(getattr(row, name) for name in columns) for row in rows} == before != set()

    last = max((row for row in rows if row.source == "planner"), key=lambda row: row.period)
    [series] = any_site.rows("series", id=last.series_id)
    repeat = table([None], [last.value], series.name, calendar_of(series).iso(last.period))
    assert any_site.store(repeat.drop(columns="actual")).unchanged == 1


def test_a_plan_that_the_last_release_froze_gives_way_to_the_next_snapshot(site, forewatch):
    site.store(sales(1, 9))
    site.store(plan(10, [150] * 3, horizon=1))
    with closing(sqlite3.connect(site.folder / "forewatch.db")) as database, database:
        database.execute("UPDATE forecasts SET undated = NULL, provisional = NULL")
    site.store(sheet(10, [120, 120]))
    assert scored(site) == {(10, 1): 150, (11, 1): 120, (12, 2): 120}
    assert traced(site, forewatch, "2024-12") == [(150, "replaced"), (120, "stands")]


def test_a_replay_dates_a_live_plan_as_an_import_does(site, forewatch):
    rows = pd.concat([table(SALES[:10], [*SALES[:3], *[1000] * 7]), plan(11, [150, 160])])
    assert forewatch("replay", site.write(rows), "--config", site.config).code == 0
    assert set(scored(site)) == {(month, 1) for month in range(4, 12)} | {(12, 2)}


def test_reforecast_versions_are_scored_on_their_open_months_alike_in_check_and_in_the_store(site, forewatch):
    versions = pd.concat(
        plan(1, [*SALES[:closed], *[1200] * (12 - closed)], version=f"FC {closed}+{12 - closed}")
        for closed in (3, 6, 9)
    )
    charts = forewatch("check", site.write(sales(1, 12)), site.write(versions), "--json").json["charts"]
    misses = [100 * (1200 * (12 - closed) / sum(SALES[closed:]) - 1) for closed in (3, 6, 9)]
    assert [chart["accuracy"]["wape"] for chart in charts] == pytest.approx(misses)
    site.store(versions)
    site.feed(sales(1, 12))
    stored = [chart.accuracy["wape"] for chart in site.rows("charts") if chart.source != "forewatch"]
    assert stored == pytest.approx(misses)


def test_lag_0_is_the_period_under_way(site):
    site.store(pd.concat(plan(3, [1000 + 50 * lag] * 2, lag=lag) for lag in (0, 1)))
    assert scored(site) == {(3, 1): 1000, (4, 1): 1000, (3, 2): 1050, (4, 2): 1050}


def test_a_later_snapshot_within_a_period_corrects_the_earlier_and_its_closed_months_are_no_forecasts(site):
    site.store(sales(1, 9), "2024-10-02")
    for day, figure in (("2024-10-05", 1200), ("2024-10-20", 1100)):
        imported = site.store(plan(8, [*SALES[7:9], figure, figure], snapshot=day), day)
    assert imported.corrections == 2
    assert scored(site) == {(10, 1): 1100, (11, 2): 1100}


def test_a_polled_plan_makes_one_snapshot_a_period_and_tells_of_a_late_change_once(site):
    def poll(now, change):
        with closing(sqlite3.connect(site.folder / "erp.db")) as erp, erp:
            erp.execute(change)
        site.cycle(now)
        with site.open() as installation:
            finish_polls(installation, site.now)
        site.cycle()

    with closing(sqlite3.connect(site.folder / "erp.db")) as erp:
        sheet(9, [150, 160, 170]).astype({"date": str}).to_sql("plan", erp, index=False)
    site.configure(
        f'[[sql]]\nname = "erp"\nurl = "sqlite:///{site.folder}/erp.db"\nquery = "SELECT * FROM plan"'
    )
    poll("2024-10-03", "SELECT 1")
    poll("2024-11-03", "UPDATE plan SET actual = 997 WHERE date = '2024-10-01'")
    poll("2024-11-04", "UPDATE plan SET forecast = 990 WHERE date = '2024-10-01'")
    assert scored(site) == {(10, 1): 150, (11, 2): 160, (12, 3): 170, (11, 1): 160, (12, 2): 170}
    assert len(site.rows("imports")) == 3
    assert sum("changed too late" in text_of(mail) for mail in site.mails()) == 1
