import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitoring.charts.spec import Direction, Kind, Signal
from monitoring.diagnosis.fault import Cause, diagnose

pytestmark = pytest.mark.filterwarnings("error")
TIME = np.arange(84)
SWING = 150 * np.sin(TIME * np.pi / 6 + 1)
FORECASTS = 1000 + SWING
AFTER = TIME >= 60
SPIKE = Signal(60, Kind.SPIKE, Direction.UNDER, 60)
BIAS = Signal(64, Kind.BIAS, Direction.UNDER, 58)


def healthy(seed=0):
    return FORECASTS + np.random.default_rng(seed).normal(0, 10, len(TIME))


def verdict(actuals, signal, known=None, forecasts=FORECASTS):
    return diagnose(actuals[:known], forecasts[:known], TIME[:known], signal, 12)


@pytest.mark.parametrize(
    ("change", "signal", "cause"),
    [
        (30 * AFTER, BIAS, Cause.LEVEL_SHIFT),
        (4 * (TIME - 59) * AFTER, BIAS, Cause.DRIFT),
        (80 * (TIME == 60), SPIKE, Cause.ONE_OFF),
        (0.4 * SWING * AFTER, SPIKE, Cause.SEASON),
        (80 * AFTER * (TIME % 12 == 0), SPIKE, Cause.SEASON),
        (0 * TIME, BIAS, Cause.UNCLEAR),
    ],
)
def test_a_planted_fault_is_named(change, signal, cause):
    assert sum(verdict(healthy(seed) + change, signal).cause is cause for seed in range(20)) >= 18


def test_a_level_shift_is_dated_and_sized_within_its_interval():
    found = [verdict(healthy(seed) + 30 * AFTER, BIAS) for seed in range(100)]
    assert sum(one.since == 60 for one in found) > 75
    assert sum(one.low < 30 < one.high for one in found) >= 90
    assert np.mean([one.high - one.low for one in found]) < 12  # 2 × 2.04 × 10 ÷ √24 = 8.3 for a known start
    assert np.mean([one.percent for one in found]) == pytest.approx(3, abs=0.1)


def test_a_shift_that_has_ended_is_not_diluted_by_the_periods_after_it():
    found = verdict(healthy() + 60 * (AFTER & (TIME < 68)), BIAS)
    assert (found.cause, found.since, found.until) == (Cause.LEVEL_SHIFT, 60, 67)
    assert found.size == pytest.approx(60, abs=10)


def test_a_spike_is_unclear_until_the_next_periods_show_what_it_was():
    once, lasting = healthy() + 80 * (TIME == 60), healthy() + 80 * AFTER
    assert verdict(once, SPIKE, known=61).cause is Cause.UNCLEAR
    assert verdict(once, SPIKE, known=64).cause is Cause.ONE_OFF
    assert verdict(lasting, SPIKE, known=64).cause is Cause.LEVEL_SHIFT
    assert verdict(once, SPIKE).size == pytest.approx(once[60] - FORECASTS[60])


def test_a_spread_gives_the_typical_miss_and_how_much_it_grew():
    errors = (healthy() - FORECASTS) * np.where(AFTER, 4, 1)
    found = verdict(FORECASTS + errors, Signal(68, Kind.SPREAD, None, 61))
    assert found.cause is Cause.SPREAD
    assert found.low < 40 * (2 / np.pi) ** 0.5 < found.high
    assert found.factor == pytest.approx(4, rel=0.35)


@pytest.mark.parametrize("factor", [10, 1000, 0.001])
def test_a_wrong_unit_is_named_with_its_factor(factor):
    found = verdict(healthy() * np.where(AFTER, factor, 1), Signal(62, Kind.BIAS, Direction.UNDER, 62))
    assert (found.cause, found.since, found.factor) == (Cause.WRONG_SCALE, 60, pytest.approx(factor))


def test_a_fivefold_rise_is_no_wrong_unit():
    assert verdict(healthy() * np.where(TIME == 60, 5, 1), SPIKE).cause is Cause.ONE_OFF


def test_a_value_pasted_twice_and_a_zero_are_named():
    actuals = healthy()
    actuals[60] = actuals[59]
    assert verdict(actuals, SPIKE).cause is Cause.REPEATED_VALUE
    actuals[60] = 0
    found = verdict(actuals, SPIKE)
    assert (found.cause, found.percent) == (Cause.ZERO, pytest.approx(-100))


@pytest.mark.parametrize("value", [0, 1, 10])
def test_zeros_repeats_and_tens_are_no_slips_in_sparse_demand(value):
    actuals = np.random.default_rng(1).poisson(1, len(TIME)).astype(float)
    actuals[59:61] = 1, value
    found = verdict(actuals, SPIKE, forecasts=np.ones(len(TIME)))
    assert found.cause not in (Cause.ZERO, Cause.REPEATED_VALUE, Cause.WRONG_SCALE)


def test_a_single_error_is_enough():
    found = diagnose(
        np.array([150.0]), np.array([100.0]), np.array([7]), Signal(0, Kind.SPIKE, Direction.UNDER, 0), 12
    )
    assert (found.cause, found.since, found.size, found.percent) == (Cause.UNCLEAR, 0, 50, 50)


@given(st.data(), st.sampled_from(Kind), st.sampled_from([1, 4, 12]))
def test_any_signal_gets_a_finite_diagnosis(data, kind, season):
    values = st.sampled_from([0.0, 1.0, 5.0]) | st.floats(-1e12, 1e12).map(lambda value: round(value, 6))
    actuals, forecasts = np.array(data.draw(st.lists(st.tuples(values, values), min_size=1, max_size=40))).T
    index = data.draw(st.integers(0, len(actuals) - 1))
    signal = Signal(
        index, kind, data.draw(st.sampled_from([*Direction, None])), data.draw(st.integers(0, index))
    )
    found = diagnose(actuals, forecasts, np.arange(len(actuals)), signal, season)
    assert 0 <= found.since <= index
    assert -np.inf < found.low <= found.size <= found.high < np.inf
