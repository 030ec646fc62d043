"""An item's or a group's history and figures to come, on one line of periods."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from service.domain.enums import OWN_SOURCE
from service.domain.language import Language
from service.domain.periods import Calendar
from service.evaluation.pooling import Level, pool_of
from service.evaluation.scoreboard import Scoreboard
from service.planning.figures import figures_ahead
from service.planning.scorecards import load_ahead, make_scorecards
from service.reports.review.scope import date_of
from service.settings.subject import is_rate
from service.store.records import Record
from service.web.pages.view import View
from service.web.visit import Visit

FIGURES = ["actual", "plan", "forecast", "recommended", "override", "final", "lower", "upper", "money"]
_LONGEST = 168  # periods on either side: a week of hours
_COVERED = 0.95  # of a group's actuals, below which the sum of its past forecasts is of something else


@dataclass(frozen=True, eq=False)
class Timeline:
    calendar: Calendar
    figures: pd.DataFrame  # `FIGURES` by period. `money` is the final figure's worth
    ahead: int  # the first period after the actuals
    unit: str | None  # None if the items can be added in no measure
    in_units: bool = True
    notes: Sequence[str] = ()

    def frame(self, language: Language) -> pd.DataFrame:
        """For a workbook."""
        dates = [date_of(self.calendar, period) for period in self.figures.index]
        dates = [d.replace(tzinfo=None) for d in dates] if self.calendar.frequency.within_a_day else dates  # type: ignore[call-arg]
        named = self.figures.dropna(axis=1, how="all").rename(columns=figure_names(language))
        return pd.concat([pd.DataFrame({language.say("Period"): dates}, self.figures.index), named], axis=1)


def figure_names(language: Language) -> dict[str, str]:
    say = language.say
    names = say("Actual"), say("Plan"), say("Forewatch"), say("Recommended"), say("Override"), say("Final")
    return dict(
        zip(FIGURES, (*names, say("Pessimistic"), say("Optimistic"), say("Final, in money")), strict=True)
    )


def of_series(visit: Visit, connection: Connection, record: Record) -> Timeline:
    cards = make_scorecards(connection, visit.settings, [record.id], visit.now)
    view = View(Scoreboard(record.calendar, {record.id: record.subject}, cards), np.arange(1), visit.query)
    ahead = figures_ahead(connection, visit.settings, [record.id]).set_index("period")
    ahead = ahead.assign(money=ahead["final"] * (record.policy.unit_value or np.nan))
    first = record.last + 1 if len(record.values) else int(min(ahead.index, default=0))
    past, notes = _past(view, np.ones(1)), []
    if record.own:
        periods = np.arange(record.first, record.last + 1)[-len(view.board.periods) :][-_LONGEST:]
        past = past.reindex(periods).assign(actual=record.actuals_at(periods))
        notes = [
            visit.language.say("The history includes what it has taken over or borrowed from other items.")
        ]
    return Timeline(
        record.calendar, _joined(past, ahead.loc[first:]), first, record.subject.unit, notes=notes
    )


def of_group(visit: Visit, connection: Connection, view: View) -> Timeline:
    """In the items' unit if they share one, and otherwise in money."""
    board, language = view.board, visit.language
    members = board.members.iloc[view.counted]
    pool, units = pool_of(members), members["unit"].unique()
    in_units = len(units) == 1 and not is_rate(units[0])
    in_money = pool.level is Level.MONEY
    weights = pd.Series(1.0, members.index) if in_units else pool.weights * (1 if in_money else np.nan)
    ids = members.index.tolist()
    first = max([board.last, *(card.last for card in map(board.cards.get, ids) if card)]) + 1
    rows = load_ahead(connection, visit.settings, ids)
    rows = rows[rows["period"] >= first]
    ahead, unplanned = _summed(rows, weights)
    if in_units and in_money:
        ahead["money"] = (rows["final"] * rows["series_id"].map(pool.weights)).groupby(rows["period"]).sum()
    notes = [
        unplanned
        and language.count(
            "For {n} item without a plan, Forewatch's forecast stands in.",
            "For {n} items without a plan, Forewatch's forecast stands in.",
            unplanned,
        )
    ]
    unit = (
        units[0] if in_units else (visit.settings.currency or language.say("in money")) if in_money else None
    )
    figures = _joined(_past(view, weights.to_numpy()), ahead)
    return Timeline(board.calendar, figures, first, unit, in_units, [note for note in notes if note])


def _summed(rows: pd.DataFrame, weights: Mapping[int, float]) -> tuple[pd.DataFrame, int]:
    """Every sum of a period covers the same items. Also counts the items whose plan had to be filled in."""
    planned = rows["plan"].notna().groupby(rows["period"]).transform("any")
    unplanned = planned & rows["plan"].isna() & rows["forecast"].notna()
    figures = rows[["plan", "forecast", "recommended", "final"]].assign(
        plan=rows["plan"].mask(unplanned, rows["forecast"])
    )
    weighted = figures.mul(rows["series_id"].map(weights), axis=0).groupby(rows["period"])
    sums, counts = weighted.sum(min_count=1), weighted.count()
    return sums.where(counts.ge(counts["final"] * _COVERED, axis=0)), rows.loc[
        unplanned, "series_id"
    ].nunique()


def _past(view: View, weights: np.ndarray) -> pd.DataFrame:
    board, rows = view.board, view.counted
    actuals = board.actuals[rows] * weights[:, None]
    reported, size = (~np.isnan(actuals)).sum(0), np.nansum(np.abs(actuals), 0)
    complete = reported > 0
    complete[-1] &= 2 * reported[-1] > reported[-2]  # or most of the newest period has yet to arrive
    past = {"actual": np.where(complete, np.nansum(actuals, 0), np.nan)}
    plans = [source for source in (view.source, *view.sources) if source != OWN_SOURCE]
    for name, source in {"forecast": OWN_SOURCE, **({"plan": plans[0]} if plans else {})}.items():
        forecasts = board.forecasts(source, view.lag)[rows] * weights[:, None]
        made = ~np.isnan(forecasts)
        covers = made.any(0) & complete & (np.nansum(np.abs(actuals) * made, 0) >= _COVERED * size)
        past[name] = np.where(covers, np.nansum(forecasts, 0), np.nan)
    return pd.DataFrame(past, board.periods).iloc[-_LONGEST:].dropna(how="all")


def _joined(past: pd.DataFrame, ahead: pd.DataFrame) -> pd.DataFrame:
    rows = pd.concat([part.reindex(columns=FIGURES).astype(float) for part in (past, ahead.iloc[:_LONGEST])])
    return rows[~rows.index.duplicated()].sort_index()
