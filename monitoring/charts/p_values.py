"""How often a healthy chart shows evidence as strong as this period's."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from monitoring.charts.recursion import Ops, Rows, Steps, lag, scan
from monitoring.charts.spec import Flags, Floats
from monitoring.charts.standardised import Reading

_ALLOWANCE = 0.5  # makes a sum the log likelihood ratio of a 1σ bias, whatever k the chart uses
_OVERSHOOT = 0.583  # Siegmund's correction for a sum that moves in steps
_LARGEST_STEP = 4.0  # one error, however gross, is no evidence about the periods after it
_SPREAD_SIGNAL = 6.0  # about one real period in e^6 lies in a spread that has signalled
# In real errors with random signs, evidence beyond that of 1 in 100 grows rarer only 0.7 times as fast as in
# normal ones, since their size comes in storms.
_TRUSTED, _BEYOND = math.log(100), 0.7
_ENDED = 5.0
_SMALLEST = 1e-300


def normal_tail(scores: Floats) -> Floats:
    """Two-sided."""
    return 2 * ndtr(-np.abs(scores).clip(max=37))  # any further out, it would round to zero


def p_values(reading: Reading, watched: Flags) -> Floats:
    """The least of the p-values of the run, the spread and the single error, doubled for the choice."""
    scores = reading.scores.clip(-_LARGEST_STEP, _LARGEST_STEP) * watched
    runs = ((side - _ALLOWANCE) / reading.overlap for side in (scores, -scores))
    steps = np.hstack([*runs, reading.swings * (_SPREAD_SIGNAL * watched)])
    under, over, spread = np.hsplit(scan(_evidence, steps)[0], 3)
    evidence = np.maximum(
        np.maximum(under, over) + _OVERSHOOT - math.log(2), spread * (spread > _SPREAD_SIGNAL)
    )
    evidence = np.minimum(evidence, _TRUSTED + _BEYOND * (evidence - _TRUSTED))
    repeats = (reading.large * lag(reading.large) > 0) & lag(watched)
    rarity = scan(_rarity, reading.rarity, repeats)[0]
    return (2 * np.minimum(np.exp(-evidence.clip(max=700)), rarity)).clip(_SMALLEST, 1)


def _rarity(rows: Rows, ops: Ops) -> Steps:
    """A large error that repeats is rarer than the one before, even though that one has widened the scale."""
    p_value = ops.zero
    for own, repeats in rows:
        p_value = ops.smaller(own, p_value / 2 + (1 - repeats))
        yield (p_value,)


def _evidence(rows: Rows, ops: Ops) -> Steps:
    """A sum that signals do not restart. Once it falls well below its peak, the fault is over."""
    total = fall = ops.zero
    for (step,) in rows:
        fall = ops.larger(fall - step, 0.0)
        total = ops.larger(total + step, 0.0) * (fall < _ENDED)
        fall = fall * (total > 0)
        yield (total,)
