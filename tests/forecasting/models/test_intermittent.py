from dataclasses import replace

import numpy as np
import pytest

from forecasting import engine
from forecasting.model import BadSpec, CannotFit, History, Spec
from forecasting.models.intermittent.intervals import demand_limits
from forecasting.models.intermittent.model import suits

SPARSE = [0, 0, 3, 0, 1, 0, 0, 0, 5, 0]
every_method = pytest.mark.parametrize("name", ["croston_sba", "tsb", "intermittent"])


def history(values, frequency="monthly"):
    return History(np.array(values, dtype=float), frequency)


def forecast(name, known, horizon=1, **options):
    return engine.predict(engine.fit_strictly(known, Spec(name, options)), known, horizon)


def demands(chance, count, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.random(count) < chance) * (1.0 + rng.poisson(2, count))


def test_sba_matches_a_hand_calculation():
    # Sizes 3, 1, 5 smooth to 3.02, and intervals 3, 2, 4 to 3.01.
    assert forecast("croston_sba", history(SPARSE)).mean[0] == pytest.approx(0.95 * 3.02 / 3.01)


def test_tsb_matches_a_hand_calculation():
    # The size goes 4, 3. The chance goes 0, 0.5, 0.25, 0.625, 0.3125.
    made = forecast("tsb", history([0, 4, 0, 2, 0]), alpha=0.5, beta=0.5)
    assert made.mean[0] == pytest.approx(3 * 0.3125)


@every_method
def test_a_gap_is_not_a_zero(name):
    with_gaps = history([*SPARSE, np.nan, np.nan])
    assert forecast(name, with_gaps).mean == pytest.approx(forecast(name, history(SPARSE)).mean)


@every_method
def test_an_item_that_never_sold_is_forecast_at_zero_until_it_does(name):
    fitted = engine.fit_strictly(history([0] * 12), Spec(name))
    assert not engine.predict(fitted, history([0] * 12), 3).upper.any()
    assert engine.predict(fitted, history([0] * 12 + [4]), 1).mean[0] > 0


@every_method
def test_negative_values_are_refused(name):
    with pytest.raises(CannotFit, match="negative"):
        forecast(name, history([0, 2, -1, 0]))


def test_a_smoothing_constant_above_one_is_refused():
    with pytest.raises(BadSpec, match="alpha"):
        forecast("tsb", history(SPARSE), alpha=2)


@pytest.mark.parametrize("name", ["tsb", "intermittent"])
def test_a_discontinued_item_decays_to_zero(name):
    selling = demands(0.5, 48)
    fitted = engine.fit_strictly(history(selling), Spec(name))
    made = [engine.predict(fitted, history([*selling, *[0] * months]), 1) for months in (0, 6, 12, 48)]
    rates = [each.mean[0] for each in made]
    assert rates == sorted(rates, reverse=True)
    assert rates[-1] < 0.01 * rates[0]
    assert made[-1].upper[0] < 1


def test_one_sale_revives_an_item_that_was_given_up():
    silent = [*demands(0.5, 48), *[0] * 24]
    before, after = (forecast("intermittent", history(values)).mean[0] for values in (silent, [*silent, 3]))
    assert before < 0.02 < 0.3 < after


def test_a_steady_rare_demand_is_forecast_near_its_true_rate():
    rates = [
        forecast("intermittent", history(demands(0.1, 700, seed), "daily")).mean[0] for seed in range(60)
    ]
    assert np.mean(rates) == pytest.approx(0.3, rel=0.1)
    assert np.std(rates) < 0.1  # smoothing with the usual 0.1 would give 0.23


def test_a_weekly_pattern_in_sparse_demand_is_forecast():
    made = forecast("intermittent", history(demands(np.resize([0.1] * 5 + [0.8, 0.1], 364), 364), "daily"), 7)
    assert made.mean[5] > 3 * np.delete(made.mean, 5).max()


@every_method
def test_limits_of_counts_are_whole_and_cover_about_their_level(name):
    inside = []
    for seed in range(150):
        values = demands(0.3, 72, seed)
        made = forecast(name, history(values[:60]), 12)
        assert not made.lower.any()
        inside.append(values[60:] <= made.upper)
    assert (made.upper % 1 == 0).all()
    assert 0.92 <= np.mean(inside) <= 0.98


def test_the_upper_limit_matches_a_hand_calculation_for_exponential_sizes():
    # With chance 0.5 and mean size 10, 5% of periods exceed x where 0.5·exp(−x/10) = 0.05.
    made = demand_limits(np.array([5.0]), np.array([10.0]), 1.0, False, 95)
    assert (made.lower[0], made.upper[0]) == pytest.approx((0, 10 * np.log(10)))


def test_frequent_zeros_make_a_series_intermittent():
    assert suits(history(demands(0.4, 48)))
    assert suits(history(demands(0.3, 900), "hourly"))
    assert not suits(history(demands(0.95, 48)))
    assert not suits(replace(history(SPARSE), values=-np.array(SPARSE, dtype=float)))


def test_zeros_before_a_launch_or_at_closing_times_do_not():
    assert not suits(history([0] * 30 + [50, 60, 55] * 4))
    assert not suits(history([50, 60, 55, 52, 70, 0, 0] * 10, "daily"))
    assert not suits(history((([0] * 9 + [20] * 9 + [0] * 6) * 5 + [0] * 48) * 3, "hourly"))
