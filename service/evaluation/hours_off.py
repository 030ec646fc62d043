"""Carries a finding about days back to a source's own periods, and names the hours that are off."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitoring.charts.spec import Flags, Floats, Kind, Signal
from monitoring.diagnosis.fault import Cause, measure_run
from service.domain.alerts import Finding
from service.evaluation.charts import Checked
from service.evaluation.rounds import CheckedByDay, daily_means

_OFF = 0.5  # an hour is off if it misses by this share of what the worst does
_MOST_NAMED = 16  # hours; more than that are the whole day


def as_days(
    checked: CheckedByDay, signals: Sequence[Signal], kind: Kind
) -> tuple[Checked, list[Signal]] | None:
    """The daily chart behind these signals, and they as it has them. None for a single period's miss."""
    latest, periods = [signal for signal in signals if signal.kind is kind][-1], checked.scored.periods
    if kind is Kind.TOLERANCE or (kind is Kind.SPIKE and latest.since == latest.index):
        return None
    part, theirs = checked.leading(latest.direction, periods[signals[0].index], periods[signals[-1].index])
    if kind is Kind.BIAS and theirs:
        return part.days, theirs
    part = checked.parts[0]
    index, since = np.searchsorted(part.starts, [latest.index, latest.since], side="right") - 1
    return part.days, [replace(latest, index=int(index), since=int(since))]


def in_periods(finding: Finding, checked: CheckedByDay, kind: Kind) -> Finding:
    """`finding` counts days. A bias is sized anew over the hours that are off, or else over all."""
    scored = checked.scored
    rows = (checked.days >= finding.since) & (checked.days <= finding.until)
    hours = []
    if kind in (Kind.BIAS, Kind.SPIKE):
        sides = (scored.errors - checked.spec.target) * np.sign(finding.size)
        hours = _hours_off(checked, sides, rows)
        rows &= np.isin(checked.hours, hours) if hours else True
        finding = _sized(finding, checked, rows, kind)
    first, last = scored.periods[rows][[0, -1]].tolist()
    days = len(np.unique(checked.days[rows]))
    return replace(finding, since=first, until=last, periods=int(rows.sum()), hours=hours, days=days)


def _hours_off(checked: CheckedByDay, sides: Floats, rows: Flags) -> list[int]:
    """An hour that stands alone among its neighbours, on either side of the bar, follows them."""
    hours = checked.hours[rows]
    counts = np.bincount(hours, minlength=24)
    misses = np.bincount(hours, sides[rows], minlength=24) / counts.clip(min=1)
    around = np.array([np.roll(misses, shift) for shift in (-1, 0, 1)])
    alone = misses.max() * _OFF > np.median(around, axis=0).max()  # a fault of a single hour
    profile = misses if alone else np.median(around, axis=0)
    off = np.flatnonzero((profile >= _OFF * profile.max()) & (counts > 0))
    return off.tolist() if len(off) <= min(_MOST_NAMED, len(np.unique(hours)) - 1) else []


def _sized(finding: Finding, checked: CheckedByDay, rows: Flags, kind: Kind) -> Finding:
    scored = checked.scored
    _, _, (actuals, forecasts) = daily_means(checked.days[rows], scored.actuals[rows], scored.forecasts[rows])
    run = measure_run(actuals, forecasts + checked.spec.target, Signal(len(actuals) - 1, kind, None, 0))
    return replace(
        finding,
        cause=Cause.UNCLEAR if finding.cause == Cause.SEASON else finding.cause,
        size=run.size,
        low=run.low,
        high=run.high,
        percent=run.percent,
        reached=finding.reached and finding.reached * run.size / finding.size,
        actual=float(actuals[-1]),
        forecast=float(forecasts[-1]),
    )
