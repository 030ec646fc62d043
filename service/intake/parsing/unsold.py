"""Under --absent-is-zero, an item that was forecast before its first row, or has none, sold nothing."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from service.domain.dataset import Dataset


def with_unsold(dataset: Dataset) -> Dataset:
    """Only within the periods that the files' actuals cover. A plan by family is no item that never sold."""
    actuals, forecasts = dataset.actuals, dataset.forecasts
    if actuals.empty or forecasts.empty or "known_on" in actuals:
        return dataset
    sold = actuals.groupby("series", observed=True)["period"].agg(["min", "max"])
    planned = forecasts.sort_values("period").drop_duplicates("series").astype({"series": str})
    if not planned["series"].isin(sold.index).any():
        return dataset
    groups = {value for name in sold.index for value in dataset.tags.get(name, {}).values()}
    spans = sold.groupby([dataset.calendars[name] for name in sold.index], sort=False)
    covered = {calendar: (its["min"].min(), its["max"].max()) for calendar, its in spans}
    firsts, zeros = sold["min"].to_dict(), []
    for plan in planned.to_dict("records"):
        name = plan["series"]
        if (span := covered.get(dataset.calendars[name])) and (name in firsts or name not in groups):
            periods = range(max(plan["period"], span[0]), firsts.get(name, span[1] + 1))
            zeros += [plan | {"period": period, "value": 0.0} for period in periods]
    if not zeros:
        return dataset
    rows = pd.concat([actuals.astype({"series": str}), pd.DataFrame(zeros)[actuals.columns]])
    rows = rows.astype({"series": "category"}).sort_values(["series", "period"], ignore_index=True)
    return replace(dataset, actuals=rows, understood=replace(dataset.understood, actuals=len(rows)))
