"""Gathers what recipients have not yet been told, and says who gets which part."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from sqlalchemy import Connection, Row, select

from service.alerts.digest import LAST_DIGEST, is_for_a_digest
from service.alerts.selection import Due, due_alerts, is_awake
from service.domain.alerts import Alert, alert_from
from service.domain.enums import ACTIVE, AlertKind, Happening, News, Severity
from service.evaluation.tracks import Track, load_tracks
from service.evaluation.unmatched import Unmatched, unmatched_beside
from service.planning.advice import Recommendation, load_recommendations
from service.settings.policy import has_tags
from service.settings.schema import Recipient, Settings
from service.store.bulk import among, set_mark, update_all
from service.store.subjects import load_subjects
from service.store.tables import alerts, journal

_FOR_OPERATORS = (
    Happening.FILE_REFUSED,
    Happening.FILE_REMARKED,
    Happening.FORECASTS_LATE,
    Happening.SERIES_FAILED,
)
_SUMMARISED = (Happening.HISTORY_TAKEN_IN, Happening.UPGRADED)


@dataclass(frozen=True)
class Bulletin(Due):
    entries: Sequence[Row]  # of the journal
    tracks: Sequence[Track] = ()  # of the series whose history has just been taken in, or judged anew
    homes: Mapping[int | None, Alert] = field(
        default_factory=dict
    )  # by id: the groups' alerts that take in others
    recommendations: Mapping[int | None, Recommendation] = field(default_factory=dict)  # by alert id

    known: Sequence[Alert] = ()  # beside `tracks`: the standing alerts that earlier mails told of
    unmatched: Unmatched | None = None  # beside `tracks` too

    def for_recipient(self, recipient: Recipient, settings: Settings) -> Bulletin:
        def concerns(series_id: int | None) -> bool:
            if series_id is None:
                return recipient in settings.operators
            return has_tags(self.subjects[series_id].policy.tags, recipient.tagged)

        def hears(alert: Alert | None) -> bool:
            """A question about an item is asked once for all its regions, and concerns each."""
            if alert is None or alert.severity.rank < Severity(recipient.severity).rank:
                return False
            return concerns(alert.series_id) or any(
                concerns(i) for i in alert.finding.items if i in self.subjects
            )

        def wanted(some: Sequence[Alert]) -> list[Alert]:
            """Whoever does not hear of a group still hears of their own items in it."""
            return [alert for alert in some if hears(alert) and not hears(self.homes.get(alert.part_of))]

        entries = [
            entry
            for entry in self.entries
            if (
                concerns(None)
                if entry.what in _FOR_OPERATORS
                else concerns(entry.series_id)
                and (
                    recipient.severity != "high" or entry.what in (Happening.UPGRADED, Happening.SETTLES_LATE)
                )
                and (
                    entry.what != Happening.SETTLES_LATE
                    or self.subjects[entry.series_id].policy.settle_days is None
                )
            )
        ]
        shocks = [replace(shock, alerts=wanted(shock.alerts)) for shock in self.shocks]
        shocks = [shock for shock in shocks if len(shock.alerts) > 1]
        tracks = [track for track in self.tracks if concerns(track.series_id)]
        planned = self.unmatched.subjects.items() if self.unmatched else ()
        theirs = [i for i, subject in planned if has_tags(subject.policy.tags, recipient.tagged)]
        return replace(
            self,
            alerts=wanted(self.alerts),
            held=wanted(self.held),
            known=[alert for alert in self.known if concerns(alert.series_id)],
            shocks=shocks,
            entries=entries,
            tracks=tracks,
            unmatched=self.unmatched and self.unmatched.among(theirs),
        )


def gather(connection: Connection, settings: Settings, now: datetime) -> Bulletin | None:
    due = due_alerts(connection, settings, now)
    untold = select(journal).where(journal.c.to_mail, is_awake(journal.c.series_id, now))
    entries = connection.execute(untold.order_by("id")).all()
    if not (due.alerts or due.held or entries):
        return None
    wider = among(alerts.c.id, {alert.part_of for alert in (*due.alerts, *due.held) if alert.part_of})
    homes = {row.id: alert_from(row) for row in connection.execute(select(alerts).where(wider))}
    tracks = load_tracks(connection, (e.series_id for e in entries if e.what in _SUMMARISED))
    mailed = select(alerts).where(alerts.c.state.in_(ACTIVE), alerts.c.mailed_at.is_not(None))
    known = [alert_from(row) for row in connection.execute(mailed)] if tracks else []
    named = [entry.series_id for entry in entries] + [a.series_id for a in (*homes.values(), *known)]
    named += [series_id for alert in due.alerts for series_id in alert.finding.items]
    subjects = {**due.subjects, **load_subjects(connection, settings, named)}
    figures = load_recommendations(connection, settings, due.alerts)
    summarised = {e.series_id: subjects[e.series_id] for e in entries if e.what in _SUMMARISED}
    unmatched = unmatched_beside(connection, settings, summarised, now) if tracks else None
    return Bulletin(
        due.alerts,
        due.held,
        due.shocks,
        subjects,
        due.fleets,
        entries,
        tracks,
        homes,
        figures,
        known,
        unmatched,
    )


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
                "told_size": alert.finding.gap,
                "urgent": alert.urgent and not again,
            }
        )
    update_all(connection, alerts, rows)
    update_all(connection, alerts, [{"id": alert.id, "news": None} for alert in bulletin.held])
    if any(is_for_a_digest(alert, bulletin.subjects) for alert in bulletin.alerts):
        set_mark(connection, LAST_DIGEST, now.isoformat())
    done_with = among(alerts.c.id, (a.id or 0 for a in bulletin.alerts)) | alerts.c.state.not_in(ACTIVE)
    connection.execute(
        alerts.update().where(alerts.c.snoozed_until <= now, done_with).values(snoozed_until=None)
    )
    connection.execute(
        journal.update().where(among(journal.c.id, (e.id for e in bulletin.entries))).values(to_mail=False)
    )
