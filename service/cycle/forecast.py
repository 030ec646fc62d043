"""Rolls each model on to the latest actual, and issues its forecast."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from forecasting import engine
from forecasting.model import Fitted, Forecast, History, Spec, StandIn
from service.cycle.inputs import digest_of, history_for, true_state, usable_model
from service.cycle.reestimate import adopt
from service.cycle.totals import added_up
from service.cycle.work import Round, Work
from service.domain.alerts import Response
from service.domain.enums import AlertKind, Reason
from service.store.records import Record

_RECENT = 3  # periods


def forecast(batch: Sequence[Work], now: datetime) -> None:
    for work in batch:
        if (model := usable_model(work)) is None:  # no forecast may rest on actuals that were undone
            work.model = work.outlook = None
            continue
        history, policy, origin = history_for(work, model.first_period), work.record.policy, work.record.last
        fitted, ahead = engine.advance(true_state(model, history), history, policy.horizon, policy.level)
        work.model = replace(model, fitted=fitted, digest=digest_of(history))
        if isinstance(ahead, StandIn):  # a fallback is a version of its own, under its own name
            naive = replace(engine.fit(history, Spec("naive")), notes=[ahead.note(fitted)])
            adopt(work, naive, history, Reason.HISTORY, {"change": "model"}, now)
        _tell_spike_alerts(work, work.model.fitted, history)
        ahead = _while_sold(ahead, work.record)
        latest = Round(origin, added_up(ahead, origin, work.sums), work.model.version, backtest=False)
        if not (work.outlook and _same(work.outlook, latest)):
            work.rounds.append(latest)
        work.outlook = latest


def _while_sold(ahead: Forecast, record: Record) -> Forecast:
    """Nothing after an item's end. Before its start, only the part of its history that is its own."""
    row, periods = record.row, record.last + 1 + np.arange(len(ahead.mean))
    if row.starts is None and row.ends is None:
        return ahead
    shares = np.ones(len(periods))
    if row.starts is not None and record.own:
        lately = np.arange(record.last - _RECENT + 1, record.last + 1)
        own, whole = (np.nansum(one.actuals_at(lately)) for one in (record.own, record))
        shares[periods < row.starts] = own / whole if whole else 0
    if row.ends is not None:
        shares[periods > row.ends] = 0
    return Forecast(ahead.mean * shares, ahead.lower * shares, ahead.upper * shares)


def _tell_spike_alerts(work: Work, fitted: Fitted, history: History) -> None:
    """Notes on each whether its figure has a say in the forecast, so that the mail can say so."""
    alerts = [alert for alert in work.alerts if alert.active and alert.kind is AlertKind.SPIKE]
    if alerts and not work.sums:
        left_out = {*engine.left_out(fitted, history), *np.flatnonzero(np.isnan(history.values)).tolist()}
        for alert in alerts:
            alert.response = Response(left_out=alert.last_period - history.start in left_out)


def _same(old: Round, new: Round) -> bool:
    pairs = zip(vars(old.forecast).values(), vars(new.forecast).values(), strict=True)
    return old.origin == new.origin and all(np.array_equal(*pair) for pair in pairs)
