"""Works out what an alert says: since when, how large, of what kind, and how much it matters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from monitoring.charts.counts import p_value_of_counts
from monitoring.charts.spec import Direction, Kind, Signal
from monitoring.diagnosis.fault import Cause, Diagnosis, diagnose, measure_run
from service.domain.alerts import Alert, Finding
from service.domain.enums import OWN_SOURCE, AlertKind, Severity
from service.evaluation.charts import Checked

DATA_ERRORS = (Cause.REPEATED_VALUE, Cause.ZERO, Cause.WRONG_SCALE)


def describe(alert: Alert, checked: Checked, signals: Sequence[Signal]) -> None:
    """`signals` are the alert's own on its leading chart, oldest first.

    The finding sharpens as data comes. Our own model is re-estimated at a bias, though, and the small errors
    after that say nothing of the fault.
    """
    policy = checked.subject.policy
    cured = alert.source == OWN_SOURCE and alert.kind is AlertKind.BIAS
    known = replace(checked, scored=checked.scored.until(signals[-1].index)) if cured else checked
    alert.finding = replace(
        finding_of(known, signals, Kind(alert.kind)),
        horizons=sorted({key.horizon for key in alert.signals if key.source == alert.source}),
        own_too=alert.source != OWN_SOURCE and any(key.source == OWN_SOURCE for key in alert.signals),
    )
    alert.severity = _severity(alert, policy.serious_percent)
    alert.impact = abs(alert.finding.size) * alert.finding.periods * (policy.unit_value or 1)
    if alert.kind is not AlertKind.TOLERANCE:
        p_value = float(np.nanmin(checked.chart.p_values[signals[-1].index :]))
        run = slice(min(signal.since for signal in signals), signals[-1].index + 1)
        alert.p_value = max(p_value, p_value_of_counts(checked.scored.actuals, checked.scored.forecasts, run))


def finding_of(checked: Checked, signals: Sequence[Signal], kind: Kind) -> Finding:
    scored, latest = checked.scored, signals[-1]
    of_kind = [signal for signal in signals if signal.kind is kind][-1]
    whole_run = replace(of_kind, since=min(signal.since for signal in signals))
    diagnosis = diagnosis_of(checked, latest if kind is Kind.SPIKE else whole_run)
    if kind is Kind.BIAS:
        diagnosis = _sized_as_a_bias(diagnosis, whole_run, checked)
    until = len(scored.periods) - 1 if diagnosis.until is None else diagnosis.until
    shortfall = checked.shortfall
    return Finding(
        cause=diagnosis.cause,
        since=int(scored.periods[diagnosis.since]),
        until=int(scored.periods[until]),
        periods=until - diagnosis.since + 1,
        size=diagnosis.size,
        low=diagnosis.low,
        high=diagnosis.high,
        percent=diagnosis.percent,
        factor=diagnosis.factor,
        reached=_gap_reached(checked, slice(diagnosis.since, until + 1))
        if diagnosis.cause is Cause.DRIFT
        else None,
        actual=float(scored.actuals[latest.index]),
        forecast=float(scored.forecasts[latest.index]),
        naive_ratio=shortfall.ratio if shortfall and math.isfinite(shortfall.ratio) else None,
    )


def diagnosis_of(checked: Checked, signal: Signal) -> Diagnosis:
    scored, spec = checked.scored, checked.spec
    forecasts = scored.forecasts + spec.target
    return diagnose(scored.actuals, forecasts, scored.periods, signal, spec.season, spec.horizon)


def is_data_error(checked: Checked, signal: Signal) -> bool:
    return signal.kind is Kind.SPIKE and diagnosis_of(checked, signal).cause in DATA_ERRORS


def _tells_of_the_bias(diagnosis: Diagnosis, signal: Signal, checked: Checked) -> bool:
    """After a great shock, the likeliest shape of the errors may be the shock's and not this signal's."""
    too_soon = diagnosis.cause is Cause.SEASON and signal.index - diagnosis.since < checked.spec.season // 2
    same_side = (diagnosis.size > 0) == (signal.direction is Direction.UNDER)
    spanned = (other for other in checked.chart.signals if diagnosis.since <= other.index <= signal.index)
    same_side &= all(other.direction in (None, signal.direction) for other in spanned)
    return same_side and not too_soon and diagnosis.cause not in (Cause.SPREAD, Cause.ONE_OFF)


def _sized_as_a_bias(diagnosis: Diagnosis, signal: Signal, checked: Checked) -> Diagnosis:
    """Falls back on the signal's own run, and then on the part of it since the errors changed sides.

    Correlated errors can signal while they swing from one side to the other, and so average nothing.
    """
    scored, forecasts = checked.scored, checked.scored.forecasts + checked.spec.target
    measure = partial(measure_run, scored.actuals, forecasts, horizon=checked.spec.horizon)
    if not _tells_of_the_bias(diagnosis, signal, checked):
        diagnosis = measure(signal)
    side = 1 if signal.direction is Direction.UNDER else -1
    misses = (scored.actuals - forecasts)[: signal.index + 1] * side
    if misses[-1] <= 0 or diagnosis.low * diagnosis.high > 0 or diagnosis.size * side >= misses[-1] / 4:
        return diagnosis
    turn = int(np.flatnonzero(misses <= 0).max(initial=-1)) + 1
    return measure(replace(signal, since=max(turn, signal.since)))


def _gap_reached(checked: Checked, run: slice) -> float:
    """Where the straight line through a drift's errors stands at its last period."""
    periods, errors = checked.scored.periods[run], checked.scored.errors[run] - checked.spec.target
    return float(np.polyfit(periods - periods[-1], errors, 1)[1] if len(errors) > 1 else errors[0])


def _severity(alert: Alert, serious_percent: float) -> Severity:
    finding = alert.finding
    if alert.kind is AlertKind.TOLERANCE or finding.cause in DATA_ERRORS:
        return Severity.HIGH
    serious = finding.percent is None or abs(finding.percent) >= serious_percent
    if alert.kind is AlertKind.BIAS:
        return Severity.HIGH if serious else Severity.MEDIUM
    return Severity.MEDIUM if serious and alert.kind is AlertKind.SPIKE else Severity.LOW
