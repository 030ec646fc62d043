import json
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from forecasting import engine
from forecasting.model import SEASONS, History, Spec
from service.domain.histories import history_of
from service.domain.periods import Calendar, Frequency

PATTERN = np.array([0.8, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.1, 0.9, 0.8, 0.9, 1.2])


def noise(count, size, seed=0):
    return np.random.default_rng(seed).normal(0, size, count)


def fit_and_predict(values, horizon=12, **facts):
    history = values if isinstance(values, History) else History(np.array(values, dtype=float), **facts)
    fitted = engine.fit_strictly(history, Spec())
    return fitted, engine.predict(fitted, history, horizon)


def simulated(seed, count):
    """A wandering level with growth, a season and noise, all in proportion."""
    walk = (0.004 + noise(count, 0.02, seed)).cumsum()
    return 500 * np.exp(walk + noise(count, 0.05, seed + 1000)) * np.resize(PATTERN, count)


def test_a_growing_seasonal_series_keeps_its_growth_and_its_season():
    truth = 100 * 1.01 ** np.arange(84) * np.resize(PATTERN, 84)
    fitted, made = fit_and_predict(truth[:72] * (1 + noise(72, 0.02)))
    assert fitted.label == "auto"
    assert made.mean == pytest.approx(truth[72:], rel=0.05)


def test_it_forecasts_2004_better_than_the_utility_did(published):
    values = pd.read_csv(published("celesc/actuals.csv"))["actual"].to_numpy(float)
    _, made = fit_and_predict(values[:125], start=7)
    assert 100 * np.abs(1 - made.mean / values[125:]).mean() < 3.54


def test_limits_cover_as_promised_and_one_step_errors_are_unbiased():
    inside, errors = [], []
    for seed in range(80):
        history = History(simulated(seed, 84))
        fitted, made = fit_and_predict(history.until(72))
        actual = history.values[72:]
        inside.append((made.lower <= actual) & (actual <= made.upper))
        errors += [
            1 - step.mean[0] / history.values[count]
            for count, step in engine.roll(fitted, history.until(83), 1)
        ]
    assert 0.92 < np.mean(inside) < 0.98
    assert abs(np.mean(errors)) < 0.1 * np.std(errors)


def test_noise_is_not_mistaken_for_a_season_or_a_trend():
    misses = [fit_and_predict(100 + noise(48, 10, seed))[1].mean - 100 for seed in range(40)]
    assert np.sqrt(np.mean(np.square(misses))) < 4  # a mean for each month would miss by 10 ÷ √4


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_does_not_matter(unit):
    values = simulated(1, 60)
    assert fit_and_predict(values * unit)[1].upper / unit == pytest.approx(
        fit_and_predict(values)[1].upper, rel=1e-3
    )


def test_a_fitted_model_is_a_few_kilobytes_however_long_the_history():
    assert len(json.dumps(asdict(fit_and_predict(simulated(1, 600))[0]))) < 4500


@pytest.mark.parametrize(
    ("values", "label", "first"),
    [
        ([4, 6, 5], "mean", 5),
        ([10, 20, 30, 40], "naive", 40),
        ([7] * 40, "naive", 7),
        ([0] * 40, "naive", 0),
        (np.resize(100 * PATTERN, 15) + np.arange(15) / 10, "seasonal_naive", 100.3),
        ([50, 52, 48, 51, 49, 50, 52, 48, 51, 49], "ses", 50),
    ],
)
def test_a_short_or_constant_series_gets_a_simple_rule_named_as_such(values, label, first):
    fitted, made = fit_and_predict(values)
    assert (fitted.model, fitted.label) == (label, label)
    assert made.mean[0] == pytest.approx(first, abs=0.01)


def test_the_zeros_before_a_launch_are_not_a_trend():
    fitted, made = fit_and_predict([0] * 30 + list(100 + noise(24, 3)))
    assert fitted.skipped == 30
    assert made.mean == pytest.approx(100, abs=5)


def test_a_discontinued_series_is_forecast_as_zero_and_says_so():
    fitted, made = fit_and_predict([*simulated(1, 48), 0, 0, 0, 0, 0, 0])
    assert not made.mean.any()
    assert fitted.notes == ["It looks discontinued: its last 6 values are 0."]


def test_a_closed_season_is_neither_an_end_nor_a_launch():
    year = np.array([0, 0, 0, 40, 80, 120, 150, 140, 90, 50, 30, 20])
    _, made = fit_and_predict(np.resize(year, 51) * (1 + noise(51, 0.05)))
    assert made.mean == pytest.approx(np.roll(year, -3), abs=15)


def test_a_series_of_both_signs_is_forecast_on_its_own_scale():
    truth = np.resize(100 * PATTERN - 105, 72)
    assert fit_and_predict(truth[:60] + noise(60, 2))[1].mean == pytest.approx(truth[60:], abs=4)


def test_a_series_with_many_gaps_keeps_its_season():
    truth = np.resize(100 * PATTERN, 84)
    values = np.where(np.random.default_rng(2).random(72) < 0.25, np.nan, truth[:72] + noise(72, 2))
    assert fit_and_predict(values)[1].mean == pytest.approx(truth[72:], rel=0.07)


def test_periods_missing_at_the_end_count_as_horizon():
    history = History(simulated(1, 60))
    fitted, made = fit_and_predict(history)
    later = engine.predict(fitted, History(np.concatenate([history.values, [np.nan] * 5])), 7)
    assert later.upper == pytest.approx(made.upper[5:])


def test_a_shutdown_after_the_fit_does_not_ruin_the_logarithmic_members():
    values = simulated(1, 96)
    fitted, _ = fit_and_predict(values[:72])
    shut = History(np.concatenate([values[:72], [0, -5], values[74:]]))
    assert engine.predict(fitted, shut, 12).mean == pytest.approx(
        engine.predict(fitted, History(values), 12).mean, rel=0.25
    )


def test_sparse_demand_and_daily_data_are_handed_over():
    assert fit_and_predict(np.random.default_rng(0).poisson(0.4, 48))[0].model == "intermittent"
    days = 100 + np.resize([5, 6, 7, 6, 4, -12, -16], 140) + noise(140, 2)
    assert (
        fit_and_predict(history_of(Calendar(Frequency.DAILY), 19_000, days, ahead=12))[0].model
        == "multi_season"
    )


def test_working_days_are_used_only_where_they_matter():
    blank = history_of(Calendar(Frequency.MONTHLY), 540, np.zeros(72), ahead=12, country="BR")
    truth = 50 * blank.dates.working_days
    fitted, made = fit_and_predict(replace(blank, values=truth[:72] + noise(72, 8)))
    assert fitted.label == "auto (with working days)"
    assert made.mean == pytest.approx(truth[72:], rel=0.02)
    assert fit_and_predict(replace(blank, values=1000 + noise(72, 8)))[0].label == "auto"


@given(
    st.lists(st.sampled_from([0.0, 1.0, np.nan]) | st.floats(1e-3, 1e12), min_size=1, max_size=70),
    st.sampled_from(["monthly", "quarterly", "yearly"]),
    st.sampled_from([0, 1e6]),
)
@example([35076.0, 0.0, 1.0, 1.0, 1.0, 0.5, 1.0], "yearly", 0)
def test_any_history_with_a_value_gets_a_sound_forecast(values, frequency, shift):
    history = History(np.array([3.0, *values]) - shift, frequency)
    made = engine.predict(engine.fit(history), history, 2 * SEASONS[frequency])
    assert np.isfinite(made.upper - made.lower).all()
    assert (made.upper < 1e3 * np.nanmax(np.abs(history.values))).all()
