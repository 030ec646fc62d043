"""Tells by a file's actuals what its forecasts are: snapshots, old forecasts or pasted actuals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from monitoring.charts.spec import Flags, Floats, Ints
from monitoring.plans.pasted import pasted
from service.domain.dataset import Dataset
from service.domain.errors import Sentence


def is_undated(forecasts: pd.DataFrame) -> Flags:
    return forecasts["undated"].to_numpy(bool) if "undated" in forecasts else np.zeros(len(forecasts), bool)


def pasted_rows(forecasts: pd.DataFrame, actuals: Floats) -> Flags:
    """`forecasts` has series_id, source, origin, period and value, and `actuals` the actual of each row.

    A source's undated forecasts of a series are one round.
    """
    found, values = np.zeros(len(forecasts), bool), forecasts["value"].to_numpy(float)
    telling = (values == actuals) & (values != 0)
    hit = forecasts["series_id"][telling]
    suspects = np.flatnonzero(forecasts["series_id"].isin(hit[hit.duplicated()].unique()))
    if not len(suspects):
        return found
    forecasts = forecasts.iloc[suspects]
    rounds = forecasts[["series_id", "source", "period"]].assign(
        origin=np.where(is_undated(forecasts), np.iinfo(np.int32).min, forecasts["origin"])
    )
    numbers = rounds.groupby(["series_id", "source", "origin"], observed=True).ngroup().to_numpy()
    rows = np.flatnonzero(np.bincount(numbers, telling[suspects])[numbers] > 1)
    rows = rows[np.lexsort((rounds["period"].to_numpy()[rows], numbers[rows]))]
    for one in np.split(suspects[rows], np.flatnonzero(np.diff(numbers[rows])) + 1):
        found[one] = pasted(values[one], actuals[one])
    return found


def pasted_note(count: int) -> Sentence:
    return Sentence(
        "Actuals that were pasted over the plan's closed periods, and are left out of the forecasts: {n}.",
        n=count,
    )


def dated(dataset: Dataset) -> Dataset:
    """Gives the undated forecasts of series that have actuals their origins, and drops pasted actuals.

    For a dataset that is all there is. The store does the same with what it already holds.
    """
    forecasts = dataset.forecasts
    if forecasts.empty or dataset.actuals.empty:
        return dataset
    ids, actuals, latest = _looked_up(dataset)
    rows = forecasts.assign(series_id=ids)
    ahead = is_undated(rows) & (rows["period"] > latest)
    origin = np.where(ahead, latest, rows["origin"]).astype(rows["origin"].dtype)
    forecasts, left_out = forecasts.assign(origin=origin), pasted_rows(rows, actuals)
    return replace(dataset, forecasts=forecasts[~left_out] if left_out.any() else forecasts)


def _looked_up(dataset: Dataset) -> tuple[Ints, Floats, Floats]:
    """For each forecast: a number for its series, its actual, and the series' latest period with one."""
    forecasts, known = dataset.forecasts, dataset.actuals
    numbers = forecasts["series"].cat.categories.get_indexer(known["series"].cat.categories)
    ids, known_ids = forecasts["series"].cat.codes.to_numpy(np.int64), numbers[known["series"].cat.codes]
    keys, wanted = (
        (known_ids << 32) + known["period"].to_numpy(),
        (ids << 32) + forecasts["period"].to_numpy(),
    )
    actuals = known["value"].to_numpy()
    if not (np.array_equal(keys, wanted) and (keys[1:] > keys[:-1]).all()):  # unless they stand side by side
        order = np.argsort(keys, kind="stable")
        nearest = order[np.searchsorted(keys[order], wanted, "right") - 1]
        actuals = np.where(keys[nearest] == wanted, actuals[nearest], np.nan)
    latest = known["period"].groupby(known_ids).max().reindex(range(ids.max() + 1))
    return ids, actuals, latest.to_numpy(float)[ids]
