"""The description of a table: what each column means. Detection proposes it, and the options overrule."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from service.domain.dataset import ATTRIBUTES, DESCRIPTION, UNIT, UNIT_VALUE
from service.domain.errors import Sentence
from service.domain.understood import Meaning, Remarks
from service.intake.parsing.editions import editions_down, with_dated_editions
from service.intake.parsing.header import period_in
from service.intake.parsing.measure_marks import with_marks_spelled_out
from service.intake.parsing.proposals import Proposals, proposals_for
from service.intake.parsing.quantiles import point_rows
from service.intake.parsing.raw_table import Column, RawTable
from service.intake.parsing.side_words import driver_name, is_money, side_meaning
from service.intake.parsing.vocabulary import LabelKind, Role, label_of, words
from service.settings.read_options import ReadOptions

# A stated meaning takes the place of the one that the heading suggests.
_ROLES = {
    Meaning.ORIGIN: Role.ORIGIN,
    Meaning.MADE_ON: Role.MADE_ON,
    Meaning.HORIZON: Role.HORIZON,
    Meaning.KNOWN_ON: Role.KNOWN_ON,
    Meaning.MEASURE: Role.MEASURE,
}
_RIVALS = {Role.ORIGIN: Role.MADE_ON, Role.MADE_ON: Role.ORIGIN}
_DRIVING = (Meaning.DRIVER, Meaning.STOCK_OUT, Meaning.PRICE)
_ATTRIBUTES = (
    Meaning.DESCRIPTION,
    Meaning.UNIT,
    Meaning.SUPERSEDED_BY,
    Meaning.REPLACES,
    Meaning.LIKE,
    Meaning.DISCONTINUED,
)
_UNREAD = (Meaning.IGNORE, Meaning.QUANTILE)
_MAY_BE_ROW_LABELS = (Meaning.ACTUAL, Meaning.FORECAST)
_PRICED_LOAD = frozenset({"load", "consumption", "consumo", "verbrauch", "mw", "mwh", "kwh"})


@dataclass(frozen=True)
class Layout:
    """`table` keeps the columns that hold names, dates and values. Those in `aside` say something else."""

    whole: RawTable
    table: RawTable
    aside: Mapping[Column, Meaning]

    def columns(self, meaning: Meaning) -> list[Column]:
        return [column for column, its in self.aside.items() if its is meaning]

    @property
    def drivers(self) -> dict[str, Column]:
        return {driver_name(c.name, its): c for c, its in self.aside.items() if its in _DRIVING}

    def describe(
        self, remarks: Remarks, used: Mapping[Column, tuple[Meaning, str]], tags: Mapping[str, Column]
    ) -> None:
        """Records each column's meaning, also in words. `used` has those of `table` that are no tags."""
        found: dict[Column, tuple[Meaning, str]] = {
            c: (Meaning.DRIVER, Sentence("the driver '{name}'", name=n)) for n, c in self.drivers.items()
        }
        tagged = [(UNIT_VALUE if its is Meaning.PRICE else its.value, c) for c, its in self.aside.items()]
        for tag, column in [*(pair for pair in tagged if pair[0] in ATTRIBUTES), *tags.items()]:
            meaning = Meaning(tag) if tag in (DESCRIPTION, UNIT) else Meaning.TAG
            found[column] = meaning, Sentence("the tag '{tag}'", tag=tag)
        found |= {
            c: (Meaning.QUANTILE, Sentence("says which quantile a row holds"))
            for c in self.columns(Meaning.QUANTILE)
        }
        for column in self.whole.columns:
            meaning, worded = used.get(column) or found.get(column) or (Meaning.IGNORE, Sentence("ignored"))
            remarks.meanings[column.name] = self.aside.get(column, meaning)
            remarks.columns[column.name] = worded
            if (
                remarks.meanings[column.name] is Meaning.IGNORE
                and not column.meaning
                and column.heading
                and column.sample
            ):
                remarks.unread.append(column.name)


def layout_of(
    table: RawTable, options: ReadOptions, known: Collection[str] = (), remarks: Remarks | None = None
) -> Layout:
    """Without `remarks`, in which to tell what was detected, it follows the options only."""
    whole = _recast(table, _stated(table, options))
    if remarks:
        whole = editions_down(with_marks_spelled_out(point_rows(whole, remarks)), options, remarks)
        whole = with_dated_editions(_recast(whole, proposals_for(whole, options, remarks)))
    aside = {c: c.meaning for c in whole.columns if c.meaning in (*_DRIVING, *_ATTRIBUTES, *_UNREAD)}
    if remarks:
        found = _detected([column for column in whole.columns if column not in aside], known)
        taken = set(aside.values()) - {Meaning.DRIVER}
        aside |= {column: meaning for column, meaning in found.items() if meaning not in taken}
    rest = replace(whole, columns=[c for c in whole.columns if c not in aside]) if aside else whole
    return Layout(whole, rest, {column: meaning for column, meaning in aside.items() if meaning})


def _stated(table: RawTable, options: ReadOptions) -> Proposals:
    return {
        table.named(one.name, one.flag): (one.meaning, one.horizon)
        for one in options.statements()
        if one.meaning not in _MAY_BE_ROW_LABELS or table.find(one.name)
    }


def _recast(table: RawTable, stated: Proposals) -> RawTable:
    if not stated:
        return table
    roles = {_ROLES[meaning] for meaning, _ in stated.values() if meaning in _ROLES}
    roles |= {_RIVALS[role] for role in roles if role in _RIVALS}
    columns = []
    for column in table.columns:
        if stated.get(column) == (Meaning.END, None):
            columns.append(replace(column, meaning=Meaning.DATE, stated_ends=True))
        elif column in stated:
            meaning, horizon = stated[column]
            keeps_role = meaning in (Meaning.DATE, Meaning.SERIES, Meaning.TAG)
            keeps_role &= column.role not in _ROLES.values()
            columns.append(
                column.recast(_ROLES.get(meaning, column.role if keeps_role else None), meaning, horizon)
            )
        else:
            columns.append(column.recast(None) if column.role in roles else column)
    return replace(table, columns=columns)


def _detected(columns: Sequence[Column], known: Collection[str]) -> dict[Column, Meaning]:
    """A price or a temperature is the series itself, unless the table has other values that it goes with."""
    found = {
        column: meaning
        for column in columns[:200]
        if not column.meaning and column.heading not in known and (meaning := side_meaning(column.heading))
    }
    rest = [column for column in columns if column not in found]
    return {c: its for c, its in found.items() if not c.is_numeric or _accompanies(c, its, rest)}


def _accompanies(column: Column, meaning: Meaning, rest: Sequence[Column]) -> bool:
    if meaning in _ATTRIBUTES or any(period_in(other.heading) for other in rest[:200]):
        return True
    numeric = [other for other in rest if other.role is None and other.is_numeric]
    if any(other.meaning in (Meaning.ACTUAL, Meaning.VALUE) for other in numeric):
        return True
    if set(column.sample) <= {0, 1, "0", "1"}:
        return bool(numeric)
    labels = [label_of(other.heading) for other in numeric]
    if any(
        label.kind is LabelKind.FORECAST and words(label.rest) == words(column.heading) for label in labels
    ):
        return False
    named = any(other.role in (Role.SERIES, Role.ITEM) or other.meaning is Meaning.SERIES for other in rest)
    amounts = [label for label in labels if label.kind in (LabelKind.ACTUAL, LabelKind.AMOUNT)]
    if meaning is Meaning.PRICE and not named:
        sold = [one for one in amounts if _PRICED_LOAD.isdisjoint(words(one.text)) and not is_money(one.text)]
        return len(sold) == len(amounts) == 1
    forecasts = any(label.kind is LabelKind.FORECAST for label in labels)
    itemised = any(other.role is Role.ITEM for other in rest)
    return (len(amounts) == 1 or (named and bool(amounts))) or (itemised and forecasts)
