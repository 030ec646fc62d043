from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.holtwinters import ExponentialSmoothing

from forecasting import engine
from forecasting.model import BadSpec, CannotFit, History, Spec

CELESC = {
    "alpha": 0.234,
    "beta": 0.024,
    "gamma": 0,
    "level": 312_899_015,
    "trend": 2_692_590,
    "factors": [0.83467, 1.01904, 1.05242, 1.02056, 1.0214, 1.01492,
                1.04104, 1.02111, 0.99457, 1.02737, 0.98717, 0.96573],
}  # fmt: skip
ICMS_WINDOWS = {36: (36, 72), 48: (36, 84), 72: (0, 72), 84: (0, 84)}


@pytest.fixture(scope="module")
def electricity(published):
    return History(pd.read_csv(published("celesc/actuals.csv"))["actual"].to_numpy(float), start=7)


def one_step_fits(fitted, history):
    """The forecast of each period after the first, from the period before it."""
    rolled = engine.roll(engine.restate(fitted, history.until(1)), history.until(len(history) - 1), 1)
    return np.array([forecast.mean[0] for _, forecast in rolled])


def icms(published, window, method):
    first, end = ICMS_WINDOWS[window]
    values = pd.read_csv(published("icms_parana/monthly_actuals.csv"))["cleaned"].to_numpy()
    table = pd.read_csv(published("icms_parana/published_forecasts.csv"))
    printed = table[(table["window"] == window) & (table["method"] == method)]["forecast"].to_numpy()
    return History(values[first:end]), printed


def forecast(history, name, horizon, **options):
    return engine.predict(engine.fit_strictly(history, Spec(name, options)), history, horizon)


def test_souzas_holt_winters_values_reproduce(published, electricity):
    table = pd.read_csv(published("celesc/published_forecasts.csv"))
    printed = table[table["model"] == "holt_winters"]["forecast"].to_numpy()
    history = electricity.until(125).since(12)
    fitted = engine.fit_strictly(history, Spec("holt_winters", CELESC))
    first = (CELESC["level"] + CELESC["trend"]) * CELESC["factors"][7]
    ours = np.concatenate([[first], one_step_fits(fitted, history), engine.predict(fitted, history, 12).mean])
    errors = 100 * np.abs(1 - ours / electricity.values[12:])
    assert ours == pytest.approx(printed, rel=0.007)
    assert (errors[:-12].mean(), errors[-12:].mean()) == pytest.approx((3.28, 2.22), abs=0.005)


@pytest.mark.parametrize(
    ("window", "gap", "r2"), [(36, 0.02, 0.8978), (48, 0.02, 0.9446), (72, 0.36, 0.9636), (84, 0.02, 0.9757)]
)
def test_liebels_simple_smoothing_reproduces(published, window, gap, r2):
    history, printed = icms(published, window, "ses")
    fitted = engine.fit_strictly(history, Spec("ses"))
    errors = history.values - np.concatenate([[fitted.parameters["level"]], one_step_fits(fitted, history)])
    assert engine.predict(fitted, history, len(printed)).mean == pytest.approx(printed, abs=gap)
    assert 1 - np.mean(errors**2) / history.values.var() == pytest.approx(r2, abs=5e-5)


@pytest.mark.parametrize(
    ("window", "alpha", "beta", "shift"),
    [(36, 0.4292, 0.1370, 0), (48, 0.4074, 0.1316, 0), (72, 0.3434, 0.1059, 1), (84, 0.3311, 0.1006, 0)],
)
def test_liebels_holt_reproduces_with_its_inferred_constants(published, window, alpha, beta, shift):
    history, printed = icms(published, window, "holt")
    made = forecast(history, "holt", len(printed) + shift, alpha=alpha, beta=beta)
    assert made.mean[shift:] == pytest.approx(printed, abs=0.1)


@pytest.mark.parametrize(("window", "percent"), [(36, 1.3), (48, 2.1), (72, 0.9), (84, 0.12)])
def test_liebels_holt_reproduces_roughly_when_estimated(published, window, percent):
    history, printed = icms(published, window, "holt")
    assert forecast(history, "holt", len(printed)).mean == pytest.approx(printed, rel=percent / 100)


def test_medeiros_forecasts_limits_and_annual_total_reproduce(published, electricity):
    printed = pd.read_csv(published("bakery/forecasts.csv"))
    factors = pd.read_csv(published("bakery/seasonal_factors.csv"))["factor"].tolist()
    options = {
        "alpha": 0.34269,
        "beta": 0.00976,
        "gamma": 0.23459,
        "factors": factors,
        "limits": "approximate",
    }
    history = replace(electricity.until(69), start=0)  # hers is not printed, but it too ends in September
    fitted = engine.fit_strictly(history, Spec("holt_winters", options))
    made = engine.predict(
        replace(fitted, state={"level": 1_038_186, "trend": 2497.4, "factors": factors}), history, 15
    )
    widths, printed_widths = (
        made.upper - made.mean,
        (printed["upper_95"] - printed["lower_95"]).to_numpy() / 2,
    )
    assert made.mean == pytest.approx(printed["forecast"].to_numpy(), abs=6)
    assert widths * printed_widths[0] / widths[0] == pytest.approx(printed_widths, abs=2)
    assert made.mean[3:].sum() == pytest.approx(12_751_259, abs=6 * 12)


@pytest.mark.parametrize(
    ("name", "shape", "options"),
    [
        ("ses", {}, {}),
        ("holt", {"trend": "add"}, {}),
        ("damped", {"trend": "add", "damped_trend": True}, {}),
        ("holt_winters", {"trend": "add", "seasonal": "add"}, {"seasonal": "additive", "gamma": 0.3}),
        ("holt_winters", {"trend": "add", "seasonal": "mul"}, {"seasonal": "multiplicative", "gamma": 0.3}),
    ],
)
def test_the_recursion_and_additive_limits_are_those_of_statsmodels(electricity, name, shape, options):
    history = History(electricity.values / 1e6)
    fitted = engine.fit_strictly(history, Spec(name, options))
    ours, made = fitted.parameters, engine.predict(fitted, history, 30)
    model = ETSModel(pd.Series(history.values), seasonal_periods=12, **shape)
    theirs = {
        "smoothing_level": ours["alpha"],
        "smoothing_trend": ours["alpha"] * ours["beta"],
        "smoothing_seasonal": ours["gamma"] * (1 - ours["alpha"]),
        "damping_trend": ours["phi"],
        "initial_level": ours["level"],
        "initial_trend": ours["trend"],
    } | {f"initial_seasonal.{place}": factor for place, factor in enumerate(ours["factors"][::-1])}
    result = model.smooth([theirs[key] for key in model.param_names])
    assert one_step_fits(fitted, history) == pytest.approx(result.fittedvalues.to_numpy()[1:], rel=1e-9)
    assert made.mean == pytest.approx(result.forecast(30).to_numpy(), rel=1e-9)
    if ours["seasonal"] != "multiplicative":
        variance = np.asarray(result.get_prediction(len(history), len(history) + 29).forecast_variance)
        widths = made.upper - made.mean
        assert widths / widths[0] == pytest.approx(np.sqrt(variance / variance[0]))


@pytest.mark.parametrize(
    ("name", "shape"),
    [("ses", {}), ("holt", {"trend": "add"}), ("damped", {"trend": "add", "damped_trend": True})],
)
def test_the_search_fits_as_closely_as_statsmodels(electricity, name, shape):
    history = History(electricity.values / 1e6)
    ours = engine.fit_strictly(history, Spec(name)).parameters
    theirs = ExponentialSmoothing(history.values, bounds={"damping_trend": (0.8, 0.98)}, **shape).fit()
    assert ours["sigma"] ** 2 * ours["freedom"] == pytest.approx(theirs.sse, rel=0.01)


def test_each_criterion_wins_by_its_own_measure(electricity):
    actual, scores = electricity.values[1:], []
    for criterion in ("mse", "mae", "mape"):
        fitted = engine.fit_strictly(electricity, Spec("ses", {"criterion": criterion, "level": 3.2e8}))
        errors = np.abs(actual - one_step_fits(fitted, electricity))
        scores.append([np.mean(errors**2), errors.mean(), np.mean(errors / actual)])
    assert np.array(scores).diagonal() == pytest.approx(np.min(scores, axis=0), rel=1e-6)
    assert scores[0][2] > scores[2][2]


@pytest.mark.parametrize("form", ["additive", "multiplicative"])
def test_the_seasonal_form_is_recognised_and_its_factors_are_normalised_from_january(form):
    time = np.arange(72)
    pattern, trend = 0.3 * ((time + 3) % 12 == 11), 100 + 4.0 * time
    values = trend + pattern * (trend if form == "multiplicative" else 200)
    fitted = engine.fit_strictly(
        History(values + np.random.default_rng(0).normal(0, 2, 72), start=3),
        Spec("holt_winters", {"gamma": 0.2}),
    )
    assert fitted.label == f"holt_winters ({form})"
    assert np.argmax(fitted.state["factors"]) == 11
    assert sum(fitted.state["factors"]) == pytest.approx(12 if form == "multiplicative" else 0, abs=1e-9)


def test_a_gap_is_filled_by_its_own_forecast():
    history = History(np.array([12, 14, np.nan, 22]))
    made = forecast(history, "holt", 1, alpha=0.5, beta=0.5, level=10, trend=2)
    assert made.mean == [20 + 3]  # an error of 4 on 18 moves the level by 2 and the trend by 1


def test_the_multiplicative_form_refuses_zeros_but_rolls_over_later_ones(electricity):
    spec = Spec("holt_winters", {"seasonal": "multiplicative", "gamma": 1})
    closed = replace(electricity, values=np.concatenate([electricity.values, np.zeros(30), [4e8]]))
    with pytest.raises(CannotFit, match="above 0"):
        engine.fit_strictly(closed, spec)
    assert np.isfinite(engine.forward(engine.fit_strictly(electricity, spec), closed).state["factors"]).all()


@pytest.mark.parametrize(
    "options",
    [{"alpha": 1.5}, {"alpha": "high"}, {"criterion": "rmse"}, {"seasonal": "both"}, {"factors": [1, 1]}],
)
def test_a_bad_option_is_refused_by_name(electricity, options):
    with pytest.raises(BadSpec, match=next(iter(options))):
        engine.fit(electricity, Spec("holt_winters", options))


def test_a_fit_reports_its_adjusted_r_squared_and_warns_of_a_short_history():
    """With α = 1 the errors are 0, 2, −1, 3, 1: 15 ÷ 5 against a variance of 4.3."""
    history = History(np.array([1.0, 3, 2, 5, 6]))
    fitted = engine.fit_strictly(history, Spec("ses", {"alpha": 1, "level": 1}))
    assert fitted.parameters["report"]["figures"]["Adjusted R²"] == pytest.approx(1 - 3 / 4.3)
    assert "30 values or fewer" in fitted.notes[0]


@pytest.mark.parametrize("model", ["holt", "holt_winters"])
def test_a_slope_that_was_only_noise_leaves_no_lasting_bias(model):
    gaps = []
    for values in np.random.default_rng(3).normal(100, 10, (20, 96)):
        history = History(values)
        made = dict(engine.roll(engine.fit(history.until(36), Spec(model)), history, 1, 95))
        gaps.append(np.mean([values[count] - made[count].mean[0] for count in range(72, 96)]))
    assert np.sqrt(np.mean(np.square(gaps))) < 3.5  # the mean of 24 errors varies by 2 anyway
