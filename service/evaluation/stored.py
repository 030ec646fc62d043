"""The pairs and charts of stored series."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from service.domain.enums import OWN_SOURCE
from service.evaluation.charts import Checked
from service.evaluation.pairing import Actuals, Scored, by_chart, newest_editions, pair
from service.evaluation.rounds import chart_in_rounds
from service.settings.subject import Subject
from service.store.bulk import among, read_frame
from service.store.records import Record
from service.store.tables import forecasts
from service.store.tallies import NOT_OURS


def load_pairs(connection: Connection, records: Sequence[Record], *conditions: Any) -> pd.DataFrame:
    """The forecasts that match and have an actual, sorted by series, source, horizon and period."""
    query = select(*forecasts.primary_key.columns, forecasts.c.value.label("forecast"), forecasts.c.backtest)
    theirs = among(forecasts.c.series_id, (record.id for record in records))
    return pair(
        newest_editions(read_frame(connection, query.where(theirs, *conditions))), Actuals.of(records)
    )


def charts_of(records: Sequence[Record]) -> dict[int, list[Checked]]:
    """By series id. A series' users' sources come before its own, and shorter horizons first."""
    found: dict[int, list[Checked]] = {record.id: [] for record in records}
    by_id = {record.id: record for record in records}
    for checked in chart_in_rounds(*scored_of(records), records[0].peers) if records else ():
        record = by_id[checked.scored.series_id]
        found[record.id].append(checked.under_contract() if _is_bound(record, checked) else checked)
    for its_charts in found.values():
        its_charts.sort(key=lambda checked: checked.scored.source == OWN_SOURCE)
    return found


def scored_of(records: Sequence[Record]) -> tuple[list[Scored], dict[int, Subject], Actuals]:
    """What `chart_all` takes."""
    subjects, actuals = {record.id: record.subject for record in records}, Actuals.of(records)
    charted = list(zip(*(part for record in records for part in _charted(record)), strict=True))
    if not charted:
        return [], subjects, actuals
    pairs = pair(_as_frame(*charted), actuals)
    return by_chart(pairs, pairs["chart"].to_numpy()), subjects, actuals


def horizons_charted(record: Record, source: str) -> list[int]:
    shortest = 1 if source == OWN_SOURCE else record.cadences[source].shortest
    return sorted({max(horizon, shortest) for horizon in record.policy.horizons or (1,)})


def _charted(record: Record) -> Iterator[tuple[Any, ...]]:
    """Each chart's forecasts: those made at least its horizon ahead, and within one round of that.

    So a budget made once a year is scored in all twelve months. The newest editions come first.
    """
    explained = record.explained
    for source, issued in record.forecasts.items():
        step = 1 if source == OWN_SOURCE else record.cadences[source].step
        usable = ~np.isin(issued.periods, explained) if explained else True
        for horizon in horizons_charted(record, source):
            rows = np.flatnonzero(usable & (issued.horizons >= horizon) & (issued.horizons < horizon + step))
            rows = rows[np.argsort(-issued.editions[rows], kind="stable")]
            yield record.id, source, horizon, issued.horizons[rows], issued.periods[rows], issued.values[rows]


def _as_frame(*columns: Sequence[Any]) -> pd.DataFrame:
    lengths = [len(part) for part in columns[-1]]
    ids, sources, charts = columns[:3]
    labels = np.repeat(ids, lengths), pd.Categorical(sources).repeat(lengths), np.repeat(charts, lengths)
    names = "series_id", "source", "chart", "horizon", "period", "forecast"
    return pd.DataFrame(dict(zip(names, (*labels, *map(np.concatenate, columns[3:])), strict=True)))


def _is_bound(record: Record, checked: Checked) -> bool:
    """A contract that names no source binds the users' sources, and our own only where there is none."""
    contract, scored = record.policy.tolerance, checked.scored
    if contract is None or scored.horizon != horizons_charted(record, scored.source)[0]:
        return False
    return scored.source != OWN_SOURCE or contract.source == OWN_SOURCE or not record.cadences


def in_review(first: int, last: int, every_horizon_from: int, lag: int = 1) -> tuple[Any, ...]:
    """Conditions for `load_pairs`. Before `every_horizon_from`, of our own only those `lag` periods ahead."""
    wanted = (forecasts.c.period >= every_horizon_from) | (forecasts.c.horizon == lag) | NOT_OURS
    return forecasts.c.period.between(first, last), wanted
