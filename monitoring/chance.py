"""How often a healthy chart shows evidence as strong as this period's."""

from __future__ import annotations

import math

import numpy as np

from monitoring.chart import Floats
from monitoring.recursion import Pick, Rows, Steps, scan

_ALLOWANCE = 0.5  # makes a sum the log likelihood ratio of a 1σ bias, whatever k the chart uses
_OVERSHOOT = 0.583  # Siegmund's correction for a sum that moves in steps
_LARGEST_STEP = 4.0  # one error, however gross, is no evidence about the periods after it
_ENDED = 4.0
_SMALLEST = 1e-300


def normal_tail(scores: Floats) -> Floats:
    """The two-sided normal tail, by a bound that is exact at zero and never 6% too high."""
    size = np.abs(scores).clip(max=37)
    return np.exp(-(size**2) / 2) * math.sqrt(8 / math.pi) / (size + np.sqrt(size**2 + 8 / math.pi))


def chance(scores: Floats, rarity: Floats) -> Floats:
    """The smaller of the chances of the run and of the single error, doubled for having looked at both."""
    steps = scores.clip(-_LARGEST_STEP, _LARGEST_STEP)
    evidence = np.maximum(scan(_evidence, steps)[0], scan(_evidence, -steps)[0])
    of_run = 2 * np.exp(-(evidence + _OVERSHOOT).clip(max=700))
    return (2 * np.minimum(of_run, rarity)).clip(_SMALLEST, 1)


def _evidence(rows: Rows, larger: Pick, _smaller: Pick) -> Steps:
    """A sum that signals do not restart. It is dropped once it falls well below its peak: the bias is over."""
    total = fall = 0.0
    for (score,) in rows:
        fall = larger(fall - score + _ALLOWANCE, 0.0)
        total = larger(total + score - _ALLOWANCE, 0.0) * (fall < _ENDED)
        fall = fall * (total > 0)
        yield (total,)
