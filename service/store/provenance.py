"""Where stored values came from."""

from __future__ import annotations

from typing import Any

from sqlalchemy import Connection, Row, select

from service.store.series import calendar_of
from service.store.tables import actuals, forecasts, imports
from service.store.tallies import NOT_OURS


def latest_imports(connection: Connection, count: int) -> list[dict[str, Any]]:
    rows = connection.execute(select(imports).order_by(imports.c.id.desc()).limit(count)).all()
    return [
        {"id": row.id, "name": row.name, "channel": row.channel, "who": row.who, "at": row.at.isoformat(" ")}
        | {"undone": row.undone_at is not None}
        | {key: row.counts.get(key, 0) for key in ("actuals", "revisions", "forecasts")}
        for row in reversed(rows)
    ]


def values_of(connection: Connection, series: Row, period: int) -> list[dict[str, Any]]:
    """The period's actuals, oldest first, so that the last one stands; then users' forecasts of it."""
    found = []
    for table, source in ((actuals, actuals.c.import_id), (forecasts, forecasts.c.edition)):
        query = select(table, imports.c.id, imports.c.name, imports.c.places, imports.c.at).join(
            imports, imports.c.id == source
        )
        query = query.where(table.c.series_id == series.id, table.c.period == period).order_by(imports.c.id)
        for row in connection.execute(query if table is actuals else query.where(NOT_OURS)):
            origin = None if table is actuals else calendar_of(series).iso(period - row.horizon)
            found.append(
                {"what": "actual" if table is actuals else row.source, "origin": origin, "value": row.value}
                | {
                    "file": row.name if row.place is None else row.places[row.place],
                    "line": row.line,
                    "import": row.id,
                    "at": row.at.isoformat(" "),
                }
            )
    return found
