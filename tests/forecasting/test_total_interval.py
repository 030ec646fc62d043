import numpy as np
import pytest

from forecasting.stats.total_interval import chance_of_reaching, total_margin


def test_a_totals_margin_is_that_of_correlated_errors():
    assert total_margin(np.array([7.0])) == pytest.approx(7)
    assert total_margin(np.array([3.0, 4.0])) == pytest.approx((9 + 16 + 2 * 0.45 * 12) ** 0.5)


@pytest.mark.parametrize(("target", "chance"), [(90, 0.975), (100, 0.5), (130, 0.025)])
def test_the_chance_of_reaching_a_figure_agrees_with_the_limits(target, chance):
    assert chance_of_reaching(target, 100, 90, 130, 95) == pytest.approx(chance)


def test_a_certain_total_reaches_its_target_or_does_not():
    assert [chance_of_reaching(target, 100, 100, 100, 95) for target in (99, 100, 101)] == [1, 1, 0]
