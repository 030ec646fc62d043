import re
from pathlib import Path

import pandas as pd
import pytest

DOCS = Path(__file__).parents[3] / "docs"
PAGE = (DOCS / "reference/electricity.md").read_text()
FIGURES = (DOCS / "benchmarks.md").read_text()


def test_the_manual_s_combination_runs_as_written_and_has_the_error_that_it_states(
    site, forewatch, published
):
    site.configure(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    files, errors = (
        map(published, ("celesc/drivers.csv", "celesc/company_forecasts.csv")),
        site.folder / "errors.csv",
    )
    assert (
        forewatch("replay", *files, "--source-name=utility", "--from=2004", "--config", site.config).code == 0
    )
    forewatch("export", "errors", "--series=industrial_kwh", "--output", errors, "--config", site.config)
    charts = forewatch("check", errors, "--from=2004", "--horizons=1", "--json").json["charts"]
    mape = {chart["source"]: chart["accuracy"]["mape"] for chart in charts}
    stated = float(re.search(r"The combination\*\* \| \*\*([\d.]+)%", FIGURES)[1])
    assert mape["utility"] == pytest.approx(3.54, abs=0.005)  # from Souza's tables
    assert mape["forewatch"] == pytest.approx(stated, abs=0.05)


def test_the_utilitys_twelve_low_months_up_to_october_1997_are_mailed(site, published):
    site.configure("[defaults]\nmodel = 'naive'\nhorizon = 1\n")
    rows = pd.read_csv(published("celesc/company_forecasts.csv"), parse_dates=["date"]).set_index("date")
    site.feed(rows[:"1996-10"].reset_index())
    site.feed_each(rows["1996-11":"1997-10"].reset_index())
    (alert,) = [alert for alert in site.alerts(everything=False) if alert["source"] == "planner"]
    assert (alert["kind"], alert["direction"]) == ("bias", "under")
    assert re.search("too low since (Nov|Dec) 1996", site.mails()[-1]["Subject"])
