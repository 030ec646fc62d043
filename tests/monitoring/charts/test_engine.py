"""What holds for every method."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitoring.charts.engine import chart, chart_many
from monitoring.charts.spec import ChartSpec, Kind, Method

pytestmark = pytest.mark.filterwarnings("error")
LINES = ("lower", "upper", "scores", "high", "low", "p_values")


@pytest.fixture(params=Method)
def spec(request):
    return ChartSpec(request.param, season=12)


def eventful(seed, n=120):
    rng = np.random.default_rng(seed)
    return rng.standard_t(3, n) + 2 * (np.arange(n) > 70), rng.choice([1, 1, 1, 2], n).cumsum() - 40


def assert_starts_with(whole, part):
    n = len(part.scores)
    assert part.signals == tuple(signal for signal in whole.signals if signal.index < n)
    for line in LINES:
        np.testing.assert_array_equal(getattr(part, line), getattr(whole, line)[:n])


def test_period_by_period_gives_the_same_as_one_batch(spec):
    errors, periods = eventful(1)
    whole = chart(errors, spec, periods)
    assert whole.signals
    for n in range(len(errors)):
        assert_starts_with(whole, chart(errors[:n], spec, periods[:n]))


def test_a_series_gets_the_same_chart_in_a_fleet_as_alone(spec):
    errors, periods = zip(*(eventful(seed, n=3 * seed) for seed in range(50)), strict=True)
    for one, dates, in_fleet in zip(errors, periods, chart_many(errors, spec, periods), strict=True):
        assert len(in_fleet.scores) == len(one)
        assert_starts_with(in_fleet, chart(one, spec, dates))


@pytest.mark.parametrize("unit", [1e-200, 1e-9, 1e12, 1e200])
def test_the_unit_does_not_matter(spec, unit):
    errors, _ = eventful(2)
    plain, scaled = chart(errors, spec), chart(errors * unit, spec)
    assert scaled.signals == plain.signals
    assert scaled.upper[24:] / unit == pytest.approx(plain.upper[24:])


def test_turning_the_errors_over_swaps_the_sums(spec):
    errors, _ = eventful(3)
    np.testing.assert_allclose(chart(-errors, spec).low, chart(errors, spec).high)


def test_a_spike_is_exactly_an_error_outside_the_drawn_limits(spec):
    for seed in range(20):
        errors, periods = eventful(seed)
        found = chart(errors, spec, periods)
        outside = set(np.flatnonzero((errors > found.upper) | (errors < found.lower)))
        assert {s.index for s in found.signals if s.kind is Kind.SPIKE} <= outside
        assert outside <= {s.index for s in found.signals}


def test_perfect_forecasts_give_no_signal(spec):
    assert chart(np.zeros(80), spec).signals == ()


def test_a_jump_after_perfect_forecasts_is_a_spike_and_then_a_bias(spec):
    found = chart(np.r_[np.zeros(40), np.full(5, 7.0)], spec)
    assert [(s.index, s.kind, s.since) for s in found.signals[:2]] == [(40, "spike", 40), (41, "bias", 40)]
    assert found.p_values[40] < 1e-6


def test_a_constant_error_is_a_bias(spec):
    found = chart(np.full(60, -5.0), spec)
    assert {(signal.kind, signal.direction) for signal in found.signals} == {("bias", "over")}
    assert found.signals[0].index < 34


def test_a_jump_after_a_constant_error_is_noticed_at_once(spec):
    found = chart(np.r_[np.full(26, 1.0), 50.0], spec)
    assert (found.signals[-1].index, found.signals[-1].direction) == (26, "under")


def test_the_p_value_shrinks_while_a_bias_lasts_and_recovers_when_it_ends(spec):
    errors = np.random.default_rng(4).normal(size=160)
    errors[60:110] += 1.5
    p_values = chart(errors, spec).p_values
    assert 0.01 > p_values[69] > 10 * p_values[89] > 100 * p_values[109]
    assert np.median(p_values[125:]) > 0.1


def test_no_spike_limit_means_no_spikes(spec):
    errors = np.random.default_rng(5).normal(size=60)
    errors[50] = 100
    found = chart(errors, ChartSpec(spec.method, shewhart=np.inf))
    assert Kind.SPIKE not in {signal.kind for signal in found.signals}
    assert np.isposinf(found.upper[24:]).all()


@given(
    st.lists(st.sampled_from([0.0, 1.0, -1.0]) | st.floats(-1e30, 1e30), max_size=60),
    st.sampled_from(Method),
    st.sampled_from([{"baseline": 2}, {"sigma": 1.0}, {"baseline": 8, "horizon": 6, "season": 4}]),
)
def test_any_finite_errors_give_a_finite_chart_with_one_signal_a_period(errors, method, settings):
    found = chart(np.array(errors), ChartSpec(method, **settings))
    for line in LINES:
        assert np.isfinite(getattr(found, line)[found.baseline :]).all()
    indices = [signal.index for signal in found.signals]
    assert indices == sorted(set(indices))
    assert all(found.baseline <= signal.since <= signal.index for signal in found.signals)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "ewma"},
        {"arl0": 0},
        {"k": float("nan")},
        {"h": -1},
        {"shewhart": 0},
        {"sigma": 0},
        {"target": float("inf")},
        {"baseline": 0},
        {"baseline": -1, "sigma": 1},
        {"horizon": 0},
        {"season": 0},
    ],
)
def test_a_nonsensical_setting_is_refused_by_name(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        ChartSpec(**settings)


def test_missing_errors_and_disordered_periods_are_refused(spec):
    with pytest.raises(ValueError, match="finite"):
        chart(np.r_[np.ones(30), np.nan], spec)
    with pytest.raises(ValueError, match="oldest first"):
        chart(np.ones(30), spec, np.arange(30)[::-1])
