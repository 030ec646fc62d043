"""Watches the fleet's groups, once its series have been charted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, select

from service.alerts.attribution import Attribution, attribute
from service.alerts.episodes import Watch, follow_signals
from service.cycle.saving import save_alert
from service.domain.alerts import Alert, alert_from
from service.domain.enums import ACTIVE
from service.evaluation.charts import Checked
from service.evaluation.groups import GroupKey, ItemGroup, chart_groups, groups_in
from service.evaluation.tracks import load_tracks
from service.settings.schema import Settings
from service.store import tables
from service.store.bulk import get_mark, set_mark
from service.store.groups import StoredGroup, load_group_alerts, save_groups
from service.store.installation import Installation
from service.store.lock import StillHeld
from service.store.series import GROUPS_STALE, calendar_of
from service.store.subjects import load_subjects


@dataclass(frozen=True)
class _Standing:
    """What is stored of the alerts that groups bear on."""

    watches: dict[GroupKey, Watch]
    of_items: list[Alert]
    columns: dict[int | None, dict[str, Any]]  # of every one of those alerts, as it was loaded
    totals: dict[int | None, frozenset[int]]  # the members of each


def watch_groups(installation: Installation, now: datetime, still_held: StillHeld) -> None:
    settings, database = installation.settings, installation.database
    with database.reading() as connection:
        if not get_mark(connection, GROUPS_STALE):
            return
        tracks, standing = load_tracks(connection), _load_standing(connection, settings)
        subjects = load_subjects(connection, settings, (track.series_id for track in tracks))
    groups, watches = list(groups_in(tracks, subjects)), standing.watches
    charts = chart_groups(groups, _numbered(groups, watches), subjects, settings.defaults)
    _hand_out(charts, watches)
    for watch in watches.values():
        follow_signals(watch, now, settings.alerts, last_seen=None)
    of_groups = {a: g for g in charts for a in watches[g.key].alerts if a.source == g.ledger.source}
    rate = settings.alerts.false_discovery_rate
    verdict = attribute(of_groups, standing.of_items, charts, subjects, rate, standing.totals)
    still_held()
    with database.writing() as connection:
        _save(connection, standing, verdict, groups)
        set_mark(connection, GROUPS_STALE, False)


def _load_standing(connection: Connection, settings: Settings) -> _Standing:
    stored = load_group_alerts(connection)
    subjects = load_subjects(connection, settings, (row.id for row, _ in stored))
    watches = {
        GroupKey(row.tag, row.value, calendar_of(row), row.unit): Watch(
            row.id, subjects[row.id], alerts=its, signals={key for alert in its for key in alert.signals}
        )
        for row, its in stored
    }
    alerts, series = tables.alerts, tables.series
    active = select(alerts).where(alerts.c.series_id.is_not(None), alerts.c.state.in_(ACTIVE)).order_by("id")
    of_items = [alert_from(row) for row in connection.execute(active)]
    columns = {a.id: a.columns() for a in (*of_items, *(alert for _, its in stored for alert in its))}
    totals = connection.execute(
        select(series.c.id, series.c.members).where(
            series.c.members.is_not(None), series.c.rolled_up.is_(None)
        )
    )
    return _Standing(watches, of_items, columns, {row.id: frozenset(row.members) for row in totals})


def _numbered(groups: Sequence[ItemGroup], watches: Mapping[GroupKey, Watch]) -> dict[GroupKey, int]:
    ids = {key: watch.series_id for key, watch in watches.items()}
    lowest = min(ids.values(), default=0)
    new = dict.fromkeys(group.key for group in groups if group.key not in ids)
    return ids | {key: lowest - place for place, key in enumerate(new, 1)}


def _hand_out(charts: Mapping[ItemGroup, Checked], watches: dict[GroupKey, Watch]) -> None:
    for group, checked in charts.items():
        watch = watches.setdefault(group.key, Watch(checked.scored.series_id, checked.subject))
        watch.subject = checked.subject
        watch.charts.append(checked)


def _save(
    connection: Connection, standing: _Standing, verdict: Attribution, groups: Sequence[ItemGroup]
) -> None:
    """A new alert that is not told leaves no trace, and is judged again when its figures change."""
    for alert in verdict.told:
        if alert.id is None:
            save_alert(connection, alert, None)
            standing.columns[alert.id] = alert.columns()
    kept = {key: [a for a in watch.alerts if a.id] for key, watch in standing.watches.items()}
    for alert in (*standing.of_items, *(alert for its in kept.values() for alert in its)):
        if alert.active:
            alert.part_of = verdict.parts[alert].id if alert in verdict.parts else None
        save_alert(connection, alert, standing.columns[alert.id])
    members: defaultdict[GroupKey, set[int]] = defaultdict(set)
    for group in groups:
        members[group.key].update(group.members)
    save_groups(
        connection,
        (
            StoredGroup(watch.series_id, watch.subject, sorted(members[key]), kept[key])
            for key, watch in standing.watches.items()
            if kept[key]
        ),
    )
