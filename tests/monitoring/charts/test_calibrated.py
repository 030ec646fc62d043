"""The promises of the calibrated chart, on seeded simulations."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.false_alarms import CHANGE, FURTHER, LENGTH, MAIN, Sample, delays, sample, signals
from monitoring.charts.engine import chart, chart_many
from monitoring.charts.spec import ChartSpec, Kind

SPEC = ChartSpec(season=12)
TIME = np.arange(LENGTH)


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture
def noise(rng):
    return rng.normal(size=(1000, LENGTH))


def run_length(drawn, spec=SPEC):
    return sum(len(errors) - 6 for errors in drawn.errors) / sum(map(len, signals(drawn, spec)))


@pytest.mark.parametrize(
    "name", [*MAIN, "Seasonal scale, 1 ± 0.6", "Exponential, centred", "Twelve-step errors of a random walk"]
)
def test_the_false_alarm_promise_holds(name, rng):
    assert run_length(sample((MAIN | FURTHER)[name], rng, 1000)) >= (110 if name == "Normal" else 80)


@pytest.mark.parametrize(("arl0", "k"), [(24, 0.5), (500, 0.5), (120, 0.25), (120, 1)])
def test_other_designs_keep_their_own_promise(noise, arl0, k):
    assert 0.9 * arl0 < run_length(Sample(list(noise)), ChartSpec(arl0=arl0, k=k)) < 3 * arl0


def test_a_bias_of_one_sigma_is_found_within_ten_periods_on_average(noise):
    assert delays(Sample(list(noise + (TIME >= CHANGE))), SPEC, {Kind.BIAS}).mean() <= 10


def test_a_spike_of_six_sigma_is_found_at_once(noise):
    assert (delays(Sample(list(noise + 6 * (TIME == CHANGE))), SPEC, {Kind.SPIKE}) == 1).mean() >= 0.85


def test_a_biased_baseline_still_leads_to_a_bias_signal(noise):
    assert (delays(Sample(list(noise + 1)), SPEC, {Kind.BIAS}, start=24) <= 48).mean() > 0.97


@pytest.mark.parametrize("kind", ["Normal", "Six-step errors of a random walk"])
def test_a_lone_outlier_is_a_spike_with_no_echo(kind, rng):
    drawn = sample(MAIN[kind], rng, 500)
    found = signals(replace(drawn, errors=[errors + 50 * (TIME == CHANGE) for errors in drawn.errors]), SPEC)
    assert np.mean([(CHANGE, Kind.SPIKE) in one for one in found]) > 0.99
    assert np.mean([any(CHANGE < index <= CHANGE + 2 for index, _ in one) for one in found]) < 0.02


def test_a_large_lasting_shift_is_called_a_bias_by_its_third_period(noise):
    assert (delays(Sample(list(noise + 8 * (TIME >= CHANGE))), SPEC, {Kind.BIAS}) <= 3).mean() > 0.99


@pytest.mark.parametrize("slip", [slice(0, 1), slice(10, 11), slice(40, 41), slice(30, 34)])
def test_figures_in_the_wrong_unit_do_not_blind_the_chart(noise, slip):
    noise[:, slip] += 1e5
    assert np.median(delays(Sample(list(noise + 2 * (TIME >= CHANGE))), SPEC, {Kind.BIAS})) <= 10


def test_errors_that_grow_without_bias_give_a_spread_signal_and_a_shift_does_not(noise):
    def spread_found(errors):
        return (delays(Sample(list(errors)), SPEC, {Kind.SPREAD}) <= 24).mean()

    assert spread_found(noise * np.where(TIME >= CHANGE, 4, 1)) > 0.7
    assert spread_found(noise + 4 * (TIME >= CHANGE)) < 0.01


def test_a_month_that_is_always_uncertain_gets_wider_limits(noise):
    upper = np.median(
        [c.upper for c in chart_many(list(noise * np.where(TIME % 12 == 11, 4, 1)), SPEC)], axis=0
    )
    assert upper[143] > 1.6 * upper[137]


def test_a_steady_bias_under_a_given_sigma_is_not_taken_for_correlation():
    assert len(chart(np.full(40, 20.0), ChartSpec(sigma=10)).signals) >= 8


def test_a_given_sigma_monitors_from_the_first_period(noise):
    spec = ChartSpec(sigma=10)
    assert [signal.kind for signal in chart(np.full(3, 50.0), spec).signals] == ["spike", "bias", "bias"]
    assert chart(np.full(8, 20.0), spec).signals[0].index <= 3
    early = chart_many(list(10 * noise[:, :24]), spec)
    assert 24 * len(early) / sum(len(one.signals) for one in early) > 110


def test_a_healthy_chart_shows_a_small_p_value_no_more_often_than_that(noise):
    p_values = np.array([one.p_values[24:] for one in chart_many(list(noise), SPEC)])
    for level in (0.1, 0.01, 0.001):
        assert level / 20 < (p_values <= level).mean() < 1.5 * level


def test_a_collapse_that_goes_on_grows_no_less_certain(noise):
    p_values = chart(noise[0] - 15 * (TIME >= CHANGE), SPEC).p_values
    assert (np.diff(p_values[CHANGE : CHANGE + 6]) < 0).all()


def test_a_gross_spike_stands_out_among_ten_thousand_charts(noise):
    assert chart(noise[0] + 30 * (TIME == CHANGE), SPEC).p_values[CHANGE] < 0.01 / 10_000
