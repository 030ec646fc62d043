"""Totals by tag. A total is a series like any other, whose actuals and forecasts are its members' sums."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Row, and_, bindparam, case, delete, exists, func, select

from forecasting.model import Floats, Forecast
from service.alerts.item_questions import is_gone, silent_periods
from service.domain.dataset import Dataset
from service.domain.enums import ADJUSTED_SOURCE, OWN_SOURCE
from service.domain.periods import Calendar
from service.settings.policy import has_tags
from service.settings.schema import Settings
from service.store import tables
from service.store.bulk import among, get_mark, read_frame, set_mark
from service.store.importing import Channel, Parcel, store
from service.store.installation import Installation
from service.store.journal import the_service
from service.store.lives import in_the_plan
from service.store.records import Record, batches, load_records
from service.store.series import TOTALS_STALE, calendar_of, mark_changed
from service.store.tallies import NOT_OURS, retally

_PERIODS_UNTIL_GONE = 3  # after which a member that has stopped no longer holds its total up
_NOT_ADJUSTED = tables.forecasts.c.source != ADJUSTED_SOURCE

Sums = Mapping[tuple[int, int], float]  # by origin and horizon


@dataclass(frozen=True)
class Group:
    name: str
    calendar: Calendar
    tags: dict[str, str]
    members: list[int]


def add_up_totals(installation: Installation, now: datetime) -> None:
    settings, database = installation.settings, installation.database
    with database.reading() as connection:
        if not get_mark(connection, TOTALS_STALE):
            return
        groups = list(_groups(connection, settings))
    for group in groups:
        with database.reading() as connection:
            dataset = _summed(connection, settings, group, now)
        with database.writing() as connection:
            _store(connection, group, dataset, now)
    with database.writing() as connection:
        series, names = tables.series, {group.name for group in groups}
        totals = connection.execute(
            select(series.c.id, series.c.name).where(
                series.c.members.is_not(None), series.c.rolled_up.is_(None)
            )
        )
        dropped = [row.id for row in totals if row.name not in names]
        connection.execute(delete(series).where(among(series.c.id, dropped)))
        set_mark(connection, TOTALS_STALE, False)


def member_forecasts(connection: Connection, record: Record, since_origin: int | None) -> Sums | None:
    """Our forecasts for a total's members, added up wherever every member then reporting has one."""
    if record.row.members is None or record.row.rolled_up:
        return None
    table, actuals = tables.forecasts, tables.actuals
    earliest = min(record.last, record.first if since_origin is None else since_origin)
    own = (table.c.source == OWN_SOURCE, among(table.c.horizon, range(1, record.policy.horizon + 1)))
    sums = _forecast_sums(connection, record.row.members, *own, table.c.period > earliest)
    reporting = select(actuals.c.period, func.count(actuals.c.series_id.distinct())).group_by(
        actuals.c.period
    )
    reporting = reporting.join_from(actuals, tables.series).where(
        among(actuals.c.series_id, record.row.members),
        actuals.c.period >= earliest,
        in_the_plan(actuals.c.period + 1),
    )
    present: dict[int, int] = dict(connection.execute(reporting).all())
    sums = sums[sums["members"] >= sums["origin"].map(present).fillna(0)]
    return dict(zip(zip(sums["origin"], sums["horizon"], strict=True), sums["value"], strict=True))


def added_up(forecast: Forecast, origin: int, sums: Sums | None) -> Forecast:
    """Moves a total's forecast on to its members' sum. Its own model still gives the width of the limits,
    which adding the members' limits would get wrong."""
    if not sums:
        return forecast
    mean = np.array([sums.get((origin, ahead), own) for ahead, own in enumerate(forecast.mean, 1)])
    floor = np.where((forecast.lower >= 0) & (mean >= 0), 0, -np.inf)
    shift = mean - forecast.mean
    return Forecast(mean, np.maximum(forecast.lower + shift, floor), forecast.upper + shift)


def _groups(connection: Connection, settings: Settings) -> Iterator[Group]:
    if not settings.totals:
        return
    rows = connection.execute(
        select(tables.series).where(tables.series.c.members.is_(None)).order_by("id")
    ).all()
    found: defaultdict[tuple[tuple[str, str], ...], list[tuple[Row, str | None]]] = defaultdict(list)
    for row in rows:
        policy = settings.policy(row.name, row.tags)
        memberships = {
            tuple((total.tagged | {key: policy.tags[key] for key in total.by}).items())
            for total in settings.totals
            if has_tags(policy.tags, total.tagged) and policy.tags.keys() >= set(total.by)
        }
        for tags in sorted(memberships) if policy.monitor else ():
            found[tags].append((row, policy.unit))
    taken = {row.name for row in rows}
    for tags, candidates in found.items():
        calendar, unit = calendar_of(candidates[0][0]), candidates[0][1]  # only like is added to like
        members = [row.id for row, its_unit in candidates if (calendar_of(row), its_unit) == (calendar, unit)]
        name = f"Total ({', '.join(f'{key}={value}' for key, value in tags) or 'all'})"
        if name not in taken:
            yield Group(name, calendar, dict(tags) | ({"unit": unit} if unit else {}), members)


def _summed(connection: Connection, settings: Settings, group: Group, now: datetime) -> Dataset:
    """A gap inside a member's history is a gap in the total. Before and after it, the member counts as 0.

    So it does where it has left the files, and the total does not wait for it.
    """
    totals, spans, silent = pd.Series(dtype=float), [], silent_periods(connection)
    for ids in batches(connection, among(tables.series.c.id, group.members)):
        records = [r for r in load_records(connection, settings, ids, now) if len(r.values)]
        if records:
            periods = np.concatenate([np.arange(r.first, r.last + 1) for r in records])
            values = pd.Series(np.concatenate([sold(r, silent.get(r.id, ())) for r in records]), periods)
            totals = pd.concat([totals, values]).groupby(level=0).sum(skipna=False)
            spans += [(r.first, r.last, r.row.ends, is_gone(r, silent)) for r in records]
    firsts, lasts = sorted(span[0] for span in spans), sorted(span[1] for span in spans)
    newest = max(lasts, default=0)
    current = [last for _, last, _, gone in spans if last > newest - _PERIODS_UNTIL_GONE and not gone] or [
        newest
    ]
    totals = totals[totals.index <= min(current, default=0)].dropna()
    actuals = pd.DataFrame({"period": totals.index.astype(int), "value": totals.to_numpy()})
    users = _forecast_sums(connection, group.members, NOT_OURS, _NOT_ADJUSTED)
    then = users["period"].clip(upper=min(current, default=0))
    reporting = np.searchsorted(firsts, then, side="right") - np.searchsorted(lasts, then)
    for _, last, ends, _ in spans:
        if ends is not None:
            reporting -= ((users["period"] > ends) & (then <= last)).to_numpy()
    users = users.loc[users["members"] >= reporting, ["source", "origin", "period", "value"]]
    frames = (
        frame.assign(series=pd.Categorical([group.name] * len(frame)), line=0) for frame in (actuals, users)
    )
    return Dataset({group.name: group.calendar}, next(frames), next(frames), {group.name: group.tags})


def sold(record: Record, silent: Collection[int]) -> Floats:
    periods = np.arange(record.first, record.last + 1)
    return np.where(np.isnan(record.values) & np.isin(periods, list(silent)), 0, record.values)


def _forecast_sums(connection: Connection, members: Sequence[int], *conditions: Any) -> pd.DataFrame:
    table, newer = tables.forecasts, tables.forecasts.alias()
    same_key = (newer.c[key] == table.c[key] for key in ("series_id", "source", "horizon", "period"))
    keys = (table.c.source, table.c.horizon, table.c.period)
    value = case((in_the_plan(table.c.period), table.c.value), else_=0)
    query = select(*keys, func.sum(value).label("value"), func.count().label("members")).group_by(*keys)
    query = query.join_from(table, tables.series).where(in_the_plan(table.c.period - table.c.horizon + 1))
    newest = ~exists().where(*same_key, newer.c.edition > table.c.edition)
    sums = read_frame(connection, query.where(among(table.c.series_id, members), *conditions, newest))
    return sums.assign(origin=sums["period"] - sums["horizon"])


def _store(connection: Connection, group: Group, dataset: Dataset, now: datetime) -> None:
    series = tables.series
    this = series.c.name == group.name
    row = connection.execute(select(series).where(this)).first()
    if row and calendar_of(row) != group.calendar:  # the member that set its calendar has gone
        connection.execute(delete(series).where(this))
        row = None
    if row is None:
        connection.execute(series.insert(), [{"name": group.name, "tags": {}, **asdict(group.calendar)}])
    total_id = connection.scalar(
        series.update().where(this).values(members=group.members).returning(series.c.id)
    )
    imported = store(connection, dataset, Parcel(group.name, Channel.TOTAL), the_service(now))
    if row:
        _drop_unfounded(connection, row.id, dataset)
    if row and row.members != group.members and imported.revisions:
        _start_afresh(connection, row.id, imported.id)
    mark_changed(connection, [total_id])


def _drop_unfounded(connection: Connection, total_id: int, dataset: Dataset) -> None:
    """Removes the sums that the members no longer add up to, as after an undo."""
    users = dataset.forecasts.assign(horizon=dataset.forecasts["period"] - dataset.forecasts["origin"])
    for table, frame, keys, summed in (
        (tables.actuals, dataset.actuals, ["period"], []),
        (tables.forecasts, users, ["source", "horizon", "period"], [NOT_OURS, _NOT_ADJUSTED]),
    ):
        its_own = table.c.series_id == total_id
        stored = connection.execute(select(*(table.c[key] for key in keys)).where(its_own, *summed))
        if gone := set(map(tuple, stored)) - set(frame[keys].itertuples(index=False, name=None)):
            same_key = and_(*(table.c[key] == bindparam(key) for key in keys))
            rows = [dict(zip(keys, values, strict=True)) for values in gone]
            connection.execute(delete(table).where(its_own, same_key), rows)
            retally(connection, [total_id])


def _start_afresh(connection: Connection, total_id: int, import_id: int | None) -> None:
    """Other members have changed its past sums. What we forecast for those was another quantity."""
    actuals, forecasts = tables.actuals, tables.forecasts
    changed = (actuals.c.series_id == total_id, actuals.c.import_id == import_id)
    since = select(func.min(actuals.c.period)).where(*changed).scalar_subquery()
    ours = (forecasts.c.series_id == total_id, forecasts.c.source == OWN_SOURCE)
    connection.execute(delete(forecasts).where(*ours, forecasts.c.period >= since))
    connection.execute(delete(tables.models).where(tables.models.c.series_id == total_id))
