"""A planner's own figures: adjustments to Forewatch's forecast, and forecasts for series without history.

Both are stored as the source `adjusted`, so they are scored and monitored like any other forecast.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Row, delete, exists, select

from service.domain.dataset import Dataset
from service.domain.enums import ADJUSTED_SOURCE, Happening
from service.domain.errors import BadInput
from service.domain.language import Language
from service.domain.periods import Calendar, Frequency
from service.settings.schema import Settings
from service.store import tables
from service.store.bulk import among
from service.store.importing import Channel, Parcel, store
from service.store.journal import Actor, Entry, record
from service.store.records import Record, load_records
from service.store.series import calendar_of, mark_changed, series_named
from service.store.tallies import retally

FURTHEST_AHEAD = 1000  # periods
_LARGEST_FIGURE = 1e18


class Way(StrEnum):
    """What the amounts of an adjustment mean. A change is always to Forewatch's forecast, so that a second
    adjustment replaces the first and never compounds it."""

    FIGURE = "figure"
    CHANGE = "change"
    PERCENT = "percent"


@dataclass(frozen=True)
class Planner:
    """A person at work in a write transaction, and the language in which a refusal is put to them."""

    connection: Connection
    settings: Settings
    actor: Actor
    language: Language

    def record_of(self, series: Row) -> Record:
        return load_records(self.connection, self.settings, [series.id], self.actor.at)[0]

    def log(self, what: Happening, series: Row, note: str = "", **details: object) -> None:
        record(self.connection, self.actor, [Entry(what, series.id, note=note, details=details)])


def create_series(planner: Planner, name: str, frequency: Frequency, unit: str = "") -> Row:
    """Actuals that arrive later under this name join it."""
    name, say = name.strip(), planner.language.say
    if not name:
        raise BadInput(say("Give the series a name."))
    if planner.connection.scalar(select(exists().where(tables.series.c.name == name))):
        raise BadInput(say("There is already a series called “{name}”. Adjust that one.", name=name))
    zone = planner.settings.timezone
    tags = {name: {"unit": unit}} if unit else {}
    nothing = Dataset({name: Calendar.usual(frequency, zone)}, pd.DataFrame(), pd.DataFrame(), tags)
    store(planner.connection, nothing, Parcel(name, Channel.PLANNER), planner.actor)
    series = series_named(planner.connection, name)
    planner.log(Happening.SERIES_CREATED, series, name=name)
    return series


def adjust(
    planner: Planner, series: Row, periods: range, way: Way, amounts: Sequence[float], reason: str
) -> dict[int, float]:
    """Takes one amount for all the periods or one for each, and returns the figures that now stand."""
    known, reason = planner.record_of(series), reason.strip()
    check_open(planner, series, periods)
    if not reason:
        raise BadInput(planner.language.say("Give a reason, so that others can tell later whether it held."))
    figures = one_for_each(periods, amounts, planner.language)
    if way is not Way.FIGURE:
        pairs = zip(_own_forecasts(planner, known, periods), figures, strict=True)
        figures = [ours + (by if way is Way.CHANGE else abs(ours) * by / 100) for ours, by in pairs]
    check_figures(known, figures, planner.language)
    dataset = _as_dataset(known, _origin(planner, known), periods, figures)
    store(planner.connection, dataset, Parcel(reason, Channel.PLANNER), planner.actor)
    details = {"first": periods[0], "last": periods[-1], "way": way, "amounts": list(amounts)}
    planner.log(Happening.ADJUSTED, series, reason, **details, figures=figures)
    return dict(zip(periods, figures, strict=True))


def take_back(planner: Planner, series: Row, periods: range, reason: str = "") -> dict[int, float]:
    """Removes the figures of periods that are still open. One whose period has ended stays to be scored."""
    connection, table = planner.connection, tables.forecasts
    check_open(planner, series, periods)
    standing = standing_figures(connection, series.id, periods[0])
    removed = {period: figure for period, figure in standing.items() if period in periods}
    if not removed:
        raise BadInput(planner.language.say("There is no adjustment to take back in those periods."))
    its_own = (table.c.series_id == series.id) & (table.c.source == ADJUSTED_SOURCE)
    connection.execute(delete(table).where(its_own, among(table.c.period, removed)))
    retally(connection, [series.id])
    mark_changed(connection, [series.id])
    details = {"first": min(removed), "last": max(removed), "figures": list(removed.values())}
    planner.log(Happening.ADJUSTMENT_REMOVED, series, reason, **details)
    remove_if_empty(connection, series)
    return removed


def standing_figures(connection: Connection, series_id: int, first: int) -> dict[int, float]:
    """The figure that stands for each period from `first` on."""
    table = tables.forecasts
    query = select(table.c.period, table.c.value).where(
        table.c.series_id == series_id, table.c.source == ADJUSTED_SOURCE, table.c.period >= first
    )
    return dict(connection.execute(query.order_by(table.c.period, table.c.edition)).all())


def remove_if_empty(connection: Connection, series: Row) -> None:
    """A series that was created by mistake goes with its last figure. Its entries stay in the journal."""
    holders = (tables.actuals, tables.forecasts, tables.polls)
    if not any(connection.scalar(select(exists().where(t.c.series_id == series.id))) for t in holders):
        journal = tables.journal
        connection.execute(journal.update().where(journal.c.series_id == series.id).values(series_id=None))
        connection.execute(delete(tables.series).where(tables.series.c.id == series.id))


def first_open(calendar: Calendar, now: datetime) -> int:
    """The first period that has not ended. Its actual, if it has one, is only a figure to date."""
    return calendar.last_ended(now) + 1


def check_open(planner: Planner, series: Row, periods: range) -> None:
    language, calendar = planner.language, calendar_of(series)
    first = first_open(calendar, planner.actor.at)
    if not periods:
        raise BadInput(language.say("The last period comes before the first."))
    if periods[0] < first:
        raise BadInput(
            language.say(
                "{period} has ended, so its forecast cannot change any more. Begin with {first} or later.",
                period=language.period(calendar, periods[0]),
                first=language.period(calendar, first),
            )
        )
    if periods[-1] >= first + FURTHEST_AHEAD:
        most = language.periods(calendar.frequency, FURTHEST_AHEAD)
        raise BadInput(language.say("A forecast can reach at most {periods} ahead.", periods=most))


def one_for_each(periods: range, amounts: Sequence[float], language: Language) -> list[float]:
    if len(amounts) not in (1, len(periods)):
        raise BadInput(
            language.count(
                "There is {n} period, so give one number, not {given}.",
                "There are {n} periods, so give one number for all or one for each, not {given}.",
                len(periods),
                given=language.number(len(amounts)),
            )
        )
    return list(amounts) * (len(periods) // len(amounts))


def check_figures(known: Record, figures: Sequence[float], language: Language) -> None:
    if not all(abs(figure) < _LARGEST_FIGURE for figure in figures):  # NaN fails this too
        raise BadInput(language.say("That is not a number that a forecast can be."))
    if min(figures) < 0 and not (known.policy.may_be_negative or (known.values < 0).any()):
        raise BadInput(
            language.say(
                "That makes a forecast of {figure}, and this series cannot be negative.",
                figure=language.number(min(figures)),
            )
        )


def _origin(planner: Planner, known: Record) -> int:
    """The last known period. It never moves back, or an older figure would count as the newer."""
    last = known.last if len(known.values) else known.calendar.last_ended(planner.actor.at)
    earlier = known.cadences.get(ADJUSTED_SOURCE)
    return max(last, earlier.last_origin) if earlier else last


def _own_forecasts(planner: Planner, known: Record, periods: range) -> list[float]:
    models, language = tables.models, planner.language
    query = select(models.c.origin, models.c.outlook).where(models.c.series_id == known.id)
    model = planner.connection.execute(query).first()
    ours = dict(enumerate(model.outlook["mean"], model.origin + 1)) if model else {}
    for period in periods:
        if period not in ours:
            raise BadInput(
                language.say(
                    "Forewatch has no forecast for {period} to change. Give the figure itself.",
                    period=language.period(known.calendar, period),
                )
            )
    return [ours[period] for period in periods]


def _as_dataset(known: Record, origin: int, periods: range, figures: Sequence[float]) -> Dataset:
    columns = {
        "series": known.name,
        "source": ADJUSTED_SOURCE,
        "origin": origin,
        "period": np.array(periods),
        "value": np.array(figures, float),
        "line": None,
    }
    forecasts = pd.DataFrame(columns).astype({"series": "category", "source": "category"})
    return Dataset({known.name: known.calendar}, pd.DataFrame(), forecasts)
