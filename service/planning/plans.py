"""The plan: the users' latest forecast of a period, whichever of their sources made it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd
from sqlalchemy import Connection, select

from service.domain.enums import ADJUSTED_SOURCE
from service.store.bulk import among, read_frame
from service.store.lives import in_the_plan
from service.store.tables import forecasts, series
from service.store.tallies import NOT_OURS

_BUDGET = re.compile(r"budget|\baop\b|target|or[cç]a(mento|do)|\bmeta\b|presupuesto", re.IGNORECASE)


def is_budget(source: str) -> bool:
    return bool(_BUDGET.search(source))


def load_plans(connection: Connection, ids: Iterable[int], *conditions: Any) -> pd.DataFrame:
    """The users' forecasts that match: series_id, source, horizon, period and plan.

    Those of a period are in order of precedence, so its first is the plan. The later origin wins, then any
    source over a budget, then the later import. `conditions` may name the table `series`.
    """
    query = select(*forecasts.primary_key.columns, forecasts.c.value.label("plan")).join_from(
        forecasts, series
    )
    users = (
        NOT_OURS,
        forecasts.c.source != ADJUSTED_SOURCE,
        forecasts.c.horizon > 0,
        in_the_plan(forecasts.c.period),
    )
    rows = read_frame(connection, query.where(among(forecasts.c.series_id, ids), *users, *conditions))
    rows["source"] = rows["source"].astype("category")
    budget = rows["source"].isin(list(filter(is_budget, rows["source"].cat.categories)))
    order = ["series_id", "period", "horizon", "budget", "edition", "source"]
    rows = rows.assign(budget=budget, edition=-rows["edition"]).sort_values(order)
    return rows.drop_duplicates(["series_id", "period", "horizon", "source"]).drop(
        columns=["budget", "edition"]
    )


def latest_plans(rows: pd.DataFrame) -> pd.DataFrame:
    """Of what `load_plans` gave, one row for each series and period."""
    return rows.drop_duplicates(["series_id", "period"])
