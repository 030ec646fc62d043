"""Stores a dataset, whole or not at all, adding only what is new."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from enum import StrEnum
from functools import cache

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from service.domain.dataset import Dataset
from service.domain.enums import ADJUSTED_SOURCE, NAIVE_SOURCE, OWN_SOURCE
from service.domain.errors import BadInput, Sentence
from service.domain.periods import Calendar
from service.store import tables
from service.store.bulk import (
    among,
    append_frame,
    chunks,
    insert_all,
    insert_numbered,
    read_frame,
    update_all,
)
from service.store.journal import Actor
from service.store.series import calendar_of, mark_changed
from service.store.tallies import retally

_ROWS_AT_ONCE = 500_000
_SAME = 1e-12  # relative; a value that went through a spreadsheet may differ in its last bits


class Channel(StrEnum):
    COMMAND = "command"
    INBOX = "inbox"
    REPLAY = "replay"
    SQL = "sql"
    HTTP = "http"
    PLANNER = "planner"  # an adjustment or a judgemental forecast
    TOTAL = "total"

    @property
    def is_ours(self) -> bool:
        """Whether it may use our names for sources, and issue a further edition of a forecast."""
        return self in (Channel.PLANNER, Channel.TOTAL)


@dataclass(frozen=True)
class Parcel:
    """Where a dataset came from. A file that comes again with the same name and digest is passed over,
    so that an old export cannot take back later corrections."""

    name: str
    channel: Channel
    digest: str | None = None


@dataclass(frozen=True)
class Imported:
    id: int | None  # None if nothing was stored
    new_series: int = 0
    actuals: int = 0
    revisions: int = 0
    forecasts: int = 0
    unchanged: int = 0
    forecasts_kept: int = 0  # given again with another value; the first stands
    repeat_of: int | None = None

    def as_text(self) -> str:
        if self.repeat_of:
            return f"This is the same file as import {self.repeat_of}, so nothing changes."
        text = (
            f"New series: {self.new_series:,}. New actuals: {self.actuals:,}. Revisions: {self.revisions:,}. "
            f"New forecasts: {self.forecasts:,}. Already stored: {self.unchanged:,}."
        )
        if self.forecasts_kept:
            text += (
                f"\nForecasts left out because they differ from stored ones: {self.forecasts_kept:,}. A "
                "forecast is never rewritten: give a newer one its origin, or undo the earlier import."
            )
        return text


def store(connection: Connection, dataset: Dataset, parcel: Parcel, actor: Actor) -> Imported:
    """`connection` has a write transaction open. Roll it back to see the counts without storing."""
    imports = tables.imports
    same_file = select(imports.c.id).where(imports.c.digest == parcel.digest, imports.c.name == parcel.name)
    if parcel.digest and (earlier := connection.scalar(same_file)):
        return Imported(None, repeat_of=earlier)
    import_id = insert_numbered(
        connection, imports, asdict(parcel) | asdict(actor) | {"counts": {}, "places": list(dataset.places)}
    )
    counts: Counter[str] = Counter()
    ids, changed = _register(connection, dataset, parcel, counts)
    ended = _last_ended(dataset.calendars, ids, actor.at)
    for part in _parts(dataset.actuals, ids):
        changed |= _add(connection, tables.actuals, _new_actuals(connection, part, ended, counts), import_id)
    for part in _parts(dataset.forecasts, ids):
        new = _new_forecasts(connection, part, parcel.channel, counts)
        changed |= _add(connection, tables.forecasts, new, import_id)
    this_import = imports.c.id == import_id
    if not changed and not parcel.digest:  # a poll that found nothing new leaves no trace
        connection.execute(imports.delete().where(this_import))
        return Imported(None, **counts)
    retally(connection, changed)
    mark_changed(connection, changed, **({} if parcel.channel is Channel.PLANNER else {"fed_at": actor.at}))
    connection.execute(imports.update().where(this_import).values(counts=dict(+counts)))
    return Imported(import_id, **counts)


def _register(
    connection: Connection, dataset: Dataset, parcel: Parcel, counts: Counter[str]
) -> tuple[dict[str, int], set[int]]:
    """The id of each series, and the ids of those whose tags changed."""
    series, retagged = tables.series, []
    ids: dict[str, int] = {}
    for names in chunks(dataset.calendars, 5000):
        these = series.c.name.in_(names)
        stored = {row.name: row for row in connection.execute(select(series).where(these))}
        for name, row in stored.items():
            if row.members is not None and not parcel.channel.is_ours:
                raise BadInput(
                    Sentence(
                        "{file}: '{name}' is a total that Forewatch adds up. Leave it out.",
                        file=parcel.name,
                        name=name,
                    )
                )
            if calendar_of(row) != dataset.calendars[name]:
                raise BadInput(
                    Sentence(
                        "{file}: '{name}' is stored with other periods. Import it again.",
                        file=parcel.name,
                        name=name,
                    )
                )
            if (tags := {**row.tags, **dataset.tags.get(name, {})}) != row.tags:
                retagged.append({"id": row.id, "tags": tags})
        new = [
            {"name": name, "tags": dict(dataset.tags.get(name, {})), **asdict(dataset.calendars[name])}
            for name in names
            if name not in stored
        ]
        insert_all(connection, series, new)
        counts["new_series"] += len(new)
        ids |= {
            row.name: row.id for row in connection.execute(select(series.c.name, series.c.id).where(these))
        }
    update_all(connection, series, retagged)
    return ids, {row["id"] for row in retagged}


def _last_ended(calendars: Mapping[str, Calendar], ids: Mapping[str, int], now: datetime) -> pd.Series:
    ended = cache(lambda calendar: calendar.last_ended(now))
    return pd.Series({ids[name]: ended(calendar) for name, calendar in calendars.items()})


def _parts(frame: pd.DataFrame, ids: Mapping[str, int]) -> Iterator[pd.DataFrame]:
    """Slices of bounded size, with ids for names. Of several values published for a period, the last."""
    if "known_on" in frame:
        frame = frame.drop_duplicates(["series", "period"], keep="last").drop(columns="known_on")
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        part = frame.iloc[start : start + _ROWS_AT_ONCE]
        numbers = np.array([ids.get(name, 0) for name in part["series"].cat.categories])
        yield part.drop(columns="series").assign(series_id=numbers[part["series"].cat.codes])


def _beside_stored(
    connection: Connection, table: tables.Table, part: pd.DataFrame, keys: list[str], *more: str
) -> pd.DataFrame:
    """`part` with the columns `stored` (the latest value for its key, or NaN) and `same`."""
    query = select(*(table.c[name] for name in (*keys, *more)), table.c.value.label("stored")).where(
        among(table.c.series_id, part["series_id"].unique()),
        table.c.period.between(int(part["period"].min()), int(part["period"].max())),
    )
    if "source" in keys:
        query = query.where(table.c.source.in_(list(part["source"].unique())))
    stored = read_frame(connection, query.order_by(*table.primary_key.columns))
    rows = part.merge(stored.drop_duplicates(keys, keep="last"), how="left", on=keys)
    return rows.assign(same=np.isclose(rows["value"], rows["stored"], rtol=_SAME, atol=0))


def _new_actuals(
    connection: Connection, part: pd.DataFrame, ended: pd.Series, counts: Counter[str]
) -> pd.DataFrame:
    rows = _beside_stored(connection, tables.actuals, part, ["series_id", "period"], "early")
    was_early, is_early = rows["early"].eq(True), rows["period"] > rows["series_id"].map(ended)
    counts["actuals"] += int(rows["stored"].isna().sum())
    counts["revisions"] += int((rows["stored"].notna() & ~rows["same"]).sum())
    counts["unchanged"] += int(rows["same"].sum())
    confirmed = was_early & ~is_early  # a figure to date that turns out to be the final one
    return rows.assign(early=is_early).loc[~rows["same"] | confirmed, [*part.columns, "early"]]


def _new_forecasts(
    connection: Connection, part: pd.DataFrame, channel: Channel, counts: Counter[str]
) -> pd.DataFrame:
    part = part.assign(horizon=part["period"] - part["origin"], source=part["source"].astype(str))
    if not channel.is_ours:
        ours = (OWN_SOURCE, NAIVE_SOURCE, ADJUSTED_SOURCE)
        part["source"] = part["source"].replace({name: f"{name} (imported)" for name in ours})
    keys = ["series_id", "source", "horizon", "period"]
    rows = _beside_stored(connection, tables.forecasts, part, keys)
    new = ~rows["same"] if channel.is_ours else rows["stored"].isna()
    counts["forecasts"] += int(new.sum())
    counts["unchanged"] += int(rows["same"].sum())
    counts["forecasts_kept"] += int((~new & ~rows["same"]).sum())
    return rows.loc[new, part.columns.drop(["origin", "undated"], errors="ignore")].assign(backtest=False)


def _add(connection: Connection, table: tables.Table, rows: pd.DataFrame, import_id: int) -> set[int]:
    column = "edition" if table is tables.forecasts else "import_id"
    append_frame(connection, table, rows.assign(**{column: import_id}))
    return set(rows["series_id"].unique().tolist())
