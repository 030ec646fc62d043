"""Which language a page is in."""

from __future__ import annotations

import re
from typing import get_args

from babel import Locale

from service.settings.schema import LanguageCode

CODES: tuple[str, ...] = get_args(LanguageCode)
_WISH = re.compile(r"\s*([a-z]+)([a-z0-9-]*)\s*(?:;\s*q=([01](?:\.\d*)?))?\s*")


def choose_language(switched_to: str, accept_language: str, fallback: str) -> str:
    """The reader's own choice, then their browser's, then the settings'."""
    if switched_to in CODES:
        return switched_to
    wishes = filter(None, map(_WISH.fullmatch, accept_language.lower().split(",")))
    for wish in sorted(wishes, key=lambda wish: -float(wish[3] or 1)):
        for code in CODES:
            if code.partition("_")[0] == wish[1] and float(wish[3] or 1) > 0:
                return code
    return fallback


def language_choices() -> list[tuple[str, str]]:
    """Each under its own name for itself."""
    return [(code, Locale.parse(code).get_display_name() or code) for code in CODES]
