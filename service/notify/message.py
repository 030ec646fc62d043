"""Builds one mail: text, HTML with inlined styles, pictures by `cid:`, and attachments."""

from __future__ import annotations

import email.policy
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from email.header import Header
from email.headerregistry import Address
from email.message import EmailMessage
from email.utils import format_datetime
from typing import Any
from uuid import uuid4

from service.domain.addresses import in_ascii
from service.domain.alerts import Alert
from service.domain.language import Language
from service.notify.sections import Section
from service.reports.rendering import render
from service.reports.terms import short
from service.settings.schema import Settings

_POLICY = email.policy.SMTP.clone(cte_type="7bit", refold_source="none")  # every server takes 7 bits
_LONGEST_SUBJECT = 200


@dataclass(frozen=True)
class Attachment:
    name: str
    content_type: str
    content: bytes


@dataclass(frozen=True)
class Letter:
    subject: str
    text: str
    html: str
    pictures: Mapping[str, bytes]  # by content id
    attachments: Sequence[Attachment] = ()


def letter_of(
    sections: Sequence[Section],
    settings: Settings,
    language: Language,
    footnote: str = "",
    charts: Mapping[Alert, bytes] | None = None,
) -> Letter:
    names = {alert: f"chart{alert.id}@forewatch" for alert in charts or ()}
    context: dict[str, object] = {"sections": sections, "pictures": names, "footnote": footnote}
    context |= {"site": settings.web.address, "name": settings.name}
    text, html = (render(f"mail.{form}", language, settings.templates, **context) for form in ("txt", "html"))
    pictures = {names[alert]: png for alert, png in (charts or {}).items()}
    return Letter(_subject(sections, language), text, html, pictures)


def _subject(sections: Sequence[Section], language: Language) -> str:
    """The first section's, cut short if need be to leave room for what else the mail holds."""
    first, others = sections[0].subject, [section.mention for section in sections[1:] if section.mention]
    if not others:
        return first
    also = language.say("Also: {others}", others=language.listed(others))
    return f"{short(first, max(_LONGEST_SUBJECT - len(also) - 2, _LONGEST_SUBJECT // 2))}. {also}"


def message_bytes(letter: Letter, sender: str, recipient: str, now: datetime) -> bytes:
    """The Message-ID is fixed here, so that a repeated delivery can be told from a new mail."""
    import css_inline

    sender, recipient = in_ascii(sender), in_ascii(recipient)
    message = EmailMessage(_POLICY)
    message.set_raw("Subject", _encoded(letter.subject))
    message["From"] = Address("Forewatch", addr_spec=sender)
    message["To"] = Address(addr_spec=recipient)
    message["Date"] = format_datetime(now)
    message["Message-ID"] = f"<{uuid4().hex}@{sender.rpartition('@')[2]}>"
    message["Auto-Submitted"] = "auto-generated"  # spares us out-of-office replies
    message.set_content(letter.text)
    html = css_inline.inline(letter.html, keep_at_rules=True, load_remote_stylesheets=False)
    message.add_alternative(html, subtype="html")
    body: Any = message.get_body(("html",))
    for name, png in letter.pictures.items():
        body.add_related(
            png,
            "image",
            "png",
            cid=f"<{name}>",
            filename=f"{name.partition('@')[0]}.png",
            disposition="inline",
        )
    for attachment in letter.attachments:
        message.add_attachment(
            attachment.content, *attachment.content_type.split("/"), filename=attachment.name
        )
    return message.as_bytes()


def _encoded(subject: str) -> str:
    """Users' names for things may hold line breaks, or what looks like a header's own encoding."""
    subject = re.sub(r"[\s\x00-\x1f\x7f]+", " ", subject).strip()
    if len(subject) > _LONGEST_SUBJECT:
        subject = subject[: _LONGEST_SUBJECT - 1] + "…"
    if subject.isascii() and "=?" not in subject:
        return subject
    return Header(subject, "utf-8", header_name="Subject").encode()
