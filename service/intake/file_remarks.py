"""Keeps on record what the reader left out or assumed in a file that nobody watched being read."""

from __future__ import annotations

import re
from typing import Any

from sqlalchemy import Connection, select

from service.domain.enums import Happening
from service.domain.errors import Sentence
from service.domain.language import Language
from service.domain.understood import Understood
from service.intake.saved_layouts import lasting_name
from service.store.journal import Actor, Entry, record
from service.store.tables import journal

_FILES_RECALLED = 500  # a year and more of daily files
_FIGURES = re.compile(r"('.*?')|\d[\d,.]*")


def record_remarks(
    connection: Connection,
    name: str,
    import_id: int,
    understood: Understood,
    language: Language,
    actor: Actor,
) -> None:
    """They are mailed unless the last such file had them too: an export's habits are no news."""
    kinds = {language.tell(one): _kind(one) for file in understood.files for one in file.remarks()}
    usual = _kinds_in_last(connection, lasting_name(name))
    if kinds or usual:
        details = {
            "id": import_id,
            "like": lasting_name(name),
            "remarks": [*kinds],
            "kinds": [*kinds.values()],
        }
        is_news = not usual.issuperset(kinds.values())
        record(
            connection, actor, [Entry(Happening.FILE_REMARKED, note=name, details=details, to_mail=is_news)]
        )


def remarks_by_import(connection: Connection) -> dict[int, list[str]]:
    return {details["id"]: details["remarks"] for details in _latest(connection)}


def _kind(remark: str) -> str:
    """Without its lines and counts."""
    reason = remark.gaps.get("reason", remark) if isinstance(remark, Sentence) else remark
    return _FIGURES.sub(r"\1", str(reason))


def _kinds_in_last(connection: Connection, like: str) -> set[str]:
    return next((set(details["kinds"]) for details in _latest(connection) if details["like"] == like), set())


def _latest(connection: Connection) -> list[dict[str, Any]]:
    query = select(journal.c.details).where(journal.c.what == Happening.FILE_REMARKED)
    return list(connection.scalars(query.order_by(journal.c.id.desc()).limit(_FILES_RECALLED)))
