"""The headings of columns that say what an item is, or what drove its values, in the reader's languages."""

from __future__ import annotations

import re

from service.domain.dataset import PRICE_DRIVER, STOCK_OUT
from service.domain.understood import Meaning
from service.intake.parsing.vocabulary import folded, words

_UNSAID = re.compile(r"\(.*?\)|\[.*?\]")
_FILLERS = frozenset(
    [
        "de",
        "da",
        "do",
        "del",
        "of",
        "the",
        "in",
        "em",
        "en",
        "is",
        "on",
        "flag",
        "eur",
        "usd",
        "brl",
        "gbp",
        "chf",
        "r",
        "indicator",
        "y",
        "n",
    ]
)
_HEADINGS = {
    Meaning.PRICE: r"""((unit|list|net|sales|selling|sell|retail|standard|std|avg|average|item)\ )*price
        (\ (per\ )?(unit|piece|each))? | unitprice | unit\ value | value\ per\ unit | asp
        | prec(o|io)(\ (unitario|unit|medio|venda|venta|lista|tabela|por\ unidade?))*
        | (valor|vlr?)\ unit(ario)?
        | (einzel|stuck|verkaufs|listen|netto|vk\ )?preis(\ (je|pro)\ (stuck|einheit))? | stuckwert
        | prix(\ unitaire)?""",
    Meaning.STOCK_OUT: r"""stock\ ?outs? | out\ stock | oos | sold\ out | ruptura(\ estoque)? | sem\ estoque
        | falta\ (estoque|stock) | (quiebre|rotura)(\ stock)? | sin\ stock | agotado | desabastecimiento
        | fehlbestand | ausverkauft | nicht\ lieferbar""",
    Meaning.DRIVER: r"""(on)?promo(tions?|cao|cion|ted)?(\ active)? | campaign | campanha | campana | aktion
        | werbung | werbeaktion | discount(\ (pct|percent|rate))? | desconto | descuento | rabatt
        | ((max|min|mean|avg|average|air)\ )?temp(erature?|eratura)?(\ (max|min|mean|avg|media|c|f))?
        | hdd | cdd | (heating|cooling)\ degree\ days | ((public|school|state)\ )?holiday | feriado | festivo
        | feiertag""",
    Meaning.SUPERSEDED_BY: r"""(superseded|replaced|succeeded)\ by
        | (successor|replacement)(\ (sku|item|code))?
        | new\ (sku|code|item\ code) | sucesso?r | substitu(to|ido\ por) | sustitu(to|ido\ por)
        | reemplazado\ por | (novo|nuevo)\ codigo | nachfolger | nachfolge(artikel|material)
        | ersetzt\ durch""",
    Meaning.REPLACES: r"""replaces | supersedes | predecessor(\ (sku|item|code))?
        | (old|previous|former)\ (sku|code)
        | antecesso?r | predecesor | substitui | sustituye(\ a)? | reemplaza(\ a)? | codigo\ (anterior|antigo)
        | vorganger(artikel|material)? | ersetzt""",
    Meaning.LIKE: r"""like(\ (item|sku|product))? | similar\ (to|item|sku|product)
        | reference\ (item|sku|product)
        | (item|produto|producto|articulo)\ (similar|semelhante|referencia) | semelhante\ a | similar\ a
        | referenzartikel | vergleichsartikel | ahnlich\ wie""",
    Meaning.DISCONTINUED: r"""discontinu(ed|ation)(\ (date|from|since))? | end\ life(\ date)? | eol(\ date)?
        | phase\ ?out(\ date)? | delisted | obsolete | desconti?nuado | descatalogado | fora\ linha
        | (data|fecha)\ descontinuac(ao|ion) | ausgelaufen | auslauf(datum)? | ausgelistet""",
}
_PATTERNS = {meaning: re.compile(pattern, re.VERBOSE) for meaning, pattern in _HEADINGS.items()}
_MONEY = frozenset(
    [
        "revenue",
        "revenues",
        "turnover",
        "receita",
        "faturamento",
        "ingresos",
        "importe",
        "monto",
        "umsatz",
        "betrag",
        "erlos",
        "eur",
        "usd",
        "brl",
        "gbp",
        "chf",
    ]
)
_YES = frozenset(
    ["yes", "y", "true", "t", "x", "sim", "s", "si", "ja", "j", "wahr", "verdadeiro", "verdadero", "✓", "✔"]
)
_NO = frozenset(["no", "n", "false", "f", "nao", "nein", "falsch", "falso", "-"]) | {""}


def side_meaning(heading: str) -> Meaning | None:
    text = " ".join(word for word in words(_UNSAID.sub(" ", heading)) if word not in _FILLERS)
    return next((meaning for meaning, pattern in _PATTERNS.items() if pattern.fullmatch(text)), None)


def driver_name(heading: str, meaning: Meaning) -> str:
    return {Meaning.STOCK_OUT: STOCK_OUT, Meaning.PRICE: PRICE_DRIVER}.get(meaning, heading.lower())


def is_money(heading: str) -> bool:
    return not _MONEY.isdisjoint(words(heading)) or any(sign in heading for sign in "$€£")


def yes_or_no(text: str) -> bool | None:
    return True if folded(text) in _YES else False if folded(text) in _NO else None
