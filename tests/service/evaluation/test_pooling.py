import numpy as np
import pandas as pd
import pytest

from service.evaluation.pooling import Level, pool_of


def members(values, units=("", "", "")):
    return pd.DataFrame({"unit": units, "value": values}, index=[1, 2, 3])


def test_money_stays_the_measure_when_one_item_lacks_a_price():
    pool = pool_of(members([10, np.nan, 30]))
    misses, volumes = pd.Series([1, 500, 3], [1, 2, 3]), pd.Series([20, 500, 10], [1, 2, 3])
    assert (pool.level, pool.unpriced) == (Level.MONEY, [2])
    assert pool.share(misses, volumes) == pytest.approx(100 * (10 + 90) / (200 + 300))


def test_a_fleet_with_few_prices_is_measured_in_its_shared_unit():
    assert pool_of(members([10, np.nan, np.nan])).level is Level.ITEMS


@pytest.mark.parametrize("units", [("kg", "kWh", "kg"), ("%", "%", "%")])
def test_unlike_units_and_rates_are_never_added(units):
    assert not pool_of(members([np.nan] * 3, units)).adds_up
