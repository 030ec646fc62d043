"""Keeps the days of a series whose periods are longer, and adds up each period once it is complete."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from sqlalchemy import Connection, delete, exists, func, select, tuple_

from service.domain.coarsening import complete_sums
from service.domain.dataset import Dataset
from service.domain.periods import Calendar
from service.store.bulk import among, append_frame, chunks, read_frame
from service.store.plans import same
from service.store.series import calendar_of
from service.store.tables import actuals, days, series

_PERIOD, _DAY = ["series_id", "period"], ["series_id", "day"]
_SERIES_AT_ONCE = 500


def keep_days(
    connection: Connection, dataset: Dataset, ids: Mapping[str, int], import_id: int, counts: Counter[str]
) -> Dataset:
    """Stores the new days. In what is returned, the sums of all that is stored replace the file's own."""
    if dataset.days is None or dataset.actuals.empty:
        return dataset
    given, sent = (
        frame.assign(series_id=frame["series"].astype(str).map(ids))
        for frame in (dataset.days, dataset.actuals)
    )
    given = given.merge(sent[_PERIOD]).drop(columns="series").astype({"series_id": int, "aggregation": str})
    if given.empty:  # a replay hands all the days over with each delivery
        return replace(dataset, days=None)
    calendars = {ids[name]: calendar for name, calendar in dataset.calendars.items()}
    names, sums = {number: name for name, number in ids.items()}, []
    for some in chunks(given["series_id"].unique().tolist(), _SERIES_AT_ONCE):
        new = _new_days(given[given["series_id"].isin(some)], _standing(connection, some))
        append_frame(connection, days, new.assign(import_id=import_id))
        counts["days"] += len(new)
    touched = given.drop_duplicates(_PERIOD, keep="last")
    for found in _sums(connection, {number: calendars[number] for number in given["series_id"].unique()}):
        lacking = ~_is_among(found, _with_actuals(connection, found["series_id"].unique()))
        sums.append(found[_is_among(found, touched) | lacking])
    added = pd.concat([touched[[*_PERIOD, "value"]][:0], *sums])
    counts["incomplete"] += len(touched) - int(_is_among(touched, added).sum())
    added = added.merge(touched.drop(columns=["day", "value", "aggregation"]), how="left", on=_PERIOD)
    added = added.fillna(dict.fromkeys(("line", "place"), 0)).astype(
        dict.fromkeys(added.columns.drop("value"), int)
    )
    rows = pd.concat([sent[~_is_among(sent, touched) & ~_is_among(sent, added)], added])
    rows["series"] = pd.Categorical(rows.pop("series_id").map(names))
    return replace(dataset, actuals=rows.sort_values(["series", "period"]), days=None)


def forget_days(connection: Connection, import_id: int) -> set[int]:
    """Takes an import's days back, and adds their periods up again. The series that this concerns."""
    its = days.c.import_id == import_id
    touched = read_frame(connection, select(days.c.series_id, days.c.period).where(its).distinct())
    ids = set(touched["series_id"].tolist())
    key = tuple_(actuals.c.series_id, actuals.c.period)
    is_a_sum = exists().where(
        days.c.series_id == actuals.c.series_id, days.c.import_id == actuals.c.import_id
    )
    concerned = key.in_(select(days.c.series_id, days.c.period).where(its))
    connection.execute(delete(actuals).where(concerned, actuals.c.import_id > import_id, is_a_sum))
    connection.execute(delete(days).where(its))
    rows = connection.execute(select(series).where(among(series.c.id, ids)))
    for found in _sums(connection, {row.id: calendar_of(row) for row in rows}):
        theirs = among(days.c.series_id, found["series_id"].unique())
        latest = select(days.c.series_id, days.c.period, func.max(days.c.import_id).label("import_id"))
        imports = read_frame(connection, latest.where(theirs).group_by(days.c.series_id, days.c.period))
        again = found.merge(touched).merge(imports[imports["import_id"] > import_id])
        append_frame(connection, actuals, again.assign(early=False))
    return ids


def _new_days(given: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """With a 0 for each day that has gone from a period that is sent again, as when an order is cancelled."""
    before = given[_DAY].merge(stored, how="left", on=_DAY)["value"]
    sent = given.groupby(_PERIOD, as_index=False).agg(first=("day", "min"), last=("day", "max"))
    old = stored.merge(sent)
    again = pd.Series(_is_among(old, given, _DAY), old.index)
    resent = again.groupby([old[key] for key in _PERIOD]).transform("mean") > 0.5
    gone = old[resent & ~again & old["day"].between(old["first"], old["last"]) & (old["value"] != 0)]
    gone = gone.loc[gone["aggregation"] == "sum", [*_PERIOD, "day"]]
    zeros = gone.merge(given.drop(columns="day").drop_duplicates(_PERIOD)).assign(value=0.0)
    return pd.concat([given[~same(given["value"], before.to_numpy())], zeros])


def _standing(connection: Connection, ids: Collection[int]) -> pd.DataFrame:
    query = select(*days.c["series_id", "day", "period", "value", "aggregation"]).where(
        among(days.c.series_id, ids)
    )
    stored = read_frame(connection, query.order_by(*days.primary_key.columns))
    return stored.drop_duplicates(_DAY, keep="last")


def _sums(connection: Connection, calendars: Mapping[int, Calendar]) -> Iterator[pd.DataFrame]:
    """Every complete period of these series, some series at a time."""
    theirs = select(days.c.day).where(among(days.c.series_id, calendars)).distinct().order_by(days.c.day)
    feed = np.array(connection.scalars(theirs).all(), np.int64)
    for some in chunks(calendars, _SERIES_AT_ONCE):
        by_series = _standing(connection, some).groupby("series_id")
        if sums := {i: complete_sums(its, calendars[int(str(i))], feed) for i, its in by_series}:
            yield pd.concat(sums, names=_PERIOD).rename("value").reset_index()


def _with_actuals(connection: Connection, ids: Collection[int]) -> pd.DataFrame:
    return read_frame(
        connection, select(actuals.c.series_id, actuals.c.period).where(among(actuals.c.series_id, ids))
    )


def _is_among(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str] = _PERIOD) -> np.ndarray:
    return pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(others[keys]))
