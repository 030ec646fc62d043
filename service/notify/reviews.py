"""When each recipient's periodic review falls due, and what goes into their mail."""

from __future__ import annotations

import logging
from calendar import monthrange
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import get_args
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, select

from service.domain.enums import Severity
from service.domain.errors import Failure
from service.domain.language import Language
from service.notify.message import Attachment
from service.notify.sections import Section
from service.reports.review.archive import keep
from service.reports.review.review import Review, build_review, review_page, title_of
from service.reports.review.scope import Scope
from service.reports.review.workbook import review_workbook
from service.reports.stories.teller import joined
from service.reports.terms import short
from service.settings.schema import ReviewSchedule, Weekday
from service.store.bulk import get_mark, set_mark
from service.store.installation import Installation
from service.store.tables import series

_ROWS_MAILED = 20_000  # in each sheet, which keeps the workbook to a few megabytes
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
log = logging.getLogger(__name__)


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


def mark_reviewed(connection: Connection, addresses: Iterable[str], now: datetime) -> None:
    for address in addresses:
        set_mark(connection, _mark(address), now.isoformat())


def latest_due(schedule: ReviewSchedule, zone: ZoneInfo, now: datetime) -> datetime:
    """The last moment, up to `now`, at which the schedule calls for a review. Clock changes skip none."""
    day = now.astimezone(zone).date()
    while True:
        moment = datetime.combine(day, time(schedule.hour), zone).astimezone(UTC)
        if moment <= now and _is_review_day(schedule, day):
            return moment
        day -= timedelta(days=1)


def review_mail(installation: Installation, now: datetime, audience: Audience) -> ReviewMail:
    """A review that cannot be made says so, since failing here would hold up the alerts in the same mail."""
    local = now.astimezone(ZoneInfo(audience.timezone))
    scope = Scope(local, audience.since, Language(audience.language), dict(audience.tagged))
    try:
        review = build_review(installation, scope)
        page, book = (
            review_page(review, installation.settings),
            review_workbook(review, _ROWS_MAILED),
        )
    except Failure:
        raise
    except Exception as error:
        log.exception("Could not make the review")
        return ReviewMail([_apology(scope, error)], ())
    try:
        keep(installation.settings, local, repr(audience), f"{review.title} · {review.covers}", page, book)
    except Failure as failure:
        log.error("The review is mailed, but not archived. %s", failure)
    name = f"review-{local:%Y-%m-%d}"
    attachments = [Attachment(f"{name}.html", "text/html", page), Attachment(f"{name}.xlsx", _XLSX, book)]
    return ReviewMail(list(_summary(review)), attachments)


def _summary(review: Review) -> Iterator[Section]:
    """Page one, in a mail's layout."""
    language, say, front = review.scope.language, review.scope.language.say, review.front
    subject, label = _subject(review), say("Review")
    attached = say("The full review is attached, as a page to read or print and as a workbook.")
    decisions, *others, _ = review.chapters
    opening = [("", f"{review.covers} {attached}"), *([("", f"{front.heading}:")] if front.tiles else [])]
    tiles = [
        (f"{tile.label}: {tile.figure}", joined(tile.meaning, *(f"{text}." for text in tile.beside)))
        for tile in front.tiles
    ]
    yield Section(subject, label, review.title, opening, tiles, page="/reviews", mention=say("the review"))
    rows = [(decision.title, decision.in_a_line(language)) for decision in front.decisions]
    unproven = sum(not decision.proven for decision in front.decisions)
    mention = language.count("{n} large miss not yet proven", "{n} large misses not yet proven", unproven)
    yield Section(
        subject,
        label,
        decisions.title,
        [("", decisions.summary)],
        rows,
        front.next_largest,
        page="/alerts" if review.to_decide else "",
        mention=mention if unproven else "",
    )
    rows = [(front.leaning.heading, front.leaning.verdict)] if front.leaning and front.leaning.verdict else []
    rows += [(front.follow_up.heading, front.follow_up.paragraphs[0])]
    rows += [(chapter.title, chapter.summary) for chapter in others]
    late = say("overdue data") if review.data_is_late else ""
    yield Section(subject, label, say("How the forecasts are doing"), (), rows, mention=late)


def _subject(review: Review) -> str:
    subject = f"{review.title}: {review.headline.rstrip('.')}"
    first = next(iter(review.front.decisions), None)
    if not (first and first.proven and first.money):
        return subject
    return review.scope.language.say(
        "{subject}, led by {name} at {money}", subject=subject, name=short(first.title, 40), money=first.money
    )


def _apology(scope: Scope, error: Exception) -> Section:
    say = scope.language.say
    heading = say("{title} could not be made", title=title_of(scope))
    text = say("Alerts go on as usual. The log has the details: {error}", error=short(repr(error), 300))
    return Section(heading, say("Problem"), heading, [("", text)], severity=Severity.HIGH)


def _is_review_day(schedule: ReviewSchedule, day: date) -> bool:
    if schedule.every == "weekly":
        return day.weekday() == get_args(Weekday).index(schedule.weekday)
    right_month = schedule.every == "monthly" or day.month % 3 == 1
    return right_month and day.day == min(schedule.day, monthrange(day.year, day.month)[1])


def _mark(address: str) -> str:
    return f"review for {address}"
