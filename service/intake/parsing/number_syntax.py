"""How one number may be written. Texts that differ only in their digits share one form."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

from service.intake.parsing.cells import Cell

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "−", ".", "..", "...", "…", "?", ":", "x", "*", "#", "\\n"}
    | {"na", "n/a", "n.a.", "n.a", "<na>", "nan", "nat", "null", "none", "nil", "missing", "tbd", "tba"}
    | {"(na)", "(s)", "(d)", "(x)", "(null)", "(blank)", "(vazio)", "(en blanco)", "(leer)", "no data"}
    | {": c", ": u", ": z", "[c]", "[x]", "[z]"}
    | {
        "nd",
        "n/d",
        "n.d.",
        "n.d",
        "s/d",
        "s/i",
        "sem dados",
        "sin datos",
        "sin dato",
        "k.a.",
        "k. a.",
        "n.v.",
    }
    | {"#n/a", "#n/d", "#nv", "#div/0!", "#¡div/0!", "#value!", "#valor!", "#¡valor!", "#wert!", "#ref!"}
    | {"#¡ref!", "#bezug!", "#num!", "#núm!", "#zahl!", "#name?", "#nome?", "#null!", "#error!", "#missing"}
)

_SHAPE = str.maketrans("012345678−–‑\u202f\u2009\xa0’´", "999999999---   ''")
_CURRENCY = (
    r"(?:[a-z]{0,3}\$|[€£¥₹₩₽₺₱₪]|s/\.?|kr\.?|zł|fr\.|usd|eur|brl|gbp|chf|mxn|ars|clp|cop|pen|cad|aud|nzd|jpy|cny"
    r"|inr|zar|mzn|sek|nok|dkk|pln)"
)
_UNIT = r"(?:%|kg|t|l|[kmg]wh?|un|und|unid|uds?|units?|pcs?|ea|st|stk|cx)\.?"
_STATUS = (
    r"(?-i: [beprsu]{1,2}| ?\([bepr]\)| ?\[[bepr]\])"  # as statistical offices mark a provisional figure
)
_NUMBER = re.compile(
    rf"(?P<before>[-+( ]*(?:{_CURRENCY}[-+( ]*)?)(?P<digits>[.,]?9(?:[9.,' ]*9)?[.,]?(?:e[-+]?9{{1,3}})?)"
    rf"(?P<after>[-) ]*(?:(?:{_CURRENCY}|{_UNIT})[-) ]*)?){_STATUS}?",
    re.IGNORECASE,
)
_ACCOUNTING_ZERO = re.compile(rf"{_CURRENCY} *-|- *{_CURRENCY}", re.IGNORECASE)
_DIGITS = {
    mark: re.compile(
        rf"(?:9*|9{{1,3}}(?P<gap>[{other}' ])(?:99(?P=gap))*999(?:(?P=gap)999)*)"
        rf"(?:[{mark}]9*)?(?:[eE][-+]?9+)?"
    )
    for mark, other in [(".", ","), (",", ".")]
}
_PLAIN = {
    mark: str.maketrans(mark + "−–‑", ".---", other + " '\u202f\u2009\xa0’´")
    for mark, other in [(".", ","), (",", ".")]
}


@dataclass(frozen=True)
class NumberSyntax:
    """`marks` are the decimal marks under which it is a number, and `marked` says that it holds one."""

    digits: slice
    sign: int
    marks: str
    marked: bool

    def value(self, text: str, mark: str) -> float:
        return self.sign * float(text[self.digits].translate(_PLAIN[mark])) if self.sign else 0.0

    def marks_of(self, text: str) -> str:
        """0.123 cannot be a hundred and twenty-three, although 1.123 has the same form."""
        if self.marked and len(self.marks) == 2 and text[self.digits.start] == "0":
            return "." if "." in text[self.digits] else ","
        return self.marks


def syntax_of(text: str) -> NumberSyntax | None:
    return _form(text.translate(_SHAPE)) if len(text) < 60 else None


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or syntax_of(cell) is not None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


@lru_cache(maxsize=4096)
def _form(shape: str) -> NumberSyntax | None:
    if _ACCOUNTING_ZERO.fullmatch(shape):
        return NumberSyntax(slice(0, 0), 0, ".,", marked=False)
    match = _NUMBER.fullmatch(shape)
    if not match:
        return None
    around, digits = match["before"] + match["after"], match["digits"]
    marks = "".join(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits))
    brackets = around.count("(")
    if not marks or brackets != around.count(")") or brackets + around.count("-") + around.count("+") > 1:
        return None
    sign = -1 if brackets or "-" in around else 1
    return NumberSyntax(slice(*match.span("digits")), sign, marks, marked="." in digits or "," in digits)
