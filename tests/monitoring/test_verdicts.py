"""Tolerances, the comparison with the naive forecast, and judgements across a fleet."""

import numpy as np
import pytest
from scipy.stats import false_discovery_control, poisson

from monitoring.accuracy import Shortfall, worse_than_naive
from monitoring.charts.tolerance import Tolerance, breaches
from monitoring.fleet.false_discovery import benjamini_hochberg
from monitoring.fleet.shocks import is_shock


def breached(actuals, forecast, **limits):
    found = breaches(np.array(actuals), np.full(len(actuals), forecast), Tolerance(**limits))
    return [(signal.index, signal.direction, signal.since) for signal in found]


def test_a_one_sided_tolerance_ignores_the_other_side():
    assert breached([202, 203, 204, 100, 205], 200, under=1, percent=True) == [
        (1, "under", 1),
        (2, "under", 1),
        (4, "under", 4),
    ]


def test_each_side_has_its_own_allowance_in_units():
    assert breached([94, 109, 111], 100, under=10, over=5) == [(0, "over", 0), (2, "under", 2)]


def test_a_miss_of_exactly_the_allowance_is_allowed():
    assert breached([1.1, 0.9], 1.0, under=0.1, over=0.1) == []


def test_a_negative_tolerance_is_refused():
    with pytest.raises(ValueError, match="0 or more"):
        Tolerance(under=-1)


def test_a_source_that_always_misses_twice_as_far_is_worse_than_naive():
    naive = np.tile([1.0, -1.0], 20)
    assert worse_than_naive(2 * naive, naive, 1) == Shortfall(2, 24)
    assert worse_than_naive(naive, 2 * naive, 1) is None
    assert worse_than_naive(2 * naive[:5], naive[:5], 1) is None


def test_only_recent_periods_with_both_errors_count():
    naive = np.r_[np.ones(60), np.nan]
    assert worse_than_naive(np.r_[np.full(30, 9.0), np.ones(31)], naive, 1) is None


@pytest.mark.parametrize("horizon", [1, 6])
def test_an_equally_good_source_is_rarely_flagged_though_tested_every_period(horizon):
    rng = np.random.default_rng(horizon)

    def ever_flagged(times):
        own, naive = (np.convolve(rng.normal(size=72), np.ones(horizon), "valid") for _ in range(2))
        return any(worse_than_naive(times * own[:n], naive[:n], horizon) for n in range(len(own)))

    assert np.mean([ever_flagged(1) for _ in range(200)]) < 0.08
    assert np.mean([ever_flagged(4) for _ in range(50)]) > 0.6


def test_discoveries_are_those_of_benjamini_and_hochberg():
    chances = np.random.default_rng(1).random(40) ** 8
    expected = false_discovery_control(np.r_[chances, np.ones(960)])[:40] <= 0.1
    assert 0 < expected.sum() < 40
    assert benjamini_hochberg(chances, 1000, 0.1).tolist() == expected.tolist()


def test_no_chart_and_no_chance_make_no_discovery():
    assert benjamini_hochberg(np.array([]), 0, 0.1).tolist() == []
    assert benjamini_hochberg(np.array([np.nan, 1e-9]), 2, 0.1).tolist() == [False, True]


@pytest.mark.parametrize(
    ("hit", "tested", "shock"),
    [(4, 4, False), (5, 20, True), (5, 200, False), (100, 10_000, False), (400, 10_000, True)],
)
def test_a_shock_is_far_more_than_chance_and_at_least_five(hit, tested, shock):
    assert is_shock(hit, tested, 120) is shock
    assert not shock or poisson.sf(hit - 1, tested / 120) < 1e-4
