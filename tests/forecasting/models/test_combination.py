import json
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from forecasting import engine
from forecasting.model import BadSpec, CannotFit, Fitted, History, Spec
from forecasting.models.combination import weights
from forecasting.models.combination.model import reweigh

METHODS = ["accuracy", "mean", "mape", "mape_free", "regression"]


def walk(count=120, seed=1):
    return 1000 + np.random.default_rng(seed).normal(0, 10, count).cumsum()


def source(values, noise, seed=2):
    """One-step forecasts that miss by `noise`. It needs one value more than the history has."""
    return (values[1:] + noise * np.random.default_rng(seed).normal(size=len(values) - 1))[:, None]


def with_planner(noise=1.0, count=120):
    values = walk(count + 1)
    return History(values[:-1], sources={"planner": source(values, noise)})


def combine(history, **options):
    return engine.fit_strictly(history, Spec("combination", options))


def test_a_mean_takes_in_a_source_only_where_it_has_a_forecast():
    planner = np.full((4, 2), np.nan)
    planner[3, 0] = 100
    history = History(np.array([10.0, 20, 30, 40]), sources={"planner": planner})
    fitted = combine(history, method="mean", members=["naive", "mean", "planner"])
    assert engine.predict(fitted, history, 2).mean == pytest.approx([(40 + 25 + 100) / 3, (40 + 25) / 2])
    assert fitted.label == "combination (mean of naive, mean, planner)"


def test_a_budget_stands_until_it_is_replaced():
    budget = np.full((4, 4), np.nan)
    budget[1] = 60, 70, 80, 90
    budget[2, 2] = 120
    history = History(np.array([10.0, 20, 30, 40]), sources={"budget": budget})
    fitted = combine(history, method="mean", members=["naive", "budget"])
    assert engine.predict(fitted, history, 3).mean == pytest.approx([(40 + 80) / 2, (40 + 120) / 2, 40])


def test_sources_alone_are_mixed_and_a_model_forecasts_what_they_leave_out():
    history = History(np.full(30, 50.0), sources={"a": np.full((30, 1), 10.0), "b": np.full((30, 1), 20.0)})
    fitted = combine(history, method="mean", members=["a", "b"])
    assert engine.predict(fitted, history, 2).mean == pytest.approx([15, 50])


def test_only_free_weights_can_cancel_two_errors_of_the_same_sign():
    actuals, forecasts = np.array([100.0, 200]), np.array([[110.0, 220], [120, 240]])
    assert weights.minimum_mape_weights(actuals, forecasts) == pytest.approx([1, 0])
    assert weights.minimum_mape_weights(actuals, forecasts, free=True) == pytest.approx([2, -1])


def test_the_weights_do_at_least_as_well_as_those_that_souza_found_with_solver(published):
    table = pd.read_csv(published("celesc/published_forecasts.csv")).query("date < '2004'")
    table = table.pivot(index="date", columns="model", values="forecast")
    table["actual"] = pd.read_csv(published("celesc/actuals.csv"), index_col="date")["actual"]
    thesis = {"mod01": 0.058639, "mod03": 0.125465, "mod04": 0.119323, "mod05": 0.192601, "mod06": 0.21985}
    table = table[["actual", *thesis]].dropna().to_numpy(float).T
    actuals, forecasts = table[0], table[1:]
    theirs = np.array(list(thesis.values())) / sum(thesis.values())  # the sixth model was not copied
    ours, free = (
        weights.minimum_mape_weights(actuals, forecasts),
        weights.minimum_mape_weights(actuals, forecasts, free=True),
    )
    others = np.random.default_rng(0).dirichlet(np.ones(5), 5000)

    def mape(shares):
        return np.abs(1 - shares @ forecasts / actuals).mean(axis=-1)

    assert ours.min() >= 0
    assert [ours.sum(), free.sum()] == pytest.approx([1, 1])
    assert mape(free) <= mape(ours) + 1e-12 <= min(mape(theirs), mape(others).min())


def test_a_zero_actual_does_not_stop_the_weights():
    forecasts = np.array([[1.0, 11, 21], [-3, 7, 17]])
    assert weights.minimum_mape_weights(np.array([0.0, 10, 20]), forecasts) == pytest.approx([0.75, 0.25])


def test_half_the_error_earns_four_times_the_weight():
    assert weights.inverse_mse_weights(np.zeros(2), np.array([[1.0, -1], [2, 2]])) == pytest.approx(
        [0.8, 0.2]
    )


@pytest.mark.parametrize("method", ["accuracy", "mape", "mape_free"])
def test_a_planner_who_knows_more_than_the_models_gets_most_of_the_weight(method):
    history = with_planner()
    fitted = combine(history, method=method, members=["naive", "mean", "planner"])
    assert fitted.parameters["weights"]["planner"] > 0.85
    assert sum(fitted.parameters["weights"].values()) == pytest.approx(1)


def test_weights_come_from_forecasts_made_without_the_answer():
    """A line fitted to everything runs close to the last year; one fitted before it does not."""
    values = np.concatenate([np.full(24, 100.0), 100 + 10 * np.arange(1.0, 13)])
    fitted = combine(History(values), members=["trend", "naive"], horizon=1, holdout=12)
    trend_mse, naive_mse = np.mean((10 * np.arange(1, 13)) ** 2), 100
    assert fitted.parameters["weights"]["trend"] == pytest.approx(naive_mse / (trend_mse + naive_mse))


def test_the_regression_is_least_squares_on_changes_and_lagged_errors():
    history = with_planner(noise=3)
    fitted = combine(history, method="regression", members=["planner"], holdout=60)
    actual, planned = history.values[-60:], history.sources["planner"][-61:-1, 0]
    design = np.column_stack([np.diff(planned), (actual - planned)[:-1]])
    change, error = sm.OLS(np.diff(actual), design).fit().params
    assert fitted.parameters["estimates"] == pytest.approx(
        {"change in planner": change, "last error of planner": error}
    )
    latest = history.sources["planner"][-1, 0]
    expected = actual[-1] + change * (latest - planned[-1]) + error * (actual[-1] - planned[-1])
    assert engine.predict(fitted, history, 1).mean == pytest.approx([expected])
    assert len(fitted.parameters["report"]["tests"]) == 5


def test_the_regression_asks_for_more_history_when_it_has_too_little():
    with pytest.raises(CannotFit, match="periods held back"):
        combine(History(walk(24)), method="regression", members=["naive", "ses"])


@pytest.mark.parametrize("method", METHODS)
def test_stored_and_rolled_forward_it_forecasts_as_if_built_anew(method):
    history = with_planner(noise=4)
    members = ["naive", {"model": "holt", "window": 40}, "planner"]
    fitted = combine(history.until(110), method=method, members=members)
    for count in range(111, 121):
        fitted = engine.forward(Fitted(**json.loads(json.dumps(asdict(fitted)))), history.until(count))
    rolled, anew = (engine.predict(each, history, 6) for each in (fitted, engine.restate(fitted, history)))
    assert rolled.mean == pytest.approx(anew.mean)
    assert (rolled.lower < rolled.mean).all() and (rolled.mean < rolled.upper).all()


@pytest.mark.parametrize("method", METHODS)
def test_gaps_in_the_actuals_and_the_source_are_borne(method):
    history = with_planner()
    history.values[[90, 100, 119]] = np.nan
    history.sources["planner"][::5] = np.nan
    fitted = combine(history, method=method, members=["ses", "planner"])
    assert engine.predict(fitted, history, 3).mean == pytest.approx(history.values[118], rel=0.05)


def test_reweighing_drops_a_source_that_has_gone_wrong_and_keeps_the_models():
    history = with_planner()
    history.sources["planner"][90:] += 200
    fitted = combine(history.until(90), members=["ses", "planner"], holdout=24)
    again = reweigh(fitted, history)
    assert fitted.parameters["weights"]["planner"] > 0.9 > 0.1 > again.parameters["weights"]["planner"]
    assert again.parameters["models"] == fitted.parameters["models"]
    assert (again.seen, again.label != fitted.label) == (120, True)


def test_reweighing_with_nothing_new_changes_nothing():
    history = with_planner(noise=8)
    fitted = combine(history, members=["ses", "trend", "planner"], window=90)
    assert reweigh(fitted, history) == fitted


def test_a_member_that_cannot_take_part_is_named_in_the_notes():
    fitted = combine(History(walk(20)), members=["ses", "holt_winters", "budget"])
    assert fitted.parameters["weights"] == {"ses": 1}
    assert [note.split()[0] for note in fitted.notes[:2]] == ["holt_winters", "budget"]


def test_a_misspelt_model_is_not_taken_for_a_source():
    with pytest.raises(BadSpec, match="Did you mean holt_winters"):
        combine(History(walk()), members=["ses", "holt_winter"])


def test_by_default_the_users_sources_are_members():
    history = with_planner(count=60)
    assert "planner" in combine(history).parameters["weights"]
    assert "planner" not in combine(replace(history, sources={})).label
