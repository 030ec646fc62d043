"""One series in tables: forecast, actual and error by origin and period; running error; errors by month.

The first two follow Souza (2005), chapter 5. A page shows them with the macro `series_tables` of
`review/series.html`, and the styles of `review/series.css`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import pandas as pd
from babel.dates import format_date
from sqlalchemy import Connection

from service.periods import Calendar, Frequency
from service.reports.figure_table import FigureTable, decimals_for
from service.reports.language import Language
from service.reports.review.cells import latest_of, load_cells
from service.reports.review.levels import lean, percent_of
from service.reports.review.pieces import Part, short
from service.reports.review.value_added import few_horizons
from service.settings import Settings
from service.store.records import Record, load_records
from service.words import OWN_SOURCE

_PERIODS_SHOWN = 12
_FEWEST_YEARS = 2  # for a month's errors to be more than an anecdote


@dataclass(frozen=True, eq=False)
class SourceTables:
    source: str
    parts: Sequence[Part]
    cells: pd.DataFrame  # of the periods shown, with `origin` and the `running` error of each horizon
    latest: pd.DataFrame  # each period's latest forecast, over the whole history
    months: pd.DataFrame  # by calendar month: n, error, missed, volume


def series_tables(
    connection: Connection, settings: Settings, series_id: int, now: datetime, language: Language
) -> list[SourceTables]:
    """One for each source that has met an actual, the users' before Forewatch's."""
    records = load_records(connection, settings, [series_id], now)
    return [tables for record in records for tables in tables_of(connection, record, language)]


def tables_of(
    connection: Connection, record: Record, language: Language, shown: int = _PERIODS_SHOWN
) -> list[SourceTables]:
    known = record.first + np.flatnonzero(np.isfinite(record.values))
    if not len(known):
        return []
    cells = load_cells(connection, [record], record.first, record.last, int(known[-shown:][0]))
    found = (_tables(str(source), its, record, language, shown) for source, its in cells.groupby("source"))
    return sorted(found, key=lambda tables: tables.source == OWN_SOURCE)


def _tables(source: str, cells: pd.DataFrame, record: Record, language: Language, shown: int) -> SourceTables:
    latest = latest_of(cells).sort_values("period")
    recent = cells[cells["period"] >= latest["period"].iloc[-shown:].iloc[0]]
    recent = recent.assign(
        origin=recent["period"] - recent["horizon"], running=recent.groupby("horizon")["error"].cumsum()
    )
    grid, months = _Grid(recent, record, language), _by_month(latest, record.calendar)
    parts = [grid.by_origin(shown), grid.running(), *_months(months, record.calendar, language)]
    return SourceTables(source, parts, recent, latest, months)


class _Grid:
    """Tables with a column for each period, in figures short enough to fit a page."""

    def __init__(self, cells: pd.DataFrame, record: Record, language: Language) -> None:
        self.cells, self.calendar, self.language, self.say = cells, record.calendar, language, language.say
        self.periods = np.unique(cells["period"])
        self.actuals = record.actuals_at(self.periods)
        self.headings = [language.period(self.calendar, period) for period in self.periods]
        largest = float(np.abs(cells[["actual", "forecast"]]).median().max())
        self.scale = next((scale for scale in (1e9, 1e6, 1e3) if largest >= 10 * scale), 1)
        self.decimals = decimals_for([largest / self.scale / 10]) - 1 if largest else 0
        self.decimals = max(self.decimals, int(largest / self.scale < 1000))
        self.unit = self._unit(short(record.policy.unit or ""))

    def by_origin(self, most: int) -> Part:
        say, language, cells = self.say, self.language, self.cells
        rows = [[say("Actual"), *map(self._figure, self.actuals)]]
        if cells["horizon"].nunique() == 1:  # the table by origin would be nothing but its diagonal
            ahead = language.periods(self.calendar.frequency, int(cells["horizon"].iloc[0]))
            rows.append(self._row(say("{periods} ahead", periods=ahead), cells))
        else:
            origins = list(cells.groupby("origin"))[-most:]
            rows += [self._row(language.period(self.calendar, origin), its) for origin, its in origins]
        heading = say("Forecast, actual and error")
        explained = say(
            "Each row is one round of forecasts. Under each forecast is its error: actual minus forecast."
        )
        backtests = say("* A backtest: made afterwards, but only from what was known at the time.")
        table = FigureTable(heading, [say("Made after"), *self.headings], rows)
        return Part(heading, (), table, [explained, self.unit, backtests if cells["backtest"].any() else ""])

    def running(self) -> Part:
        say, language = self.say, self.language
        sums = self.cells.pivot(index="horizon", columns="period", values="running")
        rows = [
            [language.periods(self.calendar.frequency, h), *(self._figure(v, True) for v in sums.loc[h])]
            for h in few_horizons(sums.index.tolist())
        ]
        heading = say("Running error")
        explained = say(
            "Errors added up from left to right. A sum that keeps growing shows a bias: above zero, the "
            "forecast "
            "was too low."
        )
        return Part(
            heading,
            (),
            FigureTable(heading, [say("Made ahead by"), *self.headings], rows),
            [explained, self.unit],
        )

    def _row(self, label: str, cells: pd.DataFrame) -> list[str]:
        texts = {
            cell.period: f"{self._figure(cell.forecast)}{'*' * cell.backtest}\n{self._figure(cell.error, True)}"
            for cell in cells.itertuples()
        }
        return [label, *(texts.get(period, "") for period in self.periods)]

    def _figure(self, value: float, signed: bool = False) -> str:
        return self.language.number(value / self.scale, self.decimals, signed) if np.isfinite(value) else ""

    def _unit(self, unit: str) -> str:
        say = self.say
        scale = {1e9: say("billions"), 1e6: say("millions"), 1e3: say("thousands")}.get(self.scale)
        if scale and unit:
            return say("In {scale} of {unit}.", scale=scale, unit=unit)
        return say("In {unit}.", unit=scale or unit) if scale or unit else ""


def _by_month(latest: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    months = [calendar.start(period).month for period in latest["period"]]
    figures = latest[["error"]].assign(n=1, missed=latest["error"].abs(), volume=latest["actual"].abs())
    return figures.groupby(np.array(months)).sum()


def _months(months: pd.DataFrame, calendar: Calendar, language: Language) -> Iterator[Part]:
    if len(months) < 2:
        return
    say, form = (
        language.say,
        "QQQ" if calendar.frequency is Frequency.QUARTERLY and not calendar.anchor else "LLL",
    )
    names = [format_date(date(2000, month, 1), form, locale=language.code) for month in months.index]
    misses, biases = (
        [percent_of(*pair) for pair in zip(months[c], months["volume"], strict=True)]
        for c in ("missed", "error")
    )
    rows = [
        [say("Miss"), *map(language.percent, misses)],
        [say("Bias"), *(language.percent(bias, signed=True) for bias in biases)],
        [say("Forecasts"), *(language.number(n, 0) for n in months["n"])],
    ]
    paragraphs = []
    if months["n"].min() >= _FEWEST_YEARS and any(misses):
        worst = int(np.argmax([miss or 0 for miss in misses]))
        gaps = {
            "month": names[worst],
            "miss": language.percent(misses[worst]),
            "bias": lean(biases[worst], language),
        }
        paragraphs.append(
            say("The hardest to forecast has been {month}, with a miss of {miss} (bias: {bias}).", **gaps)
        )
    heading = say("Errors by calendar month")
    note = say("Over the whole history, for each period's latest forecast. A bias above zero means too low.")
    yield Part(heading, paragraphs, FigureTable(heading, [say("Month"), *names], rows), [note])
