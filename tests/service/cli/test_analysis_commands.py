import re

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def write(tmp_path):
    def written(series, frequency="MS"):
        tables = [
            pd.DataFrame(
                {
                    "series": name,
                    "date": pd.date_range("2018-01-01", periods=len(v), freq=frequency),
                    "actual": v,
                }
            )
            for name, v in series.items()
        ]
        pd.concat(tables).to_csv(tmp_path / "data.csv", index=False)
        return tmp_path / "data.csv"

    return written


def test_the_utilitys_own_forecasts_meet_the_models_with_their_published_error(forewatch, published):
    ran = forewatch(
        "backtest", published("celesc/company_forecasts.csv"), "--model", "holt_winters,trend",
        "--horizon", 1, "--holdout", 12, "--criterion", "mape", "--json",
    )  # fmt: skip
    [series] = ran.json["series"]
    by_name = {model["name"]: model for model in series["models"]}
    assert (series["from"], series["to"], series["winner"]) == ("2004-01-01", "2004-12-01", "holt_winters")
    assert set(by_name) == {"holt_winters", "trend", "naive", "planner"}
    assert by_name["planner"]["mape"] == pytest.approx(3.54, abs=0.005)
    assert (by_name["planner"]["kind"], by_name["planner"]["by_horizon"][0]["n"]) == ("source", 12)


def test_a_backtest_needs_no_options_and_says_who_won(forewatch, published, tmp_path):
    ran = forewatch("backtest", published("celesc/company_forecasts.csv"), "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    for words in ("did best", "more than luck", "On its 24 forecasts, planner", "Cumulative MAE", "arima"):
        assert words in " ".join(ran.out.split()) and words in page
    assert page.count("data:image/png") == 2
    assert not re.search(r'(src|href)="(?!data:)', page)


def test_options_and_windows_make_entries_of_their_own(forewatch, write):
    path = write({"a": 100 + np.arange(60) + np.tile([0, 9, 3], 20)})
    ran = forewatch("backtest", path, "--model", "ses alpha=0.5", "--window", 12, "--window", 24, "--json")
    names = {model["name"] for model in ran.json["series"][0]["models"]}
    assert names == {"naive", "ses alpha=0.5 window=12", "ses alpha=0.5 window=24"}


def test_many_series_are_summed_up_and_a_short_one_does_not_stop_them(forewatch, write):
    path = write({**{f"s{n}": 50 + n * np.arange(20) for n in range(1, 6)}, "new": [4, 6, 5]})
    result = forewatch("backtest", path, "--model", "trend", "--json").json
    assert (result["overall"][0]["name"], result["overall"][0]["wins"]) == ("trend", 5)
    assert [each["series"] for each in result["skipped"]] == ["new"]
    assert "The winner of each series" in forewatch("backtest", path, "--model", "trend").out


def test_a_diagnosis_dates_momades_outlier_and_an_event_removes_it(forewatch, published, write, tmp_path):
    path = write({"R&D <EU>": pd.read_csv(published("irps_niassa/monthly.csv"))["cuamba_mzn"]})
    [before] = forewatch("diagnose", path, "--json").json["series"]
    assert [outlier["date"] for outlier in before["outliers"]] == ["2020-12-01"]
    assert before["findings"]["outliers"].startswith("1 value stands out: Dec 2020 was 1.11 million")
    ran = forewatch(
        "diagnose", path, "--event", "2020-12,same_period", "--json", "--report", tmp_path / "r.html"
    )
    assert ran.json["series"][0]["outliers"] == []
    assert "R&amp;D &lt;EU&gt;" in (tmp_path / "r.html").read_text()


def test_a_diagnosis_shows_a_models_coefficients_and_tests(forewatch, published):
    """Souza's ARIMA is fitted on a year less, so its first coefficient, −0.847, is only near ours."""
    arguments = "diagnose", published("celesc/actuals.csv"), "--model", "arima"
    arguments += "--option", "order=2,1,0", "--option", "seasonal_order=0,1,1", "--option", "log=false"
    [series] = forewatch(*arguments, "--json").json["series"]
    assert series["model"]["coefficients"][0]["estimate"] == pytest.approx(-0.847, abs=0.05)
    assert "Jan lowest" in series["findings"]["season"]
    assert re.search(r"Ljung-Box +\w.*\. +\d", forewatch(*arguments).out)


ODD = {
    "flat": np.full(30, 5.0),
    "zeros": np.zeros(30),
    "rare": np.tile([0, 0, 0, 7, 0], 8),
    "line": np.arange(30.0),
    "repeat": np.tile(np.arange(1.0, 13), 3),
    "negative": np.sin(np.arange(40.0)),
    "gaps": np.where(np.arange(40) % 7 == 3, np.nan, 10 + np.cos(np.arange(40.0))),
    "short": [3, 1, 4, 1, 5, 9, 2, 6],
}


@pytest.mark.parametrize("command", ["backtest", "diagnose"])
def test_odd_series_get_a_result_with_no_nonsense_in_it(forewatch, write, command):
    arguments = command, write(ODD), "--model", "ses"
    assert {series["series"] for series in forewatch(*arguments, "--json").json["series"]} == set(ODD)
    assert not re.search(r"\b(nan|inf)\b", forewatch(*arguments).out)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["backtest", "--criterion", "r2"], "mae, rmse, mape, mpe"),
        (["backtest", "--model", "magic"], "no model called"),
        (["backtest", "--model", "ses colour=red"], "no option 'colour'"),
        (["backtest", "--holdout", "30"], "leaves none to learn from"),
        (["backtest", "--series", "sale"], "The nearest: sales"),
        (["diagnose", "--option", "alpha=1"], "needs a --model"),
        (["diagnose", "--event", "2018-03,amount"], "is not understood"),
        (["diagnose", "--event", "2030-03,break"], "outside the history"),
    ],
)
def test_a_mistake_is_named_and_exits_with_2(forewatch, write, arguments, words):
    ran = forewatch(*arguments, write({"sales": np.arange(30.0)}))
    assert ran.code == 2
    assert words in ran.err


def test_a_report_never_overwrites_its_input(forewatch, write):
    path = write({"sales": np.arange(30.0)})
    assert forewatch("diagnose", path, "--report", path).code == 2
    assert path.read_text().startswith("series,date,actual")
