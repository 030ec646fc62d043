"""Whom and what one review is about."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property

from sqlalchemy import Connection, Table, func, select

from service.domain.language import Language
from service.domain.periods import Calendar
from service.reports.stories.story import title_of
from service.reports.terms import short
from service.settings.policy import has_tags
from service.settings.schema import Settings
from service.settings.subject import Subject
from service.store.subjects import load_subjects
from service.store.tables import alerts, item_groups, series


@dataclass(frozen=True)
class Scope:
    now: datetime  # in the reader's time zone
    since: datetime  # the last review
    language: Language = field(default_factory=Language)
    tagged: Mapping[str, str] = field(default_factory=dict)
    periods: int | None = None  # over which accuracy is measured, if not the usual number
    lag: int = 1  # accuracy is that of the latest forecast made at least this many periods ahead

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
    groups: Mapping[int, Subject] = field(default_factory=dict)  # those in scope that have had an alert

    @property
    def language(self) -> Language:
        return self.scope.language

    @cached_property
    def alerted(self) -> Mapping[int, Subject]:
        """All that an alert can be about."""
        return {**self.subjects, **self.groups}

    def name(self, series_id: int) -> str:
        return short(title_of(self.alerted[series_id], self.language))

    def description(self, series_id: int) -> str:
        """What a sheet sets beside the stored name, which is what other sheets and programs look up."""
        subject = self.alerted[series_id]
        return title_of(subject, self.language) if subject.is_total else subject.description


def load_context(connection: Connection, settings: Settings, scope: Scope) -> ReviewContext:
    def in_scope(table: Table) -> dict[int, Subject]:
        everything = load_subjects(connection, settings, connection.scalars(select(table.c.id)))
        return {i: s for i, s in sorted(everything.items()) if has_tags(s.policy.tags, scope.tagged)}

    until, about = alerts.c.snoozed_until, func.coalesce(alerts.c.series_id, alerts.c.group_id)
    snoozed = connection.execute(
        select(about, until).where(until > scope.now, about.is_not(None)).order_by(until)
    )
    return ReviewContext(
        connection, settings, scope, in_scope(series), dict(snoozed.all()), in_scope(item_groups)
    )


def date_of(calendar: Calendar, period: int) -> date:
    """The period as a workbook shows it: its first day, or for hours the local time at which it begins."""
    start = calendar.start(period)
    return start if calendar.frequency.within_a_day else start.date()
