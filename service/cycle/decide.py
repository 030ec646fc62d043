"""From charts to alerts and flags."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime

from forecasting.model import SEASONS
from forecasting.preprocessing.events import Treatment
from forecasting.reestimation import periods_until_review
from monitoring.charts.spec import Kind
from service.alerts.episodes import follow_signals
from service.alerts.overdue import watch_deadlines
from service.cycle.inputs import has_more_to_learn, usable_model, was_misled
from service.cycle.work import Flag, ModelInUse, Version, Work
from service.domain.enums import OWN_SOURCE, AlertKind, Reason
from service.evaluation.findings import finding_of
from service.settings.schema import Settings
from service.store.records import Record

_PERIODS_TO_PROVE_ITSELF = 6
_YOUNG_SEASONS, _YOUNG_PERIODS = 3, 24


def decide(batch: Sequence[Work], settings: Settings, now: datetime) -> None:
    for work in batch:
        record = work.record
        follow_signals(work, now, settings.alerts, None if record.row.last_period is None else record.last)
        work.due_at = watch_deadlines(record.own or record, work.alerts, work.due_at, now)
        flags = {source: _flag_for_user(work, source, now) for source in work.record.cadences}
        flags[OWN_SOURCE] = (
            _flag_for_model(work, now) if len(record.values) and not record.row.rolled_up else None
        )
        work.flags = {source: _kept(flag, work.flags.get(source)) for source, flag in flags.items() if flag}


def recipe(work: Work) -> dict[str, object]:
    """What a version was asked to be. When this changes, the model is fitted again."""
    policy = work.record.policy
    related = [name for name in (*policy.drivers, *policy.group) if name in work.related]
    facts = {"related": related, "country": policy.country, "may_be_negative": policy.may_be_negative}
    return asdict(policy.spec) | facts


def _kept(flag: Flag, earlier: Flag | None) -> Flag:
    return Flag(flag.reason, earlier.at, flag.details) if earlier and earlier.reason is flag.reason else flag


def _flag_for_user(work: Work, source: str, now: datetime) -> Flag | None:
    for alert in work.alerts:
        if alert.active and alert.kind is AlertKind.BIAS and alert.source == source:
            return Flag(
                Reason.BIAS, now, {"correction": alert.finding.size, "percent": alert.finding.percent}
            )
    return _worse_than_naive(work, source, now)


def _worse_than_naive(work: Work, source: str, now: datetime) -> Flag | None:
    checked = work.chart(source)
    if checked and work.record.policy.monitor and (shortfall := checked.shortfall):
        ratio = min(shortfall.ratio, 1e6)  # infinite when the naive forecast was perfect
        return Flag(Reason.WORSE_THAN_NAIVE, now, {"ratio": ratio, "periods": shortfall.periods})
    return None


def _flag_for_model(work: Work, now: datetime) -> Flag | None:
    """The weightiest reason to estimate our model again, with any trouble that the remedy should suit."""
    standing = work.flags.get(OWN_SOURCE)
    trouble = _new_bias(work) or (standing.details if standing and "cause" in standing.details else {})
    misled = bool(work.version and usable_model(work) and was_misled(work, work.version))
    if reason := reason_to_refit(work, bool(trouble), misled, standing):
        return Flag(reason, now, {} if misled else trouble)  # the misses of a misled model need no remedy
    proven = work.version and work.record.last - work.version.period >= _PERIODS_TO_PROVE_ITSELF
    return _worse_than_naive(work, OWN_SOURCE, now) if proven else None


def reason_to_refit(work: Work, biased: bool, misled: bool, standing: Flag | None) -> Reason | None:
    """A lone spike is no reason: it points at the data, not at the model."""
    model, version = usable_model(work), work.version
    if model is None or version is None:
        return Reason.HISTORY if version else Reason.NEW
    return (
        _history_changed(work, version, misled)
        or _asked_for(work, version)
        or (Reason.BIAS if biased else None)
        or _outgrown(work.record, model, version)
        or (standing.reason if standing and standing.reason in (Reason.REQUEST, Reason.BREAK) else None)
    )


def _history_changed(work: Work, version: Version, misled: bool) -> Reason | None:
    breaks = (event.period for event in work.record.events if event.treatment == Treatment.BREAK)
    if any(version.period < period <= work.record.last for period in breaks):
        return Reason.BREAK
    outdated = misled or has_more_to_learn(work.record, version)
    return Reason.HISTORY if outdated and not (work.request and work.request.refit == Reason.BREAK) else None


def _asked_for(work: Work, version: Version) -> Reason | None:
    if work.request and work.request.refit:
        return Reason(work.request.refit)
    return Reason.SETTINGS if version.spec != recipe(work) else None


def _outgrown(record: Record, model: ModelInUse, version: Version) -> Reason | None:
    season, fitted_on = SEASONS[record.calendar.frequency], version.period - version.first_period + 1
    age, review_age = record.last - version.period, periods_until_review(fitted_on, season)
    young = fitted_on < max(_YOUNG_SEASONS * season, _YOUNG_PERIODS)
    if young and age >= review_age:
        return Reason.HISTORY
    if model.first_period != record.first and version.reason is not Reason.ROLLBACK:
        return Reason.HISTORY
    return Reason.AGE if age >= (record.policy.refit_every or review_age) else None


def _new_bias(work: Work) -> dict[str, object]:
    """The diagnosis of a live alert's new bias signal, in forecasts of the present version."""
    live = {key for alert in work.alerts if alert.active for key in alert.signals} & work.new_signals
    for key in sorted(live, key=lambda key: (key.horizon, -key.period)):
        present = work.version is None or key.period - key.horizon >= work.version.period
        checked = work.chart(key.source, key.horizon)
        if checked and key.source == OWN_SOURCE and key.kind == Kind.BIAS and present:
            signals = [s for s in checked.chart.signals if checked.scored.periods[s.index] == key.period]
            finding = finding_of(checked, signals, Kind.BIAS)
            return {"cause": finding.cause, "since": finding.since}
    return {}
