"""Forecasts, errors, actuals and alerts as flat tables, for `export`, the API and other systems."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from service.domain.periods import Calendar
from service.evaluation.pairing import Actuals, newest_editions, pair
from service.evaluation.stored import load_pairs
from service.planning.figures import figures_ahead
from service.planning.track_record import load_recommended
from service.reports.listings import list_alerts
from service.reports.spreadsheets import FIRST_EXCEL_YEAR
from service.settings.schema import Settings
from service.store.bulk import among, read_frame
from service.store.records import batches, load_records
from service.store.series import calendar_of
from service.store.tables import alerts, forecasts, recommendations, series

_DATE_COLUMNS = ("date", "origin", "since", "first_signal", "last_signal")
_CURRENT = ["series", "date", "forecast", "lower", "upper", "model", "origin", "adjusted"]
_PLANNED = ["plan", "recommended", "final"]
_ISSUED = ["series", "source", "origin", "date", "horizon", "forecast", "lower", "upper", "backtest"]
_ALERTS = (
    "id series source kind direction state severity since last_signal cause size low high percent impact "
    "summary advice"
)
_JUDGEMENT = "judgement"
_NO_ROLL_UP = series.c.rolled_up.is_(None)  # a program that sums the rows would count its members twice


class Exporter:
    """Each table covers the series that match `conditions`. Dates are ISO text."""

    def __init__(self, connection: Connection, settings: Settings, now: datetime, *conditions: Any) -> None:
        self.connection, self.settings, self.now, self.conditions = connection, settings, now, conditions
        self._iso = cache(Calendar.iso)

    def forecasts(self) -> pd.DataFrame:
        """Our current forecast, beside any override (`adjusted`), the plan and the figure to hand on."""
        return self._in_batches(self._current, _CURRENT + _PLANNED, _NO_ROLL_UP)

    def history(self) -> pd.DataFrame:
        """Every forecast of every source, by origin."""
        return self._in_batches(self._issued, _ISSUED)

    def errors(self) -> pd.DataFrame:
        return self._in_batches(self._errors, [*_ISSUED[:5], "actual", "forecast", "error", "backtest"])

    def actuals(self) -> pd.DataFrame:
        return self._in_batches(self._actuals, ["series", "date", "actual"], _NO_ROLL_UP)

    def alerts(self) -> pd.DataFrame:
        chosen = (
            [alerts.c.series_id.in_(select(series.c.id).where(*self.conditions))] if self.conditions else []
        )
        return pd.DataFrame(
            list_alerts(self.connection, self.settings, True, *chosen), columns=_ALERTS.split()
        )

    def _in_batches(
        self, part: Callable[[Sequence[int]], pd.DataFrame], columns: list[str], *only: Any
    ) -> pd.DataFrame:
        parts = [
            self._named(part(ids), ids)[columns] for ids in batches(self.connection, *self.conditions, *only)
        ]
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)

    def _named(self, frame: pd.DataFrame, ids: Sequence[int]) -> pd.DataFrame:
        rows = self.connection.execute(select(series).where(among(series.c.id, ids))).all()
        calendars = {row.id: calendar_of(row) for row in rows}
        named = {"series": frame["series_id"].map({row.id: row.name for row in rows})}
        for source, column in (("period", "date"), ("origin", "origin")):
            if source in frame:
                pairs = zip(frame["series_id"].tolist(), frame[source].tolist(), strict=True)
                named[column] = [self._iso(calendars[series_id], int(period)) for series_id, period in pairs]
        return frame.assign(**named)

    def _current(self, ids: Sequence[int]) -> pd.DataFrame:
        rows = figures_ahead(self.connection, self.settings, ids)
        judged = rows["forecast"].isna() & rows["override"].notna()
        return rows.assign(
            adjusted=rows["override"],
            model=rows["model"].mask(judged, _JUDGEMENT),
            forecast=rows["forecast"].fillna(rows["override"]),
            origin=rows["origin"].fillna(rows["override_origin"]).fillna(rows["plan_origin"]),
        )

    def _issued(self, ids: Sequence[int]) -> pd.DataFrame:
        """The newest edition of each, oldest origin first."""
        table = forecasts.c
        query = select(
            *forecasts.primary_key, table.value.label("forecast"), table.lower, table.upper, table.backtest
        )
        issued = newest_editions(read_frame(self.connection, query.where(among(table.series_id, ids))))
        return _by_origin(pd.concat([issued, self._recommended(ids)]))

    def _errors(self, ids: Sequence[int]) -> pd.DataFrame:
        records = load_records(self.connection, self.settings, ids, self.now)
        recommended = pair(self._recommended(ids), Actuals.of(records))
        return _by_origin(pd.concat([load_pairs(self.connection, records), recommended]))

    def _recommended(self, ids: Sequence[int]) -> pd.DataFrame:
        return load_recommended(self.connection, ids, ~recommendations.c.backtest)

    def _actuals(self, ids: Sequence[int]) -> pd.DataFrame:
        records = load_records(self.connection, self.settings, ids, self.now)
        columns = {
            "series_id": np.repeat(
                [record.id for record in records], [len(record.values) for record in records]
            ),
            "period": np.concatenate([np.arange(record.first, record.last + 1) for record in records]),
            "actual": np.concatenate([record.values for record in records]),
        }
        return pd.DataFrame(columns).dropna()


def _by_origin(frame: pd.DataFrame) -> pd.DataFrame:
    dated = frame.assign(origin=frame["period"] - frame["horizon"])
    return dated.sort_values(["series_id", "source", "origin", "period"])


def with_real_dates(frame: pd.DataFrame) -> pd.DataFrame:
    """For a workbook, which knows no time zones: an hour is given by the local clock."""

    def real(text: object) -> object:
        if not isinstance(text, str):
            return None
        moment = datetime.fromisoformat(text)
        if moment.year < FIRST_EXCEL_YEAR:
            return text
        return moment.replace(tzinfo=None) if moment.tzinfo else moment.date()

    return frame.assign(
        **{name: frame[name].astype(object).map(cache(real)) for name in _DATE_COLUMNS if name in frame}
    )


def as_records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))
