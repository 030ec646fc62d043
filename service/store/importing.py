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
from service.domain.enums import ADJUSTED_SOURCE, NAIVE_SOURCE, OWN_SOURCE, RECOMMENDED_SOURCE, Happening
from service.domain.errors import BadInput, Sentence
from service.domain.language import Language
from service.domain.periods import Calendar
from service.domain.settling import habits_in
from service.domain.snapshots import pasted_note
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
from service.store.days import keep_days
from service.store.deliveries import is_next_snapshot, join_with_actuals
from service.store.drivers import given_drivers, keep_events
from service.store.items import keep_items, with_listed_tags
from service.store.journal import Actor, Entry, record
from service.store.plans import KEY, Filing, Frontiers, file_forecasts, same
from service.store.provenance import latecomers
from service.store.roll_ups import make_way
from service.store.series import calendar_of, mark_changed
from service.store.settling import learn_habits
from service.store.tallies import left_behind, retally

_ROWS_AT_ONCE = 500_000
_LATE_SHOWN = 12  # as many as a section of a mail lists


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
        """Whether it may use our names for sources, and issue a further edition at any time."""
        return self in (Channel.PLANNER, Channel.TOTAL)


@dataclass(frozen=True)
class Parcel:
    """Where a dataset came from. A file that comes again with the same name and digest is passed over,
    so that an old export cannot take back later corrections."""

    name: str
    channel: Channel
    digest: str | None = None
    score_late: bool = False  # a forecast that is changed after its actual counts as a correction


@dataclass(frozen=True)
class Imported:
    id: int | None  # None if nothing was stored
    new_series: int = 0
    actuals: int = 0
    revisions: int = 0
    forecasts: int = 0
    unchanged: int = 0
    forecasts_kept: int = 0  # changed with or after their period's actual: on record, and not scored
    repeat_of: int | None = None
    corrections: int = 0  # forecasts that take the place of stored ones
    pasted: int = 0  # actuals that stood in the place of forecasts
    drivers: int = 0  # their new or changed values
    events: int = 0
    events_off: int = 0  # called off
    events_astray: int = 0  # they name nothing that is stored
    days: int = 0  # new or changed figures for part of a period
    incomplete: int = 0  # periods that wait for more of those

    def notes(self, language: Language) -> list[str]:
        """What became of the forecasts that were neither new nor repeats, and of drivers and events."""
        count = language.count
        corrections = count(
            "{n} forecast is corrected. The new figure stands, and the earlier one stays on record.",
            "{n} forecasts are corrected. The new figures stand, and the earlier ones stay on record.",
            self.corrections,
        )
        late = count(
            "{n} forecast was changed when its actual was already known. It is kept on record, but the "
            "earlier figure is the one that is scored.",
            "{n} forecasts were changed when their actuals were already known. They are kept on record, but "
            "the earlier figures are the ones that are scored.",
            self.forecasts_kept,
        )
        notes = {corrections: self.corrections, late: self.forecasts_kept}
        notes[language.tell(pasted_note(self.pasted))] = self.pasted
        waiting = count(
            "{n} period has only some of its days. They are kept, and it is scored when the rest have come.",
            "{n} periods have only some of their days. They are kept, and each is scored when the rest have "
            "come.",
            self.incomplete,
        )
        notes[waiting] = self.incomplete
        return [note for note, n in (notes | self._on_drivers(language)).items() if n]

    def _on_drivers(self, language: Language) -> dict[str, int]:
        count = language.count
        drivers = count("{n} value of a driver is new.", "{n} values of drivers are new.", self.drivers)
        events = count("{n} event is new.", "{n} events are new.", self.events)
        off = count("{n} earlier event is called off.", "{n} earlier events are called off.", self.events_off)
        astray = count(
            "{n} event names no item or group of the stored files. It is kept until one comes.",
            "{n} events name no item or group of the stored files. They are kept until one comes.",
            self.events_astray,
        )
        return {drivers: self.drivers, events: self.events, off: self.events_off, astray: self.events_astray}

    def as_text(self) -> str:
        if self.repeat_of:
            return f"This is the same file as import {self.repeat_of}, so nothing changes."
        counts = (
            f"New series: {self.new_series:,}. New actuals: {self.actuals:,}. Revisions: {self.revisions:,}. "
            f"New forecasts: {self.forecasts:,}. Already stored: {self.unchanged:,}."
        )
        return "\n".join([counts, *self.notes(Language("en"))])


def store(connection: Connection, dataset: Dataset, parcel: Parcel, actor: Actor) -> Imported:
    """`connection` has a write transaction open. Roll it back to see the counts without storing."""
    if earlier := _repeated(connection, dataset, parcel, actor.at):
        return Imported(None, repeat_of=earlier)
    imports, source = (
        tables.imports,
        {"name": parcel.name, "channel": parcel.channel, "digest": parcel.digest},
    )
    import_id = insert_numbered(
        connection, imports, source | asdict(actor) | {"counts": {}, "places": list(dataset.places)}
    )
    counts: Counter[str] = Counter()
    if not parcel.channel.is_ours:
        make_way(connection, dataset)
    ids, changed = _register(connection, dataset, parcel, counts)
    dataset = keep_days(connection, dataset, ids, import_id, counts)
    listed, retagged = keep_items(connection, dataset.items, import_id, ids)
    changed |= retagged
    calendars = {ids[name]: calendar for name, calendar in dataset.calendars.items()}
    frontiers = _frontiers(connection, dataset, ids, calendars, actor.at)
    for part in _parts(dataset.actuals, ids):
        new = _new_actuals(connection, part, frontiers.ended, counts)
        changed |= _add(connection, tables.actuals, new, import_id)
    join_with_actuals(connection, frontiers, calendars, actor.at, counts)
    planned: set[int] = set()
    for part in _parts(dataset.forecasts, ids):
        new, late = _new_forecasts(connection, part, parcel, frontiers, counts)
        planned |= _add(connection, tables.forecasts, new, import_id)
        _add(connection, tables.late_forecasts, late, import_id)
    changed |= planned
    driven = keep_events(connection, dataset.events, import_id, parcel.name, actor.at, counts)
    for part in (part for frame in given_drivers(connection, dataset, ids) for part in _parts(frame, ids)):
        driven |= _add(connection, tables.drivers, _new_drivers(connection, part, counts), import_id)
    this_import = imports.c.id == import_id
    noted = any(counts[what] for what in ("forecasts_kept", "drivers", "events", "events_off"))
    if not (changed or counts["days"] or listed or noted or parcel.digest):  # no news leaves no trace
        connection.execute(imports.delete().where(this_import))
        return Imported(None, **counts)
    retally(connection, changed)
    if not parcel.channel.is_ours:
        shown = {ids[name]: habit for name, habit in habits_in(dataset.actuals, dataset.calendars).items()}
        learn_habits(connection, changed, shown, actor)
    mark_changed(connection, driven - changed)
    mark_changed(connection, changed, **({} if parcel.channel is Channel.PLANNER else {"fed_at": actor.at}))
    if planned and not parcel.channel.is_ours:
        mark_changed(connection, left_behind(connection, planned))
    connection.execute(imports.update().where(this_import).values(counts=dict(+counts)))
    if counts["forecasts_kept"]:
        _note_latecomers(connection, import_id, parcel, actor, counts["forecasts_kept"])
    return Imported(import_id, **counts)


def _repeated(connection: Connection, dataset: Dataset, parcel: Parcel, now: datetime) -> int | None:
    """The import that this one merely repeats."""
    if not parcel.digest:
        return None
    same_file = select(tables.imports).filter_by(digest=parcel.digest, name=parcel.name)
    earlier = connection.execute(same_file.order_by(tables.imports.c.id.desc())).first()
    if earlier is None or (parcel.score_late and earlier.counts.get("forecasts_kept")):
        return None
    return None if is_next_snapshot(connection, dataset, earlier, now) else int(earlier.id)


def _note_latecomers(
    connection: Connection, import_id: int, parcel: Parcel, actor: Actor, count: int
) -> None:
    """Where nobody reads the import's answer, the entry is mailed."""
    details = {"id": import_id, "count": count, "examples": latecomers(connection, import_id, _LATE_SHOWN)}
    unattended = parcel.channel in (Channel.INBOX, Channel.SQL)
    entry = Entry(Happening.FORECASTS_LATE, note=parcel.name, details=details, to_mail=unattended)
    record(connection, actor, [entry])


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
            if row.members is not None and not row.rolled_up and not parcel.channel.is_ours:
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
            tags = {**row.tags, **dataset.tags.get(name, {})}
            year_start = dataset.calendars[name].year_start or row.year_start
            if (tags, year_start) != (row.tags, row.year_start):
                retagged.append({"id": row.id, "tags": tags, "year_start": year_start})
        unknown = {name: dict(dataset.tags.get(name, {})) for name in names if name not in stored}
        new = [
            {"name": name, "tags": tags, **asdict(dataset.calendars[name])}
            for name, tags in (
                with_listed_tags(connection, unknown) if parcel.channel is not Channel.TOTAL else unknown
            ).items()
        ]
        insert_all(connection, series, new)
        counts["new_series"] += len(new)
        ids |= {
            row.name: row.id for row in connection.execute(select(series.c.name, series.c.id).where(these))
        }
    update_all(connection, series, retagged)
    return ids, {row["id"] for row in retagged}


def _frontiers(
    connection: Connection,
    dataset: Dataset,
    ids: Mapping[str, int],
    calendars: Mapping[int, Calendar],
    now: datetime,
) -> Frontiers:
    last_ended = cache(lambda calendar: calendar.last_ended(now))
    ended = pd.Series({number: last_ended(calendar) for number, calendar in calendars.items()}, dtype=float)
    newest = select(tables.series.c.id, tables.series.c.newest_period).where(
        among(tables.series.c.id, calendars)
    )
    before = pd.Series(dict(connection.execute(newest).all()), dtype=float).reindex(ended.index)
    delivered = pd.Series(np.nan, ended.index)
    for part in _parts(dataset.actuals, ids):
        final = part[part["period"] <= part["series_id"].map(ended)]
        delivered.update(final.groupby("series_id")["period"].max())
    return Frontiers(before, delivered, ended)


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
    return rows.assign(same=same(rows["value"], rows["stored"]))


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


def _new_drivers(connection: Connection, part: pd.DataFrame, counts: Counter[str]) -> pd.DataFrame:
    part = part.assign(driver=part["driver"].astype(str))
    rows = _beside_stored(connection, tables.drivers, part, ["series_id", "driver", "period"])
    counts["drivers"] += int((~rows["same"]).sum())
    return rows.loc[~rows["same"], list(part.columns)]


def _new_forecasts(
    connection: Connection, part: pd.DataFrame, parcel: Parcel, frontiers: Frontiers, counts: Counter[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Those to be scored, and those that came too late."""
    part = part.assign(source=part["source"].astype(str))
    if parcel.channel.is_ours:
        part = part.assign(horizon=part["period"] - part["origin"]).drop(columns="origin")
        repeats = _beside_stored(connection, tables.forecasts, part, KEY)["same"].to_numpy()
        counts.update(forecasts=int((~repeats).sum()), unchanged=int(repeats.sum()))
        return part[~repeats].assign(backtest=False), part[:0]
    ours = (OWN_SOURCE, NAIVE_SOURCE, ADJUSTED_SOURCE, RECOMMENDED_SOURCE)
    part["source"] = part["source"].replace({name: f"{name} (imported)" for name in ours})
    filing = Filing(parcel.score_late, parcel.channel is Channel.SQL, parcel.channel is Channel.REPLAY)
    return file_forecasts(connection, part, frontiers, filing, counts)


def _add(connection: Connection, table: tables.Table, rows: pd.DataFrame, import_id: int) -> set[int]:
    column = "import_id" if "import_id" in table.c else "edition"
    append_frame(connection, table, rows.assign(**{column: import_id}))
    return set(rows["series_id"].unique().tolist())
