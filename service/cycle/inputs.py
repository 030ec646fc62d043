"""The history that a series' model learns from, and keeping the model's state true to it."""

from __future__ import annotations

import hashlib
import math
from dataclasses import replace

import numpy as np
from sqlalchemy import Row

from forecasting import engine
from forecasting.model import STOCK_OUT, Fitted, Floats, History
from forecasting.preprocessing.events import Event, Treatment, clean
from monitoring.diagnosis.fault import Cause
from service.cycle.work import ModelInUse, Version, Work
from service.domain.enums import OWN_SOURCE, AlertKind, State
from service.domain.errors import BadInput
from service.domain.histories import events_among, history_of, planned_drivers, spread_out
from service.store.records import MODELS_THAT_USE_SOURCES, Issued, Record

LEFT_OUT_OF_THE_MODEL = (Cause.WRONG_SCALE, Cause.ZERO)
_MODELS_THAT_USE_DRIVERS = ("auto", "dynamic_regression", "combination", "compete")
_EVENTS_TO_LEARN_FROM = 3  # until a model has seen more, each new one is worth an estimation
_SLIGHT = 0.2  # of the mean distance from the mean: routine revisions move an outline far less


def history_for(work: Work, first: int | None = None) -> History:
    """From period `first`, or all of it. Known events are cleaned; stock-outs and data errors are gaps."""
    record, policy = work.record, work.record.policy
    values = record.values.copy()
    suspect = np.array(_suspected_data_errors(work), dtype=int) - record.first
    values[suspect[(suspect > 0) & (suspect < len(values))]] = np.nan
    if stock_outs := record.stock_outs:
        stocked = ~np.isin(np.arange(len(values)) + record.first, stock_outs)
        values = np.where(stocked, values, np.nan) if np.isfinite(values[stocked]).any() else values
    history = history_of(
        record.calendar,
        record.first,
        values,
        ahead=policy.horizon,
        country=policy.country,
        may_be_negative=policy.may_be_negative,
    )
    periods = np.arange(record.first, record.last + 1)
    drivers = drivers_of(work)
    history = replace(
        history,
        drivers=drivers,
        planned=planned_drivers(drivers, len(values)),
        peers={other.name: other.actuals_at(periods) for other in _others(work, policy.group)},
        sources={
            source: _by_origin(issued, record)
            for source, issued in record.forecasts.items()
            if source != OWN_SOURCE and policy.model in MODELS_THAT_USE_SOURCES
        },
    )
    cleaned = clean(history, [_event(row, record.first) for row in record.events])
    if cleaned is not history and np.isfinite(cleaned.values).any():  # one-offs may be all that there is
        history = cleaned
    return history if first in (None, record.first) else history.since(first - record.first)


def drivers_of(work: Work) -> dict[str, Floats]:
    """Every driver of the series, from its first period and as far ahead as each is given."""
    record = work.record
    named = {other.name: _driver(other, record) for other in _others(work, record.policy.drivers)}
    return named | {name: values for name, values in _given_drivers(record).items() if name != STOCK_OUT}


def driver_digests(record: Record, last: int) -> dict[str, str]:
    """Of each driver from the planner's files, up to period `last`."""
    count, digests = last - record.first + 1, {}
    for name, values in _given_drivers(record).items():
        past = np.nan_to_num(values[:count])
        if name != STOCK_OUT or past.any():
            digests[name] = hashlib.blake2b(past.tobytes(), digest_size=6).hexdigest()
    return digests


def has_more_to_learn(record: Record, version: Version) -> bool:
    """Whether drivers have come, gone or been corrected since the version, or a rare event has recurred."""
    if driver_digests(record, version.period) != version.details.get("drivers", {}):
        return True
    counts = version.period - record.first + 1, len(record.values)
    for name, times in events_among(_given_drivers(record)).items():
        then, now = np.searchsorted(times, counts)
        if name != STOCK_OUT and now > then and then <= _EVENTS_TO_LEARN_FROM:
            return True
    return False


def _given_drivers(record: Record) -> dict[str, Floats]:
    uses_all = record.policy.model in _MODELS_THAT_USE_DRIVERS
    return {name: values for name, values in record.drivers.items() if uses_all or name == STOCK_OUT}


def usable_model(work: Work) -> ModelInUse | None:
    """None if there is no model, or if the history that it starts from is no longer there."""
    model, record = work.model, work.record
    return model if model and record.first <= model.first_period <= record.last else None


def true_state(model: ModelInUse, history: History) -> Fitted:
    """The model's state as it stood, or built anew if the periods behind it have changed since."""
    known = history.until(model.fitted.seen)
    return model.fitted if digest_of(known) == model.digest else engine.restate(model.fitted, known)


def outline(work: Work, first: int, last: int) -> list[float]:
    """The mean of these periods as a model learns them, and their mean distance from it."""
    record = work.record
    values = (history_for(work).values if record.events else record.values)[
        max(first - record.first, 0) : last - record.first + 1
    ]
    known = values[np.isfinite(values)]
    count = max(len(known), 1)
    mean = known.sum() / count
    return [float(mean), float(np.abs(known - mean).sum() / count)]


def was_misled(work: Work, version: Version) -> bool:
    """Whether undoing or correcting has left little of the history that the version was estimated on.

    A state can be built anew after a revision, but parameters learnt from wrong figures stay wrong.
    """
    if version.period > work.record.last:
        return True
    if not (then := version.details.get("outline")):
        return False
    now = outline(work, version.first_period, version.period)
    slack = _SLIGHT * min(then[1], now[1])
    return not all(math.isclose(a, b, abs_tol=slack) for a, b in zip(then, now, strict=True))


def digest_of(history: History) -> str:
    digest = hashlib.blake2b(history.values.tobytes(), digest_size=12)
    for others in (history.drivers, history.peers, history.sources):
        for values in others.values():
            digest.update(values[: len(history)].tobytes())
    return digest.hexdigest()


def _suspected_data_errors(work: Work) -> list[int]:
    return [
        alert.last_period
        for alert in work.alerts
        if alert.kind is AlertKind.SPIKE
        and alert.finding.cause in LEFT_OUT_OF_THE_MODEL
        and alert.state is not State.WITHDRAWN
    ]


def _others(work: Work, names: tuple[str, ...]) -> list[Record]:
    """Those that have not arrived yet are left out, and the model is fitted again when they do."""
    others = [work.related[name] for name in names if name != work.record.name and name in work.related]
    for other in others:
        if other.calendar != work.record.calendar:
            raise BadInput(f"its periods are not those of '{other.name}', on which its forecast depends")
    return others


def _driver(driver: Record, target: Record) -> Floats:
    """Its actuals, then any future values that were given as actuals or as a user's newest forecasts."""
    reach = target.last + target.policy.horizon
    values = spread_out(np.arange(len(driver.given)) + driver.first, driver.given, target.first, reach)
    for source, issued in driver.forecasts.items():
        if source != OWN_SOURCE:
            oldest_first = np.argsort(issued.periods - issued.horizons, kind="stable")
            planned = spread_out(
                issued.periods[oldest_first], issued.values[oldest_first], target.first, reach
            )
            planned[: len(target.values)] = np.nan
            values = np.where(np.isnan(values), planned, values)
    known = np.flatnonzero(np.isfinite(values))
    return values[: max(len(target.values), known[-1] + 1 if len(known) else 0)]


def _by_origin(issued: Issued, record: Record) -> Floats:
    table = np.full((len(record.values), record.policy.horizon), np.nan)
    rows, columns = issued.periods - issued.horizons - record.first, issued.horizons - 1
    inside = (rows >= 0) & (rows < table.shape[0]) & (columns >= 0) & (columns < table.shape[1])
    table[rows[inside], columns[inside]] = issued.values[inside]
    return table


def _event(row: Row, first: int) -> Event:
    to = None if row.to_period is None else row.to_period - first
    return Event(row.period - first, Treatment(row.treatment), row.amount, to)
