import numpy as np
import pandas as pd
import pytest

from monitoring.accuracy import accuracy, accuracy_many, bias, mase_scale, percent_of, wape

pytestmark = pytest.mark.filterwarnings("error")


def of(actuals, forecasts, scale=None):
    actuals = np.array(actuals, dtype=float)
    return accuracy(actuals, np.array(forecasts, dtype=float), np.r_[np.nan, actuals][:-1], scale)


def test_each_figure_matches_a_hand_calculation():
    found = of([100, 200, 100], [110, 160, 100], scale=25)
    assert (found.n, found.mape_periods) == (3, 3)
    assert (found.me, found.mae, found.rmse) == pytest.approx((10, 50 / 3, (1700 / 3) ** 0.5))
    assert (found.mpe, found.mape, found.wape) == pytest.approx((10 / 3, 10, 12.5))
    assert (found.mase, found.tracking_signal) == pytest.approx((2 / 3, 1.8))
    assert found.theil_u1 == pytest.approx(1700**0.5 / (60_000**0.5 + 47_700**0.5))
    assert found.theil_u2 == pytest.approx(0.4 / 1.25**0.5)


@pytest.mark.parametrize(
    ("source", "mape", "theil_u2", "mape_2004"),
    [
        ("company", 5.31, 0.787, 3.54),
        ("holt_winters", 3.28, 0.452, 2.19),
        ("arima", 4.73, 0.604, 4.37),
        ("mod01", 3.17, 0.480, 6.20),
        ("mod03", 2.62, 0.361, 6.36),
        ("mod04", 2.61, 0.355, 5.47),
        ("mod05", 2.26, 0.310, 5.62),
        ("mod06", 2.06, 0.266, 5.10),
        ("comb_regression", 1.62, 0.208, 7.37),
        ("comb_weighted", 1.58, 0.209, 5.42),
    ],
)
def test_souzas_accuracy_table_reproduces(published, source, mape, theil_u2, mape_2004):
    actuals = pd.read_csv(published("celesc/actuals.csv")).assign(previous=lambda t: t.actual.shift())
    table = pd.read_csv(published("celesc/published_forecasts.csv")).query("model == @source").merge(actuals)
    early, late = (
        accuracy(*(rows[column].to_numpy(float) for column in ("actual", "forecast", "previous")))
        for _, rows in table.groupby(table.date >= "2004")
    )
    assert (early.mape, late.mape) == pytest.approx((mape, mape_2004), abs=0.005)
    assert early.theil_u2 == pytest.approx(theil_u2, abs=0.001)


def test_mape_leaves_out_zero_actuals_and_says_so():
    found = of([0, 0, 0, 100], [50, 50, 50, 90])
    assert (found.mae, found.wape, found.mape, found.mape_periods) == (40, 160, 10, 1)


def test_undefined_figures_are_none():
    found = of([0, 0], [0, 0])
    assert found.mae == 0
    assert {found.mape, found.wape, found.mase, found.theil_u1, found.theil_u2, found.tracking_signal} == {
        None
    }
    assert of([], []).me is None


def test_series_of_different_lengths_keep_their_own_figures():
    actuals = [np.array([1.0, 3]), np.array([]), np.array([5.0]), np.array([2.0, 6])]
    found = accuracy_many(actuals, [0 * a for a in actuals], actuals, [1, None, None, 2])
    assert [(one.me, one.mase) for one in found] == [(2, 2), (None, None), (5, None), (4, 2)]


def test_the_mase_scale_is_the_seasonal_change_where_there_is_one():
    assert mase_scale(np.array([1, 10, 3, np.nan, 7]), 2) == 3
    assert mase_scale(np.array([1.0, 5, 3]), 12) == 3
    assert mase_scale(np.ones(30), 12) is None


def test_wape_and_bias_are_weighted_percents_of_the_size_of_the_actuals():
    errors, actuals = np.array([10.0, -30]), np.array([100.0, -300])
    assert (wape(errors, actuals), bias(errors, actuals)) == (10, -5)
    assert bias(errors, actuals, np.array([7.0, 1])) == 4
    assert wape(errors, 0 * actuals) is None


def test_a_percent_of_nothing_is_undefined():
    assert (percent_of(1, 4), percent_of(1, 0)) == (25, None)
    assert percent_of(np.ones(2), np.array([4.0, 0])) == pytest.approx([25, np.nan], nan_ok=True)
