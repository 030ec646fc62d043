import numpy as np
import pandas as pd
import pytest

from monitoring.charts.engine import chart
from monitoring.charts.spec import ChartSpec, Direction, Kind, Method, Signal


def classic(errors, **settings):
    return chart(np.array(errors, dtype=float), ChartSpec(Method.CLASSIC, **settings))


def kinds(found):
    return [(signal.index, signal.kind) for signal in found.signals]


def test_montgomerys_example_reproduces(published):
    table = pd.read_csv(published("control_charts/montgomery_cusum.csv"))
    found = classic(table.x, target=10, sigma=1, h=5)
    assert found.high[:29] == pytest.approx(table.c_plus[:29], abs=0.005)
    assert found.low[:10] == pytest.approx(table.c_minus[:10], abs=0.005)
    assert found.signals == (Signal(28, Kind.BIAS, Direction.UNDER, since=22),)


def test_the_nist_example_reproduces(published):
    table, sigma = pd.read_csv(published("control_charts/nist_cusum.csv")), 0.635
    found = classic(table.x, target=325, sigma=sigma, h=4.1959 / sigma, shewhart=None)
    assert sigma * found.high[:14] == pytest.approx(table.s_hi[:14], abs=0.006)
    assert sigma * found.low[:14] == pytest.approx(table.s_lo[:14], abs=0.006)
    assert found.signals[0].index == 13
    assert {signal.kind for signal in found.signals} == {Kind.BIAS}


def test_the_utilitys_errors_give_the_four_known_signals(published):
    table = pd.read_csv(published("celesc/company_forecasts.csv"))
    found = classic(table.actual - table.forecast)
    assert [(table.date[s.index][:7], s.kind, s.direction) for s in found.signals] == [
        (month, "bias", "under") for month in ("1995-12", "1997-05", "1997-10", "2000-09")
    ]
    assert found.upper[24:] == pytest.approx(3 * 22_482_947, abs=3)
    assert np.isnan(found.upper[:24]).all()


def test_the_sums_restart_so_a_bias_that_has_ended_signals_no_more():
    found = classic([20] * 8 + [0] * 16, sigma=10, h=5)
    assert [(s.index, s.kind, s.since) for s in found.signals] == [(3, "bias", 0), (7, "bias", 4)]
    assert found.high[:5] == pytest.approx([1.5, 3, 4.5, 6, 1.5])


def test_an_error_that_crosses_both_limits_is_a_spike_and_nothing_follows():
    assert kinds(classic([0, 1, 1, 9, 1, 1, 0], sigma=1)) == [(3, "spike")]


def test_a_large_error_that_repeats_is_a_bias_dated_from_the_first():
    found = classic([0, -3.2, -3.2, -3.2], sigma=1)
    assert [(s.kind, s.direction, s.since) for s in found.signals] == [
        ("spike", "over", 1),
        ("bias", "over", 1),
        ("bias", "over", 1),
    ]


def test_two_wide_swings_across_the_target_are_a_spread():
    assert classic([0, 2, -2, 0, 0, -2, 2, 0], sigma=1).signals == (Signal(6, Kind.SPREAD, None, since=2),)


@pytest.mark.parametrize(
    "errors", [[0, -1.5, 2.9, -1.5, 0, 0], [2, -2] + [0] * 14 + [2, -2], [-1.5] + [2.5] * 8]
)
def test_an_outlier_a_step_or_distant_swings_are_no_spread(errors):
    assert Kind.SPREAD not in {signal.kind for signal in classic(errors, sigma=1).signals}
