"""Spells out a column that tells actuals from forecasts by a letter or a flag."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from service.domain.understood import Meaning
from service.intake.parsing.cells import text_of
from service.intake.parsing.raw_table import Column, RawTable
from service.intake.parsing.side_words import yes_or_no
from service.intake.parsing.vocabulary import LabelKind, Role, label_of, words

_LETTERS = dict.fromkeys("ari", "actual") | dict.fromkeys("fpe", "forecast") | {"b": "budget"}
_FLAG_WORDS = frozenset({"is", "flag", "indicator"})


def with_marks_spelled_out(table: RawTable) -> RawTable:
    for column in table.columns[:40]:
        if column.meaning in (None, Meaning.MEASURE) and (spellings := _spellings(column)):
            spelled = _spelled(column, spellings)
            return replace(table, columns=[spelled if other is column else other for other in table.columns])
    return table


def _spelled(column: Column, spellings: Mapping[str, str]) -> Column:
    spelled = column.rewritten(lambda cell: spellings.get(text_of(cell), cell))
    return spelled.recast(Role.MEASURE, Meaning.MEASURE)


def _spellings(column: Column) -> Mapping[str, str]:
    """For 'A/F' over A and F, and for 'is_forecast' over 0 and 1."""
    found, kind = words(column.heading), label_of(column.heading).kind
    if kind in (LabelKind.ACTUAL, LabelKind.FORECAST) and (column.meaning or _FLAG_WORDS.intersection(found)):
        marks = {text: {"1": True, "0": False}.get(text, yes_or_no(text)) for text in column.coded.texts[:5]}
        if None not in marks.values():
            flagged = kind is LabelKind.FORECAST
            return {text: "forecast" if mark == flagged else "actual" for text, mark in marks.items()}
    lettered = len(found) > 1 and set(found) <= set(_LETTERS) and not column.is_numeric
    if lettered or column.meaning or {"actual", "forecast"} <= set(found):
        return {text: _LETTERS[text.lower()] for text in column.coded.texts[:9] if text.lower() in _LETTERS}
    return {}
