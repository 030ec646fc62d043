from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa import stattools
from statsmodels.tsa.statespace.sarimax import SARIMAX

from forecasting import engine
from forecasting.model import BadSpec, CannotFit, History, Spec
from forecasting.stats.differencing import kpss

MONTHS_KNOWN = {72: 72, 36: 72, 84: 84, 48: 84}  # by Liebel's training window


def fit(history, **options):
    return engine.fit_strictly(history, Spec("arima", options))


def estimates(fitted):
    return {each["term"]: each["estimate"] for each in fitted.parameters["report"]["coefficients"]}


def simulated(ma=(1,), ar=(1,), count=200, seed=0):
    return 100 + lfilter(ma, ar, np.random.default_rng(seed).normal(size=count))


@pytest.fixture(scope="module")
def electricity(published):
    return History(pd.read_csv(published("celesc/actuals.csv")).actual.to_numpy(float), start=7).until(125)


@pytest.fixture(scope="module")
def liebel(published):
    """The tax history known for a training window, with the forecasts and R² printed for a method."""
    values = pd.read_csv(published("icms_parana/monthly_actuals.csv")).cleaned.to_numpy()
    forecasts = pd.read_csv(published("icms_parana/published_forecasts.csv"))
    metrics = pd.read_csv(published("icms_parana/published_metrics.csv"))

    def case(window, method):
        chosen = f"window == {window} and method == '{method}'"
        printed = forecasts.query(chosen).forecast.to_numpy()
        return History(values[: MONTHS_KNOWN[window]]), printed, metrics.query(chosen).r2.item()

    return case


def test_souzas_model_has_his_coefficients(electricity):
    fitted = fit(electricity, order=[2, 1, 0], seasonal_order=[0, 1, 1])
    assert fitted.label == "arima(2,1,0)(0,1,1)[12]"
    assert list(estimates(fitted).values()) == approx([-0.8471, -0.4628, -0.8548], abs=0.045)
    assert list(estimates(fitted).values()) == approx([-0.838, -0.462, -0.814], abs=0.002)  # statsmodels


@pytest.mark.parametrize(
    ("window", "seasonal_ma", "gap", "r2_gap"),
    [
        *((window, 1, {"abs": 0.1}, 5e-5) for window in (72, 84)),
        *((window, 1, {"rel": 0.0091}, 2e-4) for window in (36, 48)),
        *((window, 2, {"rel": 0.0076}, 2e-4) for window in MONTHS_KNOWN),
    ],
)
def test_backcast_least_squares_gives_liebels_forecasts(liebel, window, seasonal_ma, gap, r2_gap):
    history, printed, r2 = liebel(window, f"sarima_110_00{seasonal_ma}")
    fitted = fit(
        history, order=[1, 1, 0], seasonal_order=[0, 0, seasonal_ma], estimation="backcast", window=window
    )
    assert engine.predict(fitted, history, len(printed)).mean == approx(printed, **gap)
    assert fitted.parameters["report"]["figures"]["R²"] == approx(r2, abs=r2_gap)


@pytest.mark.parametrize("window", MONTHS_KNOWN)
@pytest.mark.parametrize("seasonal_ar", [1, 2])
def test_the_inferred_coefficients_give_liebels_autoregressive_forecasts(
    published, liebel, window, seasonal_ar
):
    method = f"sarima_110_{seasonal_ar}00"
    history, printed, _ = liebel(window, method)
    table = pd.read_csv(published("icms_parana/reproduction.csv"))
    inferred = table.query("window == @window and method == @method and variant == 'inferred_parameters'")
    fitted = fit(history, order=[1, 1, 0], seasonal_order=[seasonal_ar, 0, 0], window=window)
    given = fitted.parameters | {"coefficients": [float(each) for each in inferred.parameters.item().split()]}
    forecast = engine.predict(replace(fitted, parameters=given), history, len(printed))
    assert forecast.mean == approx(printed, abs=0.1)


@pytest.mark.parametrize("gaps", [[], [30, 31, 77, 120]])
@pytest.mark.parametrize(
    ("order", "seasonal"), [([1, 1, 1], [1, 0, 1]), ([2, 0, 0], [0, 1, 1]), ([0, 2, 2], [1, 0, 0])]
)
def test_likelihood_and_forecasts_are_those_of_statsmodels_kalman_filter(electricity, order, seasonal, gaps):
    values = electricity.values / 1e8
    values[gaps] = np.nan
    fitted = fit(History(values), order=order, seasonal_order=seasonal)
    model = fitted.parameters
    peer = SARIMAX(values, order=order, seasonal_order=[*seasonal, 12], use_exact_diffuse=True)
    expected = peer.filter([*model["coefficients"], model["sigma"] ** 2]).get_forecast(15)
    forecast = engine.predict(fitted, History(values), 15)
    assert forecast.mean == approx(expected.predicted_mean, rel=1e-5)
    assert (forecast.upper - forecast.mean) / expected.se_mean == approx(
        stats.t.ppf(0.975, model["freedom"]), rel=1e-4
    )
    observations = model["report"]["figures"]["Observations"]
    best = peer.filter([*model["coefficients"], model["sigma"] ** 2 * model["freedom"] / observations])
    diffuse = (order[1] + 12 * seasonal[1]) * np.log(2 * np.pi) / 2
    assert model["report"]["figures"]["Log-likelihood"] == approx(best.llf + diffuse, abs=0.01)


def test_chosen_lags_alone_are_estimated_as_statsmodels_does():
    values = simulated(ma=[1, *[0] * 20, -0.6], ar=[1, -0.5])
    fitted = fit(History(values), ar_lags=[1], ma_lags=[21], differences=0)
    peer = SARIMAX(values, np.ones(200), order=(1, 0, [21])).fit(disp=False, cov_type="approx")
    assert fitted.label == "arima(1,0,[21]) with mean"
    assert list(estimates(fitted).values()) == approx(peer.params[[1, 2, 0]], abs=0.002)
    errors = [each["standard_error"] for each in fitted.parameters["report"]["coefficients"]]
    assert errors == approx(peer.bse[[1, 2, 0]], rel=0.15)


@pytest.mark.filterwarnings("ignore")
def test_kpss_is_that_of_statsmodels(electricity):
    assert kpss(electricity.values) == approx(stattools.kpss(electricity.values, nlags=2)[0])


@pytest.mark.parametrize(
    ("ma", "ar", "label"),
    [
        ([1], [1], "arima(0,0,0) with mean"),
        ([1], [1, -0.5, 0.4], "arima(2,0,0) with mean"),
        ([1, 0.6], [1, -1], "arima(0,1,1)"),
        ([1, -0.4, *[0] * 10, -0.6, 0.24], [1, -1, *[0] * 10, -1, 1], "arima(0,1,1)(0,1,1)[12]"),
    ],
)
def test_the_search_mostly_finds_the_process_that_made_the_data(ma, ar, label):
    found = [
        fit(History(simulated(ma, ar, seed=seed)), criterion="bic", log=False).label for seed in range(7)
    ]
    assert found.count(label) >= 4


def test_logarithms_are_taken_of_a_series_that_grows_by_percentages():
    random = np.random.default_rng(3)
    steps = 0.03 + 0.03 * random.normal(size=120)
    assert fit(History(np.exp(np.cumsum(steps)))).label.endswith("on logs")
    assert not fit(History(1 + np.cumsum(steps))).label.endswith("on logs")


def test_a_random_walk_on_logs_has_limits_in_equal_ratio():
    history = History(np.resize([100.0, 200], 21))
    forecast = engine.predict(fit(history, order=[0, 1, 0], seasonal_order=[0, 0, 0], log=True), history, 4)
    factors = 2 ** (2.085963 * np.sqrt([1, 2, 3, 4]))  # each step is ±ln 2; t on 20 degrees of freedom
    assert forecast.upper == approx(100 * factors, rel=1e-5)
    assert forecast.lower == approx(100 / factors, rel=1e-5)


def test_automatic_limits_hold_about_their_share_of_new_values():
    held = []
    for seed in range(40):
        values = simulated([1, 0.4], [1, -1], 92, seed) + 0.2 * np.arange(92)
        history = History(values[:80], "yearly")
        forecast = engine.predict(fit(history), history, 12)
        held.append((forecast.lower < values[80:]) & (values[80:] < forecast.upper))
    assert 0.87 < np.mean(held) < 0.99


def test_the_grid_finds_the_order_whose_aic_is_lowest(electricity):
    fixed = {"order": [1, 1, 0], "screen": "none", "criterion": "aic"}
    found = fit(electricity, search="grid", seasonal_differences=1, **fixed)
    each = [fit(electricity, seasonal_order=[ar, 1, ma], **fixed) for ar in range(3) for ma in range(3)]
    assert found.label == min(each, key=lambda fitted: fitted.parameters["report"]["figures"]["AIC"]).label


def test_the_strict_screen_passes_over_models_with_an_insignificant_term():
    def weakest(screen):
        histories = (History(simulated(ar=[1, -0.5, -0.12], seed=seed), "yearly") for seed in range(8))
        reports = (fit(history, screen=screen, differences=0).parameters["report"] for history in histories)
        return max(each["p_value"] for report in reports for each in report["coefficients"])

    assert weakest("strict") < 0.05 < weakest("none")


def test_a_pattern_left_in_the_residuals_is_noted(electricity):
    assert "Ljung-Box" in fit(electricity, order=[0, 1, 0], seasonal_order=[0, 0, 0]).notes[0]


def test_missing_latest_values_count_as_periods_ahead(electricity):
    fitted = fit(electricity)
    late = History(np.append(electricity.values, [np.nan, np.nan]))
    assert engine.predict(fitted, late, 3).upper == approx(engine.predict(fitted, electricity, 5).upper[2:])


@pytest.mark.parametrize(
    "values", [np.full(50, 7.0), 3 + 2.0 * np.arange(50), np.resize(np.arange(1.0, 13), 50)]
)
def test_an_exact_pattern_is_carried_on(values):
    history = History(values[:40])
    assert engine.predict(fit(history), history, 10).mean == approx(values[40:])


@pytest.mark.parametrize(
    "options",
    [
        {"order": [1, 1]},
        {"order": [1, 1, 1], "ar_lags": [2]},
        {"order": "1,1,1", "differences": 0},
        {"log": "yes"},
    ],
)
def test_a_bad_option_is_refused(electricity, options):
    with pytest.raises(BadSpec):
        fit(electricity, **options)


@pytest.mark.parametrize(
    ("count", "options", "reason"),
    [(9, {}, "at least 10"), (20, {"ma_lags": [27]}, "too short"), (30, {"log": True}, "above 0")],
)
def test_it_says_why_a_history_does_not_suit(count, options, reason):
    with pytest.raises(CannotFit, match=reason):
        fit(History(simulated(count=count) - 100), **options)
