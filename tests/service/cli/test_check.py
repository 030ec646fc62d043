import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def utility(published):
    return published("celesc/company_forecasts.csv")


@pytest.fixture
def file_of(tmp_path):
    def write(**columns):
        pd.DataFrame(columns).to_csv(tmp_path / "plan.csv", index=False)
        return tmp_path / "plan.csv"

    return write


def months(count, start="2010-01"):
    return pd.date_range(start, periods=count, freq="MS")


def said(ran):
    assert ran.code == 0, ran.err
    return " ".join(ran.out.split())


def test_the_utilitys_file_gives_the_known_accuracy_and_signals(forewatch, utility):
    (chart,) = forewatch("check", utility, "--method", "classic", "--json").json["charts"]
    assert (chart["series"], chart["horizon"], chart["n"], chart["monitored"]) == (
        "industrial_kwh",
        1,
        137,
        113,
    )
    assert (round(chart["accuracy"]["mape"], 2), round(chart["accuracy"]["theil_u2"], 3)) == (5.15, 0.764)
    assert chart["signals"] == [
        {"date": f"{month}-01", "kind": "bias", "direction": "under"}
        for month in ("1995-12", "1997-05", "1997-10", "2000-09")
    ]


@pytest.mark.parametrize(
    ("options", "n", "mape"),
    [
        (["--to", "2003-12-01"], 125, 5.31),
        (["--from", "2004-01-01"], 12, 3.54),
        (["--from", "2004", "--to", "2004-10"], 10, 3.29),
    ],
)
def test_from_and_to_are_inclusive(forewatch, utility, options, n, mape):
    (chart,) = forewatch("check", utility, *options, "--json").json["charts"]
    assert (chart["n"], round(chart["accuracy"]["mape"], 2)) == (n, mape)


def test_a_given_sigma_needs_no_baseline_and_a_signal_can_fail_the_command(forewatch, file_of):
    path = file_of(date=months(24), actual=[120] * 8 + [100] * 16, forecast=100)
    options = ["--method", "classic", "--sigma", 10, "--h", 5]
    (chart,) = forewatch("check", path, *options, "--json").json["charts"]
    assert [signal["date"] for signal in chart["signals"]] == ["2010-04-01", "2010-08-01"]
    assert (chart["diagnosis"]["since"], chart["diagnosis"]["size"]) == ("2010-01-01", 20)
    assert forewatch("check", path, *options, "--fail-on-signal").code == 1
    assert forewatch("check", path, *options, "--fail-on-signal", "--from", "2011").code == 0


def test_periods_that_have_not_ended_are_not_scored(forewatch, file_of):
    dates = pd.date_range("2000-01", "2199-12", freq="MS")
    (chart,) = forewatch("check", file_of(date=dates, actual=1, forecast=2), "--json").json["charts"]
    today = pd.Timestamp.now("UTC")
    assert chart["n"] == (today.year - 2000) * 12 + today.month - 1


def test_each_horizon_gets_a_chart_unless_some_are_chosen(forewatch, file_of):
    path = file_of(date=months(6).repeat(3), horizon=[1, 2, 3] * 6, actual=10, forecast=[9, 8, 7] * 6)

    def biases(*options):
        return {
            c["horizon"]: c["accuracy"]["me"]
            for c in forewatch("check", path, *options, "--json").json["charts"]
        }

    assert biases() == {1: 1, 2: 2, 3: 3}
    assert biases("--horizons", "2-3") == {2: 2, 3: 3}


def test_a_single_forecast_round_makes_one_chart(forewatch, file_of):
    path = file_of(date=months(12), origin="2009-12-01", actual=range(12), forecast=0)
    (chart,) = forewatch("check", path, "--json").json["charts"]
    assert (chart["horizon"], chart["last_horizon"], chart["n"], chart["accuracy"]["me"]) == (1, 12, 12, 5.5)
    forewatch("check", path, "--report", path.with_suffix(".html"))
    assert "1 to 12 months ahead" in path.with_suffix(".html").read_text()


def test_mase_is_scaled_by_the_history_before_the_forecasts(forewatch, file_of):
    path = file_of(date=months(26), actual=[*range(24), 100, 100], forecast=[None] * 24 + [94, 106])
    assert forewatch("check", path, "--json").json["charts"][0]["accuracy"]["mase"] == 6 / 12


def test_a_tolerance_is_watched_during_the_baseline_too(forewatch, file_of):
    path = file_of(date=months(3), actual=[90, 101, 102], forecast=100)
    (chart,) = forewatch("check", path, "--tolerance-under", "1%", "--json").json["charts"]
    assert chart["signals"] == [{"date": "2010-03-01", "kind": "tolerance", "direction": "under"}]
    assert "2 misses were beyond the tolerance" in said(forewatch("check", path, "--tolerance", 1))


def test_too_few_errors_are_not_passed_off_as_healthy(forewatch, file_of):
    text = said(forewatch("check", file_of(date=months(4), actual=range(4), forecast=3)))
    assert "Too few periods to monitor" in text
    assert "needs 3 more periods" in text
    assert "No signals" not in text


def test_a_fleet_is_told_worst_first_with_what_chance_would_give(forewatch, file_of):
    errors = np.random.default_rng(1).normal(size=(50, 48))
    errors[37, 42:] -= 20
    names = np.repeat([f"item {i}" for i in range(50)], 48)
    path = file_of(series=names, date=np.tile(months(48), 50), actual=100 + errors.ravel(), forecast=100)
    text = said(forewatch("check", path))
    assert "in 2,400 periods of 50 forecasts. Chance alone would give about 20." in text
    assert text.index("item 37") == text.index("item ")
    size = -errors[37, 42:].mean()
    assert f"Forecast too high since Jul 2013, by {size:.1f} a month ({size:.0f}%)." in text
    assert "the worst 20 of 50" in text


def test_a_forecast_that_loses_to_the_last_actual_is_pointed_out(forewatch, file_of):
    path = file_of(date=months(30), actual=range(30), forecast=range(3, 33))
    assert forewatch("check", path, "--json").json["charts"][0]["worse_than_naive"] == {
        "ratio": 3,
        "periods": 24,
    }
    assert "3.0 times as much" in said(forewatch("check", path))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--from", "31/12/2003"], "--from takes a date"),
        (["--to", "2003-13"], "--to takes a date"),
        (["--from", "2003", "--to", "2001"], "is after"),
        (["--from", "2010"], "No period between"),
        (["--horizons", "0"], "--horizons takes"),
        (["--horizons", "2"], "horizon 2"),
        (["--sigma", "-1"], "sigma must"),
        (["--tolerance", "lots"], "A tolerance is"),
        (["--tolerance-under", "1%", "--tolerance-over", "5"], "both sides"),
    ],
)
def test_bad_options_are_refused_with_the_remedy(forewatch, utility, options, words):
    ran = forewatch("check", utility, *options)
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err


def test_a_file_without_forecasts_is_refused(forewatch, published):
    ran = forewatch("check", published("celesc/actuals.csv"))
    assert ran.code == 2
    assert "no forecasts" in ran.err


def test_the_latest_published_actual_counts(forewatch, file_of):
    path = file_of(
        date=["2024-01-01"] * 2 + ["2024-02-01"],
        known_on=["2024-03-01", "2024-02-01", "2024-03-01"],
        actual=[3050, 305, 3050],
        forecast=3000,
    )
    assert forewatch("check", path, "--json").json["charts"][0]["accuracy"]["me"] == 50
