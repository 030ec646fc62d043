import math

import numpy as np
import pytest

from monitoring.charts.counts import p_value_of_counts

LAST = slice(-1, None)


def test_one_sale_after_49_months_of_none_is_no_miracle():
    p_value = p_value_of_counts(np.array([0.0] * 49 + [1]), np.zeros(50), LAST)
    assert p_value == pytest.approx(2 * (1 - math.exp(-1 / 50)))


def test_a_year_without_the_two_sales_a_month_that_were_forecast_is_strong_evidence():
    assert p_value_of_counts(np.zeros(12), np.full(12, 2.0), slice(None)) == pytest.approx(2 * math.exp(-24))


@pytest.mark.parametrize(("actuals", "forecast"), [([1.5, 2], 1), ([-1, 2], 1), ([100, 130], 100)])
def test_figures_that_are_not_small_counts_are_left_to_the_chart(actuals, forecast):
    assert p_value_of_counts(np.array(actuals, float), np.full(2, forecast), LAST) == 0
