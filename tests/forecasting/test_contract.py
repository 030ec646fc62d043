"""What every model of the catalogue must do."""

import json
from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest

from forecasting import engine
from forecasting.catalogue import JOINT_MODELS, MODELS
from forecasting.model import BadSpec, Fitted, History, Spec
from service.domain.histories import history_of
from service.domain.periods import Calendar, Frequency

LATER = 8
FOR_SPARSE_DEMAND = {"croston_sba", "tsb", "intermittent"}

every_model = pytest.mark.parametrize("name", MODELS)


@cache
def history_for(name):
    rng = np.random.default_rng(3)
    if name in FOR_SPARSE_DEMAND:
        return History(rng.poisson(0.6, 80).astype(float), start=5)
    if name == "multi_season":
        values = 100 + np.resize([5, 6, 7, 6, 4, -12, -16], 150) + rng.normal(0, 2, 150)
        return history_of(Calendar(Frequency.DAILY), 19_000, values, ahead=12)
    time = np.arange(96)
    push = rng.normal(0, 3, 96).cumsum()
    values = 200 + time + 15 * np.sin(time * np.pi / 6) + 2 * push + rng.normal(0, 2, 96)
    other = {"other": 80 + push + rng.normal(0, 1, 96)}
    return History(
        values,
        start=5,
        drivers=other if name == "dynamic_regression" else {},
        peers=other if name in JOINT_MODELS else {},
    )


@cache
def fitted_early(name):
    history = history_for(name)
    return engine.fit_strictly(history.until(len(history) - LATER), Spec(name))


def with_gaps(history, places):
    values = history.values.copy()
    values[places] = np.nan
    return replace(history, values=values)


def figures(fitted, history, level=95):
    forecast = engine.predict(fitted, history, 12, level)
    return np.array([forecast.lower, forecast.mean, forecast.upper])


@every_model
def test_the_label_begins_with_the_name(name):
    assert fitted_early(name).label.startswith(name)


@every_model
def test_a_model_survives_json_unchanged(name):
    fitted = engine.forward(fitted_early(name), history_for(name))
    stored = Fitted(**json.loads(json.dumps(asdict(fitted), allow_nan=False)))
    assert stored == fitted
    np.testing.assert_array_equal(figures(stored, history_for(name)), figures(fitted, history_for(name)))


@every_model
@pytest.mark.parametrize("gaps", [[], [-5, -4, -1]], ids=["whole", "gappy"])
def test_rolling_step_by_step_at_once_and_from_the_start_agree(name, gaps):
    history, stepped = with_gaps(history_for(name), gaps), fitted_early(name)
    for count in range(stepped.seen + 1, len(history) + 1):
        stepped = engine.forward(stepped, history.until(count))
    expected = figures(engine.forward(fitted_early(name), history), history)
    np.testing.assert_allclose(figures(stepped, history), expected, rtol=1e-6)
    np.testing.assert_allclose(figures(engine.restate(stepped, history), history), expected, rtol=1e-6)


@every_model
def test_rolling_keeps_the_parameters_and_leaves_its_arguments_alone(name):
    fitted, history = fitted_early(name), history_for(name)
    before, values = asdict(fitted), history.values.copy()
    moved = engine.forward(fitted, history)
    engine.predict(moved, history, 12)
    assert (moved.parameters, moved.seen) == (fitted.parameters, len(history))
    assert asdict(fitted) == before
    np.testing.assert_array_equal(history.values, values)


@every_model
def test_limits_enclose_the_forecast_and_widen_with_the_level(name):
    history = history_for(name)
    narrow, wide = figures(fitted_early(name), history, 60), figures(fitted_early(name), history, 99)
    assert wide.shape == (3, 12)
    np.testing.assert_allclose(narrow[1], wide[1])
    assert (np.diff([wide[0], narrow[0], wide[1], narrow[2], wide[2]], axis=0) >= 0).all()
    assert (wide[2] > narrow[2]).all()


@every_model
def test_gaps_in_the_training_history_are_not_taken_for_zeros(name):
    history = history_for(name)
    gappy = with_gaps(history, [0, 1, 30, 47, 48, -1])
    lower, mean, upper = figures(engine.fit_strictly(gappy, Spec(name)), gappy)
    whole = figures(fitted_early(name), history)[1]
    assert np.abs(mean - whole).mean() < (upper - lower).mean() / 2


@every_model
def test_an_unknown_option_is_refused_by_name(name):
    with pytest.raises(BadSpec, match="colour"):
        engine.fit(history_for(name), Spec(name, {"colour": "red"}))
