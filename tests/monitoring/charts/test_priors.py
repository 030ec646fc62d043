"""A chart that knows the forecasts and the earlier actuals."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.alert_study import SPEC, Fleet, charted
from monitoring.charts.engine import chart, chart_many
from monitoring.charts.prior import Outset, peers_in, priors_of
from monitoring.charts.spec import Kind

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def outset_of(histories, forecasts, errors):
    ones = np.ones(len(errors), dtype=np.int64)
    return Outset(ones, forecasts[:, 0], errors[:, 0], ones, histories, 12)


def charts_of(actuals, forecasts, history=36):
    """`forecasts` are for the periods after the history."""
    forecasts = np.broadcast_to(forecasts, actuals[:, history:].shape)
    errors, histories = actuals[:, history:] - forecasts, np.full((len(actuals), 36), np.nan)
    histories[:, 36 - history :] = actuals[:, :history]
    outset = outset_of(histories, forecasts, errors)
    return chart_many(list(errors), SPEC, None, list(forecasts), priors_of(outset, peers_in([outset])))


def run_length(charts):
    return sum(one.monitored for one in charts) / max(sum(len(one.signals) for one in charts), 1)


def test_with_earlier_actuals_the_very_first_error_is_judged(rng):
    actuals = rng.normal(100, 5, (1, 37))
    actuals[0, -1] = 200
    (found,) = charts_of(actuals, 100.0)
    assert (found.baseline, found.periods_needed) == (0, 0)
    assert [signal.kind for signal in found.signals] == [Kind.SPIKE]


def test_with_nothing_to_start_from_it_says_how_many_more_periods_it_needs():
    assert [chart(np.ones(n), SPEC).periods_needed for n in (0, 4, 6, 7)] == [7, 3, 1, 0]


def test_like_series_give_a_start_to_those_without_a_history(rng):
    actuals = rng.normal(100, 5, (200, 5))
    actuals[0] += 20
    charts = charts_of(actuals, 100.0, history=0)
    assert Kind.BIAS in {signal.kind for signal in charts[0].signals}
    assert run_length(charts[1:]) > 100


def test_a_bias_that_the_whole_fleet_shares_does_not_widen_its_limits(rng):
    histories, misses = rng.normal(100, 5, (200, 36)), rng.normal(0, 0.05, (200, 6))
    sound = Fleet(histories, np.full((200, 6), 100.0), misses)
    biased = replace(sound, misses=misses - 0.15)
    assert biased.priors()[0].sigma == pytest.approx(sound.priors()[0].sigma)
    assert (charted(biased) == -1).any(axis=1).mean() > 0.95


def test_series_that_start_later_do_not_change_what_was_learnt_from_the_first(rng):
    first = outset_of(rng.normal(100, 5, (12, 36)), np.full((12, 1), 100.0), rng.normal(0, 5, (12, 1)))
    later = replace(first, periods=first.periods + 3, errors=4 * first.errors)
    assert peers_in([later, first]) == peers_in([first])


def test_the_limits_follow_a_forecast_that_grows_and_has_a_season(rng):
    level = 100 * 1.03 ** np.arange(132) * (1 + 0.5 * np.sin(np.arange(132) * np.pi / 6))
    charts = charts_of(level * rng.normal(1, 0.05, (200, 132)), level[36:])
    assert run_length(charts) > 110
    assert np.median([one.upper[-12:] / level[-12:] for one in charts], axis=0) == pytest.approx(
        0.24, abs=0.04
    )


def test_a_forecast_ten_times_too_large_does_not_widen_its_own_limits(rng):
    charts = charts_of(rng.normal(100, 20, (100, 60)), np.where(np.arange(24) == 23, 1000.0, 100))
    assert all(one.signals[-1].index == 23 for one in charts)


def test_a_rate_that_wanders_through_zero_keeps_the_promise_and_shows_a_bias(rng):
    rates = rng.normal(0, 0.3, (300, 132)).cumsum(axis=1)
    assert run_length(charts_of(rates, rates[:, 35:-1])) > 100
    assert run_length(charts_of(rates, rates[:, 35:-1] + 0.6)) < 8


@pytest.mark.parametrize("mean", [0.03, 0.3, 2])
def test_intermittent_demand_keeps_the_promise_even_where_the_forecast_is_zero(rng, mean):
    sold = rng.poisson(mean, (200, 132)) * 10.0
    last_year = np.array([sold[:, month - 12 : month].mean(axis=1) for month in range(36, 132)]).T
    assert run_length(charts_of(sold, last_year)) > 100


def test_a_slow_mover_that_is_forecast_three_times_too_high_is_found(rng):
    charts = charts_of(rng.poisson(1, (100, 48)).astype(float), 3.0)
    assert np.mean([bool(one.signals) for one in charts]) > 0.9


def test_a_wild_first_year_is_forgotten_three_years_on(rng):
    errors = rng.normal(size=(200, 49)) * np.where(np.arange(49) < 12, 5, 1)
    assert np.median([one.upper[-1] for one in chart_many(list(errors), SPEC)]) < 10
