"""The finding that a user's forecast follows changes too slowly. Our own is re-estimated instead."""

from __future__ import annotations

import numpy as np

from monitoring.charts.spec import Kind, Signal
from monitoring.diagnosis.cause import Cause
from monitoring.diagnosis.streaks import measure_streaks, streak_signals
from service.domain.alerts import Finding
from service.domain.enums import OWN_SOURCE
from service.evaluation.charts import Checked
from service.evaluation.rounds import CheckedByDay


def streaks_in(checked: Checked) -> set[Signal]:
    """The chart's bias signals that are only one more streak. A group's streaks are told by its items."""
    if checked.scored.source == OWN_SOURCE or checked.subject.grouped_by is not None:
        return set()
    signals = [signal for signal in checked.chart.signals if signal.kind is Kind.BIAS]
    if len({signal.direction for signal in signals}) < 2:
        return set()
    if not isinstance(checked, CheckedByDay):
        return streak_signals(checked.scored.errors - checked.spec.target, signals, checked.spec.horizon)
    ends = {(part.ends[s.index], s.direction) for part in checked.parts for s in streaks_in(part.days)}
    return {signal for signal in signals if (signal.index, signal.direction) in ends}


def finding_of_streaks(checked: Checked) -> Finding:
    """`factor` is the share of the last miss that comes again, and `size` what that adds to the mean miss."""
    by_day = isinstance(checked, CheckedByDay)
    judged = checked.dated_by_its_ends(checked.parts[0]) if isinstance(checked, CheckedByDay) else checked
    scored = judged.scored
    found = measure_streaks(scored.errors - judged.spec.target, judged.spec.horizon)
    level, since = float(np.abs(scored.forecasts[found.since :]).mean()), int(scored.periods[found.since])
    return Finding(
        cause=Cause.STREAKS,
        since=since,
        until=int(scored.periods[-1]),
        periods=int((checked.scored.periods >= since).sum()),
        size=found.needless,
        low=found.needless,
        high=found.needless,
        percent=100 * found.needless / level if level else None,
        factor=found.correlation,
        actual=float(scored.actuals[-1]),
        forecast=float(scored.forecasts[-1]),
        days=len(scored.periods) - found.since if by_day else None,
        days_ahead=checked.days_ahead if isinstance(checked, CheckedByDay) else None,
    )
