"""Chooses among the sheets of a workbook, or joins them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.intake.parsing.cells import Coded
from service.intake.parsing.entries import Entries
from service.intake.parsing.listing import Listing
from service.intake.parsing.raw_table import NoTable, RawTable
from service.intake.parsing.vocabulary import folded, kind_in_name

Sheets = Mapping[str | None, Callable[[], RawTable]]  # a file of a single table has the one key None
Melt = Callable[[RawTable], Entries | Listing]


def read_sheets(name: str, sheets: Sheets, wanted: str | None, melt: Melt) -> list[Entries | Listing]:
    if wanted is not None and None not in sheets:
        return [melt(sheets[_named(name, sheets, wanted)]())]
    if len(sheets) == 1:
        return [melt(load()) for load in sheets.values()]
    found = _with_data(name, sheets, melt)
    lists = {title: part for title, part in found.items() if isinstance(part, Listing)}
    dated = {title: part for title, part in found.items() if isinstance(part, Entries)}
    dated = _chosen(name, dated) if dated else {}
    chosen: dict[str, Entries | Listing] = {**dated, **lists}
    if unread := [title for title in map(str, sheets) if title not in chosen]:
        next(iter(chosen.values())).remarks.note(
            Sentence("Sheets not read: {sheets}. --sheet chooses one.", sheets=_listed(unread))
        )
    return [*(_named_by_sheet(dated) if dated else ()), *lists.values()]


def _with_data(name: str, sheets: Sheets, melt: Melt) -> dict[str, Entries | Listing]:
    """A fault is passed over only on a sheet that is unlike the others and speaks of no values."""
    found, tables, faults = {}, {}, {}
    for title, load in sheets.items():
        try:
            tables[str(title)] = load()
            found[str(title)] = melt(tables[str(title)])
        except BadInput as fault:
            faults[str(title)] = fault
    usual = {tables[title].columns[0].heading for title, part in found.items() if isinstance(part, Entries)}
    for title, its in faults.items():
        table = tables.get(title)
        is_data = (
            not table or table.names_its_values or kind_in_name(title) or table.columns[0].heading in usual
        )
        if not isinstance(its, NoTable) and (is_data or not usual):
            raise BadInput(Sentence("{reason} To read another sheet only, give --sheet.", reason=its.args[0]))
    if not found:
        reasons = [fault.args[0] for fault in faults.values()][:3] or [
            Sentence("{name} holds no table.", name=name)
        ]
        raise NoTable(reduce(lambda one, other: Sentence("{one} {other}", one=one, other=other), reasons))
    return found


def _named(name: str, sheets: Sheets, wanted: str) -> str | None:
    by_number = {str(number): title for number, title in enumerate(sheets, 1)}
    by_name = by_number | {folded(str(title)).strip(): title for title in sheets}
    if folded(wanted).strip() not in by_name:
        raise BadInput(
            Sentence(
                "{name} has no sheet '{wanted}' for --sheet. Its sheets are {sheets}.",
                name=name,
                wanted=wanted,
                sheets=_listed(list(sheets)),
            )
        )
    return by_name[folded(wanted).strip()]


def _listed(titles: Sequence[str | None]) -> str:
    return ", ".join(f"'{title}'" for title in titles)


def _kinds(entries: Entries) -> frozenset[bool]:
    return frozenset(np.unique(entries.is_forecast[~np.isnan(entries.value)]).tolist())


def _chosen(name: str, found: dict[str, Entries]) -> dict[str, Entries]:
    """All the sheets if they are alike or complete each other, or else the only one that holds it all."""
    found = {title: entries for title, entries in found.items() if _kinds(entries)} or found
    kinds = [_kinds(entries) for entries in found.values()]
    layouts = {
        (entries.remarks.shape, frozenset(entries.remarks.columns.values())) for entries in found.values()
    }
    complementary = kinds.count(frozenset([False])) == 1 and frozenset([False, True]) not in kinds
    if len(layouts) == 1 or complementary:
        return found
    complete = {title: entries for title, entries in found.items() if len(_kinds(entries)) == 2}
    if len(complete) != 1:
        raise BadInput(
            Sentence(
                "{name} has tables on several sheets: {sheets}. Choose one with --sheet.",
                name=name,
                sheets=_listed(list(found)),
            )
        )
    return complete


def _named_by_sheet(sheets: dict[str, Entries]) -> list[Entries]:
    """Sheets that name no series are a series each, unless they are its years or its measures."""
    parts = list(sheets.values())
    if len(parts) == 1 or any(entries.series.cells != [""] for entries in parts):
        return parts
    dates = [set(entries.date.moments.clock[entries.date.moments.valid].tolist()) for entries in parts]
    overlap = sum(map(len, dates)) > len(set().union(*dates))
    by_period = all(any(character.isdigit() for character in title) for title in sheets) and not overlap
    if by_period or len({_kinds(entries) for entries in parts}) > 1 or any(map(kind_in_name, sheets)):
        return parts
    return [
        replace(entries, series=Coded(entries.series.codes, [title])) for title, entries in sheets.items()
    ]
