"""Whom and what one review is about."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

from sqlalchemy import Connection, select

from service.domain.language import Language
from service.domain.periods import Calendar
from service.reports.terms import short
from service.settings.policy import has_tags
from service.settings.schema import Settings
from service.settings.subject import Subject
from service.store.subjects import load_subjects
from service.store.tables import alerts, series


@dataclass(frozen=True)
class Scope:
    now: datetime  # in the reader's time zone
    since: datetime  # the last review
    language: Language = field(default_factory=Language)
    tagged: Mapping[str, str] = field(default_factory=dict)
    periods: int | None = None  # over which accuracy is measured, if not the usual number

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(self.now.tzinfo)

    def day(self, moment: datetime) -> str:
        return self.language.day(self.local(moment).date())


@dataclass(frozen=True)
class ReviewContext:
    """What every chapter works with: one snapshot of the database, and the series in scope."""

    connection: Connection
    settings: Settings
    scope: Scope
    subjects: Mapping[int, Subject]
    snoozed: Mapping[int, datetime]  # until when; one alert's snooze silences its whole series

    @property
    def language(self) -> Language:
        return self.scope.language

    def name(self, series_id: int) -> str:
        return short(self.subjects[series_id].name)


def load_context(connection: Connection, settings: Settings, scope: Scope) -> ReviewContext:
    everything = load_subjects(connection, settings, connection.scalars(select(series.c.id)))
    subjects = {i: s for i, s in sorted(everything.items()) if has_tags(s.policy.tags, scope.tagged)}
    until = alerts.c.snoozed_until
    snoozed = select(alerts.c.series_id, until).where(until > scope.now, alerts.c.series_id.is_not(None))
    return ReviewContext(
        connection, settings, scope, subjects, dict(connection.execute(snoozed.order_by(until)).all())
    )


def date_of(calendar: Calendar, period: int) -> date:
    """The period as a workbook shows it: its first day, or for hours the local time at which it begins."""
    start = calendar.start(period)
    return start if calendar.frequency.within_a_day else start.date()
