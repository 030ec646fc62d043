"""One series in tables: forecast, actual and error by origin and period; running error; errors by month.

The first two follow Souza (2005), chapter 5. A page shows them with the macro `series_tables` of
`review/series.html`, and the styles of `review/series.css`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd
from babel.dates import format_date
from sqlalchemy import Connection

from service.domain.enums import OWN_SOURCE
from service.domain.language import Language
from service.domain.periods import Calendar, Frequency
from service.evaluation.pairing import latest_of
from service.evaluation.stored import in_review, load_pairs
from service.reports.figure_table import FigureTable
from service.reports.review.levels import bias_in_words
from service.reports.review.matched_errors import few_horizons
from service.reports.review.measures import accuracy_by
from service.reports.review.pieces import Part
from service.reports.review.scale import Scale
from service.store.records import Record

_PERIODS_SHOWN = 12
_FEWEST_IN_A_MONTH = 3  # for its errors to be more than an anecdote


@dataclass(frozen=True, eq=False)
class SourceTables:
    source: str
    parts: Sequence[Part]
    cells: pd.DataFrame  # of the periods shown, with `origin` and the `running` error of each horizon
    latest: pd.DataFrame  # each period's latest forecast, over the whole history
    months: pd.DataFrame  # by calendar month: n, and miss and bias in percent


def tables_of(
    connection: Connection, record: Record, language: Language, shown: int = _PERIODS_SHOWN
) -> list[SourceTables]:
    """One for each source that has met an actual, the users' before Forewatch's."""
    known = record.first + np.flatnonzero(np.isfinite(record.values))
    if not len(known):
        return []
    cells = load_pairs(connection, [record], *in_review(record.first, record.last, int(known[-shown:][0])))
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
        scale = Scale(language, float(cells[["actual", "forecast"]].abs().to_numpy().mean()))
        self.figure, self.heading = scale.figure, partial(scale.heading, unit=record.policy.unit or "")

    def by_origin(self, most: int) -> Part:
        say, language, cells = self.say, self.language, self.cells
        notes = [say("Under each forecast is its error: actual minus forecast.")]
        if cells["horizon"].nunique() == 1:  # the table by origin would be nothing but its diagonal
            ahead = language.periods(self.calendar.frequency, int(cells["horizon"].iloc[0]))
            corner, rows = say("Period"), [self._row(say("{periods} ahead", periods=ahead), cells)]
        else:
            corner, rounds = say("Made after"), list(cells.groupby("origin"))[-most:]
            rows = [self._row(language.period(self.calendar, origin), its) for origin, its in rounds]
            notes.insert(0, say("Each row is one round of forecasts."))
        if cells["backtest"].any():
            notes.append(say("* A backtest: made afterwards, but only from what was known at the time."))
        heading, actuals = say("Forecast, actual and error"), [say("Actual"), *map(self.figure, self.actuals)]
        table = FigureTable(heading, [corner, *self.headings], [actuals, *rows])
        return Part(self.heading(heading), (), table, notes)

    def running(self) -> Part:
        say, language = self.say, self.language
        sums = self.cells.pivot(index="horizon", columns="period", values="running")
        rows = [
            [language.periods(self.calendar.frequency, h), *(self.figure(v, True) for v in sums.loc[h])]
            for h in few_horizons(sums.index.tolist())
        ]
        explained = say(
            "Errors added up from left to right. A sum that keeps growing shows a bias: above zero, the "
            "forecast was too low."
        )
        table = FigureTable(say("Running error"), [say("Ahead by"), *self.headings], rows)
        return Part(self.heading(table.title), (), table, [explained])

    def _row(self, label: str, cells: pd.DataFrame) -> list[str]:
        texts = {
            cell.period: f"{'*' * cell.backtest}{self.figure(cell.forecast)}\n{self.figure(cell.error, True)}"
            for cell in cells.itertuples()
        }
        return [label, *(texts.get(period, "") for period in self.periods)]


def _by_month(latest: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    into = timedelta(days=14 if calendar.frequency.scale.weeks else 0)  # 4-4-5 months begin a few days off
    months = [(calendar.start(period) + into).month for period in latest["period"]]
    return accuracy_by(latest.assign(month=months), ["month"])


def _months(months: pd.DataFrame, calendar: Calendar, language: Language) -> Iterator[Part]:
    if len(months) < 2:
        return
    say, quarters = (
        language.say,
        calendar.frequency is Frequency.QUARTERLY and not (calendar.anchor or calendar.year_start),
    )

    def name(month: int, letters: int = 3) -> str:
        return format_date(date(2000, month, 1), "QQQ" if quarters else "L" * letters, locale=language.code)

    rows = [
        [say("Miss"), *map(language.percent, months["miss"])],
        [say("Bias"), *(language.percent(bias, signed=True) for bias in months["bias"])],
        [say("Forecasts"), *(language.number(n, 0) for n in months["n"])],
    ]
    paragraphs = []
    if months["n"].min() >= _FEWEST_IN_A_MONTH and months["miss"].max() > 0:
        worst = months.loc[months["miss"].idxmax()]
        gaps = {"miss": language.percent(worst["miss"]), "bias": bias_in_words(worst["bias"], language)}
        text = say(
            "The hardest to forecast has been {month}: a miss of {miss} (bias: {bias}).",
            month=name(worst.name, 4),
            **gaps,
        )
        paragraphs.append(text)
    notes = [
        say("Over the whole history, for each period's latest forecast. A bias above zero means too low."),
        say("Backtests are included.") if months["backtest"].any() else "",
    ]
    table = FigureTable(say("Errors by calendar month"), [say("Month"), *map(name, months.index)], rows)
    yield Part(table.title, paragraphs, table, notes)
