"""Gives each flagged model its next version, and looks back at whether the last one helped."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from sqlalchemy import Row, select

from forecasting import engine, reestimation
from forecasting.model import Fitted, History, Spec
from forecasting.reestimation import Change, Reestimation, Trouble
from service.cycle.decide import recipe
from service.cycle.fitting import run_fits
from service.cycle.inputs import digest_of, driver_digests, history_for, outline, true_state, usable_model
from service.cycle.work import Flag, ModelInUse, Version, Work
from service.domain.alerts import Response
from service.domain.enums import OWN_SOURCE, AlertKind, Happening, Reason
from service.store.database import Database
from service.store.installation import Installation
from service.store.journal import Entry
from service.store.tables import versions

_PERIODS_TO_JUDGE = 6
_FROM_SCRATCH = (Reason.NEW, Reason.HISTORY, Reason.SETTINGS, Reason.BREAK)  # these need no approval either
_WORTH_A_MAIL = (Reason.REQUEST, Reason.BREAK, Reason.ROLLBACK)
_WORTH_A_VERDICT = (Reason.BIAS, Reason.AGE, Reason.REQUEST, Reason.BREAK, Reason.WORSE_THAN_NAIVE)


@dataclass(frozen=True)
class Refit:
    history: History
    spec: Spec
    current: Fitted | None
    trouble: Trouble | None
    previous: Change | None
    notes: tuple[str, ...] = ()

    def instead(self, spec: Spec, note: str) -> Refit:
        return Refit(self.history, spec, None, None, None, (note,))


def reestimate(batch: Sequence[Work], installation: Installation, now: datetime) -> None:
    database, planned = installation.database, []
    for work in batch:
        flag = work.flags.get(OWN_SOURCE)
        restoring = work.request and work.request.restore and usable_model(work)
        going_ahead = flag and not restoring and _allowed(work, flag)
        _judge_version(work, database, early=bool(going_ahead))
        if work.request and restoring:
            _restore(work, _stored_version(database, work, work.request.restore), now)
        elif flag and going_ahead:
            planned.append((work, flag, _plan(work, flag)))
        elif flag:
            _only_flag(work, flag, now)
    results = run_fits(
        refit, [job for *_, job in planned], "Estimating models", installation.settings.fitting
    )
    for (work, flag, job), result in zip(planned, results, strict=True):
        details = {name: value for name, value in vars(result).items() if name != "fitted"}
        adopt(work, result.fitted, job.history, flag.reason, details | flag.details, now)


def refit(job: Refit) -> Reestimation:
    if job.current:
        current = engine.forward(job.current, job.history)
    elif job.trouble:
        current = engine.fit(job.history, job.spec)
    else:
        fitted = engine.fit(job.history, job.spec)
        return Reestimation(replace(fitted, notes=[*job.notes, *fitted.notes]), Change.MODEL)
    return reestimation.reestimate(current, job.history, job.spec, job.trouble, previous=job.previous)


def _allowed(work: Work, flag: Flag) -> bool:
    if usable_model(work) is None or (work.request and work.request.approved):
        return True
    if work.request and work.request.pinned:
        return False
    return work.record.policy.refit == "auto" or flag.reason in _FROM_SCRATCH


def _plan(work: Work, flag: Flag) -> Refit:
    history, model, version = history_for(work), usable_model(work), work.version
    current = previous = trouble = None
    if model and version and model.first_period == history.start and flag.reason not in _FROM_SCRATCH:
        current = true_state(model, history)
        if version.reason is Reason.BIAS and work.record.last - version.period <= max(history.season, 12):
            previous = Change(version.details["change"])
    if "cause" in flag.details and flag.reason is not Reason.BREAK:
        trouble = Trouble(
            flag.details["cause"], min(max(flag.details["since"] - history.start, 1), len(history) - 1)
        )
    return Refit(history, work.record.policy.spec, current, trouble, previous)


def adopt(
    work: Work, fitted: Fitted, history: History, reason: Reason, details: dict[str, Any], now: datetime
) -> None:
    before, after = _next_forecast(work), float(engine.predict(fitted, history, 1).mean[0])
    number = work.version.number + 1 if work.version else 1
    if details.get("change") == Change.MODEL and _keeps_its_method(work, fitted):
        details = details | {"change": Change.PARAMETERS}
    details = details | {"forecast_before": before, "forecast_after": after, "notes": fitted.notes}
    last = work.record.last
    kept = details | {
        "outline": outline(work, history.start, last),
        "drivers": driver_digests(work.record, last),
    }
    work.version = Version(number, fitted.label, reason, now, last, history.start, recipe(work), kept)
    work.model, work.adopted = ModelInUse(number, history.start, fitted, digest_of(history)), True
    work.flags.pop(OWN_SOURCE, None)
    if "cause" in details:
        _tell_alerts(work, Response(details["change"], fitted.label, before=before, after=after))
    if reason in _WORTH_A_MAIL or (work.request and work.request.approved):
        told = {"number": number, "label": fitted.label, "reason": reason, "period": last + 1}
        work.journal.append(
            Entry(Happening.MODEL_CHANGED, work.record.id, details=details | told, to_mail=True)
        )


def _keeps_its_method(work: Work, fitted: Fitted) -> bool:
    if work.model:
        return work.model.fitted.method == fitted.method
    return bool(work.version and work.version.label == fitted.label)


def _next_forecast(work: Work) -> float | None:
    if (model := usable_model(work)) is None:
        return None
    history = history_for(work, model.first_period)
    return float(engine.predict(true_state(model, history), history, 1).mean[0])


def _only_flag(work: Work, flag: Flag, now: datetime) -> None:
    pinned = bool(work.request and work.request.pinned)
    if flag.reason is Reason.BIAS:
        _tell_alerts(work, Response(pinned=pinned))
    elif flag.at == now:
        details = {"reason": flag.reason}
        work.journal.append(
            Entry(Happening.MODEL_FLAGGED, work.record.id, details=details, to_mail=not pinned)
        )


def _tell_alerts(work: Work, response: Response) -> None:
    for alert in work.alerts:
        if alert.active and any(k.source == OWN_SOURCE and k.kind == AlertKind.BIAS for k in alert.signals):
            alert.response = response


def _restore(work: Work, old: Row, now: datetime) -> None:
    history = history_for(work, max(old.first_period, work.record.first))
    fitted = engine.restate(Fitted(**old.fitted), history)
    adopt(work, fitted, history, Reason.ROLLBACK, {"restored": old.number}, now)


def _judge_version(work: Work, database: Database, early: bool) -> None:
    """Compares the version with the one that it replaced, on the periods since. `early` if it is going."""
    version = work.version
    if version is None or version.verdict or version.reason not in _WORTH_A_VERDICT or not usable_model(work):
        return
    periods = work.record.last - version.period
    if periods < (2 if early else _PERIODS_TO_JUDGE):
        return
    rows = [_stored_version(database, work, number) for number in (version.number - 1, version.number)]
    if any(row.first_period != work.record.first for row in rows):
        return
    history = history_for(work)
    known = history.until(version.period - history.start + 1)
    old, new = (engine.restate(Fitted(**row.fitted), known) for row in rows)
    if errors := reestimation.helped(old, new, history):
        verdict = {"old_error": errors[0], "new_error": errors[1], "periods": periods}
        work.verdicts[version.number], work.version = verdict, replace(version, verdict=verdict)


def _stored_version(database: Database, work: Work, number: int) -> Row:
    query = select(versions).where(versions.c.series_id == work.record.id, versions.c.number == number)
    with database.reading() as connection:
        return connection.execute(query).one()
