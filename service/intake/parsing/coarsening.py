"""Under --duplicates sum, keeps power, prices and stock from being added up over time."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from service.domain.aggregation import Aggregation, aggregation_of
from service.domain.dataset import UNIT
from service.domain.errors import Sentence
from service.domain.understood import Meaning
from service.intake.parsing.cells import joint_key
from service.intake.parsing.entries import Entries
from service.intake.parsing.placing import Placed

_VALUES = (Meaning.ACTUAL, Meaning.FORECAST, Meaning.VALUE)
_BRACKETED = re.compile(r"[(\[](.*?)[)\]]")
_AVERAGED_UNIT = re.compile(r"[kMG](W|VA|var|W ?m[eé]d)|°[CF]|%|([A-Z]{3}|R?[$€£]|ct|p) ?/ ?([kMG]Wh|kg|t|l)")
_NOTES = {
    Aggregation.MEAN: Sentence("Power, prices and rates were averaged over each period, not added up."),
    Aggregation.LAST: Sentence("Stock was taken at the end of each period, not added up."),
}


def averaged_unit_in(heading: str) -> str:
    """'MW' for 'Load (MW)'. Nothing for 'Sales (kg)', or for words in brackets that are no unit."""
    return next((unit for unit in _BRACKETED.findall(heading) if _AVERAGED_UNIT.fullmatch(unit)), "")


def tell_how_added(entries: Entries, kinds: Iterable[Aggregation]) -> None:
    for kind in sorted(set(kinds) & set(_NOTES)):
        entries.remarks.note(_NOTES[kind])


def ready_to_add(entries: Entries, place: Placed) -> Entries:
    """With each value weighted so that a period's sum is its average, or its last, where that is meant."""
    if entries.options.duplicates != "sum":
        return entries
    kinds = aggregations_of(entries)
    rows = np.array([kind is not Aggregation.SUM for kind in kinds])[entries.series.codes]
    if not len(rows := np.flatnonzero(rows & place.kept & ~np.isnan(entries.value))):
        return entries
    parts = [entries.series.codes, entries.source.codes, entries.is_forecast.astype(np.int8)]
    parts += [place.period, place.origin, *([] if entries.variant is None else [entries.variant])]
    moments = entries.date.moments
    times = pd.Series((moments.clock - np.nan_to_num(moments.offset))[entries.date.codes[rows]])
    by_period = times.groupby(joint_key([part[rows] for part in parts]))
    averaged = np.array([kind is Aggregation.MEAN for kind in kinds])[entries.series.codes[rows]]
    weights = np.where(averaged, 1 / by_period.transform("nunique"), times == by_period.transform("max"))
    tell_how_added(entries, (kinds[code] for code in np.unique(entries.series.codes[rows[weights < 1]])))
    value = entries.value.copy()
    value[rows] *= weights
    return replace(entries, value=value)


def aggregations_of(entries: Entries) -> list[Aggregation]:
    """Of each series: by its unit, a unit in brackets in its name, or the headings of the values."""
    names = entries.series.texts
    headings = [heading for heading, meaning in entries.remarks.meanings.items() if meaning in _VALUES]
    said = {aggregation_of(heading) for heading in headings if heading not in names or len(names) == 1}
    usual = max(said - {Aggregation.SUM}, default=Aggregation.SUM)

    def of(name: str) -> Aggregation:
        tags = entries.tags.get(name) or entries.tags.get("", {})
        its = aggregation_of(tags.get(UNIT) or " ".join(_BRACKETED.findall(name)))
        return usual if its is Aggregation.SUM else its

    return list(map(of, names))
