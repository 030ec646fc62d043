import pandas as pd
import pytest
from sites import table, text_of

NOTE = (
    "24 forecasts met no actual: for Never sold, Late launch and Slow. 12 actuals were in nobody's "
    "forecast: of Unplanned. With each missing figure counted as zero, the plan missed by 100%."
)


@pytest.fixture
def files(site):
    """Of 4,800 forecast and 3,600 sold, 2,400 match exactly."""
    sold = {"Steady": [100] * 12, "Late launch": [None] * 6 + [100] * 6, "Slow": [100, None] * 6}
    actuals = pd.concat(
        table(values, None, name) for name, values in (sold | {"Unplanned": [100] * 12}).items()
    )
    forecasts = pd.concat(table([None] * 12, [100] * 12, name) for name in (*sold, "Never sold"))
    return site.write(actuals.dropna(), "actuals.csv"), site.write(forecasts.dropna(axis=1), "forecasts.csv")


def test_check_counts_and_names_what_pairing_leaves_out(files, forewatch):
    assert NOTE in " ".join(forewatch("check", *files).out.split())
    assert forewatch("check", *files, "--json").json["unmatched"] == {
        "unsold": {"periods": 24, "series": ["Never sold", "Late launch", "Slow"]},
        "unplanned": {"periods": 12, "series": ["Unplanned"]},
        "wape": 100,
    }


def test_where_absent_is_zero_every_forecast_is_scored(files, forewatch):
    result = forewatch("check", *files, "--absent-is-zero", "--json").json
    assert [chart["n"] for chart in result["charts"]] == [12] * 4
    assert result["overall"][0]["wape"] == result["unmatched"]["wape"] == 100


def test_the_first_mail_and_the_review_say_the_same(site, files, forewatch):
    site.configure('[defaults]\nmodel = "naive"\n[[recipients]]\naddress = "planner@example.org"\n')
    forewatch("import", *files, "--config", site.config)
    site.cycle("2025-01-05")
    assert NOTE in text_of(site.mails()[0])
    forewatch("report", "-o", site.folder / "review.html", "--config", site.config)
    assert NOTE in (site.folder / "review.html").read_text().replace("&#39;", "'")


def test_unlike_units_are_named_but_not_added(site, forewatch):
    rows = pd.concat([table([5] * 3, [6] * 3, "Milk", unit="l"), table([9] * 3, None, "Oats", unit="kg")])
    unmatched = forewatch("check", site.write(rows), "--json").json["unmatched"]
    assert (unmatched["unplanned"]["series"], unmatched["wape"]) == (["Oats"], None)
