"""Where stored values came from."""

from __future__ import annotations

from dataclasses import asdict
from datetime import date, timedelta
from typing import Any

from sqlalchemy import Connection, Row, select

from service.store import tables
from service.store.series import calendar_of
from service.store.tables import actuals, forecasts, imports, late_forecasts
from service.store.tallies import NOT_OURS


def latest_imports(connection: Connection, count: int) -> list[dict[str, Any]]:
    rows = connection.execute(select(imports).order_by(imports.c.id.desc()).limit(count)).all()
    return [
        {"id": row.id, "name": row.name, "channel": row.channel, "who": row.who, "at": row.at.isoformat(" ")}
        | {"undone": row.undone_at is not None}
        | {key: row.counts.get(key, 0) for key in ("actuals", "revisions", "forecasts", "corrections")}
        for row in reversed(rows)
    ]


def values_of(connection: Connection, series: Row, period: int) -> list[dict[str, Any]]:
    """Any days behind the period's actuals, those, users' forecasts, then late ones; each oldest first.

    Its `status` says whether a value stands, was replaced by a later one of the same origin, or was late.
    """
    found = _days_of(connection, series, period)
    for table in (actuals, forecasts, late_forecasts):
        source = actuals.c.import_id if table is actuals else table.c.edition
        query = select(table, imports.c.id, imports.c.name, imports.c.places, imports.c.at).join(
            imports, imports.c.id == source
        )
        query = query.where(table.c.series_id == series.id, table.c.period == period).order_by(imports.c.id)
        standing: dict[object, dict[str, Any]] = {}
        for row in connection.execute(query.where(NOT_OURS) if table is forecasts else query):
            value = _described(
                row, None if table is actuals else calendar_of(series).iso(period - row.horizon)
            )
            found.append(value)
            value["status"] = "late" if table is late_forecasts else "stands"
            if table is not late_forecasts:
                standing.get((value["what"], value["origin"]), {})["status"] = "replaced"
                standing[value["what"], value["origin"]] = value
    return found


def _days_of(connection: Connection, series: Row, period: int) -> list[dict[str, Any]]:
    days = tables.days
    query = select(days, *imports.c["id", "name", "places", "at"]).join(
        imports, imports.c.id == days.c.import_id
    )
    query = query.where(days.c.series_id == series.id, days.c.period == period).order_by(
        days.c.day, imports.c.id
    )
    rows = connection.execute(query).all()
    standing = {row.day: row.id for row in rows}
    return [
        _described(row, None)
        | {"what": f"day {date(1970, 1, 1) + timedelta(days=row.day)}"}
        | {"status": "stands" if standing[row.day] == row.id else "replaced"}
        for row in rows
    ]


def latecomers(connection: Connection, import_id: int, most: int) -> list[dict[str, Any]]:
    """Some of an import's late forecasts, each with the figure that is `scored` in its place."""
    late, named = late_forecasts, tables.series
    same_key = (forecasts.c[key] == late.c[key] for key in ("series_id", "source", "horizon", "period"))
    scored = select(forecasts.c.value).where(*same_key).order_by(forecasts.c.edition.desc()).limit(1)
    query = select(named, late.c.period, late.c.value, scored.scalar_subquery().label("scored"))
    query = query.join_from(late, named).where(late.c.edition == import_id)
    return [
        {"series": row.name, "calendar": asdict(calendar_of(row))}
        | {"period": row.period, "value": row.value, "scored": row.scored}
        for row in connection.execute(query.order_by(named.c.name, late.c.period).limit(most))
    ]


def _described(row: Row, origin: str | None) -> dict[str, Any]:
    return {
        "what": row.source if origin else "actual",
        "origin": origin,
        "value": row.value,
        "file": row.name if row.place is None else row.places[row.place],
        "line": row.line,
        "import": row.id,
        "at": row.at.isoformat(" "),
    }
