"""The two ways out for a mail: an SMTP server, or files in the outbox folder."""

from __future__ import annotations

import email.policy
import re
import smtplib
import ssl
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from service.domain.addresses import in_ascii
from service.domain.errors import Failure
from service.notify.oauth import NoToken, access_token, forget_token
from service.notify.refusals import MESSAGE_TOO_LARGE, is_final
from service.reports.rendering import data_url
from service.settings.schema import Mail
from service.store.database import Database
from service.store.files import write_whole
from service.store.installation import Installation

_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_CLOSING, _LOG_IN_FIRST = 421, 530


class Outgoing(NamedTuple):
    id: int
    recipient: str
    subject: str
    at: datetime
    message: bytes


Send = Callable[[Outgoing], None]


class Unavailable(Exception):
    """No mail can go now: the server is down, or will not have us. Everything stays queued."""


class Refused(Exception):
    """This one mail cannot go: for now, or for good if `final`."""

    def __init__(self, reason: str, final: bool) -> None:
        super().__init__(reason)
        self.final = final


def open_transport(installation: Installation) -> AbstractContextManager[Send]:
    settings = installation.settings
    if settings.mail:
        return _smtp(settings.mail, installation.database)
    return nullcontext(partial(_write_files, settings.outbox))


@contextmanager
def _smtp(mail: Mail, database: Database) -> Iterator[Send]:
    with _explained(mail):
        server = _connect(mail)
    try:
        with _explained(mail):
            _secure_and_log_in(server, mail, database)
        yield partial(_send, server, mail)
        with suppress(OSError):  # what was accepted stays accepted, whatever is said at parting
            server.quit()
    finally:
        server.close()


def _connect(mail: Mail) -> smtplib.SMTP:
    port, name = mail.port or _PORTS[mail.security], in_ascii(mail.sender).rpartition("@")[2]
    if mail.security == "tls":
        return smtplib.SMTP_SSL(mail.host, port, name, timeout=mail.timeout_seconds, context=_checking(mail))
    return smtplib.SMTP(mail.host, port, name, timeout=mail.timeout_seconds)


def _checking(mail: Mail) -> ssl.SSLContext:
    """Without this, smtplib accepts any certificate."""
    return ssl.create_default_context(cafile=mail.ca_file)


def _secure_and_log_in(server: smtplib.SMTP, mail: Mail, database: Database) -> None:
    if mail.security == "starttls":
        server.starttls(context=_checking(mail))
    user = mail.username or in_ascii(mail.sender)
    if mail.oauth:
        token = access_token(mail.oauth, database, mail.timeout_seconds)
        proof = f"user={user}\x01auth=Bearer {token}\x01\x01"
        server.ehlo_or_helo_if_needed()
        try:  # a refusal comes as a challenge, which wants an empty answer
            server.auth("XOAUTH2", lambda challenge=None: proof if challenge is None else "")
        except smtplib.SMTPAuthenticationError:
            forget_token(mail.oauth)
            raise
    elif mail.password:
        server.login(user, mail.password.get_secret_value())


def _send(server: smtplib.SMTP, mail: Mail, row: Outgoing) -> None:
    with _explained(mail):
        try:
            server.sendmail(in_ascii(mail.sender), [in_ascii(row.recipient)], row.message)
        except smtplib.SMTPSenderRefused as error:
            if error.smtp_code != MESSAGE_TOO_LARGE:  # a mail's size is announced together with its sender
                raise
            raise _refusal(error.smtp_code, error.smtp_error) from None
        except smtplib.SMTPRecipientsRefused as error:
            raise _refusal(*error.recipients.popitem()[1], at_recipient=True) from None
        except smtplib.SMTPDataError as error:
            raise _refusal(error.smtp_code, error.smtp_error) from None


def _refusal(code: int, reply: bytes | str, *, at_recipient: bool = False) -> Exception:
    if code in (_CLOSING, _LOG_IN_FIRST):
        return Unavailable(_answer(code, reply))
    return Refused(_answer(code, reply), is_final(code, _one_line(reply), at_recipient=at_recipient))


@contextmanager
def _explained(mail: Mail) -> Iterator[None]:
    try:
        yield
    except smtplib.SMTPResponseException as error:
        raise Unavailable(_answer(error.smtp_code, error.smtp_error)) from None
    except ssl.SSLCertVerificationError as error:
        raise Unavailable(
            f"The certificate of {mail.host} is not trusted ({error.verify_message}). If your company signs "
            "its own, name its authority's file in mail.ca_file."
        ) from None
    except NoToken as error:
        raise Unavailable(str(error)) from None
    except UnicodeError:
        raise Unavailable("The mail host, user name and password may hold only plain ASCII.") from None
    except OSError as error:
        raise Unavailable(f"Could not talk to the mail server {mail.host}: {error}") from None


def _answer(code: int, reply: bytes | str) -> str:
    return f"The mail server answered {code} {_one_line(reply)}"


def _one_line(reply: bytes | str) -> str:
    return " ".join((reply.decode(errors="replace") if isinstance(reply, bytes) else reply).split())


def _write_files(folder: Path, row: Outgoing) -> None:
    """The .eml opens in a mail program, and the .html in a browser."""
    message: Any = email.message_from_bytes(row.message, policy=email.policy.default)
    html = message.get_body(("html",)).get_content()
    for part in message.walk():
        if part["Content-ID"]:
            html = html.replace(f"cid:{part['Content-ID'].strip('<>')}", data_url(part.get_content()))
    about = re.sub(r"\W+", "-", row.subject)[:50].strip("-")
    stem = f"{row.at:%Y-%m-%d}-{row.id:04d}-{about}"
    try:
        write_whole(folder / f"{stem}.html", html.encode())
        write_whole(folder / f"{stem}.eml", row.message)
    except Failure as failure:
        raise Unavailable(str(failure)) from None
