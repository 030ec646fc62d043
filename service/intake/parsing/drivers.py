"""Gathers the drivers that stood beside the values into one frame."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from service.domain.dataset import PRICE_DRIVER, STOCK_OUT
from service.intake.parsing.cells import joint_key
from service.intake.parsing.entries import Entries
from service.intake.parsing.placing import Placed
from service.intake.parsing.repeats import Keyed


def drivers_frame(
    parts: Sequence[Entries], places: Sequence[Placed], series: Sequence[str]
) -> pd.DataFrame | None:
    """Of several rows in a period, the mean; but a stock-out in any of them marks the period."""
    names = sorted({name for entries in parts for name in entries.drivers})
    found = [
        _of_driver(entries, place, name, names.index(name), series)
        for entries, place in zip(parts, places, strict=True)
        for name in entries.drivers
    ]
    if not (found := [keyed for keyed in found if len(keyed.value)]):
        return None
    keyed = Keyed.stacked(found)
    key = joint_key(list(keyed.keys.values()))
    order = np.argsort(key, kind="stable")
    keyed, starts = keyed.take(order), np.flatnonzero(np.diff(key[order], prepend=-1))
    first = keyed.take(starts)
    driver = pd.Categorical.from_codes(first.keys["driver"], pd.Index(names)).remove_unused_categories()
    mean = np.add.reduceat(keyed.value, starts) / np.diff(starts, append=len(key))
    return pd.DataFrame(
        {
            "series": pd.Categorical.from_codes(
                first.keys["series"], pd.Index(series)
            ).remove_unused_categories(),
            "driver": driver,
            "period": first.keys["period"].astype(np.int64),
            "value": np.where(driver == STOCK_OUT, np.maximum.reduceat(keyed.value, starts), mean),
            "line": first.entry,
        }
    )


def _of_driver(entries: Entries, place: Placed, name: str, code: int, series: Sequence[str]) -> Keyed:
    """Its `entry` is the line. A price that never changes drives nothing."""
    owner = pd.Index(series).get_indexer(pd.Index(entries.series.texts))[entries.series.codes]
    values = entries.drivers[name]
    rows = np.flatnonzero(place.kept & (owner >= 0) & ~np.isnan(values))
    if name == PRICE_DRIVER:
        some, varies = np.zeros(len(series)), np.zeros(len(series), bool)
        some[owner[rows]] = values[rows]
        varies[owner[rows][values[rows] != some[owner[rows]]]] = True
        rows = rows[varies[owner[rows]]]
    keys = {"series": owner[rows], "driver": np.full(len(rows), code), "period": place.period[rows]}
    return Keyed(keys, values[rows], entries.line[rows])
