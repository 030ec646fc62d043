"""Importing, tracing and undoing, on both databases."""

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sites import KNOWN_SIGMA, table

from service.store import tables
from service.store.lock import Busy, cycle_lock


def test_the_migrations_build_the_schema_that_the_code_expects(any_site):
    with any_site.open() as installation, installation.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_the_same_file_twice_changes_nothing_even_after_a_correction(any_site, forewatch):
    def run(command, *arguments):
        return forewatch(command, *arguments, "--config", any_site.config, "--json").json

    original, correction = (
        any_site.write(table([10, 20, 30], 15)),
        any_site.write(table([21], start="2024-02-01")),
    )
    assert run("import", original)["actuals"] == 3
    assert run("import", correction)["revisions"] == 1
    assert run("import", original)["repeat_of"] == 1
    assert [row.value for row in any_site.rows("actuals")] == [10, 20, 21, 30]
    assert {key: run("status")[key] for key in ("series", "actuals", "mail")} == {
        "series": 1,
        "actuals": 3,
        "mail": {"pending": 0, "sent": 0, "failed": 0},
    }


def test_a_longer_export_adds_only_what_is_new(any_site):
    any_site.store(table([10, 20], 15))
    imported = any_site.store(table([10, 20, 30], 15))
    assert (imported.actuals, imported.forecasts, imported.revisions, imported.unchanged) == (1, 1, 0, 4)


def test_a_blank_is_missing_and_never_zero(site):
    site.feed(table([10, None, 30], 20))
    [chart] = site.rows("charts", source="planner")
    assert (chart.n, chart.accuracy["me"]) == (2, 0)


def test_a_file_cannot_pass_its_forecasts_off_as_ours(site):
    site.store(table([10, 20], 15, source="forewatch"))
    assert {row.source for row in site.rows("forecasts")} == {"forewatch (imported)"}


def test_a_dry_run_tells_what_would_change_and_stores_nothing(any_site, forewatch):
    any_site.store(table([10, 20]))
    ran = forewatch("import", any_site.write(table([10, 25, 30])), "--dry-run", "--config", any_site.config)
    assert "New actuals: 1. Revisions: 1." in ran.out
    assert "monthly" in ran.out
    assert len(any_site.rows("actuals")) == 2


def test_every_value_can_be_traced_to_its_file_and_line(any_site, forewatch):
    any_site.store(table([10, 20], 15))
    any_site.store(table([25], start="2024-02-01"))
    values = forewatch("trace", "A", "2024-02", "--config", any_site.config, "--json").json["values"]
    assert [(v["what"], v["value"], v["file"], v["line"]) for v in values] == [
        ("actual", 20, "data-1.csv", 3),
        ("actual", 25, "data-2.csv", 2),
        ("planner", 15, "data-1.csv", 3),
    ]


def test_a_value_from_files_imported_together_is_traced_to_its_own(any_site, forewatch):
    rows = table([10, 20], 15)
    files = [any_site.write(rows.drop(columns=other), f"no-{other}.csv") for other in ("forecast", "actual")]
    forewatch("import", *files, "--config", any_site.config)
    values = forewatch("trace", "A", "2024-02", "--config", any_site.config, "--json").json["values"]
    assert [(v["what"], v["file"]) for v in values] == [
        ("actual", "no-forecast.csv"),
        ("planner", "no-actual.csv"),
    ]


def test_undoing_a_wrong_import_restores_values_forecast_and_calm(any_site, forewatch):
    any_site.configure(KNOWN_SIGMA)
    any_site.feed(table([100, 101, 102], 100))
    any_site.feed(
        "series,date,actual,forecast\nA,2024-03,500,\nA,2024-04,500,100\nTypo,2024-04,1,\n", "2024-05-01"
    )
    assert [alert["state"] for alert in any_site.alerts()] == ["open"]
    undone = forewatch("undo", 2, "--config", any_site.config, "--json").json
    any_site.cycle()
    assert (undone["actuals"], undone["forecasts"], undone["series_removed"]) == (3, 1, 1)
    assert [alert["state"] for alert in any_site.alerts()] == ["withdrawn"]
    assert any_site.rows("models")[0].outlook["mean"][0] == 102
    assert forewatch("undo", 2, "--config", any_site.config).code == 2
    any_site.feed(table([103, 104], 100, start="2024-04-01"))
    assert any_site.rows("charts", source="forewatch")[0].accuracy["mae"] == 1


@pytest.mark.parametrize(
    ("freq", "frequency"),
    [
        ("h", "hourly"),
        ("D", "daily"),
        ("B", "business_daily"),
        ("W", "weekly"),
        ("MS", "monthly"),
        ("QS", "quarterly"),
        ("YS", "yearly"),
    ],
)
def test_every_frequency_is_stored_charted_and_forecast(site, freq, frequency):
    site.feed(table(range(100, 130), 100, start="1990-01-01", freq=freq), now="2024-01-01")
    assert site.rows("series")[0].frequency == frequency
    assert site.rows("charts", source="planner")[0].n == 30
    assert len(site.rows("models")[0].outlook["mean"]) == 12


def test_text_that_looks_like_sql_stays_text(any_site):
    name = "x'); DROP TABLE series; -- 100% :a \\N"
    any_site.feed(table([1, 2, 3], 2, name, source=name))
    assert [row.name for row in any_site.rows("series")] == [name]
    assert any_site.rows("charts", source=name)[0].n == 3


def test_only_one_process_holds_the_cycle_at_a_time(any_site):
    with any_site.open() as first, any_site.open() as second:
        with cycle_lock(first.database), pytest.raises(Busy), cycle_lock(second.database):
            pass
        with cycle_lock(second.database) as still_held:
            assert still_held() is None
