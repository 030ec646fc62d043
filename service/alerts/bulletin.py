"""Gathers what recipients have not yet been told, and decides what of it is worth a mail."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, func, select

from monitoring.fleet.false_discovery import benjamini_hochberg
from monitoring.fleet.shocks import is_shock
from service.domain.enums import ACTIVE, AlertKind, Happening, News, Severity, State
from service.evaluation.subjects import Subject, load_subjects
from service.settings.policy import has_tags
from service.settings.schema import Recipient, Settings
from service.store.alerts import Alert, alert_from
from service.store.bulk import among, update_all
from service.store.tables import alerts, charts, journal, series

STATISTICAL = (AlertKind.BIAS, AlertKind.SPIKE, AlertKind.SPREAD)
_FOR_OPERATORS = (Happening.FILE_REFUSED, Happening.SERIES_FAILED)
_PERIODS_A_MONTH = {"hourly": 730, "daily": 30, "business_daily": 22, "weekly": 4.3}
_MOSTLY = 0.8


@dataclass(frozen=True)
class Fleet:
    """The charts that are being monitored at one frequency."""

    series: int
    charts: int
    by_chance: float  # signals in a period, if every forecast were sound


@dataclass(frozen=True)
class Shock:
    """Far more series than chance explains, moving the same way in one period."""

    alerts: Sequence[Alert]
    among: int
    tag: tuple[str, str] | None = None


@dataclass(frozen=True)
class Bulletin:
    alerts: Sequence[Alert]  # worst first
    held: Sequence[Alert]  # left to the review, since chance could well explain them
    shocks: Sequence[Shock]
    entries: Sequence[Row]  # of the journal
    subjects: Mapping[int, Subject]
    fleets: Mapping[str, Fleet]

    def for_recipient(self, recipient: Recipient, settings: Settings) -> Bulletin:
        def concerns(series_id: int | None) -> bool:
            if series_id is None:
                return recipient in settings.operators
            return has_tags(self.subjects[series_id].policy.tags, recipient.tagged)

        def wanted(some: Sequence[Alert]) -> list[Alert]:
            least = Severity(recipient.severity).rank
            return [alert for alert in some if concerns(alert.series_id) and alert.severity.rank >= least]

        entries = [
            entry
            for entry in self.entries
            if (
                concerns(None)
                if entry.what in _FOR_OPERATORS
                else concerns(entry.series_id) and recipient.severity != "high"
            )
        ]
        shocks = [replace(shock, alerts=wanted(shock.alerts)) for shock in self.shocks]
        shocks = [shock for shock in shocks if len(shock.alerts) > 1]
        return replace(
            self, alerts=wanted(self.alerts), held=wanted(self.held), shocks=shocks, entries=entries
        )


def gather(connection: Connection, settings: Settings, now: datetime) -> Bulletin | None:
    snoozed = select(alerts.c.series_id).where(alerts.c.snoozed_until > now, alerts.c.series_id.is_not(None))
    due = [alert_from(row) for row in connection.execute(select(alerts).where(*_due(settings, now, snoozed)))]
    awake = journal.c.series_id.is_(None) | journal.c.series_id.not_in(snoozed)
    entries = connection.execute(select(journal).where(journal.c.to_mail, awake).order_by("id")).all()
    if not due and not entries:
        return None
    subjects = load_subjects(
        connection, settings, [a.series_id for a in due] + [e.series_id for e in entries]
    )
    due.sort(key=lambda alert: (-alert.impact, alert.id))
    fleets = fleets_of(connection)
    shocks = list(_shocks(connection, settings, due, subjects, fleets))
    held = set(_doubtful(connection, settings, due, fleets)) - {a for shock in shocks for a in shock.alerts}
    told, doubtful = [a for a in due if a not in held], [a for a in due if a in held]
    return Bulletin(told, doubtful, shocks, entries, subjects, fleets)


def mark_told(connection: Connection, bulletin: Bulletin, settings: Settings, now: datetime) -> None:
    rows = []
    for alert in bulletin.alerts:
        reminders = alert.reminders + (alert.news is News.REMINDER)
        again = alert.kind is AlertKind.OVERDUE and alert.active and reminders < settings.alerts.reminders
        rows.append(
            {
                "id": alert.id,
                "news": News.REMINDER if again else None,
                "mailed_at": now,
                "reminders": reminders,
            }
        )
    update_all(connection, alerts, rows)
    update_all(connection, alerts, [{"id": alert.id, "news": None} for alert in bulletin.held])
    done_with = among(alerts.c.id, (a.id or 0 for a in bulletin.alerts)) | alerts.c.state.not_in(ACTIVE)
    connection.execute(
        alerts.update().where(alerts.c.snoozed_until <= now, done_with).values(snoozed_until=None)
    )
    connection.execute(
        journal.update().where(among(journal.c.id, (e.id for e in bulletin.entries))).values(to_mail=False)
    )


def fleets_of(connection: Connection) -> dict[str, Fleet]:
    measures = (func.count(charts.c.series_id.distinct()), func.count(), func.sum(charts.c.false_rate))
    query = select(series.c.frequency, *measures).join_from(charts, series).where(charts.c.monitored > 0)
    return {row[0]: Fleet(*row[1:]) for row in connection.execute(query.group_by(series.c.frequency))}


def _due(settings: Settings, now: datetime, snoozed: Any) -> Iterator[Any]:
    """A follow-up waits for the quiet days to pass. A snooze silences the whole series, and then reminds."""
    rested = alerts.c.mailed_at <= now - timedelta(days=settings.alerts.quiet_days)
    first_or_last = alerts.c.news.in_([News.OPENED, News.WITHDRAWN])
    reminder = (alerts.c.news == News.REMINDER) & (alerts.c.state == State.OPEN)
    follow_up = (reminder | (alerts.c.news == News.WORSENED)) & rested
    woken = alerts.c.state.in_(ACTIVE) & (alerts.c.snoozed_until <= now)
    yield first_or_last | follow_up | woken
    yield alerts.c.snoozed_until.is_(None) | (alerts.c.snoozed_until <= now)
    yield alerts.c.series_id.is_(None) | alerts.c.series_id.not_in(snoozed)


def _doubtful(
    connection: Connection, settings: Settings, due: Sequence[Alert], fleets: Mapping[str, Fleet]
) -> Iterator[Alert]:
    """False-discovery control, wherever chance alone would give at least one signal a month."""
    untold = {a.id: a for a in due if a.kind in STATISTICAL and a.news is News.OPENED and not a.snoozed_until}
    for frequency, fleet in fleets.items():
        if not untold or fleet.by_chance * _PERIODS_A_MONTH.get(frequency, 1) < 1:
            continue
        alerting = alerts.c.kind.in_(STATISTICAL) & (
            alerts.c.state.in_(ACTIVE) | (alerts.c.news == News.OPENED)
        )
        query = (
            select(alerts.c.id, alerts.c.chance).join(series).where(alerting, series.c.frequency == frequency)
        )
        rows = connection.execute(query).all()
        chances = np.array([row.chance for row in rows], dtype=float)
        believed = benjamini_hochberg(chances, fleet.charts, settings.alerts.false_discovery_rate)
        yield from (
            untold[row.id]
            for row, sound in zip(rows, believed, strict=True)
            if row.id in untold and not sound
        )


def _shocks(
    connection: Connection,
    settings: Settings,
    due: Sequence[Alert],
    subjects: Mapping[int, Subject],
    fleets: Mapping[str, Fleet],
) -> Iterator[Shock]:
    together: defaultdict[tuple[str, str, int], list[Alert]] = defaultdict(list)
    for alert in due:
        if (
            alert.series_id
            and alert.direction
            and alert.kind in STATISTICAL
            and alert.news is not News.WITHDRAWN
        ):
            together[subjects[alert.series_id].calendar.frequency, alert.direction, alert.last_period].append(
                alert
            )
    for (frequency, *_), hit in together.items():
        fleet, struck = fleets.get(frequency), {alert.series_id or 0 for alert in hit}
        if fleet is None or not is_shock(len(struck), len(struck), fleet.series / fleet.by_chance):
            continue
        arl0 = fleet.series / fleet.by_chance  # of a series, over all its charts
        sizes = _tag_sizes(connection, settings, frequency)
        shared = Counter(tag for series_id in struck for tag in subjects[series_id].policy.tags.items())
        tags = [
            t for t, n in shared.most_common() if sizes[t] < fleet.series / 2 and is_shock(n, sizes[t], arl0)
        ]
        everywhere = is_shock(len(struck), fleet.series, arl0)
        if tags and (not everywhere or shared[tags[0]] >= _MOSTLY * len(struck)):
            tagged = [a for a in hit if tags[0] in subjects[a.series_id or 0].policy.tags.items()]
            yield Shock(tagged, sizes[tags[0]], tags[0])
        elif everywhere:
            yield Shock(hit, fleet.series)


def _tag_sizes(connection: Connection, settings: Settings, frequency: str) -> Counter[tuple[str, str]]:
    rows = connection.execute(select(series.c.name, series.c.tags).where(series.c.frequency == frequency))
    return Counter(tag for row in rows for tag in settings.policy(row.name, row.tags).tags.items())
