"""Turns real forecast errors into scores that behave as the textbook chart assumes."""

from __future__ import annotations

import numpy as np

from monitoring.chance import normal_tail
from monitoring.chart import ChartSpec, Floats, Ints
from monitoring.reading import Reading
from monitoring.recursion import delayed, fading_sum

BIAS_SHARE = 0.85


def read(errors: Floats, periods: Ints, spec: ChartSpec) -> Reading:
    count = fading_sum(np.ones((len(errors), 1)), 30)
    prior = 24 if spec.sigma else 1e-9
    before = delayed(errors)
    phi = 1 - 1 / spec.horizon
    residuals = errors - phi * before
    scale = np.sqrt((fading_sum(residuals**2, 30) + prior * (spec.sigma or 1e-9) ** 2) / (count + prior))
    z = residuals / scale
    width = np.inf * scale if spec.shewhart is None else 1.3 * spec.shewhart * scale
    swings = (np.minimum((z - delayed(z)) ** 2 / 2, 9) - 3) / 18
    return Reading(
        z.clip(-2.5, 2.5),
        phi * before - width,
        phi * before + width,
        np.abs(z) > 3,
        normal_tail(z / 1.3),
        swings,
    )
