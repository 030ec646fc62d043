"""When each recipient's periodic review falls due, and what goes into their mail."""

from __future__ import annotations

from calendar import monthrange
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import get_args
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, select

from service.installation import Installation
from service.notify.message import Attachment
from service.notify.sections import Section
from service.reports.language import Language
from service.settings import Review, Weekday
from service.store.bulk import get_mark, set_mark
from service.store.standing import standing
from service.store.tables import series


@dataclass(frozen=True)
class Audience:
    """Recipients who agree in all this get the same review."""

    tagged: tuple[tuple[str, str], ...]
    language: str
    timezone: str
    since: datetime  # their last review


@dataclass(frozen=True)
class ReviewMail:
    sections: Sequence[Section]
    attachments: Sequence[Attachment]


def due_reviews(installation: Installation, now: datetime) -> dict[str, Audience]:
    """By address. However many fell due while the service was down, one is sent."""
    settings, due, newcomers = installation.settings, {}, []
    with installation.database.reading() as connection:
        if connection.scalar(select(series.c.id).limit(1)) is None:
            return {}
        marks = {reader.address: get_mark(connection, _mark(reader.address)) for reader in settings.readers}
    for reader in settings.readers:
        last = marks[reader.address] and datetime.fromisoformat(marks[reader.address])
        zone, schedule = reader.timezone or settings.timezone, settings.review
        schedule = schedule.model_copy(update={"every": reader.review or schedule.every})
        if not last:
            newcomers.append(reader.address)
        elif schedule.every != "never" and last < latest_due(schedule, ZoneInfo(zone), now):
            language = reader.language or settings.language
            due[reader.address] = Audience(tuple(reader.tagged.items()), language, zone, last)
    if newcomers:  # their first review is the next on the schedule
        with installation.database.writing() as connection:
            mark_reviewed(connection, newcomers, now)
    return due


def mark_reviewed(
    connection: Connection, addresses: Mapping[str, Audience] | list[str], now: datetime
) -> None:
    for address in addresses:
        set_mark(connection, _mark(address), now.isoformat())


def latest_due(schedule: Review, zone: ZoneInfo, now: datetime) -> datetime:
    """The last moment, up to `now`, at which the schedule calls for a review. Clock changes skip none."""
    day = now.astimezone(zone).date()
    while True:
        moment = datetime.combine(day, time(schedule.hour), zone).astimezone(UTC)
        if moment <= now and _is_review_day(schedule, day):
            return moment
        day -= timedelta(days=1)


def review_mail(installation: Installation, now: datetime, audience: Audience) -> ReviewMail:
    language = Language(audience.language)
    with installation.database.reading() as connection:
        waiting = standing(connection)["alerts"]
    heading = language.say(
        "Forecast review, {day}", day=language.day(now.astimezone(ZoneInfo(audience.timezone)))
    )
    text = language.count("{n} alert needs a decision.", "{n} alerts need a decision.", waiting)
    return ReviewMail([Section(heading, language.say("Review"), heading, [("", text)], page="/reviews")], ())


def _is_review_day(schedule: Review, day: date) -> bool:
    if schedule.every == "weekly":
        return day.weekday() == get_args(Weekday).index(schedule.weekday)
    right_month = schedule.every == "monthly" or day.month % 3 == 1
    return right_month and day.day == min(schedule.day, monthrange(day.year, day.month)[1])


def _mark(address: str) -> str:
    return f"review for {address}"
