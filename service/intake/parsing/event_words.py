"""The headings and kinds of a list of dated events, in the reader's languages."""

from __future__ import annotations

import re
from collections.abc import Sequence

from service.domain.dataset import PROMOTION, STOCK_OUT
from service.domain.understood import Meaning
from service.intake.parsing.side_words import side_meaning
from service.intake.parsing.vocabulary import Role, role_of, words

_DATE = r"(date|day|month|week|data|fecha|datum)"
_NAMES_EVENTS = re.compile(
    r"((type|kind|tipo) (of |de |do )?)?(events?|eventos?|ereignis(art)?)( type| kind)?"
)
_NAMES_KINDS = re.compile(r"kind|type|tipo|art|typ|reason|motivo|grund")
_BEGINS = re.compile(rf"({_DATE} (de )?|valid )?(from|start|begin|de|desde|inicio|von|ab|beginn) ?{_DATE}?")
_ENDS = re.compile(rf"({_DATE} (de )?|valid )?(to|end|until|ate|hasta|fim|fin|termino|bis|ende) ?{_DATE}?")
_PROMOTION = re.compile(r"(on ?)?promo(tions?|cao|cion|ted)?( active| flag)?|aktion|werbeaktion")
_DATING = (Role.DATE, Role.DAY, Role.WEEK, Role.MONTH, Role.QUARTER)


def names_events(heading: str) -> bool:
    return _says(_NAMES_EVENTS, heading)


def names_kinds(heading: str) -> bool:
    return names_events(heading) or _says(_NAMES_KINDS, heading)


def ends(heading: str) -> bool:
    return _says(_ENDS, heading)


def begins(heading: str) -> bool:
    return _says(_BEGINS, heading) or (role_of(heading) in _DATING and not ends(heading))


def known_kind(text: str) -> str | None:
    """The driver, if the text speaks of a stock-out or a promotion."""
    if side_meaning(text) is Meaning.STOCK_OUT:
        return STOCK_OUT
    return PROMOTION if _says(_PROMOTION, text) else None


def heads_events(headings: Sequence[str]) -> bool:
    return any(map(begins, headings)) and any(names_kinds(text) or known_kind(text) for text in headings)


def _says(pattern: re.Pattern[str], text: str) -> bool:
    return bool(pattern.fullmatch(" ".join(words(text))))
