"""Reads what people type: names whatever their case and accents, and numbers in their language."""

from __future__ import annotations

import re
import unicodedata

from service.domain.errors import BadInput
from service.domain.language import Language

_LONGEST_NUMBER = 30


def folded(text: str) -> str:
    """In lower case and without accents."""
    if text.isascii():
        return text.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def typed_number(typed: str, language: Language) -> float:
    """Whatever could be read in two ways is refused."""
    text, example = typed.replace("−", "-"), language.number(1234.5, 1)
    group, point = example[1], example[-2]
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}({re.escape(group)}[0-9]{{3}})+"
    if not typed:
        raise BadInput(language.say("Give a number, written like {example}.", example=example))
    if len(text) > _LONGEST_NUMBER or not re.fullmatch(rf"[-+]?({whole})({re.escape(point)}[0-9]+)?", text):
        raise BadInput(
            language.say(
                "“{typed}” is not a number that Forewatch can be sure of. Write it like {example}.",
                typed=typed[:_LONGEST_NUMBER],
                example=example,
            )
        )
    if re.fullmatch(rf"[-+]?[1-9][0-9]{{0,2}}{re.escape(point)}[0-9]{{3}}", text):
        raise BadInput(
            language.say(
                "“{typed}” could be read in two ways. Write {whole} for thousands, or {typed}0 for decimals.",
                typed=typed,
                whole=typed.replace(point, ""),
            )
        )
    return float(text.replace(group, "").replace(point, "."))
