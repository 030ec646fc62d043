"""The last step of a cycle: one mail for each recipient goes into the outbox, and the outbox is sent."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import cache, partial

from service.alerts.selection import STATISTICAL
from service.domain.alerts import Alert
from service.domain.enums import AlertKind, Delivery
from service.domain.language import Language
from service.notify.alert_sections import AlertWording
from service.notify.bulletin import Bulletin, gather, mark_told
from service.notify.delivery import deliver
from service.notify.history_sections import HistoryWording
from service.notify.item_sections import ItemWording
from service.notify.journal_sections import JournalWording
from service.notify.message import Letter, letter_of, message_bytes
from service.notify.plan_sections import PlanWording
from service.notify.reviews import ReviewMail, due_reviews, mark_reviewed, review_mail
from service.notify.sections import Section
from service.reports.alert_picture import alert_picture
from service.settings.schema import Recipient, Settings
from service.store.bulk import insert_all
from service.store.installation import Installation
from service.store.lock import StillHeld
from service.store.tables import mails

Draw = Callable[[Alert, Language], bytes | None]
log = logging.getLogger(__name__)


def notify(
    installation: Installation, now: datetime, still_held: StillHeld, reviews: bool, eager: bool
) -> tuple[int, int]:
    """How many mails were queued, and how many sent. Mail already queued goes out even if queueing fails."""
    try:
        queued = _queue(installation, now, still_held, reviews)
    finally:
        sent = deliver(installation, now, still_held, eager)
    return queued, sent


def _queue(installation: Installation, now: datetime, still_held: StillHeld, reviews: bool) -> int:
    settings, database = installation.settings, installation.database
    with database.reading() as connection:
        bulletin = gather(connection, settings, now)
    reviewed = due_reviews(installation, now) if reviews else {}
    if bulletin is None and not reviewed:
        return 0
    draw, review_for = (
        cache(partial(_picture, installation, now)),
        cache(partial(review_mail, installation, now)),
    )
    rows = []
    for recipient in settings.readers:
        review = review_for(reviewed[recipient.address]) if recipient.address in reviewed else None
        if letter := _letter(settings, recipient, bulletin, review, draw):
            message = message_bytes(letter, settings.sender, recipient.address, now)
            envelope = {"recipient": recipient.address, "subject": letter.subject, "message": message}
            rows.append(envelope | {"at": now, "next_attempt_at": now, "state": Delivery.PENDING})
    still_held()
    with database.writing() as connection:
        insert_all(connection, mails, rows)
        mark_reviewed(connection, reviewed, now)
        if bulletin:
            mark_told(connection, bulletin, settings, now)
    return len(rows)


def _letter(
    settings: Settings, recipient: Recipient, bulletin: Bulletin | None, review: ReviewMail | None, draw: Draw
) -> Letter | None:
    language = Language(recipient.language or settings.language)
    sections: list[Section] = []
    footnote = ""
    if bulletin:
        theirs = bulletin.for_recipient(recipient, settings)
        alerts = AlertWording(theirs, language, settings.currency)
        entries = JournalWording(theirs, language, settings.currency)
        plans = PlanWording(theirs, language, settings.currency)
        questions = plans.questions()
        sections = [
            *(questions if plans.are_pressing() else ()),
            *alerts.standing(),
            *(() if plans.are_pressing() else questions),
            *ItemWording(theirs, language, settings.currency).questions(),
            *entries.problems(),
            *plans.latecomers(),
            *alerts.withdrawn(),
            *entries.notices(),
        ]
        sections = HistoryWording(theirs, language, settings.currency).around(sections)
        footnote = alerts.chance_note()
    sections += review.sections if review else []
    if not sections:
        return None
    drawn = {s.alert: png for s in sections if s.alert and (png := draw(s.alert, language))}
    letter = letter_of(sections, settings, language, footnote, drawn)
    return replace(letter, attachments=review.attachments) if review else letter


def _picture(installation: Installation, now: datetime, alert: Alert, language: Language) -> bytes | None:
    if alert.series_id is None or alert.kind not in (*STATISTICAL, AlertKind.TOLERANCE):
        return None
    try:
        with installation.database.reading() as connection:
            return alert_picture(connection, installation.settings, alert, language, now)
    except Exception:  # the words matter more than the picture
        log.exception("Could not draw the chart of alert %s", alert.id)
        return None
