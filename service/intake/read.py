"""The one way in for data: files, uploads and rows."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType

import numpy as np
import pandas as pd

from service.intake.dataset import DEFAULT_SERIES, DEFAULT_SOURCE, Dataset
from service.intake.options import NO_OPTIONS, ReadOptions
from service.intake.understood import Understood
from service.periods import Calendar, Frequency
from service.problems import BadInput

_NONE_KNOWN: Mapping[str, Calendar] = MappingProxyType({})
_NAMES = {"unique_id": "series", "ds": "date", "y": "actual", "cutoff": "origin", "model": "source"}


def read(
    paths: Sequence[Path], options: ReadOptions = NO_OPTIONS, known: Mapping[str, Calendar] = _NONE_KNOWN
) -> Dataset:
    return _dataset(pd.concat([_csv(Path(p).name, Path(p).read_bytes()) for p in paths]), options, known)


def read_bytes(
    name: str, content: bytes, options: ReadOptions = NO_OPTIONS, known: Mapping[str, Calendar] = _NONE_KNOWN
) -> Dataset:
    return _dataset(_csv(name, content), options, known)


def read_rows(
    name: str,
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
    options: ReadOptions = NO_OPTIONS,
    known: Mapping[str, Calendar] = _NONE_KNOWN,
) -> Dataset:
    text = pd.DataFrame(list(rows), columns=list(columns)).to_csv(index=False)
    return read_bytes(name, text.encode(), options, known)


def read_drivers(path: Path, options: ReadOptions = NO_OPTIONS) -> Dataset:
    return _dataset(_melt(pd.read_csv(path).assign(line=lambda t: t.index + 2)), options, {})


def _melt(table: pd.DataFrame) -> pd.DataFrame:
    return table.melt(["date", "line"], var_name="series", value_name="actual")


def _csv(name: str, content: bytes) -> pd.DataFrame:
    try:
        table = pd.read_csv(io.BytesIO(content), dtype={"series": str, "unique_id": str})
    except ValueError as error:
        raise BadInput(f"{name}: {error}") from None
    table = table.rename(columns=_NAMES).assign(line=table.index + 2)
    if "date" not in table:
        raise BadInput(f"{name}: no column of dates was found.")
    return table if "actual" in table or "forecast" in table else _melt(table)


def _calendar(stamps: pd.Series, options: ReadOptions) -> Calendar:
    times = np.unique(stamps)
    step = np.diff(times).min() / np.timedelta64(1, "D") if len(times) > 1 else 30
    steps = {360: "yearly", 88: "quarterly", 28: "monthly", 7: "weekly", 1: "daily", 0: "hourly"}
    frequency = Frequency(options.frequency or next(f for days, f in steps.items() if step >= days))
    if frequency is Frequency.DAILY and len(times) > 10 and stamps.dt.weekday.max() < 5:
        frequency = Frequency.BUSINESS_DAILY
    anchor = stamps.iloc[0].weekday() if frequency is Frequency.WEEKLY else 0
    return Calendar(frequency, anchor, options.timezone or "UTC")


def _dataset(table: pd.DataFrame, options: ReadOptions, known: Mapping[str, Calendar]) -> Dataset:
    defaults = {
        "series": options.series_name or DEFAULT_SERIES,
        "source": options.source_name or DEFAULT_SOURCE,
        "actual": np.nan,
        "forecast": np.nan,
        "horizon": 1,
    }
    table = table.reset_index(drop=True).assign(**{k: v for k, v in defaults.items() if k not in table})
    for name in {"date", "origin", "known_on"} & set(table):
        table[name] = pd.to_datetime(table[name], utc=True).dt.tz_localize(None)
    calendars, period, origin = {}, np.zeros(len(table), int), np.zeros(len(table), int)
    for name, rows in table.groupby("series"):
        calendar = calendars[name] = known.get(name) or _calendar(rows["date"], options)
        period[rows.index] = calendar.periods(rows["date"].to_numpy())
        origin[rows.index] = period[rows.index] - rows["horizon"].fillna(1)
        if "origin" in rows:
            origin[rows.index] = calendar.periods(rows["origin"].to_numpy())
    table = table.assign(period=period, origin=origin)

    def part(value: str, keys: list[str]) -> pd.DataFrame:
        rows = table.dropna(subset=value).drop_duplicates(keys).sort_values(keys, ignore_index=True)
        kinds = {"value": float} | {key: "category" for key in keys if key in ("series", "source")}
        return rows[[*keys, value, "line"]].rename(columns={value: "value"}).astype(kinds)

    actuals = part("actual", ["series", "period", *(["known_on"] if "known_on" in table else [])])
    forecasts = part("forecast", ["series", "source", "origin", "period"])
    understood = Understood(series=len(calendars), actuals=len(actuals), forecasts=len(forecasts))
    return Dataset(calendars, actuals, forecasts, understood=understood)
