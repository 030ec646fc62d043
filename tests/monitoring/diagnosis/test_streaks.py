import numpy as np

from benchmarks.false_alarms import arma, random_walk
from monitoring.charts.engine import chart_many
from monitoring.charts.spec import ChartSpec
from monitoring.diagnosis.streaks import streak_signals

TIME = np.arange(144)


def share_with_streaks(errors, horizon=1):
    charts = chart_many(list(errors), ChartSpec(horizon=horizon))
    return np.mean([bool(streak_signals(e, c.signals, horizon)) for e, c in zip(errors, charts, strict=True)])


def test_correlated_one_step_errors_are_streaks():
    assert share_with_streaks(arma([0.7], []).draw(np.random.default_rng(1), (100, 144))) > 0.8


def test_the_overlap_of_six_step_errors_is_not():
    assert share_with_streaks(random_walk(6).draw(np.random.default_rng(1), (100, 144)), horizon=6) < 0.05


def test_a_step_up_and_a_later_step_down_are_two_biases():
    steps = 2 * ((TIME >= 40) & (TIME < 55)) - 2 * (TIME >= 60)
    assert share_with_streaks(np.random.default_rng(1).normal(size=(100, 144)) + steps) < 0.15
