"""Which series a cycle has work on."""

from __future__ import annotations

import hashlib
import logging
from datetime import datetime, timedelta

from sqlalchemy import Connection, select, true

from forecasting.catalogue import model_named
from forecasting.model import BadSpec
from service.cycle.fitting import check_cluster
from service.domain.enums import Happening
from service.domain.errors import BadInput
from service.domain.feasts import named_holidays
from service.settings.policy import Rule
from service.settings.schema import Settings
from service.store import journal
from service.store.bulk import get_mark, set_mark
from service.store.installation import Installation
from service.store.records import batches
from service.store.series import mark_changed, mark_outdated
from service.store.tables import series

_SETTINGS_SEEN = "settings digest"
_CHANGED = series.c.changes > series.c.handled
log = logging.getLogger(__name__)


def due_batches(installation: Installation, now: datetime, totals: bool, live: bool) -> list[list[int]]:
    """A replay's `now` is in the past, so it leaves alone the series that were fed later."""
    kind = series.c.members.is_not(None) if totals else series.c.members.is_(None)
    arrived = true() if live else series.c.fed_at <= now
    with installation.database.reading() as connection:
        return batches(connection, kind, arrived, _CHANGED | (series.c.wake_at <= now))


def spread_changes(installation: Installation) -> None:
    """New settings give work on every series, and a changed driver on the series that depend on it."""
    settings = installation.settings
    relevant = settings.model_dump_json(include={"defaults", "rules", "totals"}, exclude_unset=True)
    digest = hashlib.sha256(relevant.encode()).hexdigest()
    with installation.database.reading() as connection:
        new_settings = get_mark(connection, _SETTINGS_SEEN) != digest
        dependents = _dependents(connection, settings)
    if new_settings:
        check_policies(settings)
    if new_settings or dependents:
        with installation.database.writing() as connection:
            mark_changed(connection, None if new_settings else dependents)
            set_mark(connection, _SETTINGS_SEEN, digest)
            mark_outdated(connection, totals=True)


def check_policies(settings: Settings) -> None:
    """Refuses settings that no series could be run with."""
    check_cluster(settings.fitting)
    places = {"[defaults]": Rule()} | {f"[[rules]] number {i}": r for i, r in enumerate(settings.rules, 1)}
    for place, rule in places.items():
        policy = settings.defaults.model_copy(
            update={key: getattr(rule, key) for key in rule.model_fields_set}
        )
        try:
            model_named(policy.model)
            policy.chart_spec(1, 1)
            named_holidays(policy.country, 2000, 2000)
            if max(policy.horizons, default=1) > policy.horizon:
                raise ValueError("'horizons' reaches past 'horizon'. Raise 'horizon'.")
        except (ValueError, BadInput) as error:
            raise BadInput(f"In the settings, {place}: {error}") from None


def note_failure(installation: Installation, series_id: int, error: Exception, now: datetime) -> None:
    """The series is tried again with new data or settings, or in a day. The operator is told once."""
    foreseen = isinstance(error, BadSpec | BadInput)
    problem = str(error) if foreseen else f"{type(error).__name__}: {error}"
    this = series.c.id == series_id
    with installation.database.writing() as connection:
        row = connection.execute(select(series).where(this)).first()
        if row is None:  # its import was undone meanwhile
            return
        log.error("Could not work on %r: %s", row.name, problem, exc_info=None if foreseen else error)
        connection.execute(
            series.update()
            .where(this)
            .values(problem=problem, handled=series.c.changes, wake_at=now + timedelta(days=1))
        )
        mark_outdated(connection, totals=row.members is None)  # its actuals count all the same
        if row.problem != problem:
            entry = journal.Entry(Happening.SERIES_FAILED, series_id, note=problem, to_mail=True)
            journal.record(connection, journal.the_service(now), [entry])


def _dependents(connection: Connection, settings: Settings) -> list[int]:
    named = {
        name for policy in (settings.defaults, *settings.rules) for name in (*policy.drivers, *policy.group)
    }
    changed = named and set(
        connection.scalars(select(series.c.name).where(_CHANGED, series.c.name.in_(named)))
    )
    if not changed:
        return []
    rows = connection.execute(select(series.c.id, series.c.name, series.c.tags).where(~_CHANGED))
    policies = ((row.id, settings.policy(row.name, row.tags)) for row in rows)
    return [series_id for series_id, policy in policies if changed & {*policy.drivers, *policy.group}]
