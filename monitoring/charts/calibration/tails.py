"""How far out a single error must lie to be a spike, given how far earlier ones have gone."""

from __future__ import annotations

import numpy as np

from monitoring.charts.p_values import normal_tail
from monitoring.charts.recursion import Ops, Rows, Steps, lag, scan
from monitoring.charts.spec import Floats

_KEEP = 0.998
_LARGEST_RECORD = 10
_OVER_RECORD = 1.3
_OVER_RUNNER_UP = 1.65
_ONE_RECORD_AT_MOST = 7.5  # so that one outlier does not hide the next
_PLAIN = 3.45  # the limit for errors with normal tails and a well known scale
_UNSURE = 15.0  # widens it while few errors lie behind the scale


def limits_and_rarity(standardised: Floats, experience: Floats) -> tuple[Floats, Floats]:
    """What stands in for 3σ, and the chance of each value under a Student's t with tails to match.

    `experience` is the number of errors behind the scale.
    """
    follows = lag(standardised) * np.sign(standardised) > 2  # a bias says nothing about the tails
    sizes = np.abs(standardised).clip(max=_LARGEST_RECORD) * ~follows
    record, runner_up = scan(_records, sizes)
    plain = _PLAIN + _UNSURE / (experience + 8)
    seen = np.maximum(np.minimum(_OVER_RECORD * record, _ONE_RECORD_AT_MOST), _OVER_RUNNER_UP * runner_up)
    limits = np.maximum(plain, seen)
    narrowing = plain / limits
    freedom = np.maximum(12 * narrowing * narrowing * narrowing, 3)
    as_normal = np.sqrt((freedom - 0.5) * np.log1p(np.square(standardised * narrowing) / freedom))  # Wallace
    return limits, normal_tail(as_normal)


def _records(rows: Rows, ops: Ops) -> Steps:
    """The two largest earlier values, slowly fading."""
    record = runner_up = ops.zero
    for (size,) in rows:
        yield record, runner_up
        runner_up = _KEEP * ops.larger(runner_up, ops.smaller(record, size))
        record = _KEEP * ops.larger(record, size)
