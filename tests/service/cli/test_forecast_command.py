import json

import numpy as np
import pandas as pd
import pytest

from service.cli.model_flags import parse_options
from service.domain.histories import histories
from service.intake.read import read, read_drivers

MONTHS = pd.date_range("2020-01-01", periods=80, freq="MS").strftime("%Y-%m-%d")


def write(path, **series):
    rows = [(name, MONTHS[i], value) for name, values in series.items() for i, value in enumerate(values)]
    pd.DataFrame(rows, columns=["series", "date", "actual"]).to_csv(path, index=False)
    return path


@pytest.fixture
def sales(tmp_path):
    return write(
        tmp_path / "sales.csv", long=100 + np.arange(36) + np.resize([3, -1, 0, 2, -4], 36), short=[4, 6, 5]
    )


def test_each_series_is_forecast_from_its_own_end_by_a_named_model(forewatch, sales, tmp_path):
    ran = forewatch("forecast", sales, "--horizon", 2, "--output", tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv")
    assert ran.code == 0
    assert list(table) == ["series", "date", "forecast", "lower", "upper", "model"]
    assert table[["series", "date", "model"]].to_numpy().tolist() == [
        ["long", "2023-01-01", "auto"],
        ["long", "2023-02-01", "auto"],
        ["short", "2020-04-01", "mean"],
        ["short", "2020-05-01", "mean"],
    ]


def test_without_an_output_twelve_periods_are_printed(forewatch, sales):
    lines = forewatch("forecast", sales).out.splitlines()
    assert len(lines) == 2 + 2 * 12
    assert lines[-1].split()[:4] == ["short", "mean", "2021-03-01", "5.000"]


def test_a_forecast_does_not_depend_on_the_other_series(forewatch, sales, tmp_path):
    alone = tmp_path / "alone.csv"
    pd.read_csv(sales).query("series == 'long'").to_csv(alone, index=False)
    assert (
        forewatch("forecast", alone, "--json").json["forecasts"]
        == forewatch("forecast", sales, "--json").json["forecasts"][:12]
    )


def test_a_fallback_is_reported_and_carries_its_own_name(forewatch, sales):
    ran = forewatch("forecast", sales, "--model", "holt_winters", "--horizon", 1, "--json")
    assert [row["model"].split()[0] for row in ran.json["forecasts"]] == ["holt_winters", "mean"]
    assert "short: holt_winters could not be used" in ran.err
    assert [note["series"] for note in ran.json["notes"]] == ["short"]


def test_options_and_the_level_reach_the_model(forewatch, sales):
    ran = forewatch("forecast", sales, "--model", "mean", "--option", "window=2", "--level", 50, "--json")
    last = ran.json["forecasts"][-1]
    assert (last["forecast"], last["upper"]) == pytest.approx((5.5, 5.5 + 0.75**0.5))  # t is 1 at 75%


def test_options_are_read_as_numbers_lists_or_text():
    parsed = parse_options(["alpha=0.2", "order=2,1,0", "log=true", "criterion=mae", "members=ses, holt"])
    assert parsed == {
        "alpha": 0.2,
        "order": [2, 1, 0],
        "log": True,
        "criterion": "mae",
        "members": ["ses", "holt"],
    }


def test_forecasts_go_below_zero_only_when_allowed(forewatch, tmp_path):
    falling = write(tmp_path / "falling.csv", item=range(120, 0, -10))
    assert forewatch("forecast", falling, "--json").json["forecasts"][-1]["lower"] == 0
    assert forewatch("forecast", falling, "--allow-negative", "--json").json["forecasts"][-1]["forecast"] < 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--model", "oracle"], "no model called 'oracle'"),
        (["--option", "window"], "KEY=VALUE"),
        (["--model", "ses", "--option", "beta=0.1"], "no option 'beta'"),
        (["--country", "Atlantis"], "No holidays"),
        (["--horizon", 0], "horizon"),
        (["--level", 100], "level"),
        (["--level", "nan"], "level"),
    ],
)
def test_a_bad_flag_is_explained(forewatch, sales, arguments, words):
    ran = forewatch("forecast", sales, *arguments)
    assert ran.code == 2
    assert words in ran.err


def test_a_horizon_past_the_end_of_the_calendar_is_refused(forewatch, tmp_path):
    (tmp_path / "in.csv").write_text("date,actual\n2020-01-01,1\n2021-01-01,2\n2022-01-01,3\n")
    assert "year 9999" in forewatch("forecast", tmp_path / "in.csv", "--horizon", 9000).err


def test_the_input_is_never_overwritten(forewatch, sales):
    before = sales.read_text()
    assert forewatch("forecast", sales, "--output", sales).code == 2
    assert sales.read_text() == before


def test_a_name_never_becomes_a_formula(forewatch, tmp_path):
    forewatch("forecast", write(tmp_path / "in.csv", **{"=1+1": [4, 6, 5]}), "--output", tmp_path / "out.csv")
    assert set(pd.read_csv(tmp_path / "out.csv")["series"]) == {"'=1+1"}


def test_a_driver_given_ahead_moves_the_forecast(forewatch, tmp_path):
    rng = np.random.default_rng(0)
    price = np.concatenate([rng.normal(50, 5, 72), [40, 60]])
    demand = write(tmp_path / "demand.csv", demand=500 - 4 * price[:72] + rng.normal(0, 1, 72))
    drivers = write(tmp_path / "drivers.csv", price=price)
    ran = forewatch(
        "forecast", demand, "--model", "dynamic_regression", "--drivers", drivers, "--horizon", 2, "--json"
    )
    assert [row["forecast"] for row in ran.json["forecasts"]] == pytest.approx([340, 260], abs=5)


def test_drivers_peers_and_sources_are_laid_out_on_each_series_own_periods(tmp_path):
    file = tmp_path / "in.csv"
    file.write_text(
        "series,date,actual,forecast\n"
        "a,2020-02-01,2,9\na,2020-03-01,,30\na,2020-04-01,4,40\na,2020-05-01,,50\n"
        "b,2020-01-01,11,\nb,2020-02-01,12,\nb,2020-03-01,13,\n"
    )
    drivers = read_drivers(write(tmp_path / "drivers.csv", price=range(1, 9)))
    history = histories(read([file]), ahead=2, drivers=drivers, joint=True)["a"]
    np.testing.assert_array_equal(history.values, [2, np.nan, 4])
    np.testing.assert_array_equal(history.drivers["price"], [2, 3, 4, 5, 6])
    np.testing.assert_array_equal(history.peers["b"], [12, 13, np.nan])
    np.testing.assert_array_equal(history.sources["planner"], [[30], [40], [50]])


def test_a_driver_on_other_periods_is_refused(forewatch, sales, tmp_path):
    drivers = tmp_path / "drivers.csv"
    drivers.write_text("date,price\n2020-01-01,1\n2020-01-02,2\n2020-01-03,3\n2020-01-04,2\n")
    ran = forewatch("forecast", sales, "--drivers", drivers)
    assert ran.code == 2
    assert "'price' (daily)" in ran.err


def test_a_workbook_of_forecasts_has_real_dates(forewatch, published, tmp_path):
    output = tmp_path / "out.xlsx"
    forewatch("forecast", published("celesc/company_forecasts.csv"), "--model", "naive", "--output", output)
    assert pd.read_excel(output, engine="openpyxl")["date"][0] == pd.Timestamp("2005-01-01")


def test_a_forecast_that_overflows_gives_way_to_naive_under_that_name(tmp_path, forewatch):
    price = np.random.default_rng(0).normal(1, 0.3, 61)
    dates = pd.date_range("2015-01-01", periods=61, freq="MS")
    sales = np.exp(3 + price + np.random.default_rng(1).normal(0, 0.01, 61))
    pd.DataFrame({"date": dates, "actual": sales})[:60].to_csv(tmp_path / "sales.csv", index=False)
    pd.DataFrame({"date": dates, "price": [*price[:60], 1e6]}).to_csv(tmp_path / "drivers.csv", index=False)
    model = ["--model=dynamic_regression", "--option=transform=log", "--drivers", tmp_path / "drivers.csv"]
    [row] = forewatch("forecast", tmp_path / "sales.csv", *model, "--horizon=1", "--json").json["forecasts"]
    assert (row["model"], row["forecast"]) == ("naive", pytest.approx(sales[59]))


def told(forewatch, *arguments):
    result = json.loads(forewatch("forecast", *arguments, "--json").out)
    return result["forecasts"], [each["note"] for each in result["notes"]]


def steady(count):
    return np.round(900 + np.random.default_rng(0).normal(0, 20, count))


def test_zeros_exported_for_the_months_to_come_are_not_an_end(forewatch, tmp_path):
    months = pd.period_range(end=pd.Timestamp.now("UTC").tz_localize(None), periods=37, freq="M") + 3
    table = pd.DataFrame({"month": months.astype(str), "actual": [*steady(33), 0, 0, 0, 0]})
    table.to_csv(tmp_path / "ledger.csv", index=False)
    forecasts, notes = told(forewatch, tmp_path / "ledger.csv")
    assert (forecasts[0]["date"], forecasts[0]["forecast"]) == (
        f"{months[33]}-01",
        pytest.approx(900, abs=30),
    )
    assert notes == [f"It leaves out the zeros from {months[33]}-01 on: those periods have not ended."]


@pytest.mark.parametrize("model", ["auto", "ses"])
def test_a_slip_and_a_stock_out_are_left_out_and_named(forewatch, tmp_path, model):
    values = steady(36) * np.array([*[1] * 30, 0, 0, 1, 1, 1, 1000])
    forecasts, notes = told(forewatch, write(tmp_path / "sales.csv", pump=values), "--model", model)
    assert forecasts[0]["forecast"] == pytest.approx(900, abs=30)
    assert notes == [
        "It leaves out 2022-07-01, 2022-08-01: 0 in a steady series, as in a stock-out.",
        "It leaves out 2022-12-01: this looks like a slip of scale.",
    ]


def test_a_spike_in_the_last_month_is_said_to_wait_for_the_next(forewatch, tmp_path):
    forecasts, notes = told(forewatch, write(tmp_path / "sales.csv", cola=[*steady(35), 1700]))
    assert forecasts[0]["forecast"] == pytest.approx(900, abs=30)
    assert notes == ["It leaves out 2022-12-01, a sudden jump, until a later period confirms it."]


@pytest.fixture
def promotions(tmp_path):
    promo = np.isin(np.arange(50), [8, 12, 21, 24, 32, 39, 43, 49]).astype(int)
    sales = [*(steady(48) + 400 * promo[:48]), None, None]
    table = pd.DataFrame({"series": "cola", "date": MONTHS[:50], "sales": sales, "promo": promo})
    table.to_csv(tmp_path / "inline.csv", index=False)
    table[["series", "date", "sales"]].dropna().to_csv(tmp_path / "sales.csv", index=False)
    table[["date", "promo"]].to_csv(tmp_path / "promo.csv", index=False)
    table.loc[promo == 1, ["series", "date"]].assign(event="Promotion").to_csv(
        tmp_path / "list.csv", index=False
    )
    return [tmp_path / "inline.csv"], [tmp_path / "sales.csv", "--drivers", tmp_path / "promo.csv"]


@pytest.mark.parametrize("flag", [[], ["--drivers"]])
def test_a_promotion_counts_from_a_list_of_events(forewatch, promotions, tmp_path, flag):
    forecasts, notes = told(forewatch, tmp_path / "sales.csv", *flag, tmp_path / "list.csv", "--horizon", 3)
    assert [each["forecast"] for each in forecasts] == pytest.approx([900, 1300, 900], rel=0.04)
    assert notes == []


def test_a_promotion_counts_from_a_column_and_from_a_file(forewatch, promotions):
    for arguments in promotions:
        forecasts, notes = told(forewatch, *arguments, "--horizon", 3)
        assert [each["forecast"] for each in forecasts] == pytest.approx([900, 1300, 900], rel=0.04)
        assert notes == ["Where no future value of 'promo' is given, it is taken as 0."]


def test_a_backtest_knows_planned_promotions_and_other_drivers_only_when_told(forewatch, promotions):
    def coverage(*flags):
        ran = forewatch("backtest", inline, "--model", "auto", "--json", *flags)
        return next(e["coverage"] for e in json.loads(ran.out)["series"][0]["models"] if e["name"] == "auto")

    [inline], _ = promotions
    planned = coverage()
    pd.read_csv(inline).dropna().to_csv(inline, index=False)
    assert coverage() < planned == coverage("--drivers-known")
