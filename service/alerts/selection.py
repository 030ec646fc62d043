"""Which alerts have news, and which of those are worth a mail."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, func, select

from monitoring.fleet.false_discovery import benjamini_hochberg
from monitoring.fleet.shocks import is_shock
from service.alerts.digest import not_waiting
from service.alerts.ranking import ranked
from service.alerts.worth import Worth, load_worths, too_small
from service.domain.alerts import Alert, alert_from
from service.domain.cadence import periods_a_month
from service.domain.enums import ACTIVE, AlertKind, News, State
from service.settings.schema import Settings
from service.settings.subject import Subject
from service.store.subjects import load_subjects
from service.store.tables import alerts, charts, series

STATISTICAL = (AlertKind.BIAS, AlertKind.SPIKE, AlertKind.SPREAD, AlertKind.STREAKS)
_MOSTLY = 0.8
_SUDDEN = 6  # periods: older biases that happen to signal together are no one event


@dataclass(frozen=True)
class FalseAlarms:
    """What chance alone gives on the charts that are monitored at one frequency."""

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
class Due:
    """The alerts that have news."""

    alerts: Sequence[Alert]  # in their one order
    held: Sequence[Alert]  # left to the review, since chance could well explain them or they are small
    shocks: Sequence[Shock]
    subjects: Mapping[int, Subject]
    fleets: Mapping[str, FalseAlarms]


def due_alerts(connection: Connection, settings: Settings, now: datetime, wait: bool = True) -> Due:
    """Without `wait`, also the news that the next digest will bring."""
    conditions = [*_due(settings, now), *(not_waiting(connection, settings, now) if wait else ())]
    due = [alert_from(row) for row in connection.execute(select(alerts).where(*conditions))]
    if not due:
        return Due([], [], [], {}, {})
    subjects = load_subjects(connection, settings, (alert.series_id for alert in due))
    due, fleets = ranked(due, subjects), false_alarms(connection)
    shocks = list(_shocks(connection, settings, due, subjects, fleets))
    held = _held(connection, settings, due, fleets) - {a for shock in shocks for a in shock.alerts}
    return Due([a for a in due if a not in held], [a for a in due if a in held], shocks, subjects, fleets)


def was_held(alert: Alert) -> bool:
    """Whether it was left to the review when its turn for a mail came."""
    return alert.kind in STATISTICAL and not (alert.told or alert.news or alert.part_of)


def is_awake(series_id: ColumnElement[int], now: datetime) -> ColumnElement[bool]:
    """A snooze silences the whole series."""
    snoozed = select(alerts.c.series_id).where(alerts.c.snoozed_until > now, alerts.c.series_id.is_not(None))
    return series_id.is_(None) | series_id.not_in(snoozed.correlate(None))


def false_alarms(connection: Connection, *conditions: Any) -> dict[str, FalseAlarms]:
    measures = (func.count(charts.c.series_id.distinct()), func.count(), func.sum(charts.c.false_rate))
    query = (
        select(series.c.frequency, *measures)
        .join_from(charts, series)
        .where(charts.c.monitored > 0, *conditions)
    )
    return {row[0]: FalseAlarms(*row[1:]) for row in connection.execute(query.group_by(series.c.frequency))}


def _due(settings: Settings, now: datetime) -> Iterator[Any]:
    """A follow-up waits for the quiet days to pass. A snooze reminds when it ends."""
    rested = alerts.c.mailed_at <= now - timedelta(days=settings.alerts.quiet_days)
    first_or_last = alerts.c.news.in_([News.OPENED, News.WITHDRAWN])
    reminder = (alerts.c.news == News.REMINDER) & (alerts.c.state == State.OPEN)
    worse = (alerts.c.news == News.WORSENED) & (
        rested | (alerts.c.urgent & (alerts.c.kind == AlertKind.SPIKE))
    )
    follow_up = (reminder & rested) | worse
    woken = alerts.c.state.in_(ACTIVE) & (alerts.c.snoozed_until <= now)
    yield first_or_last | follow_up | woken
    yield alerts.c.snoozed_until.is_(None) | (alerts.c.snoozed_until <= now)
    yield is_awake(alerts.c.series_id, now)


def _held(
    connection: Connection, settings: Settings, due: Sequence[Alert], fleets: Mapping[str, FalseAlarms]
) -> set[Alert]:
    """Of the alerts that nobody has heard of, those with too little evidence or too little at stake."""
    untold = [a for a in due if a.kind in STATISTICAL and a.news is News.OPENED and not a.snoozed_until]
    if not untold:
        return set()
    worths = load_worths(connection, settings)
    unproven = list(_unproven(connection, settings, fleets, worths))
    doubted = {alert.id for alert in unproven}
    waiting = [alert for alert in unproven if alert.active and not alert.told]
    return {alert for alert in untold if alert.id in doubted} | too_small(untold, waiting, worths)


def _unproven(
    connection: Connection,
    settings: Settings,
    fleets: Mapping[str, FalseAlarms],
    worths: Mapping[int | None, Worth],
) -> Iterator[Alert]:
    """False-discovery control, wherever chance alone would give at least one signal a month.

    It is weighted as by Genovese, Roeder and Wasserman (2006): a large series needs less evidence.
    """
    alerting = alerts.c.kind.in_(STATISTICAL) & (alerts.c.state.in_(ACTIVE) | (alerts.c.news == News.OPENED))
    for frequency, fleet in fleets.items():
        if fleet.by_chance * max(periods_a_month(frequency), 1) < 1:
            continue
        query = select(alerts).join(series).where(alerting, series.c.frequency == frequency)
        tested = [alert_from(row) for row in connection.execute(query)]
        p_values = np.array([alert.p_value / worths[alert.series_id].weight for alert in tested])
        believed = benjamini_hochberg(p_values, fleet.charts, settings.alerts.false_discovery_rate)
        yield from (alert for alert, sound in zip(tested, believed, strict=True) if not sound)


def _shocks(
    connection: Connection,
    settings: Settings,
    due: Sequence[Alert],
    subjects: Mapping[int, Subject],
    fleets: Mapping[str, FalseAlarms],
) -> Iterator[Shock]:
    together: defaultdict[tuple[str, str, int], list[Alert]] = defaultdict(list)
    for alert in due:
        if (
            alert.series_id
            and not (alert.of_group or alert.part_of)
            and alert.direction
            and alert.last_period - alert.finding.since < _SUDDEN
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
        shared = Counter(tag for series_id in struck for tag in subjects[series_id].groups.items())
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
