"""Tries each thing that the service depends on, and says what is wrong."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from service.cycle.agenda import check_policies
from service.domain.errors import Failure
from service.domain.language import Language
from service.intake.sql import try_source
from service.notify.message import letter_of, message_bytes
from service.notify.sections import Section
from service.notify.transports import Outgoing, Refused, Unavailable, open_transport
from service.settings.schema import Settings
from service.store.installation import Installation, upgrade
from service.store.migrating import require_utf8
from service.store.status import standing

_LEAST_FREE = 200 * 2**20


@dataclass(frozen=True)
class Check:
    name: str
    ok: bool
    detail: str


def examine(installation: Installation, send_to: list[str]) -> Iterator[Check]:
    """Wrong settings raise BadInput, since nothing else can be tried without them."""
    settings = installation.settings
    check_policies(settings)
    yield Check("settings", True, f"{len(settings.rules)} rule(s), {len(settings.recipients)} recipient(s)")
    yield (database := _tried("database", partial(_database, installation)))
    for name, folder in _folders(installation).items():
        yield _tried(name, partial(_writable, folder))
    yield _tried("templates", partial(_templates, settings))
    yield _tried("mail", partial(_mail, installation, send_to))
    if database.ok:
        yield _tried("work", partial(_work, installation))
        for source in settings.sql:
            yield _tried(f"sql {source.name}", partial(try_source, installation, source))


def _tried(name: str, attempt: Callable[[], str]) -> Check:
    try:
        return Check(name, True, attempt())
    except (Failure, Unavailable, Refused) as problem:
        return Check(name, False, str(problem))


def _database(installation: Installation) -> str:
    database = installation.database
    upgrade(database, installation.settings.backups)
    require_utf8(database)
    with database.writing() as connection:
        if database.file and (found := connection.exec_driver_sql("PRAGMA quick_check").scalar()) != "ok":
            raise Failure(f"{database} is damaged ({found}). Restore a backup.")
    return str(database)


def _folders(installation: Installation) -> dict[str, Path]:
    settings = installation.settings
    folders = {"inbox": settings.inbox, "reviews": settings.reviews, "backups": settings.backups}
    folders |= {} if settings.mail else {"outbox": settings.outbox}
    return folders | ({"forecasts_file": settings.forecasts_file.parent} if settings.forecasts_file else {})


def _writable(folder: Path) -> str:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        free = shutil.disk_usage(folder).free
    except OSError as error:
        raise Failure(f"Cannot write in {folder}: {error.strerror}.") from None
    if free < _LEAST_FREE:
        raise Failure(f"Only {free // 2**20} MB are free for {folder}. Make room, or set keep_days.")
    return f"{folder}, {free / 2**30:,.1f} GB free"


def _templates(settings: Settings) -> str:
    from jinja2 import Environment, TemplateError

    if settings.templates is None:
        return "Forewatch's own"
    if not settings.templates.is_dir():
        raise Failure(f"There is no folder {settings.templates}.")
    files = [path for path in settings.templates.rglob("*") if path.suffix in (".html", ".txt", ".css")]
    for path in files:
        try:
            Environment().parse(path.read_text(encoding="utf-8"))
        except (TemplateError, UnicodeError) as error:
            raise Failure(f"{path}, line {getattr(error, 'lineno', 1)}: {error}") from None
    return f"{len(files)} overridden from {settings.templates}"


def _mail(installation: Installation, send_to: list[str]) -> str:
    settings, now = installation.settings, datetime.now(UTC)
    language = Language(settings.language)
    heading, text = (
        language.say("Forewatch test message"),
        language.say("Mail from Forewatch reaches this address."),
    )
    letter = letter_of([Section(heading, language.say("Test"), heading, [("", text)])], settings, language)
    with open_transport(installation) as send:
        for address in send_to:
            send(Outgoing(0, address, heading, now, message_bytes(letter, settings.sender, address, now)))
    way = (
        f"{settings.mail.host} accepts us"
        if settings.mail
        else f"no [mail] settings: it goes to {settings.outbox}"
    )
    return f"{way}; a test message went to {', '.join(send_to)}" if send_to else way


def _work(installation: Installation) -> str:
    with installation.database.reading() as connection:
        now = standing(connection)
    if now["mail"]["failed"] or (now["mail"]["pending"] and now["mail_error"]):
        raise Failure(f"Some mail has not gone: see `forewatch mail`. {now['mail_error']}")
    if now["failing"]:
        raise Failure(f"{now['failing']} series could not be worked on: see `forewatch status`.")
    return f"last cycle: {now['last_cycle'] or 'none yet'}"
