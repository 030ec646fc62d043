from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

from forecasting import engine
from forecasting.model import BadSpec, CannotFit, Dates, History, Spec

# Souza (2005), Appendix F: each term's lag, with the sign of its printed coefficient.
MOD_04 = {
    "target": "-1 -2 -3 -4 -5",
    "hours_worked_pct": "+5",
    "capacity_use_pct": "+0 +1",
    "residential_kwh": "-0",
    "icms_deflated": "+3",
    "industrial_production": "+0 +3 +4",
    "working_days": "+0 +1 +6",
}
MOD_06 = {
    "target": "-1 -2 -4 -6",
    "hours_worked_pct": "-1",
    "capacity_use_pct": "+0 +4",
    "real_wages_pct": "+2 -3 -4 +6",
    "industrial_production": "+1 -2 +3 +4 -5",
    "working_days": "+0 +1 -2 -3 +5",
    "residential_kwh": "-0 +1 +2 -6",
    "icms_deflated": "+6",
}


def fit(history, **options):
    return engine.fit_strictly(history, Spec("dynamic_regression", options))


def estimates(fitted):
    return {each["term"]: each["estimate"] for each in fitted.parameters["report"]["coefficients"]}


def rows(fitted, title):
    return fitted.parameters["report"]["tables"][title]["rows"]


def refit(history, printed, **options):
    """The estimates of a printed model, once every sign has been checked."""
    terms = {name: [abs(int(lag)) for lag in lags.split()] for name, lags in printed.items()}
    found = estimates(fit(history, terms=terms, constant=False, **options))
    assert ["+" if value > 0 else "-" for value in found.values()] == [
        lag[0] for lag in " ".join(printed.values()).split()
    ]
    return found


def market(seed=0):
    """Sales are 500 − 3·price + 2·advertising two months before, plus noise of 1. Drivers run a year on."""
    random = np.random.default_rng(seed)
    drivers = {name: 40 + 4 * random.normal(size=132) for name in ("price", "advertising", "weather")}
    sales = 500 - 3 * drivers["price"] + 2 * np.roll(drivers["advertising"], 2) + random.normal(size=132)
    return History(sales[:120], drivers=drivers), sales[120:]


@pytest.fixture(scope="module")
def electricity(published):
    drivers = pd.read_csv(published("celesc/drivers.csv"), index_col="date")
    values = pd.read_csv(published("celesc/actuals.csv")).actual.to_numpy(float)
    return History(values, start=7, drivers={name: drivers[name].to_numpy(float) for name in drivers})


def test_souzas_fourth_model_refits_with_every_sign_right(electricity):
    found = refit(electricity.until(125), MOD_04, transform=["difference", "seasonal_difference"])
    assert found["target(t-1)"] == approx(-0.541, abs=0.0005)  # printed: −0.543


def test_souzas_sixth_model_refits_with_every_sign_right(electricity):
    transforms = dict.fromkeys(electricity.drivers, "none") | dict.fromkeys(
        ["residential_kwh", "icms_deflated"], "difference"
    )
    found = refit(
        electricity.until(125),
        MOD_06,
        transform=["seasonal_index", "difference"],
        driver_transforms=transforms,
    )
    assert len(found) == 26
    assert found["target(t-1)"] == approx(-0.616, abs=0.0005)  # printed: −0.602
    assert found["working_days(t)"] == approx(1.18e7, abs=0.005e7)  # printed: 1.12e7


def test_the_automatic_model_of_electricity_passes_the_tests_and_forecasts_2004(electricity):
    fitted = fit(electricity.until(125))
    forecast, actual = engine.predict(fitted, electricity.until(125), 12), electricity.values[125:]
    assert [test["p_value"] >= 0.05 for test in fitted.parameters["report"]["tests"]] == [True] * 5
    assert np.mean(np.abs(forecast.mean / actual - 1)) < 0.051  # the best of Souza's six regressions
    assert np.sum((forecast.lower < actual) & (actual < forecast.upper)) >= 10
    assert len(rows(fitted, "Driver ranking")) == len(rows(fitted, "Unit roots of drivers")) == 9


def test_the_true_drivers_and_lags_are_found():
    fitted = fit(market()[0])
    assert estimates(fitted)["price(t)"] == approx(-3, abs=0.1)
    assert estimates(fitted)["advertising(t-2)"] == approx(2, abs=0.1)
    assert rows(fitted, "Driver ranking")[-1][0] == "weather"


def test_future_drivers_are_used_if_given_and_widen_the_limits_if_not():
    errors, held = {"given": [], "forecast": []}, {"given": [], "forecast": []}
    for seed in range(30):
        history, actual = market(seed)
        fitted = fit(history)
        for case, known in (("given", history), ("forecast", history.until(120))):
            forecast = engine.predict(fitted, known, 12)
            errors[case].append(actual - forecast.mean)
            held[case].append((forecast.lower < actual) & (actual < forecast.upper))
    assert np.std(errors["given"]) < 1.3  # the noise alone gives 1
    assert np.std(errors["forecast"]) > 10
    assert [np.mean(each) for each in held.values()] == approx([0.95, 0.95], abs=0.04)


def test_no_future_value_of_a_driver_reaches_the_fit():
    history, _ = market()
    wild = {name: np.append(values[:120], np.full(12, 99)) for name, values in history.drivers.items()}
    options = {"driver_transforms": {"price": ["seasonal_index", "index"]}}
    assert fit(history.until(120), **options) == fit(replace(history, drivers=wild), **options)


def test_an_absurd_future_value_of_a_driver_does_not_turn_a_sound_fit_into_a_fallback():
    history, _ = market()
    absurd = {name: np.append(values[:120], np.full(12, 1e12)) for name, values in history.drivers.items()}
    fitted = engine.fit(replace(history, drivers=absurd), Spec("dynamic_regression"))
    assert fitted.model == "dynamic_regression"
    assert fitted == engine.fit(history.until(120), Spec("dynamic_regression"))


def test_with_drivers_given_the_limits_are_the_textbook_prediction_interval():
    history, _ = market()
    design = sm.add_constant(history.drivers["price"])
    expected = sm.OLS(history.values, design[:120]).fit().get_prediction(design[120:]).conf_int(obs=True)
    forecast = engine.predict(fit(history, terms={"price": [0]}), history, 12)
    assert np.column_stack([forecast.lower, forecast.upper]) == approx(expected)


def test_transforms_and_deflation_are_undone_in_the_forecast():
    random = np.random.default_rng(1)
    real, prices = 50 + random.normal(size=66), 100 * 1.02 ** np.arange(66)
    values = 7 * real**1.5 * 1.01 ** np.arange(66)
    history = History(values[:60], drivers={"income": real * prices / 100, "prices": prices})
    steps = ["log", "difference"]
    fitted = fit(
        history, transform=steps, driver_transforms={"income": steps}, deflate={"income": "prices"}, lags=0
    )
    assert estimates(fitted) == approx({"constant": np.log(1.01), "income(t)": 1.5})
    assert engine.predict(fitted, history, 6).mean == approx(values[60:])


def test_working_days_come_from_the_calendar_and_dummies_follow_it():
    starts = np.arange("2015-04", "2022-05", dtype="datetime64[M]").astype("datetime64[D]")
    days = np.busday_count(starts[:-1], starts[1:]).astype(float)
    december = (3 + np.arange(84)) % 12 == 11
    values = 10 * days + 50 * december + np.random.default_rng(0).normal(size=84)
    history = History(values[:72], start=3, dates=Dates(starts[:-1], np.zeros(84), days))
    fitted = fit(history, lags=0)
    assert estimates(fitted)["working_days(t)"] == approx(10, abs=0.5)
    assert estimates(fitted)["season 12"] == approx(50, abs=2)
    assert engine.predict(fitted, history, 12).mean == approx(values[72:], abs=4)
    assert "working_days(t)" not in estimates(fit(history, working_days=False))


def test_a_sign_that_the_planner_did_not_expect_is_said():
    fitted = fit(market()[0], signs={"price": "+", "advertising": "+"})
    assert [note for note in fitted.notes if "expected" in note] == [
        "The effect of price is negative, but it was expected to be positive."
    ]


def test_it_says_plainly_when_no_reduction_passes():
    history, _ = market()
    history.values[[40, 77]] += 300
    assert fit(history).notes[0].startswith("No reduction passes the five specification tests.")


def test_random_walks_that_share_nothing_are_seldom_related_in_levels():
    walks = 100 + np.random.default_rng(0).normal(size=(12, 2, 100)).cumsum(axis=2)
    labels = [fit(History(target, drivers={"other": other})).label for target, other in walks]
    assert sum("levels" in label for label in labels) <= 2


def test_gaps_and_a_short_driver_do_not_stop_it():
    history, actual = market()
    history.values[[50, 119]] = history.drivers["price"][30] = history.drivers["weather"][:100] = np.nan
    fitted = fit(history)
    assert "The driver weather was left out: it covers too little of the history." in fitted.notes
    assert engine.predict(fitted, history, 12).mean == approx(actual, abs=4)


@pytest.mark.parametrize(
    "options",
    [
        {"transform": "cube"},
        {"terms": {"target": [0]}},
        {"signs": {"price": "up"}},
        {"lags": -1},
        {"terms": [1]},
    ],
)
def test_a_bad_option_is_refused(options):
    with pytest.raises(BadSpec):
        fit(market()[0], **options)


def test_a_driver_that_is_not_there_is_named():
    with pytest.raises(CannotFit, match="no driver called 'prize'"):
        fit(market()[0], drivers=["prize"])
