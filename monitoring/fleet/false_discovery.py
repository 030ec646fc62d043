"""False-discovery control across many charts."""

from __future__ import annotations

import numpy as np

from monitoring.charts.spec import Flags, Floats


def benjamini_hochberg(p_values: Floats, tested: int, rate: float) -> Flags:
    """Which alerting charts to believe, so that about `rate` of those are false.

    `tested` counts all the charts, quiet ones too. A NaN p-value is never a discovery.
    """
    p_values = np.asarray(p_values, dtype=float)
    ranked = np.sort(p_values)
    passing = ranked[ranked * max(tested, len(ranked)) <= rate * np.arange(1, len(ranked) + 1)]
    return p_values <= (passing[-1] if len(passing) else -1)
