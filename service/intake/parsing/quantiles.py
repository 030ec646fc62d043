"""Keeps the point forecasts of a table that has a row for each quantile, as forecast hubs write them."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.domain.understood import Meaning, Remarks
from service.intake.parsing.cells import Ints, joint_key, text_of
from service.intake.parsing.number_syntax import is_missing
from service.intake.parsing.raw_table import Column, RawTable
from service.intake.parsing.vocabulary import LabelKind, Role, label_of, words

_HEADINGS = {("quantile",), ("quantile", "level"), ("percentile",), ("output", "type", "id"), ("quantil",)}
_POINTS = {"point": 4, "mean": 3, "median": 2}  # the higher is preferred
_KINDS = frozenset([*_POINTS, "quantile", "sample", "pmf", "cdf", "bin"])
_MEDIAN = re.compile(r"[pq]?(0?[.,]50*|50 ?%?)(th)?|median", re.IGNORECASE)
_AHEAD = re.compile(r"^\d+ \w+ ahead ")  # as in "1 wk ahead inc death", where the dates say the same
_MADE = {("reference", "date"), ("origin", "date")}


def point_rows(table: RawTable, remarks: Remarks) -> RawTable:
    """Of each forecast's rows, the point forecast or else the median."""
    stated = [column for column in table.columns if column.meaning is Meaning.QUANTILE]
    headed = [column for column in table.columns if not column.meaning and words(column.heading) in _HEADINGS]
    if not (level := next(iter(stated or headed), None)):
        return table
    kind = next((c for c in table.columns if c is not level and c.sample and set(c.sample) <= _KINDS), None)
    rank = _ranks(level, kind)
    if not rank.any():
        raise BadInput(
            Sentence(
                "{place}: '{name}' holds quantiles, but no row is a point forecast or the median, 0.5. "
                "Export one of those.",
                place=table.place,
                name=level.name,
            )
        )
    keys = [c.coded.codes for c in table.columns if c not in (level, kind) and not _holds_values(c)]
    group = np.unique(joint_key(keys or [rank * 0]), return_inverse=True)[1]
    best = np.zeros(len(rank), rank.dtype)
    np.maximum.at(best, group, rank)
    kept = (rank == best[group]) & (rank > 0)
    remarks.skip(Sentence("a quantile beside the point forecast"), table.lines[~kept & (best[group] > 0)])
    remarks.skip(Sentence("a quantile with no point forecast or median"), table.lines[best[group] == 0])
    columns = [
        c.recast(None, Meaning.QUANTILE) if c in (level, kind) else _as_in_hubs(c) for c in table.columns
    ]
    return replace(table, columns=columns).take(np.flatnonzero(kept))


def _ranks(level: Column, kind: Column | None) -> Ints:
    middle = level.coded.where(_MEDIAN.fullmatch).astype(np.int8)
    if kind is None:
        return np.where(
            level.coded.where(lambda text: is_missing(text) or text in ("point", "mean")), 2, middle
        )
    points = np.array([_POINTS.get(text, 0) for text in kind.coded.texts], np.int8)[kind.coded.codes]
    return np.where(kind.coded.where("quantile".__eq__), middle, points)


def _holds_values(column: Column) -> bool:
    named = label_of(column.heading).kind is not LabelKind.OTHER
    return column.is_numeric and column.role is None and (named or len(column.sample) > 20)


def _as_in_hubs(column: Column) -> Column:
    """There the 'target' is what is forecast, and the reference date lies in the week under way."""
    if column.meaning:
        return column
    if words(column.heading) in _MADE:
        return column.recast(Role.MADE_ON)
    if words(column.heading) != ("target",) or column.is_numeric:
        return column
    plain = column.rewritten(lambda cell: _AHEAD.sub("", text_of(cell)))
    return plain.recast(Role.ITEM) if plain.coded.cells[1:] else plain.recast(None, Meaning.IGNORE)
