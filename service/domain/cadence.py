"""How often a source makes a round of forecasts, and how far ahead they begin."""

from __future__ import annotations

import pandas as pd

from service.domain.enums import ADJUSTED_SOURCE
from service.domain.periods import Frequency

NO_CADENCE = 1_000_000  # as a step: every forecast stands until a newer one replaces it


def cadences_of(forecasts: pd.DataFrame) -> pd.DataFrame:
    """From the columns series_id, source, origin and horizon; indexed by the first two.

    Gives the `shortest` horizon, the usual `step` between rounds, their number, and the `last_origin`.
    """
    keys = ["series_id", "source"]
    rounds = forecasts.groupby([*keys, "origin"], as_index=False, observed=True)["horizon"].min()
    steps = rounds.groupby(keys, observed=True)["origin"].diff().where(rounds["source"] != ADJUSTED_SOURCE)
    by_source = rounds.assign(step=steps).groupby(keys, observed=True)
    columns = {
        "shortest": by_source["horizon"].min(),
        "step": by_source["step"].quantile(0.5, interpolation="lower").fillna(NO_CADENCE),
        "rounds": by_source.size(),
        "last_origin": by_source["origin"].max(),
    }
    return pd.DataFrame(columns).astype(int)


def periods_a_month(frequency: str) -> float:
    return Frequency(frequency).scale.per_year / 12


def is_daily_or_faster(frequency: str) -> bool:
    return Frequency(frequency).scale.per_week > 1
