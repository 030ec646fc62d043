"""The constants of the calibrated method. `benchmarks/tune_chart.py` chose their values."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # The scale
    prior_worth: float = 6.26  # how many errors the starting scale counts for
    level_floor: float = 2.03  # within this many σ of zero, errors no longer shrink with the forecast
    mean_rate: float = 0.23  # how fast the mean follows the errors; a bias about it does not widen the scale
    slow_memory: float = 24.4  # errors behind the slow variance
    fast_memory: float = 4.67  # errors behind the fast one, which follows storms and lulls
    fast_share: float = 0.274  # the fast variance's share of the one that is used
    forgetting: float = 3.86  # the slow variance is at most this many times the fast, so a wild start is lost
    outlier: float = 4.5  # σ at which an error is cut off before it is learnt from
    season_worth: float = 13.7  # how many seasons the belief counts for that all their periods are alike
    # The sums
    cut_off: float = 2.76  # the largest score, so that no single error makes a bias
    run_margin: float = 2.11  # h is solved for this many times the promised run: real errors are not normal
    overlap_power: float = 0.61  # an error that overlaps with n − 1 others counts for n to minus this power
    # Spikes and spreads
    spike: float = 3.87  # σ from which an error is a spike, at the usual Shewhart limit of 3
    over_record: float = 1.5  # a spike must also be this many times the largest earlier error, in σ
    spread_limit: float = 11.7  # what the spread's sum of squared changes must pass, in variances


CONSTANTS = Constants()
