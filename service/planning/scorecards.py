"""Each series' recent past and its figures to come, packed so that a page can add up a whole fleet.

The table `scorecards` is only a cache. Whatever is missing or out of date there can be made afresh.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, select

from service.domain.enums import ADJUSTED_SOURCE, OWN_SOURCE
from service.domain.periods import Frequency
from service.evaluation.scoreboard import Scorecard, lags_of, periods_kept
from service.evaluation.stored import load_pairs
from service.planning.figures import figures_ahead
from service.settings.schema import Settings
from service.store.bulk import among, chunks
from service.store.records import Record, load_records
from service.store.tables import forecasts, scorecards, series
from service.store.tallies import NOT_OURS

AHEAD = ["period", "plan", "forecast", "recommended", "override", "final"]
IS_CURRENT: ColumnElement[bool] = (scorecards.c.changes == series.c.changes) & (
    scorecards.c.last_period.is_not_distinct_from(series.c.last_period)
)
_MANY = 3000  # series, beyond which it is quicker to read every card than to name them
_PERIODS_AHEAD = 168  # a week of hours


def make_scorecards(
    connection: Connection, settings: Settings, ids: Sequence[int], now: datetime
) -> dict[int, Scorecard]:
    alike: dict[tuple[Frequency, int], list[Record]] = {}
    for record in load_records(connection, settings, ids, now, with_forecasts=False):
        alike.setdefault((record.calendar.frequency, record.last), []).append(record)
    return dict(
        card
        for (frequency, last), records in alike.items()
        for card in _cards(connection, records, frequency, last)
    )


def _cards(
    connection: Connection, records: Sequence[Record], frequency: Frequency, last: int
) -> Iterator[tuple[int, Scorecard]]:
    lags, width, table = lags_of(frequency), periods_kept(frequency), forecasts.c
    first, recent = last - width + 1, table.period > last - 2 * frequency.spans.reviewed
    ours = table.source == OWN_SOURCE, among(table.horizon, lags)
    users = NOT_OURS, table.source != ADJUSTED_SOURCE
    pairs = pd.concat(load_pairs(connection, records, recent, *whose) for whose in (users, ours))
    pairs = pairs.sort_values("horizon", ascending=False, kind="stable")
    rows = {record.id: row for row, record in enumerate(records)}
    blocks, present = {}, {}
    for source, its in pairs.groupby("source"):
        blocks[source], present[source] = (
            np.full((len(rows), len(lags), 2, width), np.nan),
            set(its["series_id"]),
        )
        for place, lag in enumerate(lags):
            latest = its[its["horizon"] >= lag].drop_duplicates(["series_id", "period"], keep="last")
            cells = (
                latest["series_id"].map(rows).to_numpy(int),
                place,
                slice(None),
                latest["period"].to_numpy() - first,
            )
            blocks[source][cells] = latest[["forecast", "horizon"]].to_numpy(float)
    for row, record in enumerate(records):
        sources = tuple(str(source) for source in blocks if record.id in present[source])
        parts = [record.actuals_at(np.arange(first, last + 1)), *(blocks[s][row].ravel() for s in sources)]
        yield record.id, Scorecard(last, sources, np.concatenate(parts).reshape(-1, width))


def packed(card: Scorecard) -> dict[str, Any]:
    return {"last": card.last, "sources": list(card.sources), "past": card.figures.tobytes()}


def stored_scorecards(connection: Connection, ids: Sequence[int]) -> dict[int, Scorecard]:
    table = scorecards.c
    query = select(table.series_id, table.last, table.sources, table.past, series.c.frequency).join(series)
    widths = {frequency.value: periods_kept(frequency) for frequency in Frequency}
    return {
        i: Scorecard(last, tuple(sources), np.frombuffer(past).reshape(-1, widths[frequency]))
        for i, last, sources, past, frequency in connection.execute(query.where(among(table.series_id, ids)))
    }


def packed_ahead(connection: Connection, settings: Settings, ids: Sequence[int]) -> dict[int, bytes]:
    rows = figures_ahead(connection, settings, ids).groupby("series_id").head(_PERIODS_AHEAD)
    figures, places = rows[AHEAD].to_numpy(float), rows.groupby("series_id").indices
    return {i: figures[places.get(i, [])].tobytes() for i in ids}


def load_ahead(connection: Connection, settings: Settings, ids: Sequence[int]) -> pd.DataFrame:
    """The columns series_id and `AHEAD` of `figures_ahead`, and as current as those."""
    kept = (
        select(scorecards.c.series_id, scorecards.c.ahead)
        .join(series)
        .where(IS_CURRENT, scorecards.c.ahead.is_not(None))
    )
    with connection.execute(kept if len(ids) > _MANY else kept.where(among(series.c.id, ids))) as result:
        stored = dict(result.cursor.fetchall())
    blocks: dict[int, bytes] = {i: stored[i] for i in ids if i in stored}
    for some in chunks([i for i in ids if i not in blocks], 1000):
        blocks |= packed_ahead(connection, settings, some)
    rows = pd.DataFrame(np.frombuffer(b"".join(blocks.values())).reshape(-1, len(AHEAD)), columns=AHEAD)
    lengths = [len(block) // (8 * len(AHEAD)) for block in blocks.values()]
    return rows.assign(series_id=np.repeat(list(blocks), lengths)).astype({"series_id": int, "period": int})
