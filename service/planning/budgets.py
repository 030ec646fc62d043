"""The budget: the users' figure for a whole year, which the year is then measured against."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from service.planning.plans import is_budget, load_plans
from service.store.tables import forecasts


@dataclass(frozen=True, slots=True)
class Budget:
    source: str
    figures: Sequence[float]  # for each period of the year

    @property
    def total(self) -> float:
        return float(sum(self.figures))


def load_budgets(connection: Connection, ids: Iterable[int], year: range) -> dict[int, Budget]:
    """By series. A budget has a figure for every period of the year, and is one of these, in this order:

    the latest figures of a source that is called a budget; a source as it stood when the year began; or a
    source that gave each period a single figure. A plan that rolls on a few periods at a time is none.
    """
    rows = load_plans(connection, ids, forecasts.c.period.between(year[0], year[-1]))
    keys = ["series_id", "source"]
    named = rows["source"].isin(list(filter(is_budget, rows["source"].cat.categories)))
    in_time = rows["period"] - rows["horizon"] < year[0]
    unrevised = ~rows.duplicated([*keys, "period"], keep=False)
    found: dict[int, Budget] = {}
    for chosen in (named, in_time, unrevised):
        latest = rows[chosen].drop_duplicates([*keys, "period"]).sort_values([*keys, "period"])
        whole = latest[latest.groupby(keys, observed=True)["plan"].transform("size") == len(year)]
        names = whole[keys][:: len(year)].itertuples(index=False)
        for (series_id, source), figures in zip(
            names, whole["plan"].to_numpy().reshape(-1, len(year)).tolist(), strict=True
        ):
            found.setdefault(series_id, Budget(source, figures))
    return found
