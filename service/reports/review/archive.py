"""The folder of past reviews: for each, a page, a workbook, and a note that describes the two."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from service.settings.schema import Settings
from service.store.files import write_whole


@dataclass(frozen=True)
class Archived:
    name: str  # safe as a file's name and in an address
    at: datetime
    label: str
    html: Path
    xlsx: Path


def archived(settings: Settings) -> list[Archived]:
    """Newest first. Whatever else people keep in the folder is passed over."""
    found = filter(None, map(_described, settings.reviews.glob("review-*.json")))
    return sorted(found, key=lambda review: (review.at, review.name), reverse=True)


def keep(settings: Settings, at: datetime, readers: str, label: str, html: bytes, xlsx: bytes) -> None:
    """A second try for the same `readers` on the same day replaces the first."""
    stem = f"review-{at:%Y-%m-%d}-{hashlib.sha256(readers.encode()).hexdigest()[:6]}"
    note = json.dumps({"at": at.isoformat(), "label": label}).encode()
    for suffix, content in (("html", html), ("xlsx", xlsx), ("json", note)):  # the note makes it visible
        write_whole(settings.reviews / f"{stem}.{suffix}", content)


def _described(note: Path) -> Archived | None:
    html, xlsx = note.with_suffix(".html"), note.with_suffix(".xlsx")
    try:
        facts = json.loads(note.read_bytes())
        review = Archived(note.stem, datetime.fromisoformat(facts["at"]), facts["label"], html, xlsx)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return review if html.is_file() and xlsx.is_file() else None
