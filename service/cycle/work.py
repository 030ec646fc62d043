"""One series on its way through a cycle. The steps change it in memory; `saving` stores the result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, func, select

from forecasting.model import Fitted, Floats, Forecast
from service.alerts.episodes import Watch
from service.cycle.totals import Sums, member_forecasts
from service.domain.alerts import Alert, SignalKey, alert_from
from service.domain.enums import OWN_SOURCE, Reason
from service.settings.schema import Settings
from service.store import tables
from service.store.inheritance import load_histories
from service.store.journal import Entry
from service.store.records import Issued, Record, load_records, rows_by_series


@dataclass(frozen=True)
class ModelInUse:
    """A row of `models`, less the forecast."""

    version: int
    first_period: int
    fitted: Fitted
    digest: str


@dataclass(frozen=True)
class Version:
    """A row of `versions`, less the fitted model, which is loaded only when it is needed."""

    number: int
    label: str
    reason: Reason
    at: datetime
    period: int
    first_period: int
    spec: dict[str, Any]
    details: dict[str, Any]
    verdict: dict[str, Any] | None = None


@dataclass(frozen=True)
class Flag:
    reason: Reason
    at: datetime
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Round:
    """Our forecasts from one origin."""

    origin: int
    forecast: Forecast
    version: int | None
    backtest: bool


@dataclass(kw_only=True)
class Work(Watch):
    record: Record
    related: dict[str, Record]  # its drivers and the rest of its group
    model: ModelInUse | None
    outlook: Round | None
    version: Version | None  # the latest, which outlives a model that has lost its history
    request: Row | None
    flags: dict[str, Flag]
    sums: Sums | None  # of a total: its members' forecasts added up
    # What this cycle adds
    edition: int
    rounds: list[Round] = field(default_factory=list)
    adopted: bool = False  # whether `version` is new
    verdicts: dict[int, dict[str, Any]] = field(default_factory=dict)
    journal: list[Entry] = field(default_factory=list)
    due_at: datetime | None = None
    loaded_alerts: dict[int | None, dict[str, Any]] = field(default_factory=dict)

    def issue(self, rounds: Sequence[Round]) -> None:
        """Adds forecasts to the record, so that this very cycle scores them."""
        if not rounds:
            return
        self.rounds += rounds
        horizons = np.concatenate([np.arange(1, len(r.forecast.mean) + 1) for r in rounds])
        origins = np.repeat([r.origin for r in rounds], [len(r.forecast.mean) for r in rounds])
        values: Floats = np.concatenate([r.forecast.mean for r in rounds])
        columns: list[Any] = [horizons, origins + horizons, np.full(len(values), self.edition), values]
        if old := self.record.forecasts.get(OWN_SOURCE):
            columns = [np.concatenate(pair) for pair in zip(vars(old).values(), columns, strict=True)]
        self.record = replace(self.record, forecasts={**self.record.forecasts, OWN_SOURCE: Issued(*columns)})


def load_work(connection: Connection, settings: Settings, ids: Sequence[int], now: datetime) -> list[Work]:
    records = load_histories(connection, settings, ids, now)
    related = _related(connection, settings, records, now)
    described = [column for column in tables.versions.c if column.name != "fitted"]
    sibling = tables.versions.alias()
    latest = select(func.max(sibling.c.number)).where(sibling.c.series_id == tables.versions.c.series_id)
    models, versions, requests, flags, alerts, signals = (
        rows_by_series(connection, source, ids)
        for source in (
            tables.models,
            select(*described).where(tables.versions.c.number == latest.scalar_subquery()),
            tables.requests,
            tables.flags,
            tables.alerts,
            tables.signals,
        )
    )
    batch = []
    for record in records:
        model, version, request = (next(iter(rows[record.id]), None) for rows in (models, versions, requests))
        own = record.forecasts.get(OWN_SOURCE)
        its_alerts = _alerts(alerts[record.id], signals[record.id])
        batch.append(
            Work(
                record.id,
                record.subject,
                alerts=its_alerts,
                signals={_key(row) for row in signals[record.id]},
                upgraded=bool(record.row.upgraded),
                record=record,
                related=related,
                model=_model(model) if model else None,
                outlook=_outlook(model) if model else None,
                version=_version(version) if version else None,
                request=request,
                flags={row.source: Flag(Reason(row.reason), row.at, row.details) for row in flags[record.id]},
                sums=member_forecasts(connection, record, model.origin if model else None),
                edition=int(own.editions.max()) + 1 if own else 0,
                due_at=record.row.due_at,
                loaded_alerts={alert.id: alert.columns() for alert in its_alerts},
            )
        )
    return batch


def _related(
    connection: Connection, settings: Settings, records: Sequence[Record], now: datetime
) -> dict[str, Record]:
    names = {name for record in records for name in (*record.policy.drivers, *record.policy.group)}
    if not names:
        return {}
    ids = connection.scalars(select(tables.series.c.id).where(tables.series.c.name.in_(names))).all()
    return {
        record.name: record for record in load_records(connection, settings, ids, now, every_horizon=True)
    }


def _model(row: Row) -> ModelInUse:
    return ModelInUse(row.version, row.first_period, Fitted(**row.fitted), row.digest)


def _outlook(model: Row) -> Round:
    forecast = Forecast(**{name: np.array(values) for name, values in model.outlook.items()})
    return Round(model.origin, forecast, model.version, backtest=False)


def _version(row: Row) -> Version:
    version = Version(*(getattr(row, column.name) for column in fields(Version)))
    return replace(version, reason=Reason(row.reason))


def _key(row: Row) -> SignalKey:
    return SignalKey(row.period, row.source, row.horizon, row.kind, row.direction)


def _alerts(rows: Sequence[Row], signals: Sequence[Row]) -> list[Alert]:
    alerts = {row.id: alert_from(row) for row in rows}
    for signal in signals:
        if signal.alert_id in alerts:
            alerts[signal.alert_id].signals.append(_key(signal))
    return list(alerts.values())
