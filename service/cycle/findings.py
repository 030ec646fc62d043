"""Works out what an alert says: since when, how large, of what kind, and how much it matters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitoring.chart import Kind, Signal
from monitoring.diagnosis import Cause, Diagnosis
from service.checking import diagnosis_of, shortfall_of
from service.policy import Policy
from service.scoring import Checked
from service.store.alerts import Alert, Finding
from service.words import OWN_SOURCE, AlertKind, Severity

DATA_SLIPS = (Cause.REPEATED_VALUE, Cause.ZERO, Cause.WRONG_SCALE)


def describe(alert: Alert, checked: Checked, signals: Sequence[Signal], policy: Policy) -> None:
    """`signals` are the alert's own on its leading chart, oldest first."""
    alert.finding = replace(
        finding_of(checked, signals, Kind(alert.kind)),
        horizons=sorted({key.horizon for key in alert.signals if key.source == alert.source}),
        own_too=alert.source != OWN_SOURCE and any(key.source == OWN_SOURCE for key in alert.signals),
    )
    alert.severity = _severity(alert, policy.serious_percent)
    alert.impact = abs(alert.finding.size) * alert.finding.periods * (policy.unit_value or 1)
    if alert.kind is not AlertKind.TOLERANCE:
        alert.chance = float(np.nanmin(checked.chart.chance[signals[-1].index :]))


def finding_of(checked: Checked, signals: Sequence[Signal], kind: Kind) -> Finding:
    """As things stood at the last signal, so that the calm afterwards does not water the size down."""
    scored, last = checked.scored, signals[-1].index
    first_of_kind = next(signal for signal in signals if signal.kind is kind)
    whole_run = replace(first_of_kind, since=min(signal.since for signal in signals))
    diagnosis = _diagnosis(checked, signals[-1] if kind is Kind.SPIKE else whole_run, last)
    shortfall = shortfall_of(checked)
    return Finding(
        diagnosis.cause,
        int(scored.periods[diagnosis.since]),
        1 if kind is Kind.SPIKE else last - diagnosis.since + 1,
        diagnosis.size,
        diagnosis.low,
        diagnosis.high,
        diagnosis.percent,
        diagnosis.factor,
        float(scored.actuals[last]),
        float(scored.forecasts[last]),
        shortfall.ratio if shortfall and math.isfinite(shortfall.ratio) else None,
    )


def is_data_slip(checked: Checked, signal: Signal) -> bool:
    return signal.kind is Kind.SPIKE and _diagnosis(checked, signal, signal.index).cause in DATA_SLIPS


def _diagnosis(checked: Checked, signal: Signal, last: int) -> Diagnosis:
    scored = checked.scored
    known = {name: getattr(scored, name)[: last + 1] for name in ("actuals", "forecasts", "periods")}
    return diagnosis_of(replace(checked, scored=replace(scored, **known)), signal)


def _severity(alert: Alert, serious_percent: float) -> Severity:
    finding = alert.finding
    if alert.kind is AlertKind.TOLERANCE or finding.cause in DATA_SLIPS:
        return Severity.HIGH
    serious = finding.percent is None or abs(finding.percent) >= serious_percent
    if alert.kind is AlertKind.BIAS:
        return Severity.HIGH if serious else Severity.MEDIUM
    return Severity.MEDIUM if serious and alert.kind is AlertKind.SPIKE else Severity.LOW
