"""Works out what an alert says: since when, how large, of what kind, and how much it matters."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from monitoring.charts.counts import p_value_of_counts
from monitoring.charts.spec import Direction, Kind, Signal
from monitoring.diagnosis.fault import Cause, Diagnosis, diagnose, measure_run
from service.domain.alerts import Alert, Finding
from service.domain.cadence import periods_a_month
from service.domain.enums import OWN_SOURCE, AlertKind, Severity
from service.domain.periods import Calendar
from service.evaluation.charts import Checked
from service.evaluation.hours_off import as_days, in_periods
from service.evaluation.rounds import CheckedByDay
from service.evaluation.streaks import finding_of_streaks

DATA_ERRORS = (Cause.REPEATED_VALUE, Cause.ZERO, Cause.WRONG_SCALE, Cause.ODD_FORECAST)
LONG_OVER = 3  # periods after the end of a run, from which on it calls for no correction
_WILD = 2  # times the forecast, or the forecast that many times the actual
_STANDS_OUT = 3  # times the misses just before it
_MEMORY_MONTHS, _MEMORY_PERIODS = 3, 6  # a fault that returns within the longer of these had only paused


def describe(alert: Alert, checked: Checked, signals: Sequence[Signal]) -> None:
    """`signals` are the alert's own on its leading chart, oldest first.

    The finding sharpens as data comes. Our own model is re-estimated at a bias, though, and the small errors
    after that say nothing of the fault.
    """
    policy = checked.subject.policy
    cured = alert.source == OWN_SOURCE and alert.kind is AlertKind.BIAS
    known = checked.until(signals[-1].index) if cured else checked
    at_first = (key for key in alert.signals if key.period <= alert.first_period + 1)
    basis = _digest(known, signals) if cured and not isinstance(checked, CheckedByDay) else ""
    if basis and basis == alert.finding.basis:
        finding = alert.finding
    elif alert.kind is AlertKind.STREAKS:
        finding = finding_of_streaks(known)
    else:
        finding = finding_of(known, signals, Kind(alert.kind))
    alert.finding = replace(
        finding,
        basis=basis,
        horizons=sorted({key.horizon for key in alert.signals if key.source == alert.source}),
        own_too=alert.source != OWN_SOURCE and any(key.source == OWN_SOURCE for key in at_first),
        repeats=_repeats(checked, signals[-1]) if alert.kind is AlertKind.SPIKE else 0,
    )
    if not cured:
        alert.finding = replace(alert.finding, contradicted=_contradicted(alert, checked))
    alert.severity = _severity(alert, policy.serious_percent)
    alert.impact = abs(alert.finding.size) * alert.finding.periods * (policy.unit_value or 1)
    if alert.kind is not AlertKind.TOLERANCE:
        p_value = float(np.nanmin(checked.chart.p_values[signals[-1].index :]))
        run = slice(min(signal.since for signal in signals), signals[-1].index + 1)
        alert.p_value = max(p_value, p_value_of_counts(checked.scored.actuals, checked.scored.forecasts, run))


def _digest(checked: Checked, signals: Sequence[Signal]) -> str:
    scored, spec = checked.scored, checked.spec
    facts = signals, checked.chart.signals, checked.shortfall, spec.target, spec.season, spec.horizon
    figures = (column.tobytes() for column in (scored.periods, scored.actuals, scored.forecasts))
    return hashlib.blake2b(b"".join([repr(facts).encode(), *figures]), digest_size=8).hexdigest()


def finding_of(checked: Checked, signals: Sequence[Signal], kind: Kind) -> Finding:
    if not isinstance(checked, CheckedByDay):
        return _finding_of(checked, signals, kind)
    if daily := as_days(checked, signals, kind):
        finding = in_periods(_finding_of(*daily, kind), checked, kind)
    else:
        finding = _finding_of(checked, signals, kind)
    return replace(finding, days_ahead=checked.days_ahead)


def _finding_of(checked: Checked, signals: Sequence[Signal], kind: Kind) -> Finding:
    checked = _without_wild_figures(checked, signals) if kind is Kind.BIAS else checked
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
        from_start=diagnosis.since == 0,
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


def _without_wild_figures(checked: Checked, own: Sequence[Signal]) -> Checked:
    """One wild figure would swamp the size of a bias, so it takes the miss of the period before it."""
    scored, biased = checked.scored, {signal.index for signal in own if signal.kind is Kind.BIAS}
    errors, actuals, forecasts = scored.errors, scored.actuals.copy(), scored.forecasts.copy()
    for signal in checked.chart.signals:
        if 0 < (index := signal.index) < len(errors) and index not in biased and stands_out(checked, signal):
            lasted = _STANDS_OUT * np.abs(errors[index + 1 : index + 2]).sum() > abs(errors[index])
            if not lasted:
                forecasts[index] = forecasts[index - 1]
                actuals[index] = np.nextafter(actuals[index - 1], np.inf)  # or it would look pasted twice
    return replace(checked, scored=replace(scored, actuals=actuals, forecasts=forecasts))


def diagnosis_of(checked: Checked, signal: Signal) -> Diagnosis:
    scored, spec = checked.scored, checked.spec
    forecasts = scored.forecasts + spec.target
    return diagnose(scored.actuals, forecasts, scored.periods, signal, spec.season, spec.horizon)


def is_data_error(checked: Checked, signal: Signal) -> bool:
    return signal.kind is Kind.SPIKE and diagnosis_of(checked, signal).cause in DATA_ERRORS


def is_wild(alert: Alert) -> bool:
    """Whether its figure is more likely wrong than surprising."""
    finding = alert.finding
    far_apart = alert.kind is AlertKind.SPIKE and _far_apart(finding.actual or 0, finding.forecast or 0)
    return far_apart or finding.cause in DATA_ERRORS


def stands_out(checked: Checked, signal: Signal) -> bool:
    """Whether a signal comes of a wild figure, which is no part of the run of misses in which it falls."""
    scored, index = checked.scored, signal.index
    before = np.abs(scored.errors[max(index - _MEMORY_PERIODS, 0) : index])
    return bool(
        (signal.kind is Kind.SPIKE or (signal.kind is Kind.BIAS and signal.since < index))
        and _far_apart(scored.actuals[index], scored.forecasts[index])
        and abs(scored.errors[index]) > _STANDS_OUT * before.max(initial=0)
    )


def memory_of(calendar: Calendar) -> int:
    """For how many periods a fault that has passed is remembered."""
    return max(round(_MEMORY_MONTHS * periods_a_month(calendar.frequency)), _MEMORY_PERIODS)


def _far_apart(actual: float, forecast: float) -> bool:
    return abs(actual - forecast) >= (_WILD - 1) * min(abs(actual), abs(forecast))


def _repeats(checked: Checked, latest: Signal) -> int:
    """The earlier spikes of at least a third of its size, within memory. A run of them counts once."""
    scored = checked.scored
    oldest, least = (
        scored.periods[latest.index] - memory_of(checked.calendar),
        abs(scored.errors[latest.index]),
    )
    places = {
        signal.index
        for signal in checked.chart.signals
        if signal.kind is Kind.SPIKE
        and signal.index <= latest.index
        and scored.periods[signal.index] >= oldest
        and abs(scored.errors[signal.index]) * _STANDS_OUT >= least
    }
    return sum(place + 1 not in places for place in places if place != latest.index)


def _contradicted(alert: Alert, checked: Checked) -> int | None:
    """The newest period, if it came after the last signal and its miss does not bear the finding out.

    A noisy bias has periods that are near the forecast. So that takes a miss the other way of half its size,
    or hardly any miss where the run had left no room for one, or a run that is long over.
    """
    finding = alert.finding
    periods, errors = checked.scored.periods, checked.scored.errors
    if isinstance(checked, CheckedByDay) and finding.days:
        periods, errors = checked.daily_errors(finding.hours)
    newest = int(periods[-1])
    if alert.kind not in (AlertKind.BIAS, AlertKind.SPIKE) or newest <= alert.last_period:
        return None
    if finding.cause == Cause.SEASON or not finding.size:
        return None
    if alert.kind is AlertKind.BIAS and (periods > finding.until).sum() >= LONG_OVER:
        return newest
    shares = (errors[periods >= finding.since] - checked.spec.target) / finding.size
    room = 2 * shares[:-1].std() if alert.kind is AlertKind.BIAS and len(shares) > 1 else 0
    return newest if shares[-1] < min(max(1 - room, -0.5), 0.25) else None


def _tells_of_the_bias(diagnosis: Diagnosis, signal: Signal, checked: Checked) -> bool:
    """After a great shock, the likeliest shape of the errors may be the shock's and not this signal's."""
    too_soon = diagnosis.cause is Cause.SEASON and signal.index - diagnosis.since < checked.spec.season // 2
    same_side = (diagnosis.size > 0) == (signal.direction is Direction.UNDER)
    spanned = (other for other in checked.chart.signals if diagnosis.since <= other.index <= signal.index)
    same_side &= all(other.direction in (None, signal.direction) for other in spanned)
    earlier = diagnosis.until is not None and diagnosis.until < signal.index - 1
    return same_side and not (too_soon or earlier) and diagnosis.cause not in (Cause.SPREAD, Cause.ONE_OFF)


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
    if alert.kind is AlertKind.STREAKS:
        return Severity.MEDIUM
    return Severity.MEDIUM if serious and alert.kind is AlertKind.SPIKE else Severity.LOW
