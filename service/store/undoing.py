"""Takes a wrong import back."""

from __future__ import annotations

from dataclasses import dataclass

from sqlalchemy import Connection, delete, exists, select

from service.domain.enums import Happening
from service.domain.errors import BadInput
from service.store.bulk import among, numbered
from service.store.days import forget_days
from service.store.drivers import forget_drivers
from service.store.importing import Channel
from service.store.items import forget_items
from service.store.journal import Actor, Entry, record
from service.store.lives import IS_AWAITED, related_to, settle
from service.store.roll_ups import restore_names
from service.store.series import HAS_DAYS, mark_changed, mark_outdated
from service.store.settling import learn_habits
from service.store.tables import actuals, forecasts, imports, late_forecasts, series, sources
from service.store.tallies import NOT_OURS, retally


@dataclass(frozen=True)
class Undone:
    id: int
    name: str
    actuals: int
    forecasts: int
    series_removed: int
    later_imports: list[int]  # any value that these only repeated has gone too


def undo(connection: Connection, import_id: int, actor: Actor) -> Undone:
    """Removes the import's values, so that those it had revised or corrected stand again."""
    entry = numbered(connection, imports, import_id)
    if entry is None or entry.undone_at:
        raise BadInput(f"There is no import {import_id} to undo. `forewatch imports` lists them.")
    if Channel(entry.channel).is_ours:
        raise BadInput(f"Import {import_id} is an adjustment or a total. Try `forewatch adjust --remove`.")
    removed, touched = [], set()
    for table, brought in (
        (actuals, actuals.c.import_id == import_id),
        (forecasts, (forecasts.c.edition == import_id) & NOT_OURS),
        (late_forecasts, late_forecasts.c.edition == import_id),
    ):
        touched |= set(connection.scalars(select(table.c.series_id).where(brought).distinct()))
        removed.append(connection.execute(delete(table).where(brought)).rowcount)
    touched |= forget_days(connection, import_id)
    retally(connection, touched)
    learn_habits(connection, touched, {}, actor, afresh=True)
    mark_changed(connection, forget_drivers(connection, import_id))
    mark_changed(connection, touched | forget_items(connection, import_id))
    empty = (((series.c.actuals == 0) & ~HAS_DAYS) | series.c.rolled_up.is_(True)) & ~exists().where(
        sources.c.series_id == series.c.id
    )
    related = related_to(connection, touched)
    gone = connection.execute(delete(series).where(among(series.c.id, touched), empty, ~IS_AWAITED)).rowcount
    if related:
        settle(connection, related)
    restore_names(connection)
    mark_outdated(connection, totals=True)  # no cycle will see the series that have gone
    later = select(imports.c.id).where(imports.c.id > import_id, imports.c.digest.is_not(None))
    undone = Undone(
        import_id, entry.name, removed[0], sum(removed[1:]), gone, sorted(connection.scalars(later))
    )
    # Without their digests, this file and the later ones can be imported again.
    connection.execute(imports.update().where(imports.c.id >= import_id).values(digest=None))
    connection.execute(imports.update().where(imports.c.id == import_id).values(undone_at=actor.at))
    record(connection, actor, [Entry(Happening.IMPORT_UNDONE, note=entry.name, details={"id": import_id})])
    return undone
