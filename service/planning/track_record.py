"""How the recommended figures have done against the plans that they corrected."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd
from sqlalchemy import Connection, select

from service.domain.enums import RECOMMENDED_SOURCE
from service.store.bulk import among, read_frame
from service.store.tables import recommendations


def load_recommended(connection: Connection, ids: Iterable[int], *conditions: Any) -> pd.DataFrame:
    """As the forecasts of a source, ready to be paired, each beside the `plan` that it corrected."""
    table = recommendations.c
    query = select(*recommendations.primary_key, table.value.label("forecast"), table.plan, table.backtest)
    rows = read_frame(connection, query.where(among(table.series_id, ids), *conditions))
    return rows.assign(source=RECOMMENDED_SOURCE)
