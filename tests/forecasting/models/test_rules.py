import numpy as np
import pytest

from forecasting import engine
from forecasting.model import CannotFit, History, Spec

T_975 = {2: 4.303, 4: 2.776}  # Student's t by degrees of freedom, from any printed table


def forecast(name, values, horizon, frequency="monthly"):
    history = History(np.array(values, dtype=float), frequency)
    return engine.predict(engine.fit_strictly(history, Spec(name)), history, horizon)


def test_naive_repeats_the_last_value_within_limits_that_grow_as_a_random_walk():
    made = forecast("naive", [100, 103, 99], 4)
    assert made.mean.tolist() == [99] * 4
    assert made.upper - 99 == pytest.approx(T_975[2] * np.sqrt(12.5 * np.arange(1, 5)), rel=1e-3)


def test_missing_periods_at_the_end_count_as_horizon():
    assert (
        forecast("naive", [100, 103, 99, np.nan, np.nan], 1).upper
        == forecast("naive", [100, 103, 99], 3).upper[2]
    )


def test_seasonal_naive_repeats_the_last_season_and_widens_once_a_season():
    made = forecast("seasonal_naive", [10, 20, 30, 40, 12, 22, 28, 38], 5, "quarterly")
    assert made.mean.tolist() == [12, 22, 28, 38, 12]
    assert made.upper - made.mean == pytest.approx(T_975[4] * 2 * np.sqrt([1, 1, 1, 1, 2]), rel=1e-3)


def test_seasonal_naive_reaches_back_past_a_gap():
    made = forecast("seasonal_naive", [10, 20, 30, 40, 12, np.nan, 28, 38], 2, "quarterly")
    assert made.mean.tolist() == [12, 20]


def test_seasonal_naive_needs_a_whole_season():
    with pytest.raises(CannotFit, match="each of the 12 periods"):
        forecast("seasonal_naive", range(11), 1)


def test_the_mean_has_the_prediction_interval_of_a_normal_sample():
    made = forecast("mean", [104, 106, np.nan, 105], 2)
    assert made.mean.tolist() == [105, 105]
    assert made.upper - 105 == pytest.approx(T_975[2] * np.sqrt(1 + 1 / 3), rel=1e-3)


@pytest.mark.parametrize("name", ["naive", "mean"])
def test_a_single_value_does_not_claim_certainty(name):
    made = forecast(name, [50], 1)
    assert (made.lower, made.mean) == ([0], [50])
    assert made.upper > 100
