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
from service.cycle.inputs import usable_model, was_misled
from service.cycle.work import Flag, Work
from service.domain.enums import OWN_SOURCE, AlertKind, Reason
from service.evaluation.check import shortfall_of
from service.evaluation.findings import finding_of
from service.settings.schema import Settings

_PERIODS_TO_PROVE_ITSELF = 6
_YOUNG_SEASONS, _YOUNG_PERIODS = 3, 24


def decide(batch: Sequence[Work], settings: Settings, now: datetime) -> None:
    for work in batch:
        follow_signals(work, now, settings.alerts.reminders)
        watch_deadlines(work, now)
        flags = {source: _flag_for_user(work, source, now) for source in work.record.rhythms}
        flags[OWN_SOURCE] = _flag_for_model(work, now) if len(work.record.values) else None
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
    if checked and work.record.policy.monitor and (shortfall := shortfall_of(checked)):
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
    record, model, version = work.record, usable_model(work), work.version
    if model is None or version is None:
        return Reason.HISTORY if version else Reason.NEW
    breaks = (event.period for event in record.events if event.treatment == Treatment.BREAK)
    if any(version.period < period <= record.last for period in breaks):
        return Reason.BREAK
    if misled and not (work.wish and work.wish.refit == Reason.BREAK):
        return Reason.HISTORY
    if work.wish and work.wish.refit:
        return Reason(work.wish.refit)
    if version.spec != recipe(work):
        return Reason.SETTINGS
    if biased:
        return Reason.BIAS
    season, fitted_on = SEASONS[record.calendar.frequency], version.period - version.first_period + 1
    age = record.last - version.period
    young = fitted_on < max(_YOUNG_SEASONS * season, _YOUNG_PERIODS)
    if young and age >= periods_until_review(fitted_on, season):
        return Reason.HISTORY
    if model.first_period != record.first and version.reason is not Reason.ROLLBACK:
        return Reason.HISTORY
    if age >= (record.policy.refit_every or periods_until_review(fitted_on, season)):
        return Reason.AGE
    return standing.reason if standing and standing.reason in (Reason.REQUEST, Reason.BREAK) else None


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
