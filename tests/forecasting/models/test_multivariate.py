from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.tsa.api import VARMAX

from forecasting import engine
from forecasting.model import BadSpec, CannotFit, History, Spec
from forecasting.models.joint.model import System, arma_system

VALUE, VOLUME = "value_usd_fob", "volume_kg"
JOINT = ["var", "varma", "state_space"]
# Lima's Tables 4 and 5: the trend, then value and volume at each of three lags, with standard errors.
VAR_TABLES = {
    VALUE: (
        [6937.6896, 0.7921, -1.2187, -0.1433, 1.0594, 0.1429, 0.8124],
        [3610.5105, 0.2290, 1.1771, 0.3122, 1.5778, 0.2324, 1.1816],
    ),
    VOLUME: (
        [1131.0884, -0.0251, 0.6667, -0.0233, 0.2251, 0.0172, 0.1973],
        [704.2314, 0.0447, 0.2296, 0.0609, 0.3077, 0.0453, 0.2305],
    ),
}
# Tables 8 and 9, in Box and Jenkins's sign.
THETAS = [
    [[0.1916, 1.3785], [0.0218, 0.3499]],
    [[0.2747, -0.2342], [0.0401, -0.0246]],
    [[0.3802, -2.2710], [0.0712, -0.4768]],
]
# Table 13.
F = [[0, 0, 1], [0.0069, -0.1006, 0.1710], [-0.3181, 1.2082, 0.2228]]
G = [[1, 0], [0, 1], [-0.3024, -0.8957]]

each_series = pytest.mark.parametrize("series", [VALUE, VOLUME])
each_model = pytest.mark.parametrize("model", JOINT)


def group(columns, target, frequency="monthly"):
    peers = {name: np.array(columns[name], dtype=float) for name in columns}
    return History(peers.pop(target), frequency, peers=peers)


def fit(history, model, **options):
    return engine.fit_strictly(history, Spec(model, options))


def column(fitted, key):
    return [each[key] for each in fitted.parameters["report"]["coefficients"]]


def rows(fitted, title):
    return fitted.parameters["report"]["tables"][title]["rows"]


def with_system(fitted, **matrices):
    system = fitted.parameters["system"] | matrices
    return replace(fitted, parameters=fitted.parameters | {"system": system})


def leader_and_follower(count=150):
    """The follower repeats the leader's steps a period later."""
    random = np.random.default_rng(0)
    walk = 200 + 3 * random.normal(size=count + 1).cumsum()
    return {"leader": walk[1:], "follower": 50 + walk[:-1] + 0.3 * random.normal(size=count)}


@pytest.fixture(scope="module")
def cashew(published):
    return pd.read_csv(published("cashew_ceara/monthly.csv"), index_col="date")


@pytest.fixture(scope="module")
def printed(published):
    return pd.read_csv(
        published("cashew_ceara/holdout_forecasts.csv"), index_col=["model", "series"]
    ).sort_index()


@each_series
def test_the_var_gives_limas_coefficients_forecasts_and_limits(cashew, printed, series):
    history = group(cashew, series)
    fitted = fit(history, "var", order=3, trend="trend")
    forecast, table = engine.predict(fitted, history, 3), printed.loc["var", series]
    assert column(fitted, "estimate") == approx(VAR_TABLES[series][0], abs=1e-4)
    assert column(fitted, "standard_error") == approx(VAR_TABLES[series][1], abs=1e-4)
    assert forecast.mean == approx(table.forecast.to_numpy(), abs=1)
    assert forecast.upper - forecast.mean == approx(table.printed_std_error.to_numpy(), abs=1)
    rmse = np.sqrt(np.mean((table.actual - forecast.mean) ** 2))
    assert rmse == approx({VALUE: 1512046.71, VOLUME: 193231.08}[series], abs=1)


def test_aic_is_limas_appendix_c_with_its_slip_put_right_and_chooses_four_lags(cashew):
    fitted = fit(group(cashew, VALUE), "var", trend="trend")
    appendix = [
        53.26294,
        53.21324,
        53.18614,
        53.17529,
        53.19463,
        53.22595,
        53.24753,
        53.27492,
        53.28467,
        53.29656,
    ]
    assert [row[2] for row in rows(fitted, "Candidate models")] == approx(appendix, abs=1e-5)
    assert fitted.label == "var(4) of 2 series"
    assert fitted.parameters["report"]["figures"]["Correlation with volume_kg"] == approx(0.689589, abs=1e-6)
    assert fitted.parameters["report"]["tests"][0]["name"] == "Multivariate normality"


@each_series
def test_the_vma_gives_limas_forecasts_from_his_coefficients_and_from_a_refit(cashew, printed, series):
    history, expected = group(cashew, series), printed.loc["varma", series].forecast.to_numpy()
    fitted = fit(history, "varma", order=[0, 3], constant=False)
    assert engine.predict(fitted, history, 3).mean == approx(expected, rel=0.01)
    his = arma_system([], -np.array(THETAS), np.array(fitted.parameters["system"]["covariance"]))
    given = with_system(fitted, **{each.name: getattr(his, each.name).tolist() for each in fields(System)})
    assert engine.predict(given, history, 3).mean == approx(expected, rel=1e-4)


def test_akaikes_search_finds_limas_autoregression_and_state(cashew):
    fitted = fit(group(cashew, VALUE), "state_space")
    table_12 = [
        [-0.1865, -1.3182],
        [-0.0215, -0.3385],
        [-0.2687, -0.5182],
        [-0.0387, -0.1311],
        [-0.4833, 1.9175],
        [-0.0862, 0.3870],
    ]
    assert np.array([row[2:] for row in rows(fitted, "Yule-Walker estimates")]) == approx(
        np.array(table_12), abs=1e-4
    )
    assert [row[1] for row in rows(fitted, "State")] == ["this series(t)", "volume_kg(t)", "this series(t+1)"]
    assert [row[2] for row in rows(fitted, "Canonical correlations")] == approx(
        [18.26, -3.13, -5.33], abs=0.005
    )
    assert column(fitted, "estimate") == approx([*F[1], *F[2], *G[2]], abs=0.02)


@each_series
def test_the_state_space_gives_limas_forecasts_from_his_matrices_and_from_a_refit(cashew, printed, series):
    history, table = group(cashew, series), printed.loc["state_space", series]
    fitted = fit(history, "state_space", limits="textbook")
    forecast = engine.predict(fitted, history, 3)
    assert forecast.mean == approx(table.forecast.to_numpy(), rel=0.003)
    assert forecast.upper - forecast.mean == approx(1.96 * table.printed_std_error.to_numpy(), rel=0.02)
    given = with_system(fitted, transition=F, loading=G)
    assert engine.predict(given, history, 3).mean == approx(table.forecast.to_numpy(), rel=1e-4)


def test_without_the_appended_zeros_the_state_space_loses_to_the_var(cashew, printed):
    history = group(cashew, VALUE)
    forecast = engine.predict(fit(history, "state_space", padding=0), history, 3)
    errors = printed.loc["state_space", VALUE].actual - forecast.mean
    assert np.sqrt(np.mean(errors**2)) == approx(1.63e6, abs=0.005e6)


def test_a_varma_with_gaps_forecasts_as_statsmodels_does(cashew):
    scaled = (cashew - cashew.mean()) / cashew.std() * [1.1, 1]
    fitted = fit(group(scaled, VALUE), "varma", order=[1, 1], differences=0, constant=False)
    system = {name: np.array(value) for name, value in fitted.parameters["system"].items()}
    scaled.iloc[[200, 203], 0] = scaled.iloc[202, 1] = np.nan
    root = np.linalg.cholesky(system["covariance"])[np.tril_indices(2)]
    point = [*system["transition"][:2, :2].ravel(), *system["loading"][2:].ravel(), *root]
    with pytest.warns(Warning, match="VARMA"):
        expected = VARMAX(scaled.to_numpy(), order=(1, 1), trend="n").filter(point).get_forecast(5)
    forecast = engine.predict(fitted, group(scaled, VALUE), 5)
    assert np.column_stack([forecast.lower, forecast.upper]) == approx(
        expected.conf_int()[:, [0, 2]], abs=1e-5
    )


@each_model
def test_the_system_is_the_same_whichever_series_is_asked_for(model):
    columns = leader_and_follower(80) | {"noise": 9 + np.random.default_rng(1).normal(size=80)}
    first, *others = (fit(group(columns, name), model).parameters["system"] for name in columns)
    assert others == [first, first]


@each_model
def test_a_leading_series_sharpens_the_forecast_of_its_follower(model):
    history = group(leader_and_follower(), "follower")
    made = engine.roll(fit(history.until(120), model), history.until(149), 1)
    assert np.std([history.values[count] - forecast.mean[0] for count, forecast in made]) < 1  # alone: 3


@each_model
def test_a_strong_season_is_carried_into_the_forecast(model):
    columns = {
        name: values * np.resize([0.7, 1, 1.3, 1], 150) for name, values in leader_and_follower().items()
    }
    history = group(columns, "follower", "quarterly").until(146)
    assert engine.predict(fit(history, model), history, 4).mean == approx(columns["follower"][146:], rel=0.06)


def test_a_total_of_the_others_and_a_short_series_are_left_out_of_the_group():
    columns = leader_and_follower()
    columns |= {"total": columns["leader"] + columns["follower"], "new": [np.nan] * 145 + [1, 4, 2, 5, 3]}
    assert fit(group(columns, "leader"), "var").notes == [
        "total was left out of the group: it is constant, or follows exactly from the others.",
        "new was left out of the group: it covers too little of the history.",
    ]
    with pytest.raises(CannotFit, match="follows exactly"):
        fit(group(columns, "total"), "var")


@each_model
def test_a_series_alone_or_a_bad_option_is_refused(model):
    alone = History(leader_and_follower()["leader"])
    with pytest.raises(CannotFit, match="at least one other series"):
        fit(alone, model)
    with pytest.raises(BadSpec):
        fit(alone, model, order="high")


def test_the_usual_limits_cover_short_seasonal_histories_where_the_textbook_ones_do_not():
    inside = {"full": [], "textbook": []}
    for seed in range(30):
        walks = np.random.default_rng(seed).normal(0.004, 0.02, (2, 52)).cumsum(axis=1)
        own, peer = 100 * np.exp(walks + 0.2 * np.sin(np.arange(52) * np.pi / 6))
        history = History(own[:40], peers={"peer": peer[:40]})
        for limits, hits in inside.items():
            made = engine.predict(fit(history, "var", limits=limits), history, 12)
            hits.append((made.lower <= own[40:]) & (own[40:] <= made.upper))
    assert np.mean(inside["textbook"]) < 0.9 <= np.mean(inside["full"]) < 0.99
