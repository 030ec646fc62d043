"""Names the series and the source of entries whose file does not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from service.domain.dataset import DEFAULT_SERIES, DEFAULT_SOURCE
from service.domain.errors import BadInput, Sentence
from service.domain.roll_ups import WHOLE_COMPANY
from service.intake.parsing.cells import Coded
from service.intake.parsing.entries import Entries
from service.intake.parsing.levels import is_for_all


def named(parts: Sequence[Entries]) -> list[Entries]:
    names = {name for entries in parts for name in entries.series.texts if name}
    suggested = {entries.suggested_name for entries in parts if entries.series.cells == [""]} - {""}
    result = []
    for entries in parts:
        options = entries.options
        if "" in entries.series.cells:
            whole = len(names) > 1 and is_for_all(entries, parts)
            name = options.series_name or (WHOLE_COMPANY if whole else _name_among(entries, names, suggested))
            entries = replace(entries, series=entries.series.map(partial(_or_default, name)))
        source = entries.source.map(partial(_or_default, options.source_name or DEFAULT_SOURCE))
        if options.source_name and len(_sources_of(entries)) == 1 and entries.variant is None:
            source = Coded.repeated(options.source_name, len(source.codes))
        result.append(replace(entries, source=source))
    return result


def _or_default(default: str, cell: str | float) -> str | float:
    return default if cell == "" else cell


def _sources_of(entries: Entries) -> list[str]:
    return entries.source.take(entries.is_forecast).texts


def _name_among(entries: Entries, names: set[str], suggested: set[str]) -> str:
    """The name of a file's one unnamed series, given those of the files that it is joined with."""
    if entries.series.cells != [""] or (not names and not suggested):
        return DEFAULT_SERIES
    if len(names) == 1:
        return next(iter(names))
    if entries.suggested_name or (not names and len(suggested) == 1):
        return entries.suggested_name or next(iter(suggested))
    raise BadInput(
        Sentence(
            "{place} names no series, and the data that it is joined with has several. Say which one it is "
            "with --series-name.",
            place=entries.place,
        )
    )
