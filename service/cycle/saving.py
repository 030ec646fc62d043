"""Stores what a cycle made of a batch, in one transaction."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, bindparam, select

from monitoring.charts.spec import Kind
from service.cycle.work import Work
from service.domain.alerts import Alert
from service.domain.enums import ACTIVE, OWN_SOURCE, Happening
from service.evaluation.stored import charts_of
from service.evaluation.tracks import tracks_of
from service.store import journal, tables
from service.store.bulk import among, append, insert_all, insert_numbered, replace_all, update_all
from service.store.deadlines import ARCHIVE_AFTER
from service.store.journal import Entry

_FORECAST_COLUMNS = "series_id source horizon period edition value lower upper backtest version".split()  # noqa: SIM905
_FEWEST_IN_A_HISTORY = 6


def save(connection: Connection, batch: Sequence[Work], now: datetime) -> None:
    still_there = select(tables.series.c.id).where(among(tables.series.c.id, (w.record.id for w in batch)))
    ids = set(connection.scalars(still_there))  # an import may have been undone meanwhile
    batch = [work for work in batch if work.record.id in ids]
    append(connection, tables.forecasts, _FORECAST_COLUMNS, (row for w in batch for row in _forecasts(w)))
    for work in batch:
        for alert in work.alerts:
            save_alert(connection, alert, work.loaded_alerts.get(alert.id))
    for table, rows_of in (
        (tables.models, _model),
        (tables.charts, _charts),
        (tables.flags, _flags),
        (tables.signals, _signals),
        (tables.tracks, _tracks),
    ):
        replace_all(
            connection, table, ids, [{"series_id": w.record.id, **r} for w in batch for r in rows_of(w)]
        )
    _save_versions(connection, batch)
    _clear_requests(connection, batch)
    update_all(connection, tables.series, [_standing(work, now) for work in batch])
    entries = (entry for work in batch for entry in (*_history_taken_in(work), *work.journal))
    upgraded = (Entry(Happening.UPGRADED, work.record.id, to_mail=True) for work in batch if work.upgraded)
    journal.record(connection, journal.the_service(now), [*entries, *upgraded])


def _forecasts(work: Work) -> Iterator[tuple[Any, ...]]:
    series_id = work.record.id
    for made in work.rounds:
        columns = (column.tolist() for column in vars(made.forecast).values())
        for ahead, values in enumerate(zip(*columns, strict=True), 1):
            key = (series_id, OWN_SOURCE, ahead, made.origin + ahead, work.edition)
            yield (*key, *values, made.backtest, made.version)


def save_alert(connection: Connection, alert: Alert, loaded: dict[str, Any] | None) -> None:
    """Writes only what the cycle changed, so that what a person did meanwhile stands."""
    table, columns = tables.alerts, alert.columns()
    if loaded is None:
        alert.id = insert_numbered(connection, table, columns)
    elif changed := {name: value for name, value in columns.items() if value != loaded[name]}:
        unless_closed = table.c.state.in_([*ACTIVE, loaded["state"]])
        connection.execute(table.update().where(table.c.id == alert.id, unless_closed).values(changed))


def _model(work: Work) -> Iterator[dict[str, Any]]:
    if work.model and work.outlook:
        outlook = {name: values.tolist() for name, values in vars(work.outlook.forecast).items()}
        fitted = vars(work.model.fitted)
        yield vars(work.model) | {"fitted": fitted, "origin": work.outlook.origin, "outlook": outlook}


def _charts(work: Work) -> Iterator[dict[str, Any]]:
    for checked in work.charts:
        yield {
            "source": checked.scored.source,
            "horizon": checked.scored.horizon,
            "n": len(checked.scored.periods),
            "monitored": checked.chart.monitored if work.record.policy.monitor else 0,
            "last_period": int(checked.scored.periods[-1]),
            "false_rate": checked.false_alarm_rate,
            "accuracy": vars(checked.accuracy),
            "volume": checked.scored.volume,
        }


def _flags(work: Work) -> Iterator[dict[str, Any]]:
    return ({"source": source, **asdict(flag)} for source, flag in work.flags.items())


def _signals(work: Work) -> Iterator[dict[str, Any]]:
    homes = {key: alert.id for alert in work.alerts for key in alert.signals}
    return ({**key._asdict(), "alert_id": homes.get(key)} for key in work.signals)


def _tracks(work: Work) -> Iterator[dict[str, Any]]:
    """Groups add these up, so they hold nothing that the series has inherited."""
    record, charts = work.record.own or work.record, work.charts
    if work.record.own:
        charts = charts_of([record])[record.id]
    return (track.row(record.calendar) for track in tracks_of(charts, record.first, record.values))


def _save_versions(connection: Connection, batch: Sequence[Work]) -> None:
    adopted = [
        {"series_id": work.record.id, **vars(work.version), "fitted": vars(work.model.fitted)}
        for work in batch
        if work.adopted and work.version and work.model
    ]
    verdicts = [
        {"series_id": work.record.id, "number": number, "verdict": verdict}
        for work in batch
        for number, verdict in work.verdicts.items()
    ]
    insert_all(connection, tables.versions, adopted)
    update_all(connection, tables.versions, verdicts)


def _clear_requests(connection: Connection, batch: Sequence[Work]) -> None:
    table = tables.requests
    if seen := [{"id": work.record.id, "seen": work.request.serial} for work in batch if work.request]:
        same_request = (table.c.series_id == bindparam("id")) & (table.c.serial == bindparam("seen"))
        connection.execute(
            table.update().where(same_request).values(refit=None, approved=False, restore=None), seen
        )


def _standing(work: Work, now: datetime) -> dict[str, Any]:
    record = work.record
    moments = [work.due_at, record.settles_at]
    if len(record.given) > len(record.values):  # a figure for a period that has not ended
        moments.append(record.calendar.end(record.last + 1))
    if record.policy.absent_is_zero and work.due_at and now < work.due_at + ARCHIVE_AFTER:
        moments.append(now + timedelta(days=1))  # other series' rows may show that this one sold nothing
    return {
        "id": record.id,
        "handled": record.row.changes,
        "last_period": record.last if len(record.values) else None,
        "due_at": work.due_at,
        "wake_at": min((moment for moment in moments if moment and moment > now), default=None),
        "problem": None,
        "upgraded": None,
    }


def _history_taken_in(work: Work) -> Iterator[Entry]:
    """Years of history get this one entry, in place of alerts for episodes that are long over."""
    record, before = work.record, work.record.row.last_period
    first = record.first if before is None else before + 1
    fewest = _FEWEST_IN_A_HISTORY if before is None else record.calendar.frequency.spans.delivered
    if record.own or not len(record.values) or record.last - first + 1 < fewest:
        return
    alerted = {key for alert in work.alerts for key in alert.signals}
    past = [key for key in work.new_signals - alerted if key.kind != Kind.TOLERANCE]
    first_charts = {c.scored.source: c for c in reversed(work.charts)}
    details = {
        "new": before is None,
        "first": first,
        "last": record.last,
        "model": work.version and work.version.label,
        "past_signals": len(past),
        "monitored": any(c.chart.periods_needed <= 1 for c in work.charts),
        "wape": {source: checked.accuracy.wape for source, checked in reversed(first_charts.items())},
    }
    yield Entry(Happening.HISTORY_TAKEN_IN, record.id, details=details, to_mail=True)
