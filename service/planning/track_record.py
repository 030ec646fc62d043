"""How the recommended figures have done against the plans that they corrected."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from sqlalchemy import Connection, select

from monitoring.accuracy import percent_of
from service.domain.enums import RECOMMENDED_SOURCE
from service.store.bulk import among, read_frame
from service.store.tables import actuals, recommendations, series


def load_recommended(connection: Connection, ids: Iterable[int], *conditions: Any) -> pd.DataFrame:
    """As the forecasts of a source, ready to be paired, each beside the `plan` that it corrected."""
    table = recommendations.c
    query = select(*recommendations.primary_key, table.value.label("forecast"), table.plan, table.backtest)
    rows = read_frame(connection, query.where(among(table.series_id, ids), *conditions))
    return rows.assign(source=RECOMMENDED_SOURCE)


def load_misses(connection: Connection, ids: Iterable[int], *conditions: Any) -> pd.DataFrame:
    """By series and period, the absolute errors of `plan` and `recommended`, one period ahead.

    `backtest` is true where the recommendation was worked out afterwards, from what was known before.
    `conditions` may name the table `series`.
    """
    table = recommendations.c
    its_actual = (actuals.c.series_id == table.series_id) & (actuals.c.period == table.period)
    figures = table.plan, table.value.label("recommended"), actuals.c.value.label("actual")
    query = select(table.series_id, table.period, table.backtest, actuals.c.import_id, *figures)
    query = query.join_from(recommendations, series).join(actuals, its_actual)
    scored = among(table.series_id, ids), table.horizon == 1, table.period <= series.c.last_period
    rows = read_frame(connection, query.where(*scored, *conditions))
    rows = rows.sort_values("import_id").drop_duplicates(["series_id", "period"], keep="last")
    return rows.assign(**{name: (rows["actual"] - rows[name]).abs() for name in ("plan", "recommended")})


@dataclass(frozen=True)
class TrackRecord:
    """The misses of one series or of several, item by item."""

    periods: int
    plan: float
    recommended: float
    backtests: bool

    @classmethod
    def of(cls, misses: pd.DataFrame, weights: Mapping[int, float]) -> TrackRecord:
        """From `load_misses`, for the series that have a weight."""
        rows = misses[misses["series_id"].isin(weights)]
        weight = rows["series_id"].map(weights).to_numpy(float)
        plan, recommended = (float(weight @ rows[name].to_numpy()) for name in ("plan", "recommended"))
        return cls(rows["period"].nunique(), plan, recommended, bool(rows["backtest"].any()))

    @property
    def saved(self) -> float:
        """The percent of the plan's miss that following the recommendations would have saved."""
        return percent_of(self.plan - self.recommended, self.plan) or 0
