import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from forecasting import engine
from forecasting.model import Fitted, History, Spec
from forecasting.preprocessing.adjustments import adjusted, new_level, new_start, stand_in
from forecasting.reestimation import Change, Trouble, helped, periods_until_review, reestimate

CAUSES = [
    "level_shift",
    "drift",
    "one_off",
    "season",
    "repeated_value",
    "zero",
    "wrong_scale",
    "spread",
    "unclear",
]


def steady(count, seed=0):
    return 100 + np.random.default_rng(seed).normal(0, 2, count)


def stepped(by=30, count=66):
    return steady(count) + by * (np.arange(count) >= 60)


def after_trouble(values, name, cause, since=60, **keywords):
    """The model was fitted before the trouble, and has been rolled through it."""
    history, spec = History(values), Spec(name)
    current = engine.forward(engine.fit(history.until(min(max(since, 12), 48)), spec), history)
    return reestimate(current, history, spec, Trouble(cause, since), **keywords)


def next_forecast(fitted, values):
    return engine.predict(fitted, History(values), 1).mean[0]


def test_by_age_a_model_gets_new_parameters_from_one_fit():
    history = History(np.arange(1.0, 21))
    result = reestimate(engine.fit(history.until(10), Spec("mean")), history, Spec("mean"), None)
    assert (result.change, result.fits, result.compared, result.error_before) == ("parameters", 1, 0, None)
    assert result.fitted.parameters["sigma"] == pytest.approx(35**0.5)


def test_a_young_series_moves_up_to_another_model():
    history = History(steady(40))
    assert reestimate(engine.fit(history.until(3)), history, Spec(), None).change is Change.MODEL


@pytest.mark.parametrize("name", ["mean", "trend", "seasonal_naive"])
def test_a_model_that_cannot_follow_a_step_is_given_the_new_level(name):
    result = after_trouble(stepped(), name, "level_shift")
    assert (result.change, result.compared) == (Change.LEVEL, 4)
    assert result.error_after < 5 < 20 < result.error_before
    assert next_forecast(result.fitted, stepped()) == pytest.approx(130, abs=5)


def test_the_automatic_model_is_at_the_new_level_after_a_step():
    assert next_forecast(after_trouble(stepped(), "auto", "level_shift").fitted, stepped()) == pytest.approx(
        130, abs=4
    )


def test_a_step_below_zero_is_a_shift_rather_than_a_factor():
    result = after_trouble(stepped(-130), "mean", "level_shift")
    assert next_forecast(result.fitted, stepped(-130)) == pytest.approx(-30, abs=2)


def test_a_new_level_survives_storage_rolling_restating_and_the_next_review():
    values = stepped(count=80)
    stored = Fitted(
        **json.loads(json.dumps(asdict(after_trouble(values[:66], "mean", "level_shift").fitted)))
    )
    rolled, restated = engine.forward(stored, History(values)), engine.restate(stored, History(values))
    reviewed = reestimate(rolled, History(values), Spec("mean"), None).fitted
    for fitted in (rolled, restated, reviewed):
        assert next_forecast(fitted, values) == pytest.approx(130, abs=2)


def test_false_alarms_seldom_change_more_than_the_parameters():
    changes = [after_trouble(steady(66, seed), "auto", "level_shift").change for seed in range(20)]
    assert changes.count(Change.PARAMETERS) >= 18


def test_a_trend_that_turned_is_cured_by_a_shorter_window():
    values = steady(150) + 2 * np.minimum(np.arange(150), 200 - np.arange(150))
    history = History(values, "quarterly")
    current = engine.forward(engine.fit(history.until(100), Spec("trend")), history)
    result = reestimate(current, history, Spec("trend"), Trouble("drift", 100))
    assert (result.change, result.fitted.skipped, result.fits) == (Change.WINDOW, 100, 3)
    assert engine.predict(result.fitted, history, 1).mean[0] == pytest.approx(200, abs=3)


def test_a_one_off_is_cleaned_until_its_actual_is_revised():
    values = steady(64)
    values[60] = 700
    result = after_trouble(values, "mean", "one_off")
    assert result.change is Change.OUTLIER
    assert next_forecast(result.fitted, values) == pytest.approx(100, abs=1)
    values[60] = 164
    assert next_forecast(engine.restate(result.fitted, History(values)), values) == pytest.approx(
        values.mean()
    )


@pytest.mark.parametrize(("cause", "factor"), [("zero", 0), ("wrong_scale", 1000)])
def test_a_run_of_slips_that_is_over_is_cleaned(cause, factor):
    values = steady(66)
    values[60:63] *= factor
    result = after_trouble(values, "mean", cause)
    assert (result.change, result.compared) == (Change.OUTLIER, 3)
    assert next_forecast(result.fitted, values) == pytest.approx(100, abs=1)


def test_a_change_of_unit_that_stays_is_a_new_level():
    values = steady(66) * np.where(np.arange(66) < 60, 1, 1000)
    assert next_forecast(after_trouble(values, "mean", "wrong_scale").fitted, values) == pytest.approx(
        100_000, rel=0.03
    )


def test_sales_that_stay_at_zero_are_not_cleaned_away():
    values = steady(66) * (np.arange(66) < 60)
    assert next_forecast(after_trouble(values, "auto", "zero").fitted, values) < 5


def test_a_slip_in_the_last_period_is_cleaned_without_claiming_a_comparison():
    values = np.append(steady(60), 100_000)
    result = after_trouble(values, "naive", "wrong_scale")
    assert (result.change, result.compared, result.error_after) == (Change.OUTLIER, 0, None)
    assert next_forecast(result.fitted, values) == values[59]


@pytest.mark.parametrize("cause", CAUSES)
@pytest.mark.parametrize("since", [0, 1, 3, 59, 62, 65, 66])
def test_any_diagnosis_at_any_place_gives_a_version_to_adopt(cause, since):
    values = stepped()
    values[[2, 62, 64]] = np.nan
    result = after_trouble(values, "auto", cause, since)
    assert result.fitted.seen == 66
    assert 95 < next_forecast(result.fitted, values) < 145


def test_a_combination_gets_new_weights_first_and_new_members_if_the_trouble_persists():
    history = History(stepped())
    spec = Spec("combination", {"members": ["naive", "mean"], "method": "mape"})
    current = engine.forward(engine.fit_strictly(history.until(60), spec), history)
    first = reestimate(current, history, spec, Trouble("level_shift", 60))
    second = reestimate(first.fitted, history, spec, Trouble("level_shift", 60), previous=first.change)
    assert (first.change, second.change) == (Change.WEIGHTS, Change.MEMBERS)
    assert next_forecast(first.fitted, history.values) > next_forecast(current, history.values)


def test_helped_matches_a_hand_calculation():
    history = History(np.array([2.0, 4, 12, np.nan, 18]))
    old, new = (engine.fit(history.until(2), Spec(name)) for name in ("mean", "naive"))
    # The mean forecasts 3 and 6, and the last value 4 and 12.
    assert helped(old, new, history) == pytest.approx((10.5, 7))
    assert helped(engine.forward(old, history), new, history) == pytest.approx((10.5, 7))
    assert helped(old, new, history.until(2)) is None


def test_young_series_are_reviewed_soon_and_mature_ones_yearly():
    assert [periods_until_review(count, 12) for count in (1, 12, 23, 36, 72, 500)] == [1, 2, 1, 6, 12, 12]
    assert [periods_until_review(5000, season) for season in (1, 4, 7, 24)] == [1, 4, 91, 312]


def test_adjustments_apply_in_turn_and_leave_the_actuals_alone():
    history = History(np.array([1.0, 2, 50, 4, 10]), sources={"plan": np.ones((5, 2))})
    changed = adjusted(history, [stand_in(2, 50, 3), new_level(4, 2, 1), new_start(1)])
    np.testing.assert_array_equal(changed.values, [np.nan, 5, 7, 9, 10])
    assert changed.sources["plan"].tolist() == [[3, 3], [3, 3], [3, 1], [1, 1], [1, 1]]
    assert history.values[2] == 50


def test_a_history_from_before_an_adjustment_knows_nothing_of_it():
    fitted = replace(engine.fit(History(np.ones(9)), Spec("mean")), adjustments=[new_level(6, 5, 0)])
    assert next_forecast(engine.restate(fitted, History(np.ones(5))), np.ones(5)) == 1


def test_periods_in_turmoil_teach_the_automatic_model_no_parameters():
    values = np.append(steady(60), [60, 20, 90])
    result = after_trouble(values, "auto", "level_shift")
    assert result.fitted.parameters == engine.fit(History(values[:60])).parameters
    assert result.fitted.seen == 63
